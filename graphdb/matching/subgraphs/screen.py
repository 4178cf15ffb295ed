"""Rule out stored graphs before matching: by the inverted index where it is sound, and by summaries."""

from typing import NamedTuple

import numpy as np

from graphdb.features.tally import tallied
from graphdb.graphs.batch import HashedGraphs
from graphdb.graphs.labels import NO_LABEL
from graphdb.index import tables
from graphdb.index.inverted.intersection import make_scratch, mark_holders
from graphdb.index.query import stored_number
from graphdb.index.tables import BLOCK_WORDS, POSITION_BITS, POSITION_MASK, IndexView
from graphdb.matching.summaries import SUMMARY_BYTES, summary_of, surveyed_sizes, surveyed_summary
from graphdb.matching.table_reading import row_of
from graphdb.util.allocation import empty, zeros
from graphdb.util.arrays import Array
from graphdb.util.intrinsics import address, count_ones, prefetch, trailing_zeros
from graphdb.util.jit import allocating, fixed_kernel, helper

_AHEAD = 16


class Screen(NamedTuple):
    #: Features that every match has, as RawFeatures gives them for one graph. There may be none.
    offsets: Array
    ids: Array
    #: The index counts the copies of a feature.
    counted: bool
    #: uint64 bitmaps over slots: the graphs that the features say nothing about, which may be empty; and the
    #: graphs that may be returned.
    exempt: Array
    allowed: Array
    query_is_target: bool


@fixed_kernel
def labelled_part(pattern: HashedGraphs, keep_unlabelled_edges: bool) -> tuple[Array, Array, Array, Array]:
    """The first four arrays of one graph, without its loops and without what has no label."""
    nodes, edges = empty(len(pattern.nodes), np.int32), empty((len(pattern.edges), 3), np.int32)
    numbers, offsets = empty(len(nodes), np.int64), zeros((2, 2), np.int64)
    n = m = 0
    for u in range(len(nodes)):
        is_labelled = pattern.label_hashes[pattern.nodes[u]] != np.uint64(NO_LABEL)
        nodes[n], numbers[u] = pattern.nodes[u], n if is_labelled else -1
        n += is_labelled
    for edge in range(len(edges)):
        u, v, code = numbers[pattern.edges[edge, 0]], numbers[pattern.edges[edge, 1]], pattern.edges[edge, 2]
        edges[m, 0], edges[m, 1], edges[m, 2] = u, v, code
        is_known = keep_unlabelled_edges or pattern.label_hashes[code] != np.uint64(NO_LABEL)
        m += u >= 0 and v >= 0 and u != v and is_known
    offsets[0, 1], offsets[1, 1] = n, m
    return offsets[0], nodes[:n], offsets[1], edges[:m]


@allocating
def _by_features(index: IndexView, screen: Screen) -> Array:
    """A bitmap of the allowed graphs that the inverted index does not rule out."""
    passing, indexed_words = zeros(len(screen.allowed), np.uint64), 0
    if len(screen.ids) and len(index.parts):
        _, ids, counts = tallied(screen.offsets, screen.ids, screen.counted)
        scratch, indexed_words = make_scratch(len(ids)), index.first_tail_block * BLOCK_WORDS
        for part in range(len(index.parts)):
            mark_holders(index.parts[part], ids, counts, scratch, passing)
    for word in range(len(screen.exempt)):
        passing[word] |= screen.exempt[word]
    for word in range(len(passing)):
        passing[word] = screen.allowed[word] & (passing[word] if word < indexed_words else ~np.uint64(0))
    return passing


@allocating
def slots_in(bitmap: Array) -> Array:
    """int64: the set bits of a uint64 bitmap."""
    count = 0
    for word in range(len(bitmap)):
        count += count_ones(bitmap[word])
    slots, count = empty(count, np.int64), 0
    for word in range(len(bitmap)):
        bits = bitmap[word]
        while bits:
            slots[count] = 64 * word + trailing_zeros(bits)
            count += 1
            bits &= bits - np.uint64(1)
    return slots


@helper
def _is_within(smaller: Array, larger: Array) -> bool:
    excess = np.uint8(0)
    for place in range(SUMMARY_BYTES):
        excess |= np.uint8(max(smaller[place], larger[place]) ^ larger[place])
    return excess == 0  # type: ignore[no-any-return]


@fixed_kernel
def candidates(
    query: HashedGraphs, index: IndexView, table: Array, screen: Screen
) -> tuple[Array, Array, bool]:
    """The int64 slots that pass, their places in insertion order, and whether those ascend."""
    summary, n, m = summary_of(row_of(query)), len(query.nodes), len(query.edges)
    slots, kept = slots_in(_by_features(index, screen)), 0
    for i in range(len(slots)):
        slot, later = slots[i], slots[min(i + _AHEAD, len(slots) - 1)]
        prefetch(address(surveyed_summary(table[later >> POSITION_BITS], later & POSITION_MASK)))
        theirs = surveyed_summary(table[slot >> POSITION_BITS], slot & POSITION_MASK)
        if _is_within(theirs, summary) if screen.query_is_target else _is_within(summary, theirs):
            vertices, edges = surveyed_sizes(table[slot >> POSITION_BITS], slot & POSITION_MASK)
            slots[kept] = slot
            kept += vertices <= n and edges <= m if screen.query_is_target else vertices >= n and edges >= m
    places, ascends = empty(kept, np.int64), True
    for i in range(kept):
        places[i] = stored_number(index.blocks, slots[i], tables.ORDER)
        ascends &= i == 0 or places[i] > places[i - 1]
    return slots[:kept], places, ascends
