"""The bytes of one part of the group index. They belong to the on-disk format.

A part puts similar graphs side by side, in *groups* of a few. Elements are hashed to *cells*, and a cell's
posting names the groups in which some graph has an element of that cell. The commonest cells are the *head*,
and the others the *rest*. For the head the part also has a bit for each graph.

So the postings bound the overlap of a query with every graph of a group. For one graph, its own head bits and
its group's rest give a bound that few but the hits pass. Elements that share a cell only loosen the bounds.

A part numbers its graphs, deleted ones included, group after group. Those with a total over 65,535 come last,
and are only in `slots`. The c-th copy of a feature, from 0, falls in the cell
`(id + c × 0x9E3779B9 mod 2³²) × cells >> 32`. Its sections, in order:

- The header, uint64[14]: the graphs, those indexed, the graphs of a group, the words of a head (8 or 16), the
  cells, the bitmaps, the bytes of `lists`, and zeros.
- `heads`, uint64: for each indexed graph, a bit for each of the first bitmaps' cells.
- `bitmaps`, uint64: a bit for each group, padded to an odd number of 64-byte vectors. Common cells come
  first.
- `smallest` and `largest`, uint16: each group's least and greatest total, padded to a multiple of 512 groups.
- `directory`, uint32[cells + 1]: `kind << 30 | where the cell's list starts`.
- `slots`, uint32: for each graph, its block's rank in the part × 2,048 + its row.
- `sizes`, uint16: the totals of the indexed graphs.
- `lists`, bytes. Kind 0 has the gaps between the cell's groups, from 0, a byte each, where 255 names no
  group. Kind 1 has their uint16 numbers, and kind 2 the uint32 number of the cell's bitmap.

`check` builds each part again with the same cells and groups, and compares the bytes. So the choices in
`building.py` belong to the format, and those in `grouping.py` and `trial.py` do not.
"""

import struct
from typing import NamedTuple

from graphdb.index.postings import VECTOR_BITS, bitmap_bytes

# A cell's entry in the directory is `kind << 30 | where its list starts`.
KIND_SHIFT = 30
START_MASK = (1 << KIND_SHIFT) - 1
#: A list is the gaps between its groups; their uint16 numbers; or only the uint32 number of a bitmap.
#: The first bitmaps are those of the head's cells, in the order of their bits.
GAPS, NUMBERS, BITMAP = range(3)
#: A graph's head is this many uint64, or half as many.
MOST_HEAD_WORDS = 16

# LMDB starts a large value 16 bytes into a page, so after these 112 bytes heads are on cache lines.
HEADER = struct.Struct("<7Q56x")


class GroupsHeader(NamedTuple):
    #: The graphs of the blocks, deleted ones included.
    graphs: int
    #: Those of them that are no larger than LARGEST_SIZE.
    indexed: int
    group_rows: int
    head_words: int
    cells: int
    bitmaps: int
    list_bytes: int

    @property
    def groups(self) -> int:
        return -(-self.indexed // self.group_rows)

    def sections(self) -> dict[str, tuple[str, int]]:
        """The type and length of each section after the header, in order."""
        padded_groups = self.groups + -self.groups % VECTOR_BITS
        return {
            "heads": ("<u8", self.indexed * self.head_words),
            "bitmaps": ("<u8", self.bitmaps * bitmap_bytes(self.groups) // 8),
            "smallest": ("<u2", padded_groups),  # the least and the greatest size in each group
            "largest": ("<u2", padded_groups),
            "directory": ("<u4", self.cells + 1),  # where each cell's list starts
            "slots": ("<u4", self.graphs),  # counted from the part's first block
            "sizes": ("<u2", self.indexed),
            "lists": ("u1", self.list_bytes),
        }
