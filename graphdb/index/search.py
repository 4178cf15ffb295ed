"""The search kernel and its planner: start in the buckets, and finish in the cheapest way that is left."""

import math

import numpy as np

from graphdb.compiling.intrinsics import empty, trailing_zeros, zeros
from graphdb.compiling.jit import allocating, fixed_kernel, helper
from graphdb.index import tables
from graphdb.index.candidates import MATCH_CLASSES, consider, fold, score_all
from graphdb.index.hit_encoding import as_bytes, as_msgpack
from graphdb.index.inverted.ranking import search_index
from graphdb.index.lsh.buckets import restore, search_buckets
from graphdb.index.plan import BUCKETS, EXACT, INDEX, SCAN, Plan
from graphdb.index.query import HIT, OTHER_DIGEST, STATE, Query, sort_best_first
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
    Selection,
    working_copy,
)
from graphdb.scoring.formulas import make_lookup
from graphdb.sketch.packing import columns_of
from graphdb.util.arrays import Array, UInt8Vector, UInt64Vector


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
    for part in range(len(index.parts)):
        per_graph = costs.counter + query.size * costs.element
        through_index += len(query.ids) * costs.look_up + index.parts[part, tables.GRAPHS] * per_graph
    # Among a few thousand large graphs these scores cost far more than the scan itself.
    scores = (method == SCAN) * min(allowed, costs.scored_in_a_scan) * _scoring_cost(query, plan)
    return (INDEX, through_index) if len(index.parts) and through_index < cost + scores else (method, cost)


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
def _search_one(index: IndexView, allowed: Selection, pending: Array, query: Query, plan: Plan) -> int:
    """Fill the query's heap, and return the method that ended the search.

    It tries the buckets unless the search is exact, and else finishes by the cheapest method.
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
    if method == INDEX:
        search_index(index.parts, allowed.bitmap, query)
    first_block = 0 if (method == SCAN) | (method == EXACT) else index.first_tail_block
    _go_through(index, first_block, allowed.bitmap if exactly else pending, query, plan, exactly)
    restore(segments, visited, allowed.bitmap, pending)
    return method


@fixed_kernel
def _search_each(
    index: IndexView, allowed: Selection, pending: UInt64Vector, packed_queries: UInt8Vector, plan: Plan
) -> Array:
    queries = columns_of(packed_queries)
    work = zeros((len(queries.totals), WORK_COUNTERS), np.int64)
    hits = empty((len(work) * (plan.k - plan.skipped), HIT_COLUMNS), np.int64)
    heap, states = empty(plan.k, HIT), empty(1, STATE)
    state, hashes, count = states[0], len(queries.signatures) // len(work), 0
    for i in range(len(work)):
        start, stop = queries.offsets[i], queries.offsets[i + 1]
        ids, counts = queries.ids[start:stop], queries.counts[start:stop]
        state.to_beat, state.found, state.compared, state.scored = plan.min_score, 0, 0, 0
        query = Query(
            index.blocks,
            queries.signatures[i * hashes : (i + 1) * hashes],
            ids,
            counts,
            make_lookup(ids, counts),
            queries.totals[i],
            queries.digests[i],
            plan.weights,
            plan.counted,
            heap,
            state,
        )
        work[i, METHOD] = _search_one(index, allowed, pending, query, plan)
        # Reading through `states` also keeps that array alive while `state` points into it.
        work[i, COMPARED], work[i, SCORED] = states[0].compared, states[0].scored
        sort_best_first(heap, states[0].found)
        for place in range(plan.skipped, states[0].found):
            hit = heap[place]
            hits[count, HIT_QUERY], hits[count, HIT_SLOT] = i, hit["slot"]
            hits[count, HIT_SCORE] = np.float64(hit["score"]).view(np.int64)
            work[i, TWINS] += hit["score"] == heap[0]["score"] and hit["rank"] < OTHER_DIGEST
            work[i, FOUND] += 1
            count += 1
    return as_msgpack(index.blocks, work, hits[:count]) if plan.named else as_bytes(hits[:count])


def search(index: IndexView, allowed: Selection, packed_queries: Array, plan: Plan) -> Array:
    """Search for each of one or more queries.

    Returns uint8: what `as_msgpack` gives if the plan asks for names, and else int64[hits, HIT_COLUMNS].
    """
    pending = working_copy(allowed)
    try:
        return _search_each(index, allowed, pending, packed_queries, plan)
    except BaseException:
        pending[:] = allowed.bitmap  # a kernel that ran out of memory has not put it back
        raise
