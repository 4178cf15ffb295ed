"""Graphlets: small connected induced subgraphs, after Shi et al., *Hash Kernels for Structured Data*."""
