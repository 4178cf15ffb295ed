"""Copy the keys and metadata of hits out of their blocks. In a kernel, the cache misses overlap."""

import numpy as np

from graphdb.index import tables
from graphdb.index.tables import FOUND, KEY_END
from graphdb.util.arrays import Array
from graphdb.util.intrinsics import array_at, prefetch, word_at
from graphdb.util.jit import allocating, helper, kernel

_EMPTY_MAP = 0x80


@helper
def _span(block: Array, column: int, position: int) -> tuple[int, int]:
    """The address and the length of a row's item in a ragged column, clipped to the column."""
    offsets, width, values, length = block[column], block[column + 1], block[column + 2], block[column + 3]
    mask = (1 << min(8 * width, 62)) - 1
    stop = min(word_at(offsets + width * (position + 1)) & mask, length)
    start = min(word_at(offsets + width * position) & mask, stop)
    return values + start, stop - start


@allocating
def _gather(blocks: Array, slots: Array, column: int, filler: int, always: bool) -> Array:
    """uint8: the items end to end, with the `filler` byte after each, or else in place of an empty one."""
    spans, size = np.empty((len(slots), 2), np.int64), 0
    for i, slot in enumerate(slots):
        spans[i, 0], spans[i, 1] = _span(blocks[slot // tables.BLOCK_ROWS], column, slot % tables.BLOCK_ROWS)
        prefetch(spans[i, 0])
        size += spans[i, 1] + 1
    result, size = np.empty(size, np.uint8), 0
    for i in range(len(slots)):
        for byte in array_at(spans[i, 0], spans[i, 1], np.uint8):
            result[size] = byte
            size += 1
        result[size] = filler
        size += always or not spans[i, 1]
    return result[:size]


@kernel
def describe(blocks: Array, hits: Array, work: Array) -> tuple[Array, Array, Array]:
    """For all the hits that a search found, in order: float64 scores, uint8 keys, and uint8 msgpack maps."""
    count = 0
    for query in range(len(hits)):
        count += work[query, FOUND]
    scores, slots, count = np.empty(count, np.float64), np.empty(count, np.int64), 0
    for query in range(len(hits)):
        for i in range(work[query, FOUND]):
            scores[count], slots[count] = hits[query, i]["score"], hits[query, i]["slot"]
            count += 1
    keys = _gather(blocks, slots, tables.KEYS, KEY_END, True)
    return scores, keys, _gather(blocks, slots, tables.METAS, _EMPTY_MAP, False)
