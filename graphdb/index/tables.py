"""How the search kernels see a database: tables of addresses into the memory map.

A *slot* names a stored graph: its block's row in the table times BLOCK_ROWS, plus its position
in that block. A set of graphs is a uint64 bitmap over slots.
"""

import threading
from typing import NamedTuple

import numpy as np

from graphdb.sketch.sketches import Sketches
from graphdb.util.arrays import Array, Int64Matrix, UInt64Vector

POSITION_BITS = 11
BLOCK_ROWS = 1 << POSITION_BITS
POSITION_MASK = BLOCK_ROWS - 1
BLOCK_WORDS = BLOCK_ROWS // 64

#: The counters of a search's work. TWINS counts the hits that tie with the best and have the query's digest.
FOUND, COMPARED, SCORED, METHOD, TWINS = range(5)
WORK_COUNTERS = 5

#: The int64 columns of a hit: its query's number, its slot, and the bits of its float64 score.
HIT_QUERY, HIT_SLOT, HIT_SCORE = range(3)
HIT_COLUMNS = 3

# The columns of IndexView.blocks: two sizes, then addresses.
ROWS, FEATURES, SIGNATURES, ORDER, DIGESTS, TOTALS, OFFSETS, IDS, COUNTS, FOLDED = range(10)
# Then four for each ragged column: its offsets' address and width, and its bytes' address and length.
KEYS, METAS = 10, 14
BLOCK_COLUMNS = 18
# The first column of each index's table: the slot from which that row counts its graphs.
FIRST_SLOT = 0
# The further columns of IndexView.segments: a number, then the address of each band.
POSTINGS, BANDS = 1, 2
# Those of IndexView.parts: a part's header, one more number, then its sections' addresses.
GRAPHS, INDEXED, BITMAP_COUNT, ENTRY_COUNT, DIRECTORY_BITS, LIST_ITEMS, BITMAP_BYTES = range(1, 8)
BITMAPS, ENTRIES, DIRECTORY, SLOTS, SIZES, LISTS = range(8, 14)


class IndexView(NamedTuple):
    """Valid only while the transaction that it came from is open."""

    blocks: Int64Matrix  # [blocks, BLOCK_COLUMNS]
    segments: Int64Matrix  # [segments, BANDS + bands]
    #: The inverted index. It covers all the segments, or has no parts.
    parts: Int64Matrix  # [parts, LISTS + 1]
    #: The rows of all blocks, deleted ones included.
    graphs: int
    #: Blocks from this one on are in no segment, and every search scans them.
    first_tail_block: int
    #: The uint64 that each graph has at FOLDED, in the blocks that have that address.
    folded_words: int = 0


class Selection(NamedTuple):
    """The graphs that a search may return."""

    bitmap: UInt64Vector  # [blocks * BLOCK_WORDS]
    size: int

    @classmethod
    def of(cls, bitmap: Array) -> "Selection":
        return cls(bitmap, int(np.bitwise_count(bitmap).sum()))


def address_of(array: Array) -> int:
    return int(array.__array_interface__["data"][0])


def block_entry(sketches: Sketches, order: Array, ragged: list[tuple[Array, Array]]) -> list[int]:
    """A row of IndexView.blocks. `ragged` has the offsets and bytes of the keys, and of the metadata."""
    features = sketches.features
    arrays = (sketches.signatures, order, sketches.digests, sketches.totals, *features)
    texts = [
        (address_of(offsets), offsets.itemsize, address_of(data), data.nbytes) for offsets, data in ragged
    ]
    return [len(order), len(features.ids), *map(address_of, arrays), 0, *texts[0], *texts[1]]


_thread = threading.local()


def working_copy(allowed: Selection) -> Array:
    """This thread's copy of a selection's bitmap. One for each search would not be sublinear."""
    kept: tuple[Array, Array] | None = getattr(_thread, "original_and_copy", None)
    if kept is None or kept[0] is not allowed.bitmap:
        kept = _thread.original_and_copy = allowed.bitmap, allowed.bitmap.copy()
    return kept[1]
