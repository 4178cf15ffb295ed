"""Add up a query's overlap with the graphs of one part, in one uint16 counter a graph.

`part` is a row of `IndexView.parts`. Whatever is read from the part is clipped, so that damage cannot
lead outside it.

Bitmaps are counted for 512 graphs at once, in *bit planes*: plane p holds bit p of every graph's count. numba
cannot vectorise these loops itself, so they are written as LLVM vectors, which compile for any processor.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from graphdb.compiling.intrinsics import CACHE_LINE, address, array_at, emit_prefetch, empty, prefetch, zeros
from graphdb.compiling.jit import allocating, helper
from graphdb.index import tables
from graphdb.index.inverted.part_format import (
    BITMAP,
    GAPS,
    KIND_SHIFT,
    LONG_GAP,
    MOST_GRAPHS,
    PAYLOAD_MASK,
    SINGLE,
    VECTOR_BITS,
    VECTOR_BYTES,
)
from graphdb.util.arrays import Array

#: Bitmaps are added for this many vectors of graphs at a time, so that the planes stay in the fastest cache.
VECTORS_PER_TILE = 8
_LISTS_AHEAD = 2
_PREFETCHED_LIST_BYTES = 512

PLANES = 8
BITMAPS_PER_ADD = 16
#: The planes must be emptied before they have taken more bitmaps than this, or the counts would overflow.
MOST_BITMAPS = ((1 << PLANES) - 1) // BITMAPS_PER_ADD * BITMAPS_PER_ADD
#: The planes of one vector of graphs lie end to end.
PLANES_BYTES = PLANES * VECTOR_BYTES

_INT64 = ir.IntType(64)
_VECTOR = ir.VectorType(_INT64, VECTOR_BYTES // 8)
_FLAGS, _BYTES, _COUNTERS = (ir.VectorType(ir.IntType(bits), 64) for bits in (1, 8, 16))


class OverlapScratch(NamedTuple):
    """Scratch for one query."""

    counters: Array  # uint16[MOST_GRAPHS]
    entries: Array  # int64[features]: where the search for each feature starts
    lists: Array  # int64: the kinds and places of the query's lists
    bitmaps: Array  # int64: the addresses of the query's bitmaps
    planes: Array  # uint8: those of a tile, and then a bitmap of zeros


@allocating
def make_workspace(features: int, size: int) -> OverlapScratch:
    return OverlapScratch(
        empty(MOST_GRAPHS, np.uint16),
        empty(features, np.int64),
        empty(size, np.int64),
        empty(size + 2 * BITMAPS_PER_ADD, np.int64),
        zeros(VECTORS_PER_TILE * PLANES_BYTES + MOST_GRAPHS // 8, np.uint8),
    )


@helper
def find_runs(part: Array, ids: Array, starts: Array) -> None:
    """Look each id up in the directory. All lines are asked for before any is read, so the misses overlap."""
    shift = 32 - part[tables.DIRECTORY_BITS]
    directory = array_at(part[tables.DIRECTORY], 1 << part[tables.DIRECTORY_BITS], np.uint32)
    for i in range(len(ids)):
        prefetch(part[tables.DIRECTORY] + 4 * (np.int64(ids[i]) >> shift))
    for i in range(len(ids)):
        starts[i] = directory[np.int64(ids[i]) >> shift]
        prefetch(part[tables.ENTRIES] + 8 * starts[i])


@helper
def _gather(part: Array, ids: Array, counts: Array, work: OverlapScratch) -> tuple[int, int]:
    """Note the query's lists and bitmaps, and return how many. An element of one graph is counted now."""
    entries = array_at(part[tables.ENTRIES], part[tables.ENTRY_COUNT], np.uint64)
    lists = bitmaps = 0
    for i in range(len(ids)):
        at, feature_id = work.entries[i], np.uint64(ids[i])
        while at < len(entries) and entries[at] >> np.uint64(32) < feature_id:
            at += 1
        stop = min(at + (np.int64(counts[i]) if len(counts) else 1), len(entries))
        while at < stop and entries[at] >> np.uint64(32) == feature_id and lists + bitmaps < len(work.lists):
            kind, payload = np.int64(entries[at]) >> KIND_SHIFT & 3, np.int64(entries[at]) & PAYLOAD_MASK
            if kind == BITMAP and payload < part[tables.BITMAP_COUNT]:
                work.bitmaps[bitmaps] = part[tables.BITMAPS] + payload * part[tables.BITMAP_BYTES]
                bitmaps += 1
            elif kind != SINGLE and payload < part[tables.LIST_ITEMS]:
                prefetch(part[tables.LISTS] + 2 * payload)
                work.lists[lists] = kind << KIND_SHIFT | payload
                lists += 1
            else:
                work.counters[payload & (MOST_GRAPHS - 1)] += 1
            at += 1
    return lists, bitmaps


@helper
def _add_items(part: Array, lists: Array, counters: Array) -> None:
    """Add 1 for each graph in each of the lists."""
    items = array_at(part[tables.LISTS], part[tables.LIST_ITEMS], np.uint16)
    gaps = array_at(part[tables.LISTS], 2 * part[tables.LIST_ITEMS], np.uint8)
    for i in range(len(lists)):
        if i + _LISTS_AHEAD < len(lists):
            soon = lists[i + _LISTS_AHEAD] & PAYLOAD_MASK
            for line in range(
                CACHE_LINE, min(2 * int(items[soon]) + CACHE_LINE, _PREFETCHED_LIST_BYTES), CACHE_LINE
            ):
                prefetch(part[tables.LISTS] + 2 * soon + line)
        start = (lists[i] & PAYLOAD_MASK) + 1
        if lists[i] >> KIND_SHIFT == GAPS:
            graph = np.uint16(0)
            for byte in range(np.uint64(2 * start), np.uint64(min(2 * start + items[start - 1], len(gaps)))):
                gap = gaps[byte]
                graph = np.uint16(graph + gap)
                counters[graph] += np.uint16(gap != LONG_GAP)
        else:
            for item in range(np.uint64(start), np.uint64(min(start + items[start - 1], len(items)))):
                counters[items[item]] += np.uint16(1)


@helper
def add_lists(part: Array, ids: Array, counts: Array, work: OverlapScratch) -> int:
    """Set the counters to the overlaps in all but the bitmaps, and return the number of those."""
    find_runs(part, ids, work.entries)
    for graph in range(part[tables.INDEXED] + -part[tables.INDEXED] % VECTOR_BITS):
        work.counters[np.uint64(graph)] = 0
    lists, bitmaps = _gather(part, ids, counts, work)
    _add_items(part, work.lists[:lists], work.counters)
    for padding in range(bitmaps, bitmaps + 2 * BITMAPS_PER_ADD):
        work.bitmaps[padding] = address(work.planes) + VECTORS_PER_TILE * PLANES_BYTES
    return bitmaps


@helper
def add_bitmaps(tile: Array, bitmaps: int, work: OverlapScratch) -> None:
    """Add the query's bitmaps to the counters of a tile, which are then its graphs' exact overlaps.

    `tile` is int64: the numbers of up to VECTORS_PER_TILE vectors.
    """
    planes = address(work.planes)
    for first in range(0, bitmaps, MOST_BITMAPS):
        for byte in range(len(tile) * PLANES_BYTES):
            work.planes[np.uint64(byte)] = 0
        for group in range(first, min(first + MOST_BITMAPS, bitmaps), BITMAPS_PER_ADD):
            for i in range(len(tile)):
                add_sixteen(
                    address(work.bitmaps) + 8 * group, tile[i] * VECTOR_BYTES, planes + i * PLANES_BYTES
                )
        for i in range(len(tile)):
            counters = address(work.counters) + 2 * tile[i] * VECTOR_BITS
            for word in range(VECTOR_BYTES // 8):
                add_to_counters(planes + i * PLANES_BYTES + 8 * word, counters + 2 * 64 * word)


def _pointer(builder: Any, address: Any, offset: int, kind: Any) -> Any:
    return builder.inttoptr(builder.add(address, _INT64(offset)), kind.as_pointer())


def _carry_save_add(builder: Any, a: Any, b: Any, c: Any) -> tuple[Any, Any]:
    """The low bits and the carries of a + b + c, for each bit position."""
    a_or_b_alone = builder.xor(a, b)
    return builder.xor(a_or_b_alone, c), builder.or_(builder.and_(a, b), builder.and_(a_or_b_alone, c))


def _add_sixteen(_context: Any, _addresses: Any, _offset: Any, _planes: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        addresses, offset, planes = args
        addends = []
        for bitmap in range(BITMAPS_PER_ADD):
            address = builder.load(_pointer(builder, addresses, 8 * bitmap, _INT64))
            addends.append(builder.load(_pointer(builder, builder.add(address, offset), 0, _VECTOR), align=1))
            following = builder.load(_pointer(builder, addresses, 8 * (bitmap + BITMAPS_PER_ADD), _INT64))
            emit_prefetch(builder, builder.add(following, offset))
        # Each plane takes in the addends two at a time, and passes half as many carries up (Harley and Seal).
        for number in range(PLANES):
            place = _pointer(builder, planes, number * VECTOR_BYTES, _VECTOR)
            plane, carries = builder.load(place, align=1), []
            if len(addends) == 1:
                addends.append(_VECTOR(None))
            for first, second in zip(addends[::2], addends[1::2]):
                plane, carry = _carry_save_add(builder, plane, first, second)
                carries.append(carry)
            builder.store(plane, place, align=1)
            addends = carries
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), generate


def _add_to_counters(_context: Any, _planes: Any, _counters: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        planes, counters = args
        counts = _BYTES(None)
        for number in range(PLANES):
            word = builder.load(_pointer(builder, planes, number * VECTOR_BYTES, _INT64))
            with_bit = builder.add(counts, _BYTES([1 << number] * 64))
            counts = builder.select(builder.bitcast(word, _FLAGS), with_bit, counts)
        place = _pointer(builder, counters, 0, _COUNTERS)
        builder.store(
            builder.add(builder.load(place, align=2), builder.zext(counts, _COUNTERS)), place, align=2
        )
        return context.get_dummy_value()

    return types.void(types.int64, types.int64), generate


def _at_least(_context: Any, _counters: Any, _least: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        counters = builder.load(_pointer(builder, args[0], 0, _COUNTERS), align=2)
        in_first_lane = builder.insert_element(
            _COUNTERS(None), builder.trunc(args[1], _COUNTERS.element), _INT64(0)
        )
        in_every_lane = builder.shuffle_vector(
            in_first_lane, in_first_lane, ir.VectorType(ir.IntType(32), 64)(None)
        )
        return builder.bitcast(builder.icmp_unsigned(">=", counters, in_every_lane), _INT64)

    return types.uint64(types.int64, types.int64), generate


#: Add one vector of each of 16 bitmaps to its planes. It takes the address of the 16 bitmaps' addresses,
#: the vector's offset in each bitmap, and the address of the planes. It prefetches for the 16 that follow.
add_sixteen: Callable[[int, int, int], None] = intrinsic(_add_sixteen)
#: Add the counts of 64 graphs to their uint16 counters. It takes the addresses of their word in plane 0
#: and of the counters.
add_to_counters: Callable[[int, int], None] = intrinsic(_add_to_counters)
#: uint64: a bit for each of the 64 uint16 counters at an address that is at least some number below 65,536.
at_least: Callable[[int, int], Any] = intrinsic(_at_least)
