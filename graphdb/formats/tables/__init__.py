"""Tables, as delimited text or with typed cells, in rows for the readers of molecules and of edges."""
