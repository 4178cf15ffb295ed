"""Match a query with many stored graphs, as the pattern or as the target.

A screen first rules graphs out: by the exact index where that is sound, and by summaries.
"""

from typing import NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import address, count_ones, empty, prefetch, trailing_zeros, zeros
from graphdb.compiling.jit import allocating, fixed_kernel, helper
from graphdb.features.tally import tallied
from graphdb.graphs.batch import HashedGraphs
from graphdb.graphs.labels import NO_LABEL
from graphdb.index import tables
from graphdb.index.block_reading import stored_number
from graphdb.index.groups.bounds import mark_possible_holders
from graphdb.index.inverted.intersection import make_scratch, mark_holders
from graphdb.index.postings import LARGEST_SIZE
from graphdb.index.query import mark_slot
from graphdb.index.tables import BLOCK_WORDS, POSITION_BITS, POSITION_MASK, IndexView
from graphdb.matching.graph_table import SUMMARY_BYTES
from graphdb.matching.subgraphs.backtracking import (
    ABSENT,
    ANY,
    FIRST,
    FIRST_CHOICE,
    FOUND,
    Order,
    Placing,
    Problem,
    choose_order,
    place,
    room_for_order,
    room_for_placing,
)
from graphdb.matching.summaries import (
    frequency_place,
    summary_of,
    surveyed_sizes,
    surveyed_summary,
)
from graphdb.matching.table_reading import (
    StoredGraph,
    graph_at,
    graph_in_slot,
    prefetch_graph,
    row_of,
    vertex_label,
)
from graphdb.matching.working_graph import (
    TYPE_SHIFT,
    WAY_MASK,
    Alphabet,
    Room,
    WorkingGraph,
    alphabet_of,
    load,
    room_for,
    set_type,
)
from graphdb.util.arrays import Array, BoolMatrix, Int64Matrix, Int64Vector, UInt32Vector, UInt64Vector

_SUMMARIES_AHEAD = 16

_GRAPHS_AHEAD = 4
_MOST_COMMON = 1 << 62


class Screen(NamedTuple):
    #: Features that every match has, as RawFeatures gives them for one graph. There are none unless the
    #: exact index has parts.
    offsets: Int64Vector
    ids: UInt32Vector
    #: The index counts the copies of a feature.
    counted: bool
    #: uint64 bitmaps over slots: the graphs that the features say nothing about, which may be empty; and the
    #: graphs that may be returned.
    exempt: UInt64Vector
    allowed: UInt64Vector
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
    """A bitmap of the allowed graphs that the exact index does not rule out."""
    passing, indexed_words = zeros(len(screen.allowed), np.uint64), 0
    if len(screen.ids):
        _, ids, counts = tallied(screen.offsets, screen.ids, screen.counted)
        # Some of the elements screen too, and more could overflow the counter of a group.
        elements = min(len(screen.ids) if screen.counted else len(ids), LARGEST_SIZE)
        mark_possible_holders(index.group_parts, ids, counts, elements, passing)
        scratch, indexed_words = make_scratch(len(ids)), index.first_tail_block * BLOCK_WORDS
        for number in range(len(index.inverted_parts)):
            mark_holders(index.inverted_parts[number], ids, counts, scratch, passing)
        for part in index.group_parts if len(index.group_parts) else index.inverted_parts:
            for too_large in range(part[tables.INDEXED], part[tables.GRAPHS]):
                mark_slot(part, too_large, passing)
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
    for counter in range(SUMMARY_BYTES):
        excess |= np.uint8(max(smaller[counter], larger[counter]) ^ larger[counter])
    return excess == 0  # type: ignore[no-any-return]


@fixed_kernel
def candidates(
    query: HashedGraphs, index: IndexView, table: Int64Matrix, screen: Screen
) -> tuple[Array, Array, bool]:
    """The int64 slots that pass, their places in insertion order, and whether those ascend."""
    summary, n, m = summary_of(row_of(query)), len(query.nodes), len(query.edges)
    slots, kept = slots_in(_by_features(index, screen)), 0
    for i in range(len(slots)):
        slot, later = slots[i], slots[min(i + _SUMMARIES_AHEAD, len(slots) - 1)]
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


class MatchRules(NamedTuple):
    #: uint64[types]: the labels that are told apart. Without choices, those of the query.
    labels: UInt64Vector
    #: bool[the query's vertices + edges, types + 1]: which labels each takes. With no rows, its own label
    #: says.
    choices: BoolMatrix
    #: int64[FREQUENCIES], as a survey gives them.
    frequencies: Int64Vector
    #: The stored graphs are the patterns.
    query_is_target: bool
    induced: bool
    #: A graph gets so many steps, and so many more for each vertex and edge of the target.
    steps: int
    steps_per_item: int


class _MatchScratch(NamedTuple):
    alphabet: Alphabet
    own_room: Room
    room: Room
    order: Order
    placing: Placing
    commonness: Array  # int64[the query's vertices]


@helper
def _want_choices(pattern: WorkingGraph) -> None:
    n = len(pattern.types)
    for u in range(n):
        pattern.types[u] = FIRST_CHOICE - u
    for arc in range(len(pattern.kinds)):
        pattern.kinds[arc] = (
            FIRST_CHOICE - n - pattern.edges[arc] << TYPE_SHIFT | pattern.kinds[arc] & WAY_MASK
        )


@helper
def _estimate_commonness(pattern: StoredGraph, frequencies: Array, commonness: Array) -> None:
    for u in range(pattern.vertices):
        label = vertex_label(pattern, u)
        commonness[u] = _MOST_COMMON if label == np.uint64(NO_LABEL) else frequencies[frequency_place(label)]


@helper
def _match_all(
    row: Array,
    table: Array,
    slots: Array,
    task: MatchRules,
    stop: Array,
    work: _MatchScratch,
    verdicts: Array,
    images: Array,
) -> int:
    """Fill the last two, and return the number of images."""
    query, filled = graph_at(row, 0), 0
    own = load(query, work.alphabet, work.own_room)
    if len(task.choices):
        _want_choices(own)
    _estimate_commonness(query, task.frequencies, work.commonness)
    choose_order(own, work.commonness, work.order, False)
    for i in range(len(slots)):
        prefetch_graph(graph_in_slot(table, slots[min(i + _GRAPHS_AHEAD, len(slots) - 1)]))
        stored = graph_in_slot(table, slots[i])
        smaller, larger = (stored, query) if task.query_is_target else (query, stored)
        verdicts[i] = ABSENT
        if smaller.vertices > larger.vertices or smaller.edges > larger.edges:
            continue
        other = load(stored, work.alphabet, work.room)
        pattern, target = (other, own) if task.query_is_target else (own, other)
        if task.query_is_target:
            _estimate_commonness(stored, task.frequencies, work.commonness)
            choose_order(pattern, work.commonness, work.order, False)
        problem = Problem(pattern, work.order, target, task.choices, task.induced, work.placing)
        steps = task.steps + task.steps_per_item * (larger.vertices + larger.edges)
        verdicts[i] = place(problem, FIRST, verdicts[:0], steps, stop)[0]
        for u in range(smaller.vertices if verdicts[i] == FOUND else 0):
            images[filled] = work.placing.images[u]
            filled += 1
    return filled


@fixed_kernel
def match(
    query: HashedGraphs, table: Int64Matrix, slots: Int64Vector, task: MatchRules, stop: Int64Vector
) -> tuple[Array, Array]:
    """uint8[slots] verdicts; and int32: for each match in turn, where the pattern's vertices lie.

    `query` is one graph, and `slots` is int64.
    """
    n, m = len(query.nodes), len(query.edges)
    most_vertices, most_edges, most_images = n, m, 0
    for slot in slots:
        stored = graph_in_slot(table, slot)
        most_vertices, most_edges = max(most_vertices, stored.vertices), max(most_edges, stored.edges)
        most_images += min(stored.vertices, n)
    work = _MatchScratch(
        alphabet_of(task.labels),
        room_for(n, m),
        room_for(most_vertices, most_edges),
        room_for_order(n),
        room_for_placing(n, m, most_vertices),
        empty(n, np.int64),
    )
    set_type(work.alphabet, np.uint64(NO_LABEL), ANY)
    verdicts, images = empty(len(slots), np.uint8), empty(most_images, np.int32)
    filled = _match_all(row_of(query), table, slots, task, stop, work, verdicts, images)
    return verdicts, images[:filled]
