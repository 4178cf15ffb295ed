"""Read GraphML, GEXF, GML and DOT: formats with named vertices and attributes."""
