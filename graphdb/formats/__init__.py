"""Readers and writers: between files and Records."""
