"""The exact index of format 3, which rules out groups of similar graphs."""
