"""Turn the recall that a caller asks for into the limits that the kernels apply.

A neighbour is missed if it shares no visited bucket with the query, or if its signature matches in too few
places to be scored. The two chances together stay below 1 - recall.

Two thirds of that chance go to the buckets. It is over the choice of the seed, which all queries share, so if
all graphs overlap in the same few features, one seed can be unlucky for many queries at once.
"""

import functools
from typing import NamedTuple

import numpy as np

from graphdb.scoring.metrics import Tversky
from graphdb.sketch.settings import Settings
from graphdb.util.arrays import Array, Int64Vector

#: Scores are rounded down to this many steps to look up a cut-off.
SCORE_STEPS = 256
_SCREEN_SHARE = 1 / 3

#: How a search went about its work. Pickled hits hold the numbers.
METHODS = ("buckets", "scan", "exact", "index")
BUCKETS, SCAN, EXACT, INDEX = range(4)


class Costs(NamedTuple):
    """The nanoseconds that the planner reckons with. They are fixed, so that searches repeat."""

    #: Reading a posting of a bucket, and then screening its graph, with a share of the scoring.
    posting: float = 4.0
    candidate: float = 20.0
    #: Screening a graph in a scan, likewise.
    signature: float = 20.0
    #: A scan goes on to score about this many graphs, however few it screens.
    scored_in_a_scan: float = 40.0
    #: Scoring a graph directly: once, and for each feature.
    graph: float = 50.0
    feature: float = 1.5
    #: The inverted index: a feature in a part; a graph; and a graph for each element of the query.
    look_up: float = 40.0
    counter: float = 0.2
    element: float = 0.006
    #: The group index, which has look-ups too: a group; and a group for each element of the query.
    group: float = 0.4
    group_element: float = 0.008
    #: Scoring all graphs directly is preferred up to this cost, which is about that of a call from Python.
    negligible: float = 100_000.0
    #: The buckets always get a try that is worth this much.
    least_budget: float = 50_000.0
    #: Shares of the cost of finishing without the buckets. The buckets may spend the first on postings before
    #: their k-th score is trusted to tell what is left, and the second on exact scores.
    trial_share: float = 0.05
    scoring_share: float = 0.4


COSTS = Costs()


class Plan(NamedTuple):
    #: The hits to find, and how many of the first to leave out.
    k: int
    skipped: int
    min_score: float
    weights: Tversky
    #: Buckets widen until the chance of missing a neighbour in them is at most this. 0 means exact.
    miss: float
    #: int64[SCORE_STEPS + 1]: the matches that a signature needs, by the Jaccard similarity to beat.
    cutoffs: Int64Vector
    #: No features are stored, so scores come from signatures.
    estimated: bool
    #: The stored features have counts.
    counted: bool
    #: The hits need their keys and metadata.
    named: bool
    costs: Costs


def make_plan(
    k: int,
    settings: Settings,
    *,
    miss: float = 0.0,
    min_score: float = 0.0,
    metric: str | None = None,
    skipped: int = 0,
    named: bool = True,
) -> Plan:
    """`miss` is the chance with which a true neighbour may be left out. By default the search is exact."""
    weights = settings.weights_for(metric)
    # With a weight of 0 a high score says nothing of the Jaccard similarity, so min-hashes cannot guide.
    miss = miss if min(weights) else 0.0
    if settings.keep_features:
        cutoffs, miss = _cutoffs(settings.num_hashes, miss * _SCREEN_SHARE), miss * (1 - _SCREEN_SHARE)
    else:
        cutoffs = _lossless_cutoffs(settings.num_hashes)
    estimated = not settings.keep_features
    return Plan(
        k,
        min(skipped, k),
        min_score,
        weights,
        miss,
        cutoffs,
        estimated,
        settings.counts_copies and not estimated,
        named,
        COSTS,
    )


@functools.lru_cache(maxsize=16)
def _lossless_cutoffs(num_hashes: int) -> Array:
    """An estimate never exceeds the share of matches, so fewer matches cannot reach the score."""
    return np.arange(SCORE_STEPS + 1) * num_hashes // SCORE_STEPS


@functools.lru_cache(maxsize=64)
def _cutoffs(num_hashes: int, miss: float) -> Array:
    """For each score s, the largest c with P(Binomial(num_hashes, s) < c) ≤ miss."""
    cutoffs = np.zeros(SCORE_STEPS + 1, np.int64)
    if miss > 0:
        matches = np.arange(num_hashes + 1)
        log_factorial = np.log(np.maximum(matches, 1)).cumsum()
        log_ways = log_factorial[-1] - log_factorial - log_factorial[::-1]
        for step in range(1, SCORE_STEPS):
            s = step / SCORE_STEPS
            chances = np.exp(log_ways + matches * np.log(s) + matches[::-1] * np.log1p(-s))
            cutoffs[step] = np.searchsorted(chances.cumsum(), miss, side="right")
        cutoffs[-1] = num_hashes
    return cutoffs
