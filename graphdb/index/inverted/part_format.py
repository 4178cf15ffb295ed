"""The bytes of one part of format 2's inverted index. They belong to the on-disk format.

A part numbers its graphs from 0 by ascending size. For each element it has the numbers of the graphs that
hold it: as a bitmap if they are many, and else as a sorted list.

Its sections, in order:

- The header, uint64[6]: the graphs, those indexed, the bitmaps, the entries, the directory's bits and the
  list items.
- `bitmaps`, uint64: a bit for each indexed graph, padded to an odd number of 64-byte vectors.
- `entries`, uint64: `feature id << 32 | kind << 30 | payload`, by id, with one for each copy where copies
  count. The payload of kind 0 is the one graph that holds the element, that of kind 2 a bitmap's number, and
  that of kind 1 or 3 the place in `lists` of numbers or of gaps.
- `directory`, uint32[2^bits + 1]: where the entries start for each value of an id's top bits.
- `slots`, uint32, and `sizes`, uint16, as in the group index.
- `lists`, uint16: each list's length and its graphs' numbers, ascending. Or its length in bytes and its gaps,
  padded to an even number.

`check` compares the bytes, so the choices in `building.py` belong to the format too.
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
