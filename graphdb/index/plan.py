"""Turn the recall that a caller asks for into the limits that the kernels apply.

A neighbour is missed if it shares no visited bucket with the query, or if its signature matches in
too few places to be scored. The two chances together stay below 1 - recall.
"""

import functools
from typing import NamedTuple

import numpy as np

from graphdb.scoring.metrics import Tversky
from graphdb.search_options import SearchOptions
from graphdb.sketch.settings import Settings
from graphdb.util.arrays import Array

#: Scores are rounded down to this many steps to look up a cut-off.
SCORE_STEPS = 256
_SCREEN_SHARE = 1 / 3
#: Below this many features in all, scoring everything takes about as long as a call from Python.
FEW_FEATURES = 100_000
#: A posting costs about two signatures of a scan, which reads them in sequence.
POSTING_COST = 2.0

#: How a search went about its work.
METHODS = ("buckets", "scan", "exact")
BUCKETS, SCAN, EXACT = range(3)


class Plan(NamedTuple):
    k: int
    min_score: float
    weights: Tversky
    #: Buckets widen until the chance of missing a neighbour in them is at most this. 0 means scan.
    miss: float
    #: int64[SCORE_STEPS + 1]: the matches that a signature needs, by the score to beat.
    cutoffs: Array
    #: No features are stored, so scores come from signatures.
    estimated: bool
    #: The stored features have counts.
    counted: bool
    few_features: int
    posting_cost: float


def make_plan(k: int, options: SearchOptions, settings: Settings) -> Plan:
    miss, min_score = options.miss_chance, options.min_score
    if not settings.keep_features:
        return Plan(
            k,
            min_score,
            settings.weights,
            miss,
            _lossless_cutoffs(settings.num_hashes),
            True,
            False,
            FEW_FEATURES,
            POSTING_COST,
        )
    cutoffs = _cutoffs(settings.num_hashes, miss * _SCREEN_SHARE)
    return Plan(
        k,
        min_score,
        settings.weights,
        miss * (1 - _SCREEN_SHARE),
        cutoffs,
        False,
        settings.counts_copies,
        FEW_FEATURES,
        POSTING_COST,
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
