"""Write a search's results as one msgpack value, with each hit's key and metadata.

Python then reads them all in one call. And in a kernel, the cache misses on the blocks overlap.
"""

from typing import Any

import numpy as np

from graphdb.compiling.intrinsics import address, array_at, empty, prefetch
from graphdb.compiling.jit import allocating, fixed_kernel, helper
from graphdb.index import tables
from graphdb.index.block_reading import stored_bytes
from graphdb.index.tables import FOUND, HIT_COLUMNS, WORK_COUNTERS
from graphdb.util.arrays import Array, Int64Matrix, Int64Vector

# msgpack's type bytes. All but the last two are followed by a big-endian length or number.
_ARRAY_32, _STRING_32, _FLOAT_64, _INT_64, _ARRAY_OF_3, _EMPTY_MAP = 0xDD, 0xDB, 0xCB, 0xD3, 0x93, 0x80
_MOST_BYTES_A_QUERY, _MOST_BYTES_A_HIT = 10 + 9 * WORK_COUNTERS, 16


@helper
def _put_number(out: Array, at: int, type_byte: int, number: Any, width: int) -> int:
    out[at] = type_byte
    for byte in range(width):
        out[at + width - byte] = number >> 8 * byte
    return at + 1 + width


@helper
def _put_bytes(out: Array, at: int, source: int, length: int) -> int:
    given = array_at(source, length, np.uint8)
    for byte in range(length):
        out[at + byte] = given[byte]
    return at + length


@allocating
def as_msgpack(blocks: Array, work: Array, hits: Array) -> Array:
    """uint8: a list with, for each query, its work counters and then a list of [key, score, metadata].

    `hits` is int64[hits, HIT_COLUMNS].
    """
    size = 5 + _MOST_BYTES_A_QUERY * len(work) + _MOST_BYTES_A_HIT * len(hits)
    for hit in range(len(hits)):
        for column in (tables.KEYS, tables.METAS):
            source, length = stored_bytes(blocks, hits[hit, tables.HIT_SLOT], column)
            prefetch(source)
            size += length
    out = empty(size, np.uint8)
    at, first = _put_number(out, 0, _ARRAY_32, len(work), 4), 0
    for query in range(len(work)):
        at = _put_number(out, at, _ARRAY_32, WORK_COUNTERS + 1, 4)
        for counter in range(WORK_COUNTERS):
            at = _put_number(out, at, _INT_64, work[query, counter], 8)
        at = _put_number(out, at, _ARRAY_32, work[query, FOUND], 4)
        for hit in range(first, first + work[query, FOUND]):
            at = _put_number(out, at, _ARRAY_OF_3, 0, 0)
            source, length = stored_bytes(blocks, hits[hit, tables.HIT_SLOT], tables.KEYS)
            at = _put_bytes(out, _put_number(out, at, _STRING_32, length, 4), source, length)
            at = _put_number(out, at, _FLOAT_64, hits[hit, tables.HIT_SCORE], 8)
            source, length = stored_bytes(blocks, hits[hit, tables.HIT_SLOT], tables.METAS)
            at = _put_bytes(out, at, source, length) if length else _put_number(out, at, _EMPTY_MAP, 0, 0)
        first += work[query, FOUND]
    return out[:at]


@allocating
def as_bytes(hits: Array) -> Array:
    """uint8: a copy of int64[hits, HIT_COLUMNS], for a caller that needs no keys."""
    out = empty(8 * hits.size, np.uint8)
    numbers = array_at(address(out), hits.size, np.int64)
    for hit in range(len(hits)):
        for column in range(HIT_COLUMNS):
            numbers[hit * HIT_COLUMNS + column] = hits[hit, column]
    return out


@fixed_kernel
def keys_and_metadata(blocks: Int64Matrix, slots: Int64Vector) -> Array:
    """uint8: msgpack of two lists, for the graphs in some int64 slots."""
    spans, size = empty((2, len(slots), 2), np.int64), 15
    for i in range(len(slots)):
        spans[0, i, 0], spans[0, i, 1] = stored_bytes(blocks, slots[i], tables.KEYS)
        spans[1, i, 0], spans[1, i, 1] = stored_bytes(blocks, slots[i], tables.METAS)
        size += _MOST_BYTES_A_HIT + spans[0, i, 1] + spans[1, i, 1]
    out = empty(size, np.uint8)
    at = _put_number(out, _put_number(out, 0, _ARRAY_32, 2, 4), _ARRAY_32, len(slots), 4)
    for i in range(len(slots)):
        source, length = spans[0, i, 0], spans[0, i, 1]
        at = _put_bytes(out, _put_number(out, at, _STRING_32, length, 4), source, length)
    at = _put_number(out, at, _ARRAY_32, len(slots), 4)
    for i in range(len(slots)):
        source, length = spans[1, i, 0], spans[1, i, 1]
        at = _put_bytes(out, at, source, length) if length else _put_number(out, at, _EMPTY_MAP, 0, 0)
    return out[:at]
