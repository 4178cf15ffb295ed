"""The bytes of each key and value in the file."""
