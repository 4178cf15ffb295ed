"""Read the formats of benchmark collections: TU, gSpan, node-edge lists and graph6."""
