"""Banded LSH: build the buckets, and search them."""
