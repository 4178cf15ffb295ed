"""Search ever wider buckets until the asked recall is reached, or until another way would be cheaper."""

import math

import numpy as np

from graphdb.index.candidates import consider
from graphdb.index.lsh.bands import BAND_ROWS
from graphdb.index.lsh.buckets import collect, locate, widen
from graphdb.index.plan import Plan
from graphdb.index.query import Query, jaccard_to_beat
from graphdb.util.allocation import empty
from graphdb.util.arrays import Array
from graphdb.util.jit import allocating, helper

# Candidates are screened in groups of at least this many, for the sake of prefetching.
_GROUP = 256
# Each band row fewer makes a bucket about this many times as large.
_GROWTH = 5.0


@helper
def _miss_chance(s: float, band_rows: int, widened: int, bands: int) -> float:
    """The chance that a graph of Jaccard similarity s is in no visited bucket.

    `widened` bands have been visited with `band_rows`, and the others with one more, or not at all.
    """
    others = 1.0 if band_rows == BAND_ROWS else (1 - s ** (band_rows + 1)) ** (bands - widened)
    return (1 - s**band_rows) ** widened * others


@helper
def _work_left(s: float, miss: float, band_rows: int, widened: int, bands: int) -> float:
    """What it would still take to reach the recall, in visits to buckets of the present width."""
    work, per_band = 0.0, 1.0
    for rows in range(band_rows, 0, -1):
        # Each band that is widened multiplies the chance of a miss by this.
        factor = (1 - s**rows) / (1.0 if rows == BAND_ROWS else 1 - s ** (rows + 1))
        if _miss_chance(s, rows, bands, bands) <= miss:
            return work + per_band * math.log(miss / _miss_chance(s, rows, widened, bands)) / math.log(factor)
        work += per_band * (bands - widened)
        widened, per_band = 0, per_band * _GROWTH
    return math.inf


@allocating
def search_buckets(
    segments: Array,
    query: Query,
    plan: Plan,
    pending: Array,
    visited: Array,
    most_postings: float,
    most_scored: float,
) -> bool:
    """True once the recall is reached; False once that seems to need more postings or scores than allowed.

    The graphs that are met are cleared in the bitmap `pending`, and `visited` gets the ranges that held them.
    """
    bands = visited.shape[1]
    ranges = empty((len(segments), bands, 2), np.int64)
    locate(segments, query.signature, empty(3 * bands, np.int64), visited)
    slots = empty(0, np.int64)
    count = postings = 0
    for band_rows in range(BAND_ROWS, 0, -1):
        in_narrower_buckets = postings
        for band in range(bands):
            new = widen(segments, query.signature, band, band_rows, visited, ranges)
            postings += new
            if postings > most_postings or 2 * (count + new + _GROUP) >= len(slots):
                if not consider(query, plan, slots, count, most_scored) or postings > most_postings:
                    return False
                slots, count = empty(4 * new + 8 * _GROUP, np.int64), 0
            count = collect(segments, ranges, visited, band, pending, slots, count)
            is_enough = _miss_chance(jaccard_to_beat(query), band_rows, band + 1, bands) <= plan.miss
            if is_enough or count >= _GROUP or band == bands - 1:
                if not consider(query, plan, slots, count, most_scored):
                    return False
                count, s = 0, jaccard_to_beat(query)
                if _miss_chance(s, band_rows, band + 1, bands) <= plan.miss:
                    return True
                per_band = (postings - in_narrower_buckets) / (band + 1)
                still_needed = per_band * _work_left(s, plan.miss, band_rows, band + 1, bands)
                is_past_trial = postings > plan.costs.trial_share * most_postings
                if query.state.scored > most_scored or (is_past_trial and still_needed > most_postings):
                    return False
    return False
