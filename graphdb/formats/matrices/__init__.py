"""Graphs that are written as matrices."""
