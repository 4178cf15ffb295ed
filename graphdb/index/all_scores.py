"""Score one query against every graph, and keep each graph's highest score so far."""

import numpy as np

from graphdb.compiling.intrinsics import array_at, empty, int64
from graphdb.compiling.jit import allocating, helper, kernel
from graphdb.index import tables
from graphdb.index.candidates import stored_features
from graphdb.index.inverted.overlaps import (
    VECTORS_PER_TILE,
    OverlapScratch,
    add_bitmaps,
    add_lists,
    make_workspace,
)
from graphdb.index.inverted.part_format import VECTOR_BITS
from graphdb.index.plan import Plan
from graphdb.index.query import stored_number
from graphdb.index.tables import BLOCK_ROWS, IndexView
from graphdb.scoring.formulas import (
    Lookup,
    make_lookup,
    overlap,
    overlap_needed,
    score_from_jaccard,
    score_of,
)
from graphdb.sketch.minhash import count_matches, estimate
from graphdb.sketch.packing import PackedColumns, columns_of
from graphdb.util.arrays import Array, Float64Vector, Int64Vector, UInt8Vector

#: The entry of a slot that needs no score. No score reaches it.
NOT_WANTED = 2.0


@helper
def _raise_one(
    blocks: Array, slot: int, query: PackedColumns, lookup: Lookup, plan: Plan, highest: Array
) -> None:
    if slot >= len(highest) or highest[slot] == NOT_WANTED:
        return
    size, own_size, hashes = (
        stored_number(blocks, slot, tables.TOTALS),
        query.totals[0],
        len(query.signatures),
    )
    if plan.estimated:
        address = blocks[slot // BLOCK_ROWS, tables.SIGNATURES] + slot % BLOCK_ROWS * hashes
        jaccard = estimate(count_matches(query.signatures, array_at(address, hashes, np.uint8)), hashes)
        score = score_from_jaccard(plan.weights, jaccard, own_size, size)
    else:
        ids, counts = stored_features(blocks, slot, plan.counted)
        shared = overlap(
            lookup, ids, counts, size, overlap_needed(plan.weights, highest[slot], own_size, size)
        )
        score = score_of(plan.weights, max(shared, 0), own_size, size)
    highest[slot] = max(highest[slot], score)


@allocating
def _count_overlaps(part: Array, query: PackedColumns, work: OverlapScratch) -> None:
    bitmaps, tile = add_lists(part, query.ids, query.counts, work), empty(VECTORS_PER_TILE, np.int64)
    vectors = (part[tables.INDEXED] + VECTOR_BITS - 1) // VECTOR_BITS
    for first in range(0, vectors, VECTORS_PER_TILE):
        for i in range(VECTORS_PER_TILE):
            tile[i] = first + i
        add_bitmaps(tile[: vectors - first], bitmaps, work)


@kernel
def raise_scores(index: IndexView, packed_query: UInt8Vector, plan: Plan, highest: Float64Vector) -> None:
    """Raise each entry of float64 highest[slots] to its graph's score against the query."""
    query = columns_of(packed_query)
    lookup, work = make_lookup(query.ids, query.counts), make_workspace(len(query.ids), query.totals[0])
    for part in index.parts:
        _count_overlaps(part, query, work)
        offsets = array_at(part[tables.SLOTS], part[tables.GRAPHS], np.uint32)
        sizes = array_at(part[tables.SIZES], part[tables.INDEXED], np.uint16)
        for number in range(len(offsets)):
            slot = part[tables.FIRST_SLOT] + offsets[number]
            if number >= len(sizes):
                _raise_one(index.blocks, slot, query, lookup, plan, highest)
            elif slot < len(highest):
                shared, size = int64(work.counters[number]), int64(sizes[number])
                highest[slot] = max(highest[slot], score_of(plan.weights, shared, query.totals[0], size))
    for block in range(index.first_tail_block if len(index.parts) else 0, len(index.blocks)):
        for row in range(index.blocks[block, tables.ROWS]):
            _raise_one(index.blocks, block * BLOCK_ROWS + row, query, lookup, plan, highest)


@kernel
def first_lowest(highest: Float64Vector, slots: Int64Vector) -> int:
    """The first of these int64 slots that has the lowest entry."""
    best, lowest = slots[0], highest[slots[0]]
    for slot in slots:
        if highest[slot] < lowest:
            best, lowest = slot, highest[slot]
    return best  # type: ignore[no-any-return]
