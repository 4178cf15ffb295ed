"""Add up a query's overlap with the graphs of one part, in one uint16 counter a graph.

`part` is a row of `IndexView.parts`. Whatever is read from the part is clipped, so that damage cannot
lead outside it.
"""

from typing import NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import CACHE_LINE, array_at, empty, prefetch
from graphdb.compiling.jit import allocating, helper
from graphdb.index import tables
from graphdb.index.counting import BitmapSum, add_gaps, add_numbers, make_sum
from graphdb.index.inverted.part_format import BITMAP, GAPS, KIND_SHIFT, PAYLOAD_MASK, SINGLE
from graphdb.index.postings import MOST_GRAPHS, VECTOR_BITS
from graphdb.util.arrays import Array

_LISTS_AHEAD = 2
_PREFETCHED_LIST_BYTES = 512


class OverlapScratch(NamedTuple):
    """Scratch for one query."""

    counters: Array  # uint16[MOST_GRAPHS]
    entries: Array  # int64[features]: where the search for each feature starts
    lists: Array  # int64: the kinds and places of the query's lists
    sum: BitmapSum


@allocating
def make_workspace(features: int, size: int) -> OverlapScratch:
    return OverlapScratch(
        empty(MOST_GRAPHS, np.uint16), empty(features, np.int64), empty(size, np.int64), make_sum(size)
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
                work.sum.bitmaps[bitmaps] = part[tables.BITMAPS] + payload * part[tables.BITMAP_BYTES]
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
            add_gaps(gaps[2 * start : 2 * start + items[start - 1]], counters)
        else:
            add_numbers(
                part[tables.LISTS] + 2 * start, min(int(items[start - 1]), len(items) - start), counters
            )


@helper
def add_lists(part: Array, ids: Array, counts: Array, work: OverlapScratch) -> int:
    """Set the counters to the overlaps in all but the bitmaps, and return the number of those."""
    find_runs(part, ids, work.entries)
    for graph in range(part[tables.INDEXED] + -part[tables.INDEXED] % VECTOR_BITS):
        work.counters[np.uint64(graph)] = 0
    lists, bitmaps = _gather(part, ids, counts, work)
    _add_items(part, work.lists[:lists], work.counters)
    return bitmaps
