"""The top-k search: widen the buckets until the asked recall is reached, or scan if that is cheaper."""

import numpy as np

from graphdb.index import tables
from graphdb.index.candidates import (
    OTHER_DIGEST,
    RANKS,
    Query,
    consider,
    jaccard_to_beat,
    score_all,
)
from graphdb.index.folding import fold
from graphdb.index.lsh.bands import BAND_ROWS
from graphdb.index.lsh.buckets import collect, locate, widen
from graphdb.index.plan import BUCKETS, EXACT, SCAN, Plan
from graphdb.index.tables import FOUND, METHOD, TWINS, WORK_COUNTERS, IndexView, Selection
from graphdb.index.top_k import HIT, sort_best_first
from graphdb.scoring.overlap import make_lookup
from graphdb.sketch.sketches import Sketches
from graphdb.util.arrays import Array
from graphdb.util.intrinsics import array_at, trailing_zeros
from graphdb.util.jit import allocating, helper, kernel

# Candidates are screened in groups of at least this many, for the sake of prefetching.
_GROUP = 256


@helper
def _miss_chance(s: float, rows: int, widened: int, bands: int) -> float:
    """The chance that a graph of score s is in no visited bucket, when `widened` bands have been
    visited at `rows` rows and the others at one row more, or not at all in the first round."""
    others = 1.0 if rows == BAND_ROWS else (1 - s ** (rows + 1)) ** (bands - widened)
    return (1 - s**rows) ** widened * others


@allocating
def _search_buckets(index: IndexView, query: Query, plan: Plan, pending: Array, most_postings: int) -> bool:
    """Visit ever wider buckets. True once the recall is reached; False if a scan must finish the work."""
    bands = index.segments.shape[1] - tables.BANDS
    ranges = np.empty((len(index.segments), bands, 2), np.int64)
    visited = np.empty((len(index.segments), bands, 2), np.int64)
    locate(index.segments, query.signature, np.empty((bands, 3), np.int64), visited)
    slots = np.empty(0, np.int64)
    count = 0
    for rows in range(BAND_ROWS, 0, -1):
        for band in range(bands):
            postings = widen(index.segments, query.signature, band, rows, visited, ranges)
            most_postings -= postings
            if most_postings < 0 or 2 * (count + postings) >= len(slots):
                consider(index.blocks, query, plan, slots, count)
                if most_postings < 0:
                    return False
                slots, count = np.empty(4 * postings + 8 * _GROUP, np.int64), 0
            count = collect(index.segments, ranges, visited, band, pending, slots, count)
            enough = _miss_chance(jaccard_to_beat(query, plan), rows, band + 1, bands) <= plan.miss
            if enough or count >= _GROUP or band == bands - 1:
                consider(index.blocks, query, plan, slots, count)
                count = 0
                if _miss_chance(jaccard_to_beat(query, plan), rows, band + 1, bands) <= plan.miss:
                    return True
    return False


@helper
def _scan(index: IndexView, query: Query, plan: Plan, pending: Array, slots: Array, own: Array) -> None:
    """Go through the pending graphs that the method leaves.

    `slots` is int64[2 × BLOCK_ROWS] scratch, and `own` the query's folded features.
    """
    method = query.work[METHOD]
    for block in range(index.first_tail_block if method == BUCKETS else 0, len(index.blocks)):
        count = 0
        for word in range(block * tables.BLOCK_WORDS, (block + 1) * tables.BLOCK_WORDS):
            bits = pending[word]
            while bits:
                slots[count] = word * 64 + trailing_zeros(bits)
                count += 1
                bits &= bits - np.uint64(1)
        if method == EXACT:
            entry = index.blocks[block]
            folded = array_at(entry[tables.FOLDED], entry[tables.ROWS] * len(own), np.uint64)
            score_all(index.blocks, query, plan, slots[:count], folded, own)
        else:
            consider(index.blocks, query, plan, slots, count)


@kernel
def search(index: IndexView, allowed: Selection, queries: Sketches, plan: Plan) -> tuple[Array, Array]:
    """HIT[queries, k], best first, and int64[queries, WORK_COUNTERS], which says how many were found."""
    hits = np.empty((len(queries.totals), plan.k), HIT)
    work = np.zeros((len(hits), WORK_COUNTERS), np.int64)
    slots = np.empty(2 * tables.BLOCK_ROWS, np.int64)
    starts = np.empty(RANKS + 1, np.int64)
    features = queries.features
    for i in range(len(hits)):
        start, stop = features.offsets[i], features.offsets[i + 1]
        ids, counts = features.ids[start:stop], features.counts[start:stop]
        signature, total, digest = queries.signatures[i], queries.totals[i], queries.digests[i]
        query = Query(signature, make_lookup(ids, counts), total, digest, hits[i], work[i], starts)
        own = np.zeros(index.folded_words, np.uint64)
        if len(own):
            fold(ids, counts, own)
        pending = allowed.bitmap.copy()
        if not plan.estimated and (plan.miss == 0 or allowed.size * len(ids) <= plan.few_features):
            work[i, METHOD] = EXACT
        elif plan.miss == 0 or len(index.segments) == 0:
            work[i, METHOD] = SCAN
        else:
            reached = _search_buckets(index, query, plan, pending, int(allowed.size / plan.posting_cost))
            work[i, METHOD] = BUCKETS if reached else SCAN
        _scan(index, query, plan, pending, slots, own)
        sort_best_first(hits[i], work[i, FOUND])
        for hit in hits[i, : work[i, FOUND]]:
            work[i, TWINS] += hit["score"] == hits[i, 0]["score"] and hit["rank"] < OTHER_DIGEST
    return hits, work
