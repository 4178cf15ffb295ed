"""Find the stored graphs that contain a pattern or occur in a query, for the verbs and for filters."""
