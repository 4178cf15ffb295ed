"""Split delimited text into rows and cells, for the readers of molecules and of edges."""
