"""Screen candidates by their signatures or their folded features, and score the promising ones exactly.

Features that are folded to a few hundred bits bound a score without ever underrating it. An exact search must
go through every graph that is in no exact index, and these bits rule out nearly all of them for a seventh
of the bytes. They are worked out in memory when a search first needs them.
"""

from typing import Any

import numpy as np

from graphdb.compiling.intrinsics import CACHE_LINE, array_at, count_ones, prefetch
from graphdb.compiling.jit import helper, kernel
from graphdb.features.multisets import Multisets
from graphdb.index import tables
from graphdb.index.block_reading import (
    coded_features,
    plain_features,
    prefetch_features,
    prefetch_numbers,
    stored_number,
)
from graphdb.index.codes import unmatched_copies
from graphdb.index.plan import SCORE_STEPS, Plan
from graphdb.index.query import Query, jaccard_to_beat, offer, would_enter
from graphdb.index.tables import POSITION_BITS, POSITION_MASK
from graphdb.scoring.formulas import overlap, overlap_needed, score_from_jaccard, score_of
from graphdb.sketch.minhash import count_matches, estimate
from graphdb.util.arrays import Array

_GOLDEN = np.uint64(0x9E3779B9)
_LOW_HALF = np.uint64(0xFFFFFFFF)
# Further copies of a feature would only fill the bits. Leaving them out keeps the bound true.
_MOST_COPIES = 64

_SIGNATURES_AHEAD = 32
# Scoring a graph takes two misses in a row: its numbers, then its features. Each starts this far ahead.
_NUMBERS_AHEAD, _FEATURES_AHEAD = 6, 2
#: Candidates are sorted by their matches into this many classes.
MATCH_CLASSES = 64
# A screened candidate is `matches << _SLOT_BITS | slot`.
_SLOT_BITS = 40
_SLOT_MASK = (1 << _SLOT_BITS) - 1


@helper
def place_of_copy(feature_id: Any, copy: int, places: int) -> Any:
    """uint64: where a copy of a feature falls among so many places. It is part of the on-disk format."""
    spread = np.uint64(feature_id) + np.uint64(copy) * _GOLDEN & _LOW_HALF
    return spread * np.uint64(places) >> np.uint64(32)


@helper
def fold(ids: Array, counts: Array, words: Array) -> None:
    """Set a bit in the zeroed uint64 `words` for each copy of each feature."""
    for i in range(len(ids)):
        for copy in range(min(counts[i], _MOST_COPIES) if len(counts) else 1):
            bit = place_of_copy(ids[i], copy, 64 * len(words))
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
def stored_overlap(query: Query, slot: int, size: int, least: int) -> int:
    """The query's overlap with a stored graph of this size, or -1 once it is sure to be below `least`."""
    ids, counts = plain_features(query.blocks, slot, query.counted)
    # So far the coded features count as shared.
    shared = overlap(query.lookup, ids, counts, size, least)
    if shared > 0:
        codes, counts = coded_features(query.blocks, slot, query.counted)
        codebook_size = query.blocks[slot >> POSITION_BITS, tables.CODEBOOK_SIZE]
        shared -= unmatched_copies(codes, counts, codebook_size, query.by_rank, shared - least)
    return shared if shared >= least else -1


@helper
def score_exactly(query: Query, slot: int, most_shared: int) -> None:
    """Score one graph by its stored features, and offer it. The work stops once it cannot be a hit."""
    size = stored_number(query.blocks, slot, tables.TOTALS)
    if not would_enter(query, slot, score_of(query.weights, min(most_shared, size), query.size, size)):
        return
    query.state.scored += 1
    shared = stored_overlap(
        query, slot, size, overlap_needed(query.weights, query.state.to_beat, query.size, size)
    )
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
def prefetch_ahead(query: Query, candidates: Array, i: int) -> None:
    """Ask for what the int64 candidates after the i-th will need. Each has its slot in its low 32 bits."""
    for later in range(i + _NUMBERS_AHEAD * (i > 0), min(i + _NUMBERS_AHEAD + 1, len(candidates))):
        prefetch_numbers(query.blocks, candidates[later] & 0xFFFFFFFF)
    for soon in range(i + _FEATURES_AHEAD * (i > 0), min(i + _FEATURES_AHEAD + 1, len(candidates))):
        prefetch_features(query.blocks, candidates[soon] & 0xFFFFFFFF, query.counted)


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
            prefetch_numbers(blocks, candidates[later] & _SLOT_MASK)
        if 0 <= soon < kept and candidates[soon] >> _SLOT_BITS >= cutoff and not plan.estimated:
            prefetch_features(blocks, candidates[soon] & _SLOT_MASK, query.counted)
        if i >= 0 and candidates[i] >> _SLOT_BITS >= cutoff:
            if plan.estimated:
                _score_by_signature(query, candidates[i] & _SLOT_MASK, candidates[i] >> _SLOT_BITS)
            else:
                score_exactly(query, candidates[i] & _SLOT_MASK, query.size)
            cutoff = _cutoff(query, plan.cutoffs)
    return True


@helper
def score_all(query: Query, slots: Array, folded: int, own: Array) -> None:
    """Score some int64 slots of one block exactly, unless their folded features rule them out.

    `folded` is the address of the block's uint64[rows, words], or 0, and `own` is the query's uint64[words].
    """
    for slot in slots:
        most_shared = query.size
        if folded:
            theirs = array_at(folded + 8 * len(own) * (slot & POSITION_MASK), len(own), np.uint64)
            size = stored_number(query.blocks, slot, tables.TOTALS)
            most_shared = most_overlap(own, query.size, theirs, size)
            if score_of(query.weights, most_shared, query.size, size) < query.state.to_beat:
                continue
        score_exactly(query, slot, most_shared)
