"""Find a *pattern* in a *target*: screen the stored graphs, order the pattern's vertices, and backtrack."""
