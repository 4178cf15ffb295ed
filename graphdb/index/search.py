"""The search kernel and its planner: start in the buckets, and finish in the cheapest way that is left.

The planner goes by fixed costs, the query's size and the graphs that pass the filter, so a search takes the
same path on every machine. A graph with over 65,535 features is scored by itself, as are those of the tail.
Without an exact index, an exact search folds each graph's features to some hundreds of bits, which bound its
score. A process's first such search makes them, at about 128 bytes a molecule.
"""

import math

import numpy as np

from graphdb.compiling.intrinsics import empty, trailing_zeros, zeros
from graphdb.compiling.jit import allocating, fixed_kernel, helper
from graphdb.index import tables
from graphdb.index.candidates import MATCH_CLASSES, consider, fold, score_all, score_exactly
from graphdb.index.groups.ranking import search_groups
from graphdb.index.hit_encoding import as_bytes, as_msgpack
from graphdb.index.inverted.ranking import search_inverted
from graphdb.index.lsh.buckets import restore, search_buckets
from graphdb.index.plan import BUCKETS, EXACT, INDEX, SCAN, Plan
from graphdb.index.postings import LARGEST_SIZE
from graphdb.index.query import (
    HIT,
    OTHER_DIGEST,
    STATE,
    Query,
    allowed_slot,
    close_query,
    open_query,
    sort_best_first,
)
from graphdb.index.tables import (
    COMPARED,
    FOUND,
    HIT_COLUMNS,
    HIT_QUERY,
    HIT_SCORE,
    HIT_SLOT,
    METHOD,
    SCORED,
    TWINS,
    WORK_COUNTERS,
    IndexView,
    SearchScratch,
    Selection,
    forget_thread_scratch,
    thread_scratch,
)
from graphdb.sketch.packing import columns_of
from graphdb.util.arrays import Array, UInt8Vector

# Parts that are searched together raise the score to beat sooner, but each takes scratch and cache.
_PARTS_FOR_ONE, _PARTS_FOR_A_TILE = 16, 4


@helper
def _scoring_cost(query: Query, plan: Plan) -> float:
    """The nanoseconds for the exact score of one graph. Counts double what is read."""
    return plan.costs.graph + len(query.ids) * (1 + query.counted) * plan.costs.feature


@helper
def _cheapest_finish(index: IndexView, allowed: int, query: Query, plan: Plan) -> tuple[int, float]:
    """The cheapest method that looks at all `allowed` graphs, and its cost in nanoseconds."""
    costs = plan.costs
    if plan.estimated:
        return SCAN, allowed * costs.signature
    direct = allowed * _scoring_cost(query, plan)
    if direct <= costs.negligible:
        return EXACT, 0.0
    method, cost = (SCAN, allowed * costs.signature) if plan.miss else (EXACT, direct)
    through_index = 0.0
    for part in range(len(index.inverted_parts)):
        per_graph = costs.counter + query.size * costs.element
        through_index += (
            len(query.ids) * costs.look_up + index.inverted_parts[part, tables.GRAPHS] * per_graph
        )
    # A larger query could overflow the counter of a group.
    for part in range(len(index.group_parts) * (query.size <= LARGEST_SIZE)):
        per_group = costs.group + query.size * costs.group_element
        through_index += query.size * costs.look_up + index.group_parts[part, tables.GROUPS] * per_group
    # Among a few thousand large graphs these scores cost far more than the scan itself.
    scores = (method == SCAN) * min(allowed, costs.scored_in_a_scan) * _scoring_cost(query, plan)
    return (INDEX, through_index) if 0 < through_index < cost + scores else (method, cost)


@allocating
def _go_through(
    index: IndexView, first_block: int, graphs: Array, query: Query, plan: Plan, exactly: bool
) -> None:
    """Screen, or else score exactly, the graphs of a uint64 bitmap from some block on."""
    if first_block == len(index.blocks):
        return
    slots = empty(2 * tables.BLOCK_ROWS + MATCH_CLASSES + 1, np.int64)
    own = zeros(index.folded_words, np.uint64)
    if len(own):
        fold(query.ids, query.counts, own)
    for block in range(first_block, len(index.blocks)):
        count = 0
        for word in range(block * tables.BLOCK_WORDS, (block + 1) * tables.BLOCK_WORDS):
            bits = graphs[word]
            while bits:
                slots[count] = word * 64 + trailing_zeros(bits)
                count += 1
                bits &= bits - np.uint64(1)
        if exactly:
            score_all(query, slots[:count], index.blocks[block, tables.FOLDED], own)
        else:
            consider(query, plan, slots, count, math.inf)


@allocating
def _begin(index: IndexView, allowed: Selection, pending: Array, query: Query, plan: Plan) -> int:
    """Try the buckets unless the search is exact, and else finish by the cheapest method. Returns the method.

    The query's heap is then complete, unless that is INDEX.
    """
    method, cost = _cheapest_finish(index, allowed.size, query, plan)
    segments = index.segments[: len(index.segments) if plan.miss and cost else 0]
    visited = empty((len(segments), segments.shape[1] - tables.BANDS, 2), np.int64)
    if len(segments):
        budget = max(cost, plan.costs.least_budget)
        # A posting of a graph that the filter rules out is skipped, and costs little.
        most_postings = budget / (plan.costs.posting + allowed.size / index.graphs * plan.costs.candidate)
        # A scan builds on the buckets' work, so before one no candidate may be dropped.
        most_scored = (
            math.inf if method == SCAN else plan.costs.scoring_share * budget / _scoring_cost(query, plan)
        )
        if search_buckets(segments, query, plan, pending, visited, most_postings, most_scored):
            method = BUCKETS
    exactly = (method == INDEX) | (method == EXACT)
    if exactly:
        # The screen may have dropped a hit, so all graphs are looked at again. The score to beat stays true.
        query.state.found = 0
    if method != INDEX:
        first_block = index.first_tail_block if method == BUCKETS else 0
        _go_through(index, first_block, allowed.bitmap if exactly else pending, query, plan, exactly)
    restore(segments, visited, allowed.bitmap, pending)
    return method


@allocating
def _through_parts(index: IndexView, first: int, stop: int, allowed: Array, query: Query, plan: Plan) -> None:
    """Search some parts of the exact index and, after the last, the tail."""
    parts = index.group_parts if len(index.group_parts) else index.inverted_parts
    if len(index.group_parts):
        search_groups(parts[first:stop], allowed, query)
    else:
        search_inverted(parts[first:stop], allowed, query)
    for part in range(first, stop):
        for too_large in range(parts[part, tables.INDEXED], parts[part, tables.GRAPHS]):
            slot = allowed_slot(parts[part], too_large, allowed)
            if slot >= 0:
                score_exactly(query, slot, query.size)
    if stop == len(parts):
        _go_through(index, index.first_tail_block, allowed, query, plan, True)


@allocating
def _listed_hits(heaps: Array, states: Array, skipped: int, work: Array) -> Array:
    """int64[hits, HIT_COLUMNS], by query and then best first. It also fills in the counters of work."""
    hits, count = empty((len(work) * (heaps.shape[1] - skipped), HIT_COLUMNS), np.int64), 0
    for i in range(len(work)):
        heap, state = heaps[i], states[i]
        work[i, COMPARED], work[i, SCORED] = state.compared, state.scored
        sort_best_first(heap, state.found)
        for place in range(skipped, state.found):
            hit = heap[place]
            hits[count, HIT_QUERY], hits[count, HIT_SLOT] = i, hit["slot"]
            hits[count, HIT_SCORE] = np.float64(hit["score"]).view(np.int64)
            work[i, TWINS] += hit["score"] == heap[0]["score"] and hit["rank"] < OTHER_DIGEST
            work[i, FOUND] += 1
            count += 1
    return hits[:count]


@fixed_kernel
def _search_each(
    index: IndexView, allowed: Selection, scratch: SearchScratch, packed_queries: UInt8Vector, plan: Plan
) -> Array:
    queries, (pending, by_rank) = columns_of(packed_queries), scratch
    count, parts = len(queries.totals), len(index.group_parts) + len(index.inverted_parts)
    work = zeros((count, WORK_COUNTERS), np.int64)
    heaps = empty((count, plan.k), HIT)
    states = zeros(count, STATE)
    # The queries are a *tile*: all go through a few parts of the index while those are in cache.
    at_once = _PARTS_FOR_A_TILE if count > 1 else _PARTS_FOR_ONE
    for first in range(0, max(parts, 1), at_once):
        for i in range(count):
            if first and work[i, METHOD] != INDEX:
                continue
            query = Query(*open_query(index, queries, i, plan, by_rank), heaps[i], states[i])  # type: ignore[call-arg]
            if not first:
                query.state.to_beat = plan.min_score
                work[i, METHOD] = _begin(index, allowed, pending, query, plan)
            if work[i, METHOD] == INDEX:
                _through_parts(index, first, min(first + at_once, parts), allowed.bitmap, query, plan)
            close_query(query)
    hits = _listed_hits(heaps, states, plan.skipped, work)
    return as_msgpack(index.blocks, work, hits) if plan.named else as_bytes(hits)


def search(index: IndexView, allowed: Selection, packed_queries: Array, plan: Plan) -> Array:
    """Search for each of one or more queries.

    Returns uint8: what `as_msgpack` gives if the plan asks for names, and else int64[hits, HIT_COLUMNS].
    """
    try:
        return _search_each(index, allowed, thread_scratch(index, allowed), packed_queries, plan)
    except BaseException:
        forget_thread_scratch()  # a kernel that ran out of memory has not put it back
        raise
