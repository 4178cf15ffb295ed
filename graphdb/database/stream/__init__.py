"""Append edges to stored graphs, and query their synopsis."""
