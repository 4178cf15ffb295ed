"""Overlaps, scores and their bounds, for kernels. No other module knows how a score follows from an overlap.

A multiset is ascending uint32 ids, with uint32 counts or none (all 1).

The *size* of a graph is the sum of its feature counts, and the *overlap* of two is Σ min over those counts.
"""

import math
from typing import NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import empty, trailing_zeros, zeros
from graphdb.compiling.jit import allocating, helper
from graphdb.features.tally import position_of, table_bits
from graphdb.scoring.metrics import Tversky
from graphdb.util.arrays import Array

_PLACES_PER_FEATURE, _MOST_PLACES = 16, 1 << 22

# Rounding must never ask for more overlap than a score needs.
_ROUNDING_ALLOWANCE = 1e-4


class Lookup(NamedTuple):
    """One multiset, laid out so that another is scored against it in one pass."""

    ids: Array  # uint32[2^b], by their top b bits
    counts: Array  # uint32[2^b], or empty
    #: The features whose place was taken.
    other_ids: Array
    other_counts: Array
    other_total: int


@allocating
def make_lookup(ids: Array, counts: Array) -> Lookup:
    bits = table_bits(min(_PLACES_PER_FEATURE * len(ids), _MOST_PLACES))
    table_ids, table_counts = (
        zeros(1 << bits, np.uint32),
        empty(1 << bits if len(counts) else 0, np.uint32),
    )
    # An empty place must hold an id that does not belong in it.
    table_ids[0] = 0xFFFFFFFF
    other_ids, other_counts, others = empty(len(ids), np.uint32), empty(len(ids), np.uint32), 0
    other_total = 0
    for i in range(len(ids)):
        place = ids[i] >> (32 - bits)
        if i and ids[i - 1] >> (32 - bits) == place:
            other_ids[others], other_counts[others] = ids[i], counts[i] if len(counts) else 1
            other_total += np.int64(other_counts[others])  # type: ignore[assignment]
            others += 1
        else:
            table_ids[place] = ids[i]
            if len(counts):
                table_counts[place] = counts[i]
    return Lookup(table_ids, table_counts, other_ids[:others], other_counts[:others], other_total)


@helper
def overlap(lookup: Lookup, ids: Array, counts: Array, total: int, least: int) -> int:
    """Σmin over the features, whose counts sum to `total`; or -1 once it is sure to be below `least`."""
    if len(counts) and not len(lookup.counts):  # the other multiset is empty
        return 0
    shift = np.uint32(32 - trailing_zeros(np.uint64(len(lookup.ids))))
    spare, unmatched = total - least + lookup.other_total, 0
    # The early exit also keeps the compiler from gather instructions, which are slower than plain loads.
    if len(counts):
        for i in range(len(ids)):
            place = np.uint32(ids[i] >> shift)
            unmatched += np.int64(
                counts[i] - (lookup.ids[place] == ids[i]) * np.int64(min(counts[i], lookup.counts[place]))
            )  # type: ignore[assignment]
            if unmatched > spare:
                return -1
    else:
        for i in range(len(ids)):
            unmatched += lookup.ids[np.uint32(ids[i] >> shift)] != ids[i]
            if unmatched > spare:
                return -1
    for i in range(len(lookup.other_ids)):
        at = position_of(ids, lookup.other_ids[i])
        unmatched -= (at >= 0) * (np.int64(min(counts[at], lookup.other_counts[i])) if len(counts) else 1)  # type: ignore[assignment]
    return total - unmatched


@helper
def score_of(weights: Tversky, overlap: float, query_size: int, stored_size: int) -> float:
    """o / (o + A(q - o) + B(s - o)). Graphs that share nothing score 0, even two empty ones."""
    only_in_query = weights.only_in_query * (query_size - overlap)
    only_in_stored = weights.only_in_stored * (stored_size - overlap)
    return overlap / (overlap + only_in_query + only_in_stored) if overlap else 0.0


@helper
def may_score_over(weights: Tversky, score: float, overlap: int, query_size: int, stored_size: int) -> bool:
    """False if `score_of` is sure to be no higher than a score. It takes no division and no branch."""
    unshared = weights.only_in_query * (query_size - overlap) + weights.only_in_stored * (
        stored_size - overlap
    )
    return overlap * (1 + _ROUNDING_ALLOWANCE) > score * (overlap + unshared)


@helper
def overlap_needed(weights: Tversky, score: float, query_size: int, stored_size: int) -> int:
    """Two graphs of these sizes that overlap by less cannot reach the score. It grows with the sizes."""
    weighted_sizes = weights.only_in_query * query_size + weights.only_in_stored * stored_size
    divisor = 1 - score + score * (weights.only_in_query + weights.only_in_stored)
    return math.ceil(score * weighted_sizes / divisor - _ROUNDING_ALLOWANCE)


@helper
def dice_for_score(weights: Tversky, score: float) -> float:
    """The *weighted Dice* similarity, o / (a·q + (1 - a)·s) with a = `query_share`, that goes with a score.

    It orders graphs as the score does, and bounds on it need no more than one division.
    """
    both = weights.only_in_query + weights.only_in_stored
    return score * both / (1 - score + score * both)


@helper
def query_share(weights: Tversky) -> float:
    return weights.only_in_query / (weights.only_in_query + weights.only_in_stored)


@helper
def least_jaccard(weights: Tversky, score: float) -> float:
    """The lowest Jaccard similarity, which is what min-hashes see, of two graphs with this score."""
    lighter = min(weights.only_in_query, weights.only_in_stored)
    return score * lighter / (1 - score * (1 - lighter)) if lighter else 0.0


@helper
def score_from_jaccard(weights: Tversky, jaccard: float, query_size: int, stored_size: int) -> float:
    """The score that goes with an estimate of the Jaccard similarity."""
    if not (query_size and stored_size):
        return 0.0
    if weights.only_in_query == weights.only_in_stored:
        return jaccard / (weights.only_in_query + jaccard * (1 - weights.only_in_query))
    overlap = jaccard * (query_size + stored_size) / (1 + jaccard)
    return score_of(weights, min(overlap, min(query_size, stored_size)), query_size, stored_size)
