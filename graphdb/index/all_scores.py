"""Score one query against every graph, and keep each graph's highest score so far."""

import numpy as np

from graphdb.compiling.intrinsics import address, array_at, empty, int64, zeros
from graphdb.compiling.jit import allocating, helper, kernel
from graphdb.index import tables
from graphdb.index.block_reading import stored_number
from graphdb.index.candidates import prefetch_ahead, stored_overlap
from graphdb.index.counting import add_bitmaps
from graphdb.index.groups.bounds import (
    GroupCounts,
    count_groups,
    in_group,
    make_counts,
    make_scratch,
    members_of,
    shared_in_head,
)
from graphdb.index.inverted.overlaps import add_lists, make_workspace
from graphdb.index.plan import Plan
from graphdb.index.postings import LARGEST_SIZE
from graphdb.index.query import HIT, STATE, Query, open_query, part_slot
from graphdb.index.tables import BLOCK_ROWS, IndexView
from graphdb.scoring.formulas import may_score_over, overlap_needed, score_from_jaccard, score_of
from graphdb.sketch.minhash import count_matches, estimate
from graphdb.sketch.packing import columns_of
from graphdb.util.arrays import Array, Float64Vector, Int64Vector, UInt8Vector

#: The entry of a slot that needs no score. No score reaches it.
NOT_WANTED = 2.0


@helper
def _raise_one(query: Query, slot: int, estimated: bool, highest: Array) -> None:
    if slot >= len(highest) or highest[slot] == NOT_WANTED:
        return
    size, hashes = stored_number(query.blocks, slot, tables.TOTALS), len(query.signature)
    if estimated:
        address = query.blocks[slot // BLOCK_ROWS, tables.SIGNATURES] + slot % BLOCK_ROWS * hashes
        jaccard = estimate(count_matches(query.signature, array_at(address, hashes, np.uint8)), hashes)
        score = score_from_jaccard(query.weights, jaccard, query.size, size)
    else:
        shared = stored_overlap(
            query, slot, size, overlap_needed(query.weights, highest[slot], query.size, size)
        )
        score = score_of(query.weights, max(shared, 0), query.size, size)
    highest[slot] = max(highest[slot], score)


@allocating
def _raise_by_counts(part: Array, query: Query, highest: Array) -> None:
    """For the indexed graphs of a part of the inverted index, which gives their overlaps."""
    work = make_workspace(len(query.ids), query.size)
    add_bitmaps(work.sum, add_lists(part, query.ids, query.counts, work), part[tables.INDEXED], work.counters)
    sizes = array_at(part[tables.SIZES], part[tables.INDEXED], np.uint16)
    for number in range(len(sizes)):
        slot, shared = part_slot(part, number), int64(work.counters[number])
        if slot < len(highest):
            highest[slot] = max(
                highest[slot], score_of(query.weights, shared, query.size, int64(sizes[number]))
            )


@helper
def _worth_scoring(part: Array, query: Query, counts: GroupCounts, highest: Array, slots: Array) -> int:
    """List the slots of the graphs whose bounds are above their entries, and return their number."""
    members, in_rest, head_bits = members_of(part), counts.in_rest, address(counts.head_bits)
    offsets, first_slot = array_at(part[tables.SLOTS], len(members.sizes), np.uint32), part[tables.FIRST_SLOT]
    weights, own_size, count = query.weights, query.size, 0
    for group in range(part[tables.GROUPS]):
        for number in in_group(members, group):
            slot, size = first_slot + int64(offsets[number]), int64(members.sizes[number])
            shared = int64(in_rest[np.uint64(group)]) + shared_in_head(members, int64(number), head_bits)
            if slot < len(highest):
                slots[np.uint64(count)] = slot
                count += may_score_over(weights, highest[np.uint64(slot)], min(shared, size), own_size, size)
    return count


@allocating
def _raise_by_bounds(part: Array, query: Query, highest: Array) -> None:
    """The same for the group index, which gives only bounds."""
    counts, room = make_counts(), empty(part[tables.INDEXED] + 1, np.int64)
    count_groups(part, query.ids, query.counts, make_scratch(query.size), counts)
    slots = room[: _worth_scoring(part, query, counts, highest, room)]
    for i in range(len(slots)):
        prefetch_ahead(query, slots, i)
        _raise_one(query, slots[i], False, highest)


@kernel
def raise_scores(index: IndexView, packed_query: UInt8Vector, plan: Plan, highest: Float64Vector) -> None:
    """Raise each entry of float64 highest[slots] to its graph's score against the query."""
    # Nothing here reads the heap or the state.
    heap, state, by_rank = empty(0, HIT), zeros(1, STATE)[0], zeros(len(index.rank_table) // 2, np.uint8)
    query = Query(*open_query(index, columns_of(packed_query), 0, plan, by_rank), heap, state)  # type: ignore[call-arg]
    has_groups = len(index.group_parts) > 0 and query.size <= LARGEST_SIZE
    parts = index.group_parts if has_groups else index.inverted_parts
    for part in parts:
        if has_groups:
            _raise_by_bounds(part, query, highest)
        else:
            _raise_by_counts(part, query, highest)
        for too_large in range(part[tables.INDEXED], part[tables.GRAPHS]):
            _raise_one(query, part_slot(part, too_large), False, highest)
    for block in range(index.first_tail_block if len(parts) else 0, len(index.blocks)):
        for row in range(index.blocks[block, tables.ROWS]):
            _raise_one(query, block * BLOCK_ROWS + row, plan.estimated, highest)


@kernel
def first_lowest(highest: Float64Vector, slots: Int64Vector) -> int:
    """The first of these int64 slots that has the lowest entry."""
    best, lowest = slots[0], highest[slots[0]]
    for slot in slots:
        if highest[slot] < lowest:
            best, lowest = slot, highest[slot]
    return best  # type: ignore[no-any-return]
