"""Read one stored graph's numbers and features in the map. `blocks` is `IndexView.blocks`.

Whatever is read is clipped, so that damage cannot lead outside a block.
"""

import numpy as np

from graphdb.compiling.intrinsics import CACHE_LINE, array_at, int64, prefetch, word_at
from graphdb.compiling.jit import helper, inlined
from graphdb.index import tables
from graphdb.index.tables import POSITION_BITS, POSITION_MASK
from graphdb.util.arrays import Array

_PREFETCHED_BYTES = 1024


@inlined
def _number_address(blocks: Array, slot: int, column: int) -> int:
    block = np.uint64(slot >> POSITION_BITS)
    return blocks[block, column] + blocks[block, column + 1] * (slot & POSITION_MASK)  # type: ignore[no-any-return]


@inlined
def _number_at(address: int, width: int) -> int:
    """A block ends with its checksum, so a whole word can be read at any of its numbers."""
    return word_at(address) & int64(~np.uint64(0) >> np.uint64(64 - 8 * width))


@inlined
def stored_number(blocks: Array, slot: int, column: int) -> int:
    """A graph's entry in one of its block's columns of numbers."""
    width = blocks[np.uint64(slot >> POSITION_BITS), column + 1]
    return _number_at(_number_address(blocks, slot, column), width)


@inlined
def stored_range(blocks: Array, slot: int, column: int) -> tuple[int, int]:
    """Where a graph's items start in a ragged column, and how many they are."""
    block, at = np.uint64(slot >> POSITION_BITS), _number_address(blocks, slot, column)
    width = blocks[block, column + 1]
    stop = max(0, min(_number_at(at + width, width), blocks[block, column + 3]))
    start = max(0, min(_number_at(at, width), stop))
    return start, stop - start


@helper
def stored_bytes(blocks: Array, slot: int, column: int) -> tuple[int, int]:
    """The address and the length of a graph's KEYS or METAS."""
    start, length = stored_range(blocks, slot, column)
    return blocks[slot >> POSITION_BITS, column + 2] + start, length


@helper
def plain_features(blocks: Array, slot: int, counted: bool) -> tuple[Array, Array]:
    """uint32: the ids and counts of a graph's features that have no code."""
    block, (start, length) = np.uint64(slot >> POSITION_BITS), stored_range(blocks, slot, tables.IDS)
    ids = array_at(blocks[block, tables.IDS + 2] + 4 * start, length, np.uint32)
    return ids, array_at(blocks[block, tables.COUNTS] + 4 * start, length * counted, np.uint32)


@helper
def coded_features(blocks: Array, slot: int, counted: bool) -> tuple[Array, Array]:
    """uint8: a graph's codes, and their counts."""
    block, (start, length) = np.uint64(slot >> POSITION_BITS), stored_range(blocks, slot, tables.CODES)
    codes = array_at(blocks[block, tables.CODES + 2] + start, length, np.uint8)
    return codes, array_at(blocks[block, tables.CODE_COUNTS] + start, length * counted, np.uint8)


@helper
def prefetch_numbers(blocks: Array, slot: int) -> None:
    for column in (tables.IDS, tables.CODES, tables.TOTALS, tables.DIGESTS, tables.ORDER):
        prefetch(_number_address(blocks, slot, column))


@helper
def prefetch_bytes(start: int, length: int) -> None:
    for line in range(
        start & -CACHE_LINE, (start + min(length, _PREFETCHED_BYTES)) * (length > 0), CACHE_LINE
    ):
        prefetch(line)


@helper
def prefetch_features(blocks: Array, slot: int, counted: bool) -> None:
    block = np.uint64(slot >> POSITION_BITS)
    for column, counts, width in ((tables.IDS, tables.COUNTS, 4), (tables.CODES, tables.CODE_COUNTS, 1)):
        start, length = stored_range(blocks, slot, column)
        prefetch_bytes(blocks[block, column + 2] + width * start, width * length)
        prefetch_bytes(blocks[block, counts] + width * start, width * length * counted)
