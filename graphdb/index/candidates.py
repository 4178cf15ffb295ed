"""Screen candidates by their signatures or their folded features, and score the promising ones exactly.

Features that are folded to a few hundred bits bound a score without ever underrating it. An exact search must
go through every graph that is in no inverted index, and these bits rule out nearly all of them for a seventh
of the bytes. They are worked out in memory when a search first needs them.
"""

import numpy as np

from graphdb.compiling.intrinsics import CACHE_LINE, array_at, count_ones, prefetch, word_at
from graphdb.compiling.jit import helper, kernel
from graphdb.features.multisets import Multisets
from graphdb.index import tables
from graphdb.index.plan import SCORE_STEPS, Plan
from graphdb.index.query import Query, jaccard_to_beat, offer, stored_number, would_enter
from graphdb.index.tables import POSITION_BITS, POSITION_MASK
from graphdb.scoring.formulas import best_score, overlap, overlap_needed, score_from_jaccard, score_of
from graphdb.sketch.minhash import count_matches, estimate
from graphdb.util.arrays import Array

_GOLDEN = np.uint64(0x9E3779B9)
_LOW_HALF = np.uint64(0xFFFFFFFF)
# Further copies of a feature would only fill the bits. Leaving them out keeps the bound true.
_MOST_COPIES = 64

_SIGNATURES_AHEAD = 32
_PREFETCHED_BYTES = 1024
# Scoring a graph takes two misses in a row: its numbers, then its features. Each starts this far ahead.
_NUMBERS_AHEAD, _FEATURES_AHEAD = 6, 2
#: Candidates are sorted by their matches into this many classes.
MATCH_CLASSES = 64
# A screened candidate is `matches << _SLOT_BITS | slot`.
_SLOT_BITS = 40
_SLOT_MASK = (1 << _SLOT_BITS) - 1


@helper
def fold(ids: Array, counts: Array, words: Array) -> None:
    """Set a bit in the zeroed uint64 `words` for each copy of each feature."""
    for i in range(len(ids)):
        for copy in range(min(counts[i], _MOST_COPIES) if len(counts) else 1):
            spread = np.uint64(ids[i]) + np.uint64(copy) * _GOLDEN & _LOW_HALF
            bit = spread * np.uint64(64 * len(words)) >> np.uint64(32)
            words[bit >> np.uint64(6)] |= np.uint64(1) << (bit & np.uint64(63))


@kernel
def fold_all(features: Multisets, words: int) -> Array:
    """uint64[graphs, words]"""
    folded = np.zeros((len(features.offsets) - 1, words), np.uint64)
    for graph in range(len(folded)):
        start, stop = features.offsets[graph], features.offsets[graph + 1]
        fold(features.ids[start:stop], features.counts[start:stop], folded[graph])
    return folded


@helper
def most_overlap(first: Array, first_total: int, second: Array, second_total: int) -> int:
    """Each bit that only one side has stands for a copy that the other lacks."""
    only_first = only_second = 0
    for i in range(len(first)):
        only_first += count_ones(first[i] & ~second[i])
        only_second += count_ones(second[i] & ~first[i])
    return min(first_total - only_first, second_total - only_second)


@helper
def _feature_range(blocks: Array, slot: int) -> tuple[int, int]:
    """Where a graph's features start and stop in its block. Clipped, so that damage cannot lead outside."""
    offsets = blocks[slot >> POSITION_BITS, tables.OFFSETS] + 8 * (slot & POSITION_MASK)
    stop = max(0, min(word_at(offsets + 8), blocks[slot >> POSITION_BITS, tables.FEATURES]))
    return max(0, min(word_at(offsets), stop)), stop


@helper
def stored_features(blocks: Array, slot: int, counted: bool) -> tuple[Array, Array]:
    """A graph's uint32 ids and counts, in the map."""
    start, stop = _feature_range(blocks, slot)
    ids = array_at(blocks[slot >> POSITION_BITS, tables.IDS] + 4 * start, stop - start, np.uint32)
    return ids, array_at(
        blocks[slot >> POSITION_BITS, tables.COUNTS] + 4 * start, len(ids) * counted, np.uint32
    )


@helper
def score_exactly(query: Query, slot: int) -> None:
    """Score one graph by its stored features, and offer it. The work stops once it cannot be a hit."""
    blocks, size = query.blocks, stored_number(query.blocks, slot, tables.TOTALS)
    if not would_enter(query, slot, best_score(query.weights, query.size, size)):
        return
    query.state.scored += 1
    ids, counts = stored_features(blocks, slot, query.counted)
    needed = overlap_needed(query.weights, query.state.to_beat, query.size, size)
    shared = overlap(query.lookup, ids, counts, size, needed)
    if shared >= 0:
        offer(query, slot, score_of(query.weights, shared, query.size, size))


@helper
def _score_by_signature(query: Query, slot: int, matches: int) -> None:
    jaccard, size = estimate(matches, len(query.signature)), stored_number(query.blocks, slot, tables.TOTALS)
    offer(query, slot, score_from_jaccard(query.weights, jaccard, query.size, size))


@helper
def _cutoff(query: Query, cutoffs: Array) -> int:
    """The signature matches that a graph needs to be worth scoring."""
    return cutoffs[max(0, min(int(jaccard_to_beat(query) * SCORE_STEPS), SCORE_STEPS))]  # type: ignore[no-any-return]


@helper
def _signature_address(blocks: Array, slot: int, num_hashes: int) -> int:
    return blocks[slot >> POSITION_BITS, tables.SIGNATURES] + (slot & POSITION_MASK) * num_hashes  # type: ignore[no-any-return]


@helper
def _screen(blocks: Array, signature: Array, slots: Array, cutoff: int) -> int:
    """Move the candidates whose signatures match in `cutoff` places to the front, and return their number."""
    width = len(signature)
    kept = 0
    for i in range(-_SIGNATURES_AHEAD, len(slots)):
        if i + _SIGNATURES_AHEAD < len(slots):
            address = _signature_address(blocks, slots[i + _SIGNATURES_AHEAD], width)
            prefetch(address)
            prefetch(address + CACHE_LINE)
        if i >= 0:
            slot = slots[i]
            stored = array_at(_signature_address(blocks, slot, width), width, np.uint8)
            matches = count_matches(signature, stored)
            slots[kept] = matches << _SLOT_BITS | slot
            kept += matches >= cutoff
    return kept


@helper
def _match_class(candidate: int, num_hashes: int) -> int:
    return MATCH_CLASSES - 1 - (candidate >> _SLOT_BITS) * MATCH_CLASSES // (num_hashes + 1)


@helper
def _sort_by_matches(candidates: Array, num_hashes: int, starts: Array, result: Array) -> None:
    """Sort into `result` with the most matches first, near enough, by counting."""
    starts[:] = 0
    for candidate in candidates:
        starts[_match_class(candidate, num_hashes) + 1] += 1
    for number in range(MATCH_CLASSES):
        starts[number + 1] += starts[number]
    for candidate in candidates:
        number = _match_class(candidate, num_hashes)
        result[starts[number]] = candidate
        starts[number] += 1


@helper
def _prefetch_numbers(blocks: Array, slot: int) -> None:
    for column in (tables.OFFSETS, tables.TOTALS, tables.DIGESTS, tables.ORDER):
        prefetch(blocks[slot >> POSITION_BITS, column] + 8 * (slot & POSITION_MASK))


@helper
def _prefetch_features(blocks: Array, slot: int, counted: bool) -> None:
    start, stop = _feature_range(blocks, slot)
    for line in range(4 * start, min(4 * stop + CACHE_LINE - 1, 4 * start + _PREFETCHED_BYTES), CACHE_LINE):
        prefetch(blocks[slot >> POSITION_BITS, tables.IDS] + line)
        if counted:
            prefetch(blocks[slot >> POSITION_BITS, tables.COUNTS] + line)


@helper
def consider(query: Query, plan: Plan, slots: Array, count: int, most_scored: float) -> bool:
    """Screen and score the int64 slots[:count]. `slots` is scratch of 2 × count + MATCH_CLASSES + 1 or more.

    The best signatures go first, so that the score to beat rises early and spares the others. It gives up,
    and returns False, if the search would have to score more than `most_scored` graphs in all.
    """
    blocks, cutoff = query.blocks, _cutoff(query, plan.cutoffs)
    query.state.compared += count
    kept = _screen(blocks, query.signature, slots[:count], cutoff)
    if not kept:
        return True
    candidates, starts = slots[kept : 2 * kept], slots[2 * kept : 2 * kept + MATCH_CLASSES + 1]
    _sort_by_matches(slots[:kept], len(query.signature), starts, candidates)
    for i in range(-_NUMBERS_AHEAD, kept):
        # Once the best few are scored, the cut-off is near its last value.
        if i == 2 * len(query.heap):
            # The sort has left in `starts` where each class ends.
            promising = starts[_match_class(cutoff << _SLOT_BITS, len(query.signature))] - i
            if query.state.scored + promising > most_scored:
                return False
        later, soon = i + _NUMBERS_AHEAD, i + _FEATURES_AHEAD
        if later < kept and candidates[later] >> _SLOT_BITS >= cutoff:
            _prefetch_numbers(blocks, candidates[later] & _SLOT_MASK)
        if 0 <= soon < kept and candidates[soon] >> _SLOT_BITS >= cutoff and not plan.estimated:
            _prefetch_features(blocks, candidates[soon] & _SLOT_MASK, query.counted)
        if i >= 0 and candidates[i] >> _SLOT_BITS >= cutoff:
            if plan.estimated:
                _score_by_signature(query, candidates[i] & _SLOT_MASK, candidates[i] >> _SLOT_BITS)
            else:
                score_exactly(query, candidates[i] & _SLOT_MASK)
            cutoff = _cutoff(query, plan.cutoffs)
    return True


@helper
def score_all(query: Query, slots: Array, folded: int, own: Array) -> None:
    """Score some int64 slots of one block exactly, unless their folded features rule them out.

    `folded` is the address of the block's uint64[rows, words], or 0, and `own` is the query's uint64[words].
    """
    for slot in slots:
        if folded:
            size = stored_number(query.blocks, slot, tables.TOTALS)
            theirs = array_at(folded + 8 * len(own) * (slot & POSITION_MASK), len(own), np.uint64)
            if (
                score_of(query.weights, most_overlap(own, query.size, theirs, size), query.size, size)
                < query.state.to_beat
            ):
                continue
        score_exactly(query, slot)
