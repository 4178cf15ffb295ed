"""The experiments behind tools/reproduce.py."""
