"""Time graphdb beside its peers, and measure its accuracy."""
