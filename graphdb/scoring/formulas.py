"""A score and its bounds, for kernels. No other module knows how a score follows from an overlap.

The *size* of a graph is the sum of its feature counts, and the *overlap* of two is Σ min over those counts.
"""

import math

from graphdb.scoring.metrics import Tversky
from graphdb.util.jit import helper

# Rounding must never ask for more overlap than a score needs.
_ROUNDING_ALLOWANCE = 1e-4


@helper
def score_of(weights: Tversky, overlap: float, query_size: int, stored_size: int) -> float:
    """o / (o + A(q - o) + B(s - o)). Graphs that share nothing score 0, even two empty ones."""
    only_in_query = weights.only_in_query * (query_size - overlap)
    only_in_stored = weights.only_in_stored * (stored_size - overlap)
    return overlap / (overlap + only_in_query + only_in_stored) if overlap else 0.0


@helper
def best_score(weights: Tversky, query_size: int, stored_size: int) -> float:
    """The most that two graphs of these sizes can score. It never rises as the sizes move apart."""
    return score_of(weights, min(query_size, stored_size), query_size, stored_size)


@helper
def overlap_needed(weights: Tversky, score: float, query_size: int, stored_size: int) -> int:
    """Two graphs of these sizes that overlap by less cannot reach the score. It grows with the sizes."""
    weighted_sizes = weights.only_in_query * query_size + weights.only_in_stored * stored_size
    divisor = 1 - score + score * (weights.only_in_query + weights.only_in_stored)
    return math.ceil(score * weighted_sizes / divisor - _ROUNDING_ALLOWANCE)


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
