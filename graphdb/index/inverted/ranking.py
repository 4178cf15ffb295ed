"""Find a query's best graphs in the inverted index, exactly."""

import numpy as np

from graphdb.compiling.intrinsics import address, array_at, empty, int64, trailing_zeros
from graphdb.compiling.jit import allocating, helper
from graphdb.index import tables
from graphdb.index.counting import add_tile, at_least
from graphdb.index.inverted.overlaps import OverlapScratch, add_lists, make_workspace
from graphdb.index.postings import LARGEST_SIZE, VECTOR_BITS
from graphdb.index.query import Query, allowed_slot, offer
from graphdb.scoring.formulas import overlap_needed, score_of
from graphdb.util.arrays import Array

_TAKEN = -1.0


@helper
def _bound(query: Query, most_overlap: int, smallest: int, largest: int) -> float:
    """The most that a graph could score, given a limit on its overlap and a range of sizes."""
    best_size = max(smallest, min(most_overlap, largest))
    return score_of(query.weights, min(most_overlap, best_size), query.size, best_size)


@helper
def _bound_vectors(sizes: Array, counters: Array, bitmaps: int, query: Query, bounds: Array) -> None:
    """For each vector of graphs, the most that one could score if it were in all the query's bitmaps."""
    for vector in range(len(bounds)):
        first, highest = np.uint64(vector * VECTOR_BITS), np.uint16(0)
        for graph in range(np.uint64(VECTOR_BITS)):
            highest = max(highest, counters[first + graph])
        last = min((vector + 1) * VECTOR_BITS, len(sizes)) - 1
        bounds[vector] = _bound(
            query, min(int64(highest) + bitmaps, query.size), int64(sizes[first]), int64(sizes[last])
        )


@helper
def _take_best(bounds: Array, tile: Array) -> int:
    """Fill the tile with the vectors of the highest bounds, mark those as taken, and return their number."""
    for count in range(min(len(tile), len(bounds))):
        best = 0
        for vector in range(len(bounds)):
            best = vector if bounds[vector] > bounds[best] else best
        tile[count], bounds[best] = best, _TAKEN
    return min(len(tile), len(bounds))


@helper
def _offer_vector(
    part: Array, vector: int, sizes: Array, overlaps: Array, allowed: Array, query: Query
) -> None:
    """Offer the graphs of a vector whose overlaps are high enough."""
    for first in range(vector * VECTOR_BITS, min((vector + 1) * VECTOR_BITS, len(sizes)), 64):
        # The first of 64 graphs is the smallest, and so needs the least.
        needed = overlap_needed(query.weights, query.state.to_beat, query.size, int64(sizes[first]))
        promising = at_least(address(overlaps) + 2 * first, min(needed, LARGEST_SIZE))
        while promising:
            number = first + trailing_zeros(promising)
            promising &= promising - np.uint64(1)
            if number >= len(sizes):
                return
            score = score_of(query.weights, int64(overlaps[number]), query.size, int64(sizes[number]))
            slot = allowed_slot(part, number, allowed) if score >= query.state.to_beat else -1
            if slot >= 0 and offer(query, slot, score):
                query.state.scored += 1


@allocating
def _search_part(part: Array, allowed: Array, query: Query, work: OverlapScratch) -> None:
    """Add the lists for all graphs, and the bitmaps only for the vectors that could still hold a hit."""
    sizes = array_at(part[tables.SIZES], part[tables.INDEXED], np.uint16)
    if not len(sizes) or _bound(query, query.size, int64(sizes[0]), int64(sizes[-1])) < query.state.to_beat:
        return
    bitmaps = add_lists(part, query.ids, query.counts, work)
    bounds, tile = empty((len(sizes) - 1) // VECTOR_BITS + 1, np.float64), work.sum.tile
    _bound_vectors(sizes, work.counters, bitmaps, query, bounds)
    # The most promising go first, to raise the score to beat. The others go in order, which memory prefers.
    count, following = _take_best(bounds, tile), 0
    while count:
        add_tile(work.sum, bitmaps, count, work.counters)
        for i in range(count):
            _offer_vector(part, tile[i], sizes, work.counters, allowed, query)
        count = 0
        while following < len(bounds) and count < len(tile):
            tile[count] = following
            count += bounds[following] >= query.state.to_beat
            following += 1


@allocating
def search_inverted(parts: Array, allowed: Array, query: Query) -> None:
    """Offer every indexed graph of the parts that could be a hit. `allowed` is a uint64 bitmap over slots."""
    work = make_workspace(len(query.ids), query.size)
    for index in range(len(parts)):
        _search_part(parts[index], allowed, query, work)
