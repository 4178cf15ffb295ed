"""The bytes of one part of format 2's inverted index. They belong to the on-disk format.

A part numbers its graphs from 0 by ascending size. For each element it has the numbers of the graphs that
hold it: as a bitmap if they are many, and else as a sorted list.
"""

import struct
from typing import NamedTuple

from graphdb.index.postings import bitmap_bytes

# An entry is `feature id << 32 | kind << 30 | payload`. The copies of a feature have consecutive entries.
KIND_SHIFT = 30
PAYLOAD_MASK = (1 << KIND_SHIFT) - 1
#: The payload is the one graph's number; the place in `lists` of a length, which the list follows; a bitmap's
#: number; or likewise the place of a list that is kept as gaps, a byte each.
SINGLE, LIST, BITMAP, GAPS = range(4)

# LMDB starts a large value 16 bytes into a page, so after these 48 bytes each bitmap starts on a cache line.
HEADER = struct.Struct("<6Q")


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
