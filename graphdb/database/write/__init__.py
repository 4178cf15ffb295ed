"""The operations that store graphs: loading, merging and rebuilding."""
