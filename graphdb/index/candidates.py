"""Screen candidates by their signatures, and score the promising ones exactly."""

from typing import Any, NamedTuple

import numpy as np

from graphdb.index import tables
from graphdb.index.folding import most_overlap
from graphdb.index.plan import SCORE_STEPS, Plan
from graphdb.index.tables import COMPARED, FOUND, SCORED
from graphdb.index.top_k import beats, push, replace_worst
from graphdb.scoring.formulas import best_score, least_jaccard, overlap_needed, score_from_jaccard, score_of
from graphdb.scoring.overlap import Lookup, overlap
from graphdb.sketch.minhash import count_matches, estimate
from graphdb.util.arrays import Array
from graphdb.util.intrinsics import array_at, prefetch
from graphdb.util.jit import helper

_POSITION_MASK = tables.BLOCK_ROWS - 1
_CACHE_LINE = 64
_PREFETCH_AHEAD = 32
_PREFETCHED_BYTES = 1024
# Scoring a graph takes two misses in a row: its numbers, then its features. Each starts this far ahead.
_NUMBERS_AHEAD, _FEATURES_AHEAD = 6, 2
RANKS = 64
OTHER_DIGEST = 1 << 62
_SLOT_BITS = 40
_SLOT_MASK = (1 << _SLOT_BITS) - 1


class Query(NamedTuple):
    """One search under way."""

    signature: Array  # uint8[hashes]
    lookup: Lookup
    total: int
    digest: Any  # uint64
    heap: Array  # HIT[k]
    work: Array  # int64[WORK_COUNTERS]
    starts: Array  # int64[RANKS + 1] scratch


@helper
def score_to_beat(query: Query, plan: Plan) -> float:
    return query.heap[0]["score"] if query.work[FOUND] == plan.k else plan.min_score


@helper
def jaccard_to_beat(query: Query, plan: Plan) -> float:
    return least_jaccard(plan.weights, score_to_beat(query, plan))


@helper
def _cutoff(query: Query, plan: Plan) -> int:
    """The signature matches that a graph needs to be worth scoring."""
    return plan.cutoffs[min(int(jaccard_to_beat(query, plan) * SCORE_STEPS), SCORE_STEPS)]  # type: ignore[no-any-return]


@helper
def _stored_number(blocks: Array, slot: int, column: int, ahead: int) -> int:
    """A graph's entry in one of its block's 64-bit columns, or the entry `ahead` places later."""
    position = (slot & _POSITION_MASK) + ahead
    return array_at(blocks[slot >> tables.POSITION_BITS, column], position + 1, np.int64)[position]  # type: ignore[no-any-return]


@helper
def _rank(blocks: Array, slot: int, digest: Any) -> int:
    """The place among equal scores: the query's digest first, then insertion order."""
    differs = np.uint64(_stored_number(blocks, slot, tables.DIGESTS, 0)) != digest
    return _stored_number(blocks, slot, tables.ORDER, 0) + differs * OTHER_DIGEST  # type: ignore[no-any-return]


@helper
def would_enter(blocks: Array, query: Query, plan: Plan, slot: int, score: float) -> bool:
    if score < score_to_beat(query, plan):
        return False
    return query.work[FOUND] < plan.k or beats(score, _rank(blocks, slot, query.digest), query.heap, 0)


@helper
def _exact_score(blocks: Array, query: Query, plan: Plan, slot: int, total: int) -> float:
    """The graph's score, or -1 once it is clear that it cannot be a hit."""
    if not would_enter(blocks, query, plan, slot, best_score(plan.weights, query.total, total)):
        return -1.0
    query.work[SCORED] += 1
    block = blocks[slot >> tables.POSITION_BITS]
    start, stop = (
        _stored_number(blocks, slot, tables.OFFSETS, 0),
        _stored_number(blocks, slot, tables.OFFSETS, 1),
    )
    # Slices are clipped, so damaged offsets cannot reach outside the block.
    ids = array_at(block[tables.IDS], block[tables.FEATURES], np.uint32)[start:stop]
    counts = array_at(block[tables.COUNTS], block[tables.FEATURES] * plan.counted, np.uint32)[start:stop]
    needed = overlap_needed(plan.weights, score_to_beat(query, plan), query.total, total)
    shared = overlap(query.lookup, ids, counts, total, needed)
    return score_of(plan.weights, shared, query.total, total) if shared >= 0 else -1.0


@helper
def score(blocks: Array, query: Query, plan: Plan, slot: int, matches: int) -> None:
    """Score one graph, and keep it if it is among the best so far."""
    total = _stored_number(blocks, slot, tables.TOTALS, 0)
    if not plan.estimated:
        value = _exact_score(blocks, query, plan, slot, total)
    else:
        value = score_from_jaccard(plan.weights, estimate(matches, len(query.signature)), query.total, total)
    if not would_enter(blocks, query, plan, slot, value):
        return
    if query.work[FOUND] < plan.k:
        push(query.heap, query.work[FOUND], value, _rank(blocks, slot, query.digest), slot)
        query.work[FOUND] += 1
    else:
        replace_worst(query.heap, plan.k, value, _rank(blocks, slot, query.digest), slot)


@helper
def _signature_address(blocks: Array, slot: int, num_hashes: int) -> int:
    return blocks[slot >> tables.POSITION_BITS, tables.SIGNATURES] + (slot & _POSITION_MASK) * num_hashes  # type: ignore[no-any-return]


@helper
def _screen(blocks: Array, signature: Array, slots: Array, cutoff: int) -> int:
    """Keep the slots whose signatures match in `cutoff` places, and return their number.

    Each is written back to the front of `slots` as `matches << _SLOT_BITS | slot`.
    """
    width = len(signature)
    kept = 0
    for i in range(-_PREFETCH_AHEAD, len(slots)):
        if i + _PREFETCH_AHEAD < len(slots):
            address = _signature_address(blocks, slots[i + _PREFETCH_AHEAD], width)
            prefetch(address)
            prefetch(address + _CACHE_LINE)
        if i >= 0:
            slot = slots[i]
            stored = array_at(_signature_address(blocks, slot, width), width, np.uint8)
            matches = count_matches(signature, stored)
            slots[kept] = matches << _SLOT_BITS | slot
            kept += matches >= cutoff
    return kept


@helper
def _rank_of(entry: int, num_hashes: int) -> int:
    return RANKS - 1 - (entry >> _SLOT_BITS) * RANKS // (num_hashes + 1)


@helper
def _sort_by_matches(entries: Array, num_hashes: int, starts: Array, result: Array) -> None:
    """Most matches first, near enough: a counting sort into RANKS classes."""
    starts[:] = 0
    for entry in entries:
        starts[_rank_of(entry, num_hashes) + 1] += 1
    for rank in range(RANKS):
        starts[rank + 1] += starts[rank]
    for entry in entries:
        result[starts[_rank_of(entry, num_hashes)]] = entry
        starts[_rank_of(entry, num_hashes)] += 1


@helper
def _prefetch_numbers(blocks: Array, slot: int) -> None:
    for column in (tables.OFFSETS, tables.TOTALS, tables.DIGESTS, tables.ORDER):
        prefetch(blocks[slot >> tables.POSITION_BITS, column] + 8 * (slot & _POSITION_MASK))


@helper
def _prefetch_features(blocks: Array, slot: int, counted: bool) -> None:
    block = blocks[slot >> tables.POSITION_BITS]
    start, stop = (
        4 * _stored_number(blocks, slot, tables.OFFSETS, 0),
        4 * _stored_number(blocks, slot, tables.OFFSETS, 1),
    )
    for line in range(start, min(stop + _CACHE_LINE - 1, start + _PREFETCHED_BYTES), _CACHE_LINE):
        prefetch(block[tables.IDS] + line)
        if counted:
            prefetch(block[tables.COUNTS] + line)


@helper
def consider(blocks: Array, query: Query, plan: Plan, slots: Array, count: int) -> None:
    """Screen and score the int64 slots[:count]. `slots` is twice as long or more, and is overwritten.

    The best signatures go first, so that the score to beat rises early and spares the others.
    """
    query.work[COMPARED] += count
    cutoff = _cutoff(query, plan)
    kept = _screen(blocks, query.signature, slots[:count], cutoff)
    if not kept:
        return
    entries = slots[kept : 2 * kept]
    _sort_by_matches(slots[:kept], len(query.signature), query.starts, entries)
    for i in range(-_NUMBERS_AHEAD, kept):
        if i + _NUMBERS_AHEAD < kept and entries[i + _NUMBERS_AHEAD] >> _SLOT_BITS >= cutoff:
            _prefetch_numbers(blocks, entries[i + _NUMBERS_AHEAD] & _SLOT_MASK)
        soon = i + _FEATURES_AHEAD
        if 0 <= soon < kept and entries[soon] >> _SLOT_BITS >= cutoff and not plan.estimated:
            _prefetch_features(blocks, entries[soon] & _SLOT_MASK, plan.counted)
        if i >= 0 and entries[i] >> _SLOT_BITS >= cutoff:
            score(blocks, query, plan, entries[i] & _SLOT_MASK, entries[i] >> _SLOT_BITS)
            cutoff = _cutoff(query, plan)


@helper
def score_all(blocks: Array, query: Query, plan: Plan, slots: Array, folded: Array, own: Array) -> None:
    """Score some int64 slots of one block exactly, unless their bits rule them out.

    `folded` is the block's uint64[rows × words] and `own` the query's uint64[words]. There may be 0 words.
    """
    for slot in slots:
        total, start = _stored_number(blocks, slot, tables.TOTALS, 0), (slot & _POSITION_MASK) * len(own)
        most = most_overlap(own, query.total, folded[start : start + len(own)], total)
        bound = score_of(plan.weights, most, query.total, total)
        if bound >= score_to_beat(query, plan) and would_enter(blocks, query, plan, slot, bound):
            score(blocks, query, plan, slot, 0)
