"""What the exact indexes of formats 2 and 3 have in common on disk.

An index has *parts*, which each cover consecutive blocks. An *element* is a feature or, where copies count,
the c-th copy of a feature. A *posting* says who holds an element: as a bitmap, or as a list of gaps between
ascending numbers, a byte each.
"""

#: A graph's number within a part has 16 bits.
MOST_GRAPHS = 1 << 16
#: A larger graph is only listed, and is scored directly. So no overlap outgrows a 16-bit counter.
LARGEST_SIZE = (1 << 16) - 1
#: A bitmap is padded to whole vectors.
VECTOR_BYTES = 64
VECTOR_BITS = 8 * VECTOR_BYTES
#: This gap moves on by as much, and names no number.
LONG_GAP = 255


def bitmap_bytes(bits: int) -> int:
    """An odd number of vectors, so that the same place in each bitmap falls in another cache set."""
    return (-(-bits // VECTOR_BITS) | 1) * VECTOR_BYTES
