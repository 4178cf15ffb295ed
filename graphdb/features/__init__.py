"""From graphs to multisets of 32-bit feature ids. The ids are part of the on-disk format."""
