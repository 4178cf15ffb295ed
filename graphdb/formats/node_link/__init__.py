"""Read and write node-link JSON."""
