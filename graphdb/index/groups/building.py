"""Build one part of the group index: hash the elements, form the groups, and write each cell's posting."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from graphdb.compiling.intrinsics import address, int64, prefetch
from graphdb.compiling.jit import helper, kernel
from graphdb.features.multisets import Multisets
from graphdb.index.groups.cells import ElementCells, cells_for, hash_elements
from graphdb.index.groups.part_format import BITMAP, GAPS, HEADER, KIND_SHIFT, NUMBERS, GroupsHeader
from graphdb.index.groups.trial import Grouping, choose_grouping
from graphdb.index.postings import LARGEST_SIZE, LONG_GAP, MOST_GRAPHS, VECTOR_BITS, bitmap_bytes
from graphdb.util.arrays import Array, Int32Matrix, Int64Vector, UInt8Vector, UInt64Matrix, offsets_of

#: A cell gets a bitmap if more than one in this many groups have it. That is quicker to add, but larger.
_BITMAP_FROM_ONE_IN = 24

# What is known of a cell while the groups go by: the last group that had it; its graphs and groups so far;
# and the bytes of its gaps so far. While the postings are written, the last three are its bitmap's number
# or -1, the kind of its list, and where that goes on.
_LAST_GROUP, _GRAPHS, _GROUPS, _LIST_END = range(4)
_BITMAP, _KIND = _GRAPHS, _GROUPS
_CELLS_AHEAD = 16


def build_part(
    sizes: Array, slots: Array, features: Iterable[Multisets], like: tuple[int, Grouping] | None = None
) -> list[Any]:
    """The header and the sections of a part, each a contiguous buffer.

    `sizes` and `slots` are int64[graphs]. `features` has those of the same graphs, some at a time.
    `like` gives the number of cells and the grouping, which are otherwise chosen here.
    """
    assert len(sizes) <= MOST_GRAPHS
    is_indexed = sizes <= LARGEST_SIZE
    cells, folded = hash_elements(
        sizes * is_indexed, features, like[0] if like else cells_for(sizes[is_indexed])
    )
    grouping = like[1] if like else choose_grouping(cells, folded, np.flatnonzero(is_indexed))
    group_rows, head_words, order = grouping
    sections = _postings(cells, grouping)
    sections["slots"] = np.concatenate([slots[order], slots[~is_indexed]])
    sections["sizes"], firsts = sizes[order], np.arange(0, len(order), group_rows)
    for name, extreme in (("smallest", np.minimum), ("largest", np.maximum)):
        sections[name] = np.pad(extreme.reduceat(sizes[order], firsts), (0, -len(firsts) % VECTOR_BITS))
    bitmaps, list_bytes = len(sections["bitmaps"]), len(sections["lists"])
    header = GroupsHeader(len(sizes), len(order), group_rows, head_words, cells.kinds, bitmaps, list_bytes)
    return [
        HEADER.pack(*header),
        *(np.asarray(sections[name], dtype).ravel() for name, (dtype, _) in header.sections().items()),
    ]


def _postings(cells: ElementCells, grouping: Grouping) -> dict[str, Array]:
    group_rows, head_words, order = grouping
    groups, progress = -(-len(order) // group_rows), np.zeros((cells.kinds, 4), np.int32)
    progress[:, _LAST_GROUP] = -1
    _count_holders(cells, order, group_rows, progress)
    _, graphs, holding_groups, gap_bytes = progress.T.astype(np.int64)
    # A tie goes by the cell's own number, so that any way of sorting gives the same bytes.
    commonest = np.sort(graphs.max() - graphs << 32 | np.arange(cells.kinds)) & 0xFFFFFFFF
    kinds = np.where(2 * holding_groups <= gap_bytes, NUMBERS, GAPS)
    kinds[holding_groups > max(groups, VECTOR_BITS) // _BITMAP_FROM_ONE_IN] = BITMAP
    kinds[commonest[: min(64 * head_words, np.count_nonzero(graphs))]] = BITMAP
    with_bitmaps = commonest[kinds[commonest] == BITMAP]

    directory = offsets_of(np.where(kinds == BITMAP, 4, np.minimum(2 * holding_groups, gap_bytes)))
    lists, numbers = np.zeros(directory[-1], np.uint8), np.arange(len(with_bitmaps), dtype="<u4")
    lists[directory[with_bitmaps, None] + np.arange(4)] = numbers.view(np.uint8).reshape(-1, 4)
    progress[:, [_LAST_GROUP, _BITMAP]] = -1
    progress[:, _KIND] = kinds
    progress[:, _LIST_END] = directory[:-1]
    progress[with_bitmaps, _BITMAP] = numbers
    heads = np.zeros((len(order), head_words), np.uint64)
    bitmaps = np.zeros((len(with_bitmaps), bitmap_bytes(groups) // 8), np.uint64)
    _write_holders(cells, order, group_rows, progress, heads, bitmaps, lists)
    directory[:-1] |= kinds << KIND_SHIFT
    return {"heads": heads, "bitmaps": bitmaps, "directory": directory, "lists": lists}


@helper
def _cell_at(cells: ElementCells, progress: Array, at: Any) -> Any:
    later = min(at + np.uint64(_CELLS_AHEAD), np.uint64(len(cells.of_elements) - 1))
    prefetch(address(progress) + 16 * int64(cells.of_elements[later]))
    return cells.of_elements[at]


@kernel
def _count_holders(cells: ElementCells, order: Int64Vector, group_rows: int, progress: Int32Matrix) -> None:
    for number in range(len(order)):
        graph, group = order[number], number // group_rows
        for at in range(np.uint64(cells.offsets[graph]), np.uint64(cells.offsets[graph + 1])):
            cell = _cell_at(cells, progress, at)
            last = progress[cell, _LAST_GROUP]
            long_gaps = np.uint32(group - max(last, 0)) // np.uint32(LONG_GAP)
            progress[cell, _GRAPHS] += 1
            progress[cell, _GROUPS] += last != group
            progress[cell, _LIST_END] += (last != group) + long_gaps
            progress[cell, _LAST_GROUP] = group


@helper
def _set_bit(words: Array, row: int, bit: int) -> None:
    words[np.uint64(row), np.uint64(bit >> 6)] |= np.uint64(1) << np.uint64(bit & 63)


@helper
def _append(lists: Array, end: int, kind: int, last: int, group: int) -> int:
    """Add a group to a list, and return the list's new end."""
    if kind == NUMBERS:
        lists[np.uint64(end)], lists[np.uint64(end + 1)] = group, group >> 8
        return end + 2
    gap = group - max(last, 0)
    while gap >= LONG_GAP:
        lists[np.uint64(end)] = LONG_GAP
        gap, end = gap - LONG_GAP, end + 1
    lists[np.uint64(end)] = gap
    return end + 1


@kernel
def _write_holders(
    cells: ElementCells,
    order: Int64Vector,
    group_rows: int,
    progress: Int32Matrix,
    heads: UInt64Matrix,
    bitmaps: UInt64Matrix,
    lists: UInt8Vector,
) -> None:
    for number in range(len(order)):
        graph, group = order[number], number // group_rows
        for at in range(np.uint64(cells.offsets[graph]), np.uint64(cells.offsets[graph + 1])):
            own = progress[_cell_at(cells, progress, at)]
            bitmap, last = int64(own[_BITMAP]), int64(own[_LAST_GROUP])
            if bitmap >= 0:
                _set_bit(bitmaps, bitmap, group)
                if bitmap < 64 * heads.shape[1]:
                    _set_bit(heads, number, bitmap)
            elif last != group:
                own[_LIST_END] = _append(lists, int64(own[_LIST_END]), int64(own[_KIND]), last, group)
                own[_LAST_GROUP] = group
