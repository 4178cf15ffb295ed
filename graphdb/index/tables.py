"""How the search kernels see a database: tables of addresses into the memory map.

A *slot* names a stored graph: its block's row in the table times BLOCK_ROWS, plus its position
in that block. A set of graphs is a uint64 bitmap over slots.
"""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from graphdb.util.arrays import Array, Int64Matrix, UInt8Vector, UInt64Vector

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

# The columns of IndexView.blocks: two numbers, then addresses.
ROWS, CODEBOOK_SIZE, SIGNATURES, COUNTS, CODE_COUNTS, FOLDED = range(6)
# Then two for each column of numbers: its address and its width in bytes.
ORDER, DIGESTS, TOTALS = 6, 8, 10
# Then four for each ragged column: those two for its offsets, and its items' address and number.
IDS, CODES, KEYS, METAS = 12, 16, 20, 24
BLOCK_COLUMNS = 28

# The first column of each index's table: the slot from which that row counts its graphs.
FIRST_SLOT = 0
# The further columns of IndexView.segments: a number, the BandShape, then the address of each band.
POSTINGS, POSTING_BYTES, ROW_BITS, SLOT_BITS, BANDS = range(1, 6)
# Those that the parts of both exact indexes have: numbers, then addresses.
GRAPHS, INDEXED, BITMAP_COUNT, BITMAP_BYTES, LIST_ITEMS = range(1, 6)
BITMAPS, DIRECTORY, SLOTS, SIZES, LISTS = range(6, 11)
# Those of IndexView.inverted_parts alone.
ENTRY_COUNT, DIRECTORY_BITS, ENTRIES = range(11, 14)
# Those of IndexView.group_parts alone.
GROUPS, GROUP_ROWS, CELLS, HEAD_WORDS, HEADS, SMALLEST, LARGEST = range(11, 18)


class IndexView(NamedTuple):
    """Valid only while the transaction that it came from is open."""

    blocks: Int64Matrix  # [blocks, BLOCK_COLUMNS]
    segments: Int64Matrix  # [segments, BANDS + bands]
    #: The exact index. At most one of the two has parts, and then they cover all the segments.
    inverted_parts: Int64Matrix  # [parts, ENTRIES + 1]
    group_parts: Int64Matrix  # [parts, LARGEST + 1]
    #: The codebook's, as in `codes.py`.
    rank_table: UInt64Vector
    #: The rows of all blocks, deleted ones included.
    graphs: int
    #: Blocks from this one on are in no segment, and every search scans them.
    first_tail_block: int
    #: The uint64 that each graph has at FOLDED, in the blocks that have that address.
    folded_words: int = 0

    @property
    def has_exact_index(self) -> bool:
        return len(self.inverted_parts) + len(self.group_parts) > 0


class Selection(NamedTuple):
    """The graphs that a search may return."""

    bitmap: UInt64Vector  # [blocks * BLOCK_WORDS]
    size: int

    @classmethod
    def of(cls, bitmap: Array) -> "Selection":
        return cls(bitmap, int(np.bitwise_count(bitmap).sum()))

    def has(self, slot: int) -> bool:
        return bool(self.bitmap.item(slot >> 6) >> (slot & 63) & 1)


def flags_of(bitmap: Array) -> Array:
    """bool[blocks, BLOCK_ROWS]: a bitmap of slots."""
    return np.unpackbits(bitmap.view(np.uint8), bitorder="little").view(bool).reshape(-1, BLOCK_ROWS)


def bitmap_of(flags: Array) -> Array:
    """uint64, from a bool for each slot."""
    return np.packbits(flags, bitorder="little").view(np.uint64)


def bitmap_of_slots(slots: Array, words: int) -> Array:
    flags = np.zeros(64 * words, bool)
    flags[slots] = True
    return bitmap_of(flags)


def address_of(array: Array) -> int:
    return int(array.__array_interface__["data"][0])


def block_entry(rows: int, codebook_size: int, column: Callable[[str], Array]) -> list[int]:
    """A row of IndexView.blocks. `column` gives a stored column by its name."""
    entry = [rows, codebook_size]
    entry += [*(address_of(column(name)) for name in ("signatures", "counts", "code_counts")), 0]
    for numbers in map(column, ("order", "digests", "totals")):
        entry += address_of(numbers), numbers.itemsize
    for name, own in (("feature", "ids"), ("code", "codes"), ("key", "keys"), ("meta", "metas")):
        offsets, items = column(f"{name}_offsets"), column(own)
        entry += address_of(offsets), offsets.itemsize, address_of(items), len(items)
    return entry


class SearchScratch(NamedTuple):
    """What a search changes and then puts back. Making it anew for each search would not be sublinear."""

    #: A copy of the selection's bitmap.
    pending: UInt64Vector
    #: Zeros, for `Query.by_rank`.
    by_rank: UInt8Vector

    @classmethod
    def new(cls, index: IndexView, allowed: Selection) -> "SearchScratch":
        return cls(allowed.bitmap.copy(), np.zeros(len(index.rank_table) // 2, np.uint8))


_thread = threading.local()


def thread_scratch(index: IndexView, allowed: Selection) -> SearchScratch:
    """This thread's own. A selection belongs to one state of a database, and so to one codebook."""
    kept: tuple[Array, SearchScratch] | None = getattr(_thread, "bitmap_and_scratch", None)
    if kept is None or kept[0] is not allowed.bitmap:
        kept = _thread.bitmap_and_scratch = allowed.bitmap, SearchScratch.new(index, allowed)
    return kept[1]


def forget_thread_scratch() -> None:
    _thread.bitmap_and_scratch = None
