"""Adaptive banded LSH over signatures, and exact scoring of what it finds."""
