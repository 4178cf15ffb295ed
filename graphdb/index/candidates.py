"""Screen candidates by their signatures, and score the promising ones exactly."""

from typing import Any, NamedTuple

import numpy as np

from graphdb.arrays import Array
from graphdb.index import view
from graphdb.index.best import beats, push, replace_worst
from graphdb.index.folding import most_overlap
from graphdb.index.overlap import Lookup, overlap, similarity
from graphdb.index.plan import SCORE_STEPS, Plan
from graphdb.index.view import COMPARED, FOUND, SCORED
from graphdb.jit import array_at, helper, prefetch
from graphdb.sketch.minhash import count_matches, estimate

_POSITION_MASK = view.BLOCK_ROWS - 1
_CACHE_LINE = 64
_PREFETCH_AHEAD = 32
_PREFETCHED_BYTES = 1024
# Scoring a graph takes two misses in a row: its cells, then its features. So many graphs ahead, each starts.
_CELLS_AHEAD, _FEATURES_AHEAD = 6, 2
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
    work: Array  # int64[WORK_CELLS]
    starts: Array  # int64[RANKS + 1] scratch


@helper
def score_to_beat(query: Query, plan: Plan) -> float:
    return query.heap[0]["score"] if query.work[FOUND] == plan.k else plan.min_score


@helper
def _cutoff(query: Query, plan: Plan) -> int:
    return plan.cutoffs[min(int(score_to_beat(query, plan) * SCORE_STEPS), SCORE_STEPS)]  # type: ignore[no-any-return]


@helper
def _cell(blocks: Array, slot: int, column: int, ahead: int) -> int:
    """A graph's entry in one of its block's 64-bit columns, or the entry `ahead` places later."""
    position = (slot & _POSITION_MASK) + ahead
    return array_at(blocks[slot >> view.POSITION_BITS, column], position + 1, np.int64)[position]  # type: ignore[no-any-return]


@helper
def _rank(blocks: Array, slot: int, digest: Any) -> int:
    """The place among equal scores: the query's digest first, then insertion order."""
    differs = np.uint64(_cell(blocks, slot, view.DIGESTS, 0)) != digest
    return _cell(blocks, slot, view.ORDER, 0) + differs * OTHER_DIGEST  # type: ignore[no-any-return]


@helper
def would_enter(blocks: Array, query: Query, plan: Plan, slot: int, score: float) -> bool:
    if score < score_to_beat(query, plan):
        return False
    return query.work[FOUND] < plan.k or beats(score, _rank(blocks, slot, query.digest), query.heap, 0)


@helper
def _exact_score(blocks: Array, query: Query, plan: Plan, slot: int, total: int) -> float:
    """The graph's score, or -1 once it is clear that it cannot be a hit."""
    if not would_enter(blocks, query, plan, slot, similarity(min(total, query.total), total, query.total)):
        return -1.0
    query.work[SCORED] += 1
    block = blocks[slot >> view.POSITION_BITS]
    start, stop = _cell(blocks, slot, view.OFFSETS, 0), _cell(blocks, slot, view.OFFSETS, 1)
    # Slices are clipped, so damaged offsets cannot reach outside the block.
    ids = array_at(block[view.IDS], block[view.FEATURES], np.uint32)[start:stop]
    counts = array_at(block[view.COUNTS], block[view.FEATURES] * plan.counted, np.uint32)[start:stop]
    to_beat = score_to_beat(query, plan)
    shared = overlap(
        query.lookup, ids, counts, total, int(to_beat * (total + query.total) / (1 + to_beat)) - 1
    )
    return similarity(shared, total, query.total) if shared >= 0 else -1.0


@helper
def score(blocks: Array, query: Query, plan: Plan, slot: int, matches: int) -> None:
    """Score one graph, and keep it if it is among the best so far."""
    total = _cell(blocks, slot, view.TOTALS, 0)
    if not plan.estimated:
        value = _exact_score(blocks, query, plan, slot, total)
    else:
        value = estimate(matches, len(query.signature)) if total and query.total else 0.0
    if not would_enter(blocks, query, plan, slot, value):
        return
    if query.work[FOUND] < plan.k:
        push(query.heap, query.work[FOUND], value, _rank(blocks, slot, query.digest), slot)
        query.work[FOUND] += 1
    else:
        replace_worst(query.heap, plan.k, value, _rank(blocks, slot, query.digest), slot)


@helper
def _signature_address(blocks: Array, slot: int, num_hashes: int) -> int:
    return blocks[slot >> view.POSITION_BITS, view.SIGNATURES] + (slot & _POSITION_MASK) * num_hashes  # type: ignore[no-any-return]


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
def _prefetch_cells(blocks: Array, slot: int) -> None:
    for column in (view.OFFSETS, view.TOTALS, view.DIGESTS, view.ORDER):
        prefetch(blocks[slot >> view.POSITION_BITS, column] + 8 * (slot & _POSITION_MASK))


@helper
def _prefetch_features(blocks: Array, slot: int, counted: bool) -> None:
    block = blocks[slot >> view.POSITION_BITS]
    start, stop = 4 * _cell(blocks, slot, view.OFFSETS, 0), 4 * _cell(blocks, slot, view.OFFSETS, 1)
    for line in range(start, min(stop + _CACHE_LINE - 1, start + _PREFETCHED_BYTES), _CACHE_LINE):
        prefetch(block[view.IDS] + line)
        if counted:
            prefetch(block[view.COUNTS] + line)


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
    for i in range(-_CELLS_AHEAD, kept):
        if i + _CELLS_AHEAD < kept and entries[i + _CELLS_AHEAD] >> _SLOT_BITS >= cutoff:
            _prefetch_cells(blocks, entries[i + _CELLS_AHEAD] & _SLOT_MASK)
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
    to_beat = score_to_beat(query, plan)
    for slot in slots:
        total, start = _cell(blocks, slot, view.TOTALS, 0), (slot & _POSITION_MASK) * len(own)
        most = most_overlap(own, query.total, folded[start : start + len(own)], total)
        # The first test is the second, near enough, without a division.
        if most + 1 > to_beat * (total + query.total - most) and would_enter(
            blocks, query, plan, slot, similarity(most, total, query.total)
        ):
            score(blocks, query, plan, slot, 0)
            to_beat = score_to_beat(query, plan)
