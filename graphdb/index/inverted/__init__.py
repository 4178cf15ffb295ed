"""The exact index of format 2, which lists every graph under each of its features."""
