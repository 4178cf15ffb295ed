"""Kernel matrices: computing them in blocks of rows, and writing them to files."""
