"""Frequent subtrees of random spanning forests, and their partial order."""
