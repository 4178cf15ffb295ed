"""Edge streams: their rows and files, graphs that grow, and the coherence synopsis."""
