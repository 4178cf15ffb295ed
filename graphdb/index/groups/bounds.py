"""Bound a query's overlap with the groups of one part, and with their graphs.

`part` is a row of `IndexView.group_parts`. Whatever is read from it is clipped, so that damage cannot lead
outside it. A query has at most LARGEST_SIZE elements.
"""

from typing import NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import (
    CACHE_LINE,
    address,
    array_at,
    common_bits,
    empty,
    int64,
    prefetch,
    trailing_zeros,
    word_at,
)
from graphdb.compiling.jit import allocating, helper, inlined
from graphdb.index import tables
from graphdb.index.block_reading import prefetch_bytes
from graphdb.index.candidates import place_of_copy
from graphdb.index.counting import BitmapSum, add_bitmaps, add_gaps, add_numbers, at_least, make_sum
from graphdb.index.groups.part_format import BITMAP, GAPS, KIND_SHIFT, MOST_HEAD_WORDS, START_MASK
from graphdb.index.postings import MOST_GRAPHS, VECTOR_BITS
from graphdb.index.query import mark_slot
from graphdb.util.arrays import Array

_LISTS_AHEAD = 4
_LOW_HALF = 0xFFFFFFFF


class GroupCounts(NamedTuple):
    """How many of a query's elements each group of a part may hold."""

    #: uint16, with room for MOST_GRAPHS: in all, and in the rest.
    in_all: Array
    in_rest: Array
    head_bits: Array  # uint64[MOST_HEAD_WORDS]: the query's own


class CountingScratch(NamedTuple):
    head: BitmapSum
    rest: BitmapSum
    cells: Array  # int64[elements]


@allocating
def make_counts() -> GroupCounts:
    return GroupCounts(
        empty(MOST_GRAPHS, np.uint16), empty(MOST_GRAPHS, np.uint16), empty(MOST_HEAD_WORDS, np.uint64)
    )


@allocating
def make_scratch(elements: int) -> CountingScratch:
    return CountingScratch(make_sum(64 * MOST_HEAD_WORDS), make_sum(elements), empty(elements, np.int64))


@helper
def padded_groups(part: Array) -> int:
    return part[tables.GROUPS] + -part[tables.GROUPS] % VECTOR_BITS  # type: ignore[no-any-return]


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
        prefetch(part[tables.LISTS] + (found[i] & START_MASK))
    return elements


@helper
def _list_range(part: Array, entries: int) -> tuple[int, int]:
    stop = min(entries >> 32 & START_MASK, part[tables.LIST_ITEMS])
    start = min(entries & START_MASK, stop)
    return part[tables.LISTS] + start, stop - start


@helper
def count_groups(part: Array, ids: Array, counts: Array, work: CountingScratch, result: GroupCounts) -> None:
    """Fill `result` for the query with these uint32 features."""
    groups, found = part[tables.GROUPS], work.cells
    elements = _find_lists(part, ids, counts, found)
    for group in range(padded_groups(part)):
        result.in_rest[np.uint64(group)] = 0
    for word in range(MOST_HEAD_WORDS):
        result.head_bits[word] = 0
    lists = in_head = in_rest = 0
    for i in range(elements):
        if found[i] >> KIND_SHIFT & 3 != BITMAP:
            found[lists], lists = found[i], lists + 1
            continue
        number = word_at(_list_range(part, found[i])[0]) & _LOW_HALF
        if number >= part[tables.BITMAP_COUNT]:
            continue
        start = part[tables.BITMAPS] + number * part[tables.BITMAP_BYTES]
        bit = np.uint64(1) << np.uint64(number & 63)
        # A graph's bit can stand for only one element, so a second in the same cell counts with the rest.
        if number < 64 * part[tables.HEAD_WORDS] and not result.head_bits[number >> 6] & bit:
            result.head_bits[number >> 6] |= bit
            work.head.bitmaps[in_head], in_head = start, in_head + 1
        else:
            work.rest.bitmaps[in_rest], in_rest = start, in_rest + 1
    for i in range(lists):
        start, length = _list_range(part, found[min(i + _LISTS_AHEAD, lists - 1)])
        prefetch_bytes(start, length)
        start, length = _list_range(part, found[i])
        if found[i] >> KIND_SHIFT & 3 == GAPS:
            add_gaps(array_at(start, length, np.uint8), result.in_rest)
        else:
            add_numbers(start, length // 2, result.in_rest)
    add_bitmaps(work.rest, in_rest, groups, result.in_rest)
    for group in range(padded_groups(part)):
        result.in_all[np.uint64(group)] = result.in_rest[np.uint64(group)]
    add_bitmaps(work.head, in_head, groups, result.in_all)


class Members(NamedTuple):
    """A part's indexed graphs, by their numbers. Unlike the part's row, a loop can keep it in registers."""

    group_rows: int
    sizes: Array  # uint16
    heads: int  # their address
    head_bytes: int


@inlined
def members_of(part: Array) -> Members:
    sizes = array_at(part[tables.SIZES], part[tables.INDEXED], np.uint16)
    return Members(part[tables.GROUP_ROWS], sizes, part[tables.HEADS], 8 * part[tables.HEAD_WORDS])


@inlined
def in_group(members: Members, group: int) -> range:
    first = group * members.group_rows
    return range(np.uint64(first), np.uint64(min(first + members.group_rows, len(members.sizes))))


@inlined
def prefetch_head(members: Members, number: int) -> None:
    prefetch(members.heads + number * members.head_bytes)
    prefetch(members.heads + (number + 1) * members.head_bytes - 1)


@inlined
def shared_in_head(members: Members, number: int, head_bits: int) -> int:
    """The bits of a graph's head that are also among those at an address."""
    theirs = members.heads + number * members.head_bytes
    shared = common_bits(theirs, head_bits)
    if members.head_bytes > CACHE_LINE:
        shared += common_bits(theirs + CACHE_LINE, head_bits + CACHE_LINE)
    return shared


@inlined
def most_shared(members: Members, group: int, number: int, counts: GroupCounts) -> int:
    """The most that the query can share with one graph of a group, whatever that graph's size."""
    return int64(counts.in_rest[np.uint64(group)]) + shared_in_head(
        members, number, address(counts.head_bits)
    )


@helper
def surely_unshared(members: Members, number: int, counts: GroupCounts) -> int:
    """The elements of a graph that are in head cells which the query lacks, at least."""
    own_bits = shared_in_head(members, number, members.heads + number * members.head_bytes)
    return own_bits - shared_in_head(members, number, address(counts.head_bits))


@helper
def _mark_holders(part: Array, found: GroupCounts, elements: int, result: Array) -> None:
    members = members_of(part)
    for first in range(0, part[tables.GROUPS], 64):
        passing = at_least(address(found.in_all) + 2 * first, elements)
        while passing:
            group = first + trailing_zeros(passing)
            passing &= passing - np.uint64(1)
            for number in in_group(members, group):
                if most_shared(members, group, int64(number), found) >= elements:
                    mark_slot(part, int64(number), result)


@allocating
def mark_possible_holders(parts: Array, ids: Array, counts: Array, elements: int, result: Array) -> None:
    """Set the slots, in a uint64 bitmap, of the indexed graphs that may have the query's first elements."""
    work, found = make_scratch(elements), make_counts()
    for index in range(len(parts)):
        count_groups(parts[index], ids, counts, work, found)
        _mark_holders(parts[index], found, elements, result)
