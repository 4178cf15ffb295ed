"""Convert graphs to and from networkx and RDKit."""
