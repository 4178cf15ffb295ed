"""Feed damaged input to every parser."""
