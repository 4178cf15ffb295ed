"""Repeat the experiments of the papers that graphdb implements."""
