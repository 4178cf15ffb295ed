"""A *view* is the graph that a kernel gets in place of the user's: with detailed atoms or grid cells."""
