"""Readers: from files to Records."""
