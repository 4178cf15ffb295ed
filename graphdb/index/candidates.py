"""Screen candidates by their signatures, and score the promising ones exactly."""

from typing import Any, NamedTuple

import numpy as np

from graphdb.arrays import Array
from graphdb.index import view
from graphdb.index.best import beats, push, replace_worst
from graphdb.index.overlap import overlap, overlap_bound, similarity
from graphdb.index.plan import SCORE_STEPS, Plan
from graphdb.jit import array_at, helper, prefetch
from graphdb.sketch.minhash import count_matches, estimate

# The cells of Query.work.
FOUND, COMPARED, SCORED, METHOD = range(4)
WORK_CELLS = 4

_POSITION_MASK = view.BLOCK_ROWS - 1
_CACHE_LINE = 64
_PREFETCH_AHEAD = 32
_PREFETCHED_BYTES = 1024
_OTHER_DIGEST = 1 << 62
_SLOT_BITS = 40
_SLOT_MASK = (1 << _SLOT_BITS) - 1


class Query(NamedTuple):
    """One search under way."""

    signature: Array  # uint8[hashes]
    ids: Array  # uint32[features]
    counts: Array  # uint32[features], or empty
    folded: Array  # from `fold`
    total: int
    digest: Any  # uint64
    heap: Array  # HIT[k]
    work: Array  # int64[WORK_CELLS]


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
    return _cell(blocks, slot, view.ORDER, 0) + differs * _OTHER_DIGEST  # type: ignore[no-any-return]


@helper
def _would_enter(blocks: Array, query: Query, plan: Plan, slot: int, score: float) -> bool:
    if score < score_to_beat(query, plan):
        return False
    return query.work[FOUND] < plan.k or beats(score, _rank(blocks, slot, query.digest), query.heap, 0)


@helper
def _exact_score(blocks: Array, query: Query, plan: Plan, slot: int, total: int) -> float:
    """The graph's score, or -1 once a bound shows that it cannot be a hit."""
    most = min(total, query.total)
    if not _would_enter(blocks, query, plan, slot, similarity(most, total, query.total)):
        return -1.0
    query.work[SCORED] += 1
    block = blocks[slot >> view.POSITION_BITS]
    start, stop = _cell(blocks, slot, view.OFFSETS, 0), _cell(blocks, slot, view.OFFSETS, 1)
    # Slices are clipped, so damaged offsets cannot reach outside the block.
    ids = array_at(block[view.IDS], block[view.FEATURES], np.uint32)[start:stop]
    counts = array_at(block[view.COUNTS], block[view.FEATURES] * plan.counted, np.uint32)[start:stop]
    for line in range(0, min(4 * len(ids), _PREFETCHED_BYTES), _CACHE_LINE):
        prefetch(block[view.IDS] + 4 * start + line)
    most = min(most, overlap_bound(query.folded, ids, counts))
    if not _would_enter(blocks, query, plan, slot, similarity(most, total, query.total)):
        return -1.0
    return similarity(overlap(ids, counts, query.ids, query.counts), total, query.total)


@helper
def score(blocks: Array, query: Query, plan: Plan, slot: int, matches: int) -> None:
    """Score one graph, and keep it if it is among the best so far."""
    total = _cell(blocks, slot, view.TOTALS, 0)
    if not plan.estimated:
        value = _exact_score(blocks, query, plan, slot, total)
    else:
        value = estimate(matches, len(query.signature)) if total and query.total else 0.0
    if not _would_enter(blocks, query, plan, slot, value):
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
def consider(blocks: Array, query: Query, plan: Plan, slots: Array) -> None:
    """Screen and score int64 slots, which are overwritten.

    The best signatures go first, so that the score to beat rises early and spares the others.
    """
    query.work[COMPARED] += len(slots)
    waiting = _screen(blocks, query.signature, slots, _cutoff(query, plan))
    while waiting:
        best = 0
        for entry in slots[:waiting]:
            best = max(best, entry >> _SLOT_BITS)
        this_pass = best - len(query.signature) // 32
        cutoff = _cutoff(query, plan)
        kept = 0
        for entry in slots[:waiting]:
            matches = entry >> _SLOT_BITS
            if matches >= max(cutoff, this_pass):
                score(blocks, query, plan, entry & _SLOT_MASK, matches)
                cutoff = _cutoff(query, plan)
            elif matches >= cutoff:
                slots[kept] = entry
                kept += 1
        waiting = kept
