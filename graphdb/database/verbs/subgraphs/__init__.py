"""`containing` and `contained_in`."""
