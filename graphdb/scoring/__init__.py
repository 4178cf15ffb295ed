"""The metrics, and the exact score of two multisets of features."""
