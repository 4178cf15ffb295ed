"""How the search kernels see a database: tables of addresses into the memory map.

A *slot* names a stored graph: its block's row in the table times BLOCK_ROWS, plus its position
in that block. A set of graphs is a uint64 bitmap over slots.
"""

from typing import NamedTuple

import numpy as np

from graphdb.arrays import Array
from graphdb.sketch.sketches import Sketches

POSITION_BITS = 11
BLOCK_ROWS = 1 << POSITION_BITS
BLOCK_WORDS = BLOCK_ROWS // 64

# The columns of IndexView.blocks: two sizes, then addresses.
ROWS, FEATURES, SIGNATURES, ORDER, DIGESTS, TOTALS, OFFSETS, IDS, COUNTS = range(9)
BLOCK_COLUMNS = 9
# The columns of IndexView.segments: two numbers, then the address of each band.
POSTINGS, FIRST_SLOT, BANDS = range(3)


class IndexView(NamedTuple):
    """Valid only while the transaction that it came from is open."""

    blocks: Array  # int64[blocks, BLOCK_COLUMNS]
    segments: Array  # int64[segments, BANDS + bands]
    #: Blocks from this one on are in no segment, and every search scans them.
    first_tail_block: int


class Selection(NamedTuple):
    """The graphs that a search may return."""

    bitmap: Array  # uint64[blocks * BLOCK_WORDS]
    size: int

    @classmethod
    def of(cls, bitmap: Array) -> "Selection":
        return cls(bitmap, int(np.bitwise_count(bitmap).sum()))


def address_of(array: Array) -> int:
    return int(array.__array_interface__["data"][0])


def block_entry(sketches: Sketches, order: Array) -> list[int]:
    """A row of IndexView.blocks."""
    features = sketches.features
    arrays = (sketches.signatures, order, sketches.digests, sketches.totals, *features)
    return [len(order), len(features.ids), *map(address_of, arrays)]
