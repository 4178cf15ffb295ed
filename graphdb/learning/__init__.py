"""Learning from features, in one pass."""
