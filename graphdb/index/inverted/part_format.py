"""The bytes of one part of the inverted index. They belong to the on-disk format.

A *part* covers consecutive blocks, and numbers their graphs from 0 by ascending size. An *element* is a
feature or, where copies count, the c-th copy of a feature. For each element the part has the numbers of
the graphs that hold it: as a bitmap if they are many, and else as a sorted list.
"""

import struct
from typing import NamedTuple

#: A graph's number within a part has 16 bits.
MOST_GRAPHS = 1 << 16
#: A larger graph is only listed, and is scored directly. So no overlap outgrows a 16-bit counter.
LARGEST_SIZE = (1 << 16) - 1
#: A bitmap is padded to whole vectors.
VECTOR_BYTES = 64
VECTOR_BITS = 8 * VECTOR_BYTES

# An entry is `feature id << 32 | kind << 30 | payload`. The copies of a feature have consecutive entries.
KIND_SHIFT = 30
PAYLOAD_MASK = (1 << KIND_SHIFT) - 1
#: The payload is the one graph's number; the place in `lists` of a length, which the list follows; a bitmap's
#: number; or likewise the place of a list that is kept as gaps, a byte each.
SINGLE, LIST, BITMAP, GAPS = range(4)
#: This gap moves on by as much, and names no graph.
LONG_GAP = 255

# LMDB starts a large value 16 bytes into a page, so after these 48 bytes each bitmap starts on a cache line.
HEADER = struct.Struct("<6Q")


def bitmap_bytes(graphs: int) -> int:
    """An odd number of vectors, so that the same place in each bitmap falls in another cache set."""
    return (-(-graphs // VECTOR_BITS) | 1) * VECTOR_BYTES


class Header(NamedTuple):
    #: The graphs of the blocks, deleted ones included.
    graphs: int
    #: Those of them that are no larger than LARGEST_SIZE.
    indexed: int
    bitmaps: int
    entries: int
    #: The directory goes by this many top bits of a feature id.
    directory_bits: int
    list_items: int

    def sections(self) -> dict[str, tuple[str, int]]:
        """The type and length of each section after the header, in order."""
        return {
            "bitmaps": ("<u8", self.bitmaps * bitmap_bytes(self.indexed) // 8),
            "entries": ("<u8", self.entries),
            "directory": ("<u4", (1 << self.directory_bits) + 1),  # where each run of ids starts in `entries`
            "slots": ("<u4", self.graphs),  # counted from the part's first block
            "sizes": ("<u2", self.indexed),
            "lists": ("<u2", self.list_items),
        }
