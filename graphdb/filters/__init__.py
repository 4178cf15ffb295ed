"""Filters: their language, and their value on columns of metadata."""
