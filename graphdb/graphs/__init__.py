"""Graphs, one at a time and as flat arrays, and their conversion to and from other libraries."""
