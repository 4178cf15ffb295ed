"""Postings for graphs that share few features, for which a hash table would be far larger than the cache.

A *holding* is `feature id << 32 | copy << 16 | graph's number`. Once sorted, each element's are together.
"""

import numpy as np

from graphdb.features.multisets import Multisets
from graphdb.index.inverted.part_format import BITMAP, KIND_SHIFT, LIST, SINGLE, bitmap_bytes
from graphdb.index.inverted.postings import Postings, longest_list
from graphdb.util.arrays import Array
from graphdb.util.jit import helper, kernel

_COPY_SHIFT, _ID_SHIFT = np.uint64(16), np.uint64(32)


def postings_by_sorting(blocks: list[Multisets], by_size: Array) -> Postings:
    """`by_size` is int64: the place among the blocks' graphs of the graph with each number."""
    holdings = _sorted_holdings(blocks, by_size)
    longest, words = longest_list(len(by_size)), bitmap_bytes(len(by_size)) // 8
    bitmap_count, list_items = _room_needed(holdings, longest)
    bitmaps, lists = np.zeros((bitmap_count, words), np.uint64), np.empty(list_items, np.uint16)
    entries = _turn_into_entries(holdings, longest, bitmaps, lists)
    return Postings(holdings[:entries], bitmaps.ravel(), lists)


def _sorted_holdings(blocks: list[Multisets], by_size: Array) -> Array:
    numbers = np.zeros(sum(len(block.offsets) - 1 for block in blocks), np.uint64)
    numbers[by_size] = np.arange(len(by_size))
    sizes = [int(block.counts.sum()) if len(block.counts) else len(block.ids) for block in blocks]
    holdings, done, first_graph = np.empty(sum(sizes), np.uint64), 0, 0
    for block, size in zip(blocks, sizes):
        _list_holdings(block, numbers[first_graph:], holdings[done:])
        done, first_graph = done + size, first_graph + len(block.offsets) - 1
    holdings.sort()
    return holdings


@kernel
def _list_holdings(features: Multisets, numbers: Array, holdings: Array) -> None:
    done = 0
    for graph in range(len(features.offsets) - 1):
        for feature in range(features.offsets[graph], features.offsets[graph + 1]):
            first = np.uint64(features.ids[feature]) << _ID_SHIFT | numbers[graph]
            for copy in range(features.counts[feature] if len(features.counts) else 1):
                holdings[done] = first | np.uint64(copy) << _COPY_SHIFT
                done += 1


@helper
def _holders_from(holdings: Array, start: int) -> int:
    """How many graphs hold the element whose holdings start here."""
    stop = start + 1
    while stop < len(holdings) and holdings[stop] >> _COPY_SHIFT == holdings[start] >> _COPY_SHIFT:
        stop += 1
    return stop - start


@kernel
def _room_needed(holdings: Array, longest: int) -> tuple[int, int]:
    """The number of bitmaps, and of items in all the lists."""
    start = bitmaps = list_items = 0
    while start < len(holdings):
        holders = _holders_from(holdings, start)
        if holders > longest:
            bitmaps += 1
        elif holders > 1:
            list_items += 1 + holders
        start += holders
    return bitmaps, list_items


@kernel
def _turn_into_entries(holdings: Array, longest: int, bitmaps: Array, lists: Array) -> int:
    """Fill uint64 `bitmaps[bitmap, word]` and uint16 `lists`. Returns the number of entries.

    The entries overwrite the first holdings.
    """
    start = entries = bitmap = item = 0
    while start < len(holdings):
        holders = _holders_from(holdings, start)
        if holders > longest:
            place = BITMAP << KIND_SHIFT | bitmap
            for holding in range(start, start + holders):
                number = np.uint16(holdings[holding])
                bitmaps[bitmap, number >> 6] |= np.uint64(1) << np.uint64(number & 63)
            bitmap += 1
        elif holders > 1:
            place, lists[item] = LIST << KIND_SHIFT | item, holders
            for holder in range(holders):
                lists[item + 1 + holder] = np.uint16(holdings[start + holder])
            item += 1 + holders
        else:
            place = SINGLE << KIND_SHIFT | int(np.uint16(holdings[start]))
        holdings[entries] = holdings[start] >> _ID_SHIFT << _ID_SHIFT | np.uint64(place)
        entries, start = entries + 1, start + holders
    return entries
