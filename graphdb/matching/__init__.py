"""Map the vertices of one graph to another's: isomorphism, subgraphs and edit distance."""
