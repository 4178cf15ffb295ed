"""Bound a query's overlap with the groups of one part, and with their graphs.

`part` is a row of `IndexView.group_parts`. Whatever is read from it is clipped, so that damage cannot lead
outside it. A query has at most LARGEST_SIZE elements.
"""

from typing import NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import address, array_at, count_ones, empty, int64, prefetch, word_at
from graphdb.compiling.jit import allocating, helper, inlined
from graphdb.index import tables
from graphdb.index.block_reading import prefetch_bytes
from graphdb.index.candidates import place_of_copy
from graphdb.index.counting import BitmapSum, add_bitmaps, add_gaps, make_sum
from graphdb.index.groups.part_format import IS_BITMAP, MOST_HEAD_WORDS
from graphdb.index.postings import VECTOR_BITS
from graphdb.index.query import mark_slot
from graphdb.util.arrays import Array

_LISTS_AHEAD = 4
_LOW_HALF = 0xFFFFFFFF


class GroupCounts(NamedTuple):
    """For each group, how many of the query's elements it may hold."""

    head: BitmapSum
    tail: BitmapSum
    head_bits: Array  # uint64[MOST_HEAD_WORDS]: the query's
    cells: Array  # int64[elements], as scratch


@allocating
def make_counts(elements: int) -> GroupCounts:
    head, tail = make_sum(64 * MOST_HEAD_WORDS), make_sum(elements)
    return GroupCounts(head, tail, empty(MOST_HEAD_WORDS, np.uint64), empty(elements, np.int64))


@helper
def _find_lists(part: Array, ids: Array, counts: Array, found: Array) -> int:
    """Set `found` to each element's entry in the directory, with the next above it. Returns their number.

    All lines are asked for before any is read, so that the misses overlap.
    """
    elements = 0
    for i in range(len(ids)):
        for copy in range(min(int64(counts[i]) if len(counts) else 1, len(found) - elements)):
            found[elements] = part[tables.DIRECTORY] + 4 * int64(
                place_of_copy(ids[i], copy, part[tables.CELLS])
            )
            prefetch(found[elements])
            elements += 1
    for i in range(elements):
        found[i] = word_at(found[i])
        prefetch(part[tables.LISTS] + (found[i] & IS_BITMAP - 1))
    return elements


@helper
def _list_range(part: Array, entries: int) -> tuple[int, int]:
    stop = min(entries >> 32 & IS_BITMAP - 1, part[tables.LIST_ITEMS])
    start = min(entries & IS_BITMAP - 1, stop)
    return part[tables.LISTS] + start, stop - start


@helper
def count_groups(part: Array, ids: Array, counts: Array, work: GroupCounts) -> None:
    """Fill `work` for the query with these uint32 features."""
    groups, found = part[tables.GROUPS], work.cells
    elements = _find_lists(part, ids, counts, found)
    for group in range(groups + -groups % VECTOR_BITS):
        work.head.counters[np.uint64(group)] = work.tail.counters[np.uint64(group)] = 0
    for word in range(MOST_HEAD_WORDS):
        work.head_bits[word] = 0
    lists = in_head = in_tail = 0
    for i in range(elements):
        if not found[i] & IS_BITMAP:
            found[lists], lists = found[i], lists + 1
            continue
        number = word_at(_list_range(part, found[i])[0]) & _LOW_HALF
        if number >= part[tables.BITMAP_COUNT]:
            continue
        start, bit = (
            part[tables.BITMAPS] + number * part[tables.BITMAP_BYTES],
            np.uint64(1) << np.uint64(number & 63),
        )
        # A graph's bit can stand for only one element, so a second in the same cell counts with the tail.
        if number < 64 * part[tables.HEAD_WORDS] and not work.head_bits[number >> 6] & bit:
            work.head_bits[number >> 6] |= bit
            work.head.bitmaps[in_head], in_head = start, in_head + 1
        else:
            work.tail.bitmaps[in_tail], in_tail = start, in_tail + 1
    for i in range(lists):
        start, length = _list_range(part, found[min(i + _LISTS_AHEAD, lists - 1)])
        prefetch_bytes(start, length)
        start, length = _list_range(part, found[i])
        add_gaps(array_at(start, length, np.uint8), work.tail.counters)
    add_bitmaps(work.head, in_head, groups)
    add_bitmaps(work.tail, in_tail, groups)


@helper
def members_of(part: Array, group: int) -> tuple[int, int]:
    """The numbers of a group's graphs, as a range."""
    first = group * part[tables.GROUP_ROWS]
    return first, min(first + part[tables.GROUP_ROWS], part[tables.INDEXED])


@helper
def prefetch_group(part: Array, group: int) -> None:
    first, head_bytes = group * part[tables.GROUP_ROWS], 8 * part[tables.HEAD_WORDS]
    prefetch_bytes(part[tables.HEADS] + first * head_bytes, part[tables.GROUP_ROWS] * head_bytes)
    prefetch(part[tables.SIZES] + 2 * first)
    prefetch(part[tables.SLOTS] + 4 * first)


@inlined
def size_of(part: Array, number: int) -> int:
    return int64(array_at(part[tables.SIZES], part[tables.INDEXED], np.uint16)[np.uint64(number)])


@inlined
def most_shared(part: Array, group: int, number: int, work: GroupCounts) -> int:
    """The most that the query can share with one graph of a group, whatever that graph's size."""
    shared, head_bytes = int64(work.tail.counters[np.uint64(group)]), 8 * part[tables.HEAD_WORDS]
    for line in range(0, head_bytes, 64):
        theirs = array_at(part[tables.HEADS] + number * head_bytes + line, 8, np.uint64)
        own = array_at(address(work.head_bits) + line, 8, np.uint64)
        for word in range(8):
            shared += count_ones(theirs[np.uint64(word)] & own[np.uint64(word)])
    return shared


@helper
def surely_unshared(part: Array, number: int, work: GroupCounts) -> int:
    """The elements of a graph that are in head cells which the query lacks, at least."""
    words, unshared = part[tables.HEAD_WORDS], 0
    theirs = array_at(part[tables.HEADS] + 8 * number * words, words, np.uint64)
    for word in range(words):
        unshared += count_ones(theirs[np.uint64(word)] & ~work.head_bits[np.uint64(word)])
    return unshared


@helper
def mark_possible_holders(part: Array, ids: Array, counts: Array, work: GroupCounts, result: Array) -> None:
    """Set the slots, in a uint64 bitmap, of the indexed graphs that may have all the query's elements."""
    count_groups(part, ids, counts, work)
    elements = len(work.cells)
    for group in range(part[tables.GROUPS]):
        if work.head.counters[np.uint64(group)] + work.tail.counters[np.uint64(group)] >= elements:
            first, stop = members_of(part, group)
            for number in range(first, stop):
                if most_shared(part, group, number, work) >= elements:
                    mark_slot(part, number, result)
