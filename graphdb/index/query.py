"""One search under way: its query, and the best hits so far, in a heap with the worst on top."""

from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import array_at, empty, int64
from graphdb.compiling.jit import allocating, helper
from graphdb.index import tables
from graphdb.index.block_reading import stored_number
from graphdb.index.codes import MOST_COPIES, find_ranks
from graphdb.index.plan import Plan
from graphdb.index.tables import IndexView
from graphdb.scoring.formulas import Lookup, least_jaccard, make_lookup
from graphdb.scoring.metrics import Tversky
from graphdb.sketch.packing import PackedColumns
from graphdb.util.arrays import Array

#: Among equal scores the lower rank wins.
HIT = np.dtype([("score", np.float64), ("rank", np.int64), ("slot", np.int64)])

#: Added to the rank of a graph whose digest is not the query's.
OTHER_DIGEST = 1 << 62

#: What changes during a search. `to_beat` is the k-th best score so far, and until then the least allowed.
STATE = np.dtype([("to_beat", np.float64), ("found", np.int64), ("compared", np.int64), ("scored", np.int64)])


@helper
def beats(score: float, rank: int, heap: Array, index: int) -> bool:
    hit = heap[index]
    return score > hit["score"] or (score == hit["score"] and rank < hit["rank"])  # type: ignore[no-any-return]


@helper
def _put(heap: Array, index: int, score: float, rank: int, slot: int) -> None:
    hit = heap[index]
    hit["score"], hit["rank"], hit["slot"] = score, rank, slot


@helper
def push(heap: Array, size: int, score: float, rank: int, slot: int) -> None:
    """Add a hit to heap[:size], which has room for it."""
    index = size
    while index and not beats(score, rank, heap, (index - 1) // 2):
        heap[index] = heap[(index - 1) // 2]
        index = (index - 1) // 2
    _put(heap, index, score, rank, slot)


@helper
def replace_worst(heap: Array, size: int, score: float, rank: int, slot: int) -> None:
    """Drop the top of heap[:size] and add a hit."""
    index = 0
    while 2 * index + 1 < size:
        worse = 2 * index + 1
        if worse + 1 < size and beats(heap[worse]["score"], heap[worse]["rank"], heap, worse + 1):
            worse += 1
        if not beats(score, rank, heap, worse):
            break
        heap[index] = heap[worse]
        index = worse
    _put(heap, index, score, rank, slot)


@helper
def sort_best_first(heap: Array, size: int) -> None:
    for last in range(size - 1, 0, -1):
        score, rank, slot = heap[last]["score"], heap[last]["rank"], heap[last]["slot"]
        heap[last] = heap[0]
        replace_worst(heap, last, score, rank, slot)


class Query(NamedTuple):
    blocks: Array  # IndexView.blocks
    signature: Array  # uint8[hashes]
    ids: Array  # uint32[features]
    counts: Array  # uint32[features], or empty
    #: For a stored graph's plain features.
    lookup: Lookup
    #: For its codes: int32[features], the rank of each or -1; and uint8, the copies of each rank.
    ranks: Array
    by_rank: Array
    size: int
    digest: Any  # uint64
    weights: Tversky
    #: The stored features have counts.
    counted: bool
    heap: Array  # HIT[k]
    state: Any  # one STATE


@allocating
def open_query(index: IndexView, queries: PackedColumns, number: int, plan: Plan, by_rank: Array) -> Any:
    """The fields of a Query before its heap and its state, which numba cannot return.

    `close_query` must come before `by_rank` serves another query.
    """
    start, stop = queries.offsets[number], queries.offsets[number + 1]
    ids, counts = queries.ids[start:stop], queries.counts[start:stop]
    ranks, hashes = empty(len(ids), np.int32), len(queries.signatures) // len(queries.totals)
    find_ranks(index.rank_table, ids, ranks)
    for i in range(len(ids)):
        if ranks[i] >= 0:
            by_rank[ranks[i]] = min(int64(counts[i]), MOST_COPIES) if len(counts) else 1
    return (
        index.blocks,
        queries.signatures[number * hashes : (number + 1) * hashes],
        ids,
        counts,
        make_lookup(ids, counts),
        ranks,
        by_rank,
        queries.totals[number],
        queries.digests[number],
        plan.weights,
        plan.counted,
    )


@helper
def close_query(query: Query) -> None:
    for rank in query.ranks:
        query.by_rank[max(rank, 0)] = 0


@helper
def part_slot(part: Array, number: int) -> int:
    """The slot of a graph, by its number in a part of either exact index. Damage may make it too large."""
    slots = array_at(part[tables.SLOTS], part[tables.GRAPHS], np.uint32)
    return part[tables.FIRST_SLOT] + int64(slots[number])  # type: ignore[no-any-return]


@helper
def allowed_slot(part: Array, number: int, allowed: Array) -> int:
    """The same, or -1 if the slot is not in a uint64 bitmap."""
    slot = part_slot(part, number)
    is_allowed = slot >> 6 < len(allowed) and allowed[slot >> 6] >> np.uint64(slot & 63) & np.uint64(1)
    return slot if is_allowed else -1


@helper
def mark_slot(part: Array, number: int, bitmap: Array) -> None:
    """Set the slot of a part's graph in a uint64 bitmap."""
    slot = part_slot(part, number) if number < part[tables.GRAPHS] else 64 * len(bitmap)
    if slot >> 6 < len(bitmap):
        bitmap[slot >> 6] |= np.uint64(1) << np.uint64(slot & 63)


@helper
def jaccard_to_beat(query: Query) -> float:
    return least_jaccard(query.weights, query.state.to_beat)


@helper
def _rank(blocks: Array, slot: int, digest: Any) -> int:
    """The place among equal scores: the query's digest first, then insertion order."""
    differs = np.uint64(stored_number(blocks, slot, tables.DIGESTS)) != digest
    return stored_number(blocks, slot, tables.ORDER) + differs * OTHER_DIGEST  # type: ignore[no-any-return]


@helper
def would_enter(query: Query, slot: int, score: float) -> bool:
    """Whether the graph would be among the best so far, with this score."""
    if score != query.state.to_beat or query.state.found < len(query.heap):
        return score >= query.state.to_beat  # type: ignore[no-any-return]
    return beats(score, _rank(query.blocks, slot, query.digest), query.heap, 0)


@helper
def offer(query: Query, slot: int, score: float) -> bool:
    """Keep the graph if it is among the best so far, and say whether it is."""
    if not would_enter(query, slot, score):
        return False
    state, heap, rank = query.state, query.heap, _rank(query.blocks, slot, query.digest)
    if state.found < len(heap):
        push(heap, state.found, score, rank, slot)
        state.found += 1
    else:
        replace_worst(heap, len(heap), score, rank, slot)
    if state.found == len(heap):
        state.to_beat = heap[0]["score"]
    return True
