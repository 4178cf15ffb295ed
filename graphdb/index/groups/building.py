"""Build one part of the group index: hash the elements, form the groups, and write each cell's posting."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import address, int64, prefetch
from graphdb.compiling.jit import helper, kernel
from graphdb.features.multisets import Multisets
from graphdb.index.candidates import place_of_copy
from graphdb.index.groups.grouping import FOLDED_BITS, FOLDED_WORDS, LEAF, into_groups, into_leaves
from graphdb.index.groups.part_format import HEADER, IS_BITMAP, MOST_HEAD_WORDS, Header
from graphdb.index.postings import LARGEST_SIZE, LONG_GAP, MOST_GRAPHS, VECTOR_BITS, bitmap_bytes
from graphdb.util.arrays import (
    Array,
    Int32Matrix,
    Int64Vector,
    UInt8Vector,
    UInt32Vector,
    UInt64Matrix,
    offsets_of,
)

#: Groups are large if their tails have at most this many cells for each of their elements. Otherwise a group's
#: tail would say little about its graphs, and it would save little room.
LARGE_GROUP, SMALL_GROUP, _WORTH_LARGE_GROUPS = 8, 4, 0.7
_SAMPLED_LEAVES = 8
#: With small groups, graphs that have more elements than this on average get the longer head.
_WORTH_A_LONG_HEAD = 192
#: A cell gets a bitmap once its list would be a third as long. A bitmap is added sooner, but takes more room.
_BITMAP_FROM_ONE_IN = 24

# There are enough cells that lists stay short, and that one group fills few of them. Each takes 4 bytes.
_MOST_ELEMENTS_A_CELL, _LEAST_ELEMENTS_A_CELL, _CELLS_FOR_EACH_ELEMENT_OF_A_GROUP = 128, 8, 48

# What is known of a cell while the groups go by: the last group that had it; its graphs and groups so far;
# and the bytes of its list so far. When the postings are written, the last is where its list goes on, and
# _BITMAP has its bitmap's number, or -1.
_LAST_GROUP, _GRAPHS, _GROUPS, _LIST_END = range(4)
_BITMAP = _GRAPHS
_CELLS_AHEAD = 16


class Grouping(NamedTuple):
    """The choices that a part is built by. The rest follows from the graphs."""

    group_rows: int
    head_words: int
    cells: int
    #: int64: the indexed graphs group after group, by their places among all the graphs of the blocks.
    order: Array


class _Members(NamedTuple):
    offsets: Int64Vector  # [graphs + 1]
    cells: UInt32Vector  # the cell of each element
    order: Int64Vector
    group_rows: int


def build_part(
    sizes: Array, slots: Array, features: Iterable[Multisets], grouping: Grouping | None = None
) -> list[Any]:
    """The header and the sections of a part, each a contiguous buffer.

    `sizes` and `slots` are int64[graphs]. `features` has those of the same graphs, some at a time.
    """
    assert len(sizes) <= MOST_GRAPHS
    is_indexed = sizes <= LARGEST_SIZE
    offsets = offsets_of(sizes * is_indexed)
    cell_count = grouping.cells if grouping else _cells_for(int(offsets[-1]), int(is_indexed.sum()))
    cells, folded, done = np.zeros(offsets[-1], np.uint32), np.zeros((len(sizes), FOLDED_WORDS), np.uint64), 0
    for some in features:
        _hash_elements(some, offsets[done:], cell_count, cells, folded[done:])
        done += len(some.offsets) - 1
    group_rows, head_words, _, order = grouping or _choose(offsets, cells, cell_count, folded, is_indexed)
    sections = _postings(_Members(offsets, cells, order, group_rows), cell_count, head_words)
    sections["slots"] = np.concatenate([slots[order], slots[~is_indexed]])
    sections["sizes"], firsts = sizes[order], np.arange(0, len(order), group_rows)
    for name, extreme in (("smallest", np.minimum), ("largest", np.maximum)):
        sections[name] = np.pad(extreme.reduceat(sizes[order], firsts), (0, -len(firsts) % VECTOR_BITS))
    header = Header(
        len(sizes),
        len(order),
        group_rows,
        head_words,
        cell_count,
        *map(len, (sections["bitmaps"], sections["lists"])),
    )
    return [
        HEADER.pack(*header),
        *(np.asarray(sections[name], dtype).ravel() for name, (dtype, _) in header.sections().items()),
    ]


def _cells_for(elements: int, graphs: int) -> int:
    for_a_group = _CELLS_FOR_EACH_ELEMENT_OF_A_GROUP * LARGE_GROUP * elements // max(graphs, 1)
    return max(1, elements // _MOST_ELEMENTS_A_CELL, min(for_a_group, elements // _LEAST_ELEMENTS_A_CELL))


def _choose(offsets: Array, cells: Array, cell_count: int, folded: Array, is_indexed: Array) -> Grouping:
    """Try large groups on a few leaves, and then group all the graphs."""
    order, short_head = np.flatnonzero(is_indexed), MOST_HEAD_WORDS // 2
    into_leaves(folded, order)
    stride = 1 + len(order) // (LEAF * _SAMPLED_LEAVES)
    sample = order[np.arange(len(order)) // LEAF % stride == 0]
    into_groups(folded, sample, LARGE_GROUP)
    progress, commonest = _counted(_Members(offsets, cells, sample, LARGE_GROUP), cell_count)
    tail = progress[commonest[64 * short_head :]].sum(axis=0)
    if tail[_GROUPS] <= _WORTH_LARGE_GROUPS * tail[_GRAPHS]:
        group_rows, head_words = LARGE_GROUP, short_head
    else:
        are_large = len(cells) > _WORTH_A_LONG_HEAD * len(order)
        group_rows, head_words = SMALL_GROUP, MOST_HEAD_WORDS if are_large else short_head
    into_groups(folded, order, group_rows)
    return Grouping(group_rows, head_words, cell_count, order)


def _counted(members: _Members, cell_count: int) -> tuple[Array, Array]:
    """int32[cells, 4]: what is known of each cell after all the groups; and the cells, commonest first."""
    progress = np.zeros((cell_count, 4), np.int32)
    progress[:, _LAST_GROUP] = -1
    _count_holders(members, progress)
    holders = progress[:, _GRAPHS].astype(np.int64)
    # A tie goes by the cell's own number, so that any way of sorting gives the same bytes.
    return progress, np.sort(holders.max() - holders << 32 | np.arange(cell_count)) & 0xFFFFFFFF


def _postings(members: _Members, cell_count: int, head_words: int) -> dict[str, Array]:
    groups = -(-len(members.order) // members.group_rows)
    progress, commonest = _counted(members, cell_count)
    # A list no longer than a bitmap's padding stays a list.
    is_bitmap = progress[:, _GROUPS] > max(groups, VECTOR_BITS) // _BITMAP_FROM_ONE_IN
    is_bitmap[commonest[: min(64 * head_words, np.count_nonzero(progress[:, _GRAPHS]))]] = True
    with_bitmaps = commonest[is_bitmap[commonest]]

    directory = offsets_of(np.where(is_bitmap, 4, progress[:, _LIST_END]))
    lists = np.zeros(directory[-1], np.uint8)
    numbers = np.arange(len(with_bitmaps), dtype="<u4")
    lists[directory[with_bitmaps, None] + np.arange(4)] = numbers.view(np.uint8).reshape(-1, 4)
    progress[:, _LAST_GROUP], progress[:, _BITMAP], progress[:, _LIST_END] = -1, -1, directory[:-1]
    progress[with_bitmaps, _BITMAP] = numbers
    heads = np.zeros((len(members.order), head_words), np.uint64)
    bitmaps = np.zeros((len(with_bitmaps), bitmap_bytes(groups) // 8), np.uint64)
    _write_holders(members, progress, heads, bitmaps, lists)
    directory[with_bitmaps] |= IS_BITMAP
    return {"heads": heads, "bitmaps": bitmaps, "directory": directory, "lists": lists}


@kernel
def _hash_elements(
    features: Multisets, offsets: Int64Vector, cell_count: int, cells: UInt32Vector, folded: UInt64Matrix
) -> None:
    """Write each graph's cells where `offsets` leaves room for them, and fold them into its zeroed words."""
    for graph in range(len(features.offsets) - 1):
        at, stop = offsets[graph], offsets[graph + 1]
        for i in range(np.uint64(features.offsets[graph]), np.uint64(features.offsets[graph + 1])):
            for copy in range(min(int64(features.counts[i]) if len(features.counts) else 1, stop - at)):
                cells[np.uint64(at)] = cell = place_of_copy(features.ids[i], copy, cell_count)
                bit = cell % np.uint64(FOLDED_BITS)
                folded[np.uint64(graph), bit >> np.uint64(6)] |= np.uint64(1) << (bit & np.uint64(63))
                at += 1


@helper
def _cell_at(members: _Members, progress: Array, at: Any) -> Any:
    later = min(at + np.uint64(_CELLS_AHEAD), np.uint64(len(members.cells) - 1))
    prefetch(address(progress) + 16 * int64(members.cells[later]))
    return members.cells[at]


@kernel
def _count_holders(members: _Members, progress: Int32Matrix) -> None:
    for number in range(len(members.order)):
        graph, group = members.order[number], number // members.group_rows
        for at in range(np.uint64(members.offsets[graph]), np.uint64(members.offsets[graph + 1])):
            cell = _cell_at(members, progress, at)
            last = progress[cell, _LAST_GROUP]
            progress[cell, _GRAPHS] += 1
            progress[cell, _GROUPS] += last != group
            progress[cell, _LIST_END] += (last != group) + np.uint32(group - max(last, 0)) // np.uint32(
                LONG_GAP
            )
            progress[cell, _LAST_GROUP] = group


@helper
def _set_bit(words: Array, row: int, bit: int) -> None:
    words[np.uint64(row), np.uint64(bit >> 6)] |= np.uint64(1) << np.uint64(bit & 63)


@kernel
def _write_holders(
    members: _Members, progress: Int32Matrix, heads: UInt64Matrix, bitmaps: UInt64Matrix, lists: UInt8Vector
) -> None:
    for number in range(len(members.order)):
        graph, group = members.order[number], number // members.group_rows
        for at in range(np.uint64(members.offsets[graph]), np.uint64(members.offsets[graph + 1])):
            cell = _cell_at(members, progress, at)
            bitmap, last = int64(progress[cell, _BITMAP]), progress[cell, _LAST_GROUP]
            if bitmap >= 0:
                _set_bit(bitmaps, bitmap, group)
                if bitmap < 64 * heads.shape[1]:
                    _set_bit(heads, number, bitmap)
            elif last != group:
                gap, end = group - max(last, 0), int64(progress[cell, _LIST_END])
                while gap >= LONG_GAP:
                    lists[np.uint64(end)] = LONG_GAP
                    gap, end = gap - LONG_GAP, end + 1
                lists[np.uint64(end)] = gap
                progress[cell, _LAST_GROUP], progress[cell, _LIST_END] = group, end + 1
