"""Match a query with many stored graphs: as the pattern, or as the target."""

from typing import NamedTuple

import numpy as np

from graphdb.graphs.batch import HashedGraphs
from graphdb.graphs.labels import NO_LABEL
from graphdb.matching.subgraphs.backtracking import (
    ABSENT,
    ANY,
    FIRST_CHOICE,
    FOUND,
    Placing,
    Problem,
    place,
    room_for_placing,
)
from graphdb.matching.subgraphs.ordering import Order, choose_order, room_for_order
from graphdb.matching.summaries import frequency_place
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
from graphdb.util.allocation import empty
from graphdb.util.arrays import Array
from graphdb.util.jit import fixed_kernel, helper

_AHEAD = 4
_MOST_COMMON = 1 << 62


class MatchRules(NamedTuple):
    #: uint64[types]: the labels that are told apart. Without choices, those of the query.
    labels: Array
    #: bool[the query's vertices + edges, types + 1]: which labels each takes. With no rows, its own label
    #: says.
    choices: Array
    #: int64[FREQUENCIES], as a survey gives them.
    frequencies: Array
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
    choose_order(own, work.commonness, work.order)
    for i in range(len(slots)):
        prefetch_graph(graph_in_slot(table, slots[min(i + _AHEAD, len(slots) - 1)]))
        stored = graph_in_slot(table, slots[i])
        smaller, larger = (stored, query) if task.query_is_target else (query, stored)
        verdicts[i] = ABSENT
        if smaller.vertices > larger.vertices or smaller.edges > larger.edges:
            continue
        other = load(stored, work.alphabet, work.room)
        pattern, target = (other, own) if task.query_is_target else (own, other)
        if task.query_is_target:
            _estimate_commonness(stored, task.frequencies, work.commonness)
            choose_order(pattern, work.commonness, work.order)
        problem = Problem(pattern, work.order, target, task.choices, task.induced, work.placing)
        verdicts[i] = place(
            problem, task.steps + task.steps_per_item * (larger.vertices + larger.edges), stop
        )
        for u in range(smaller.vertices if verdicts[i] == FOUND else 0):
            images[filled] = work.placing.images[u]
            filled += 1
    return filled


@fixed_kernel
def match(
    query: HashedGraphs, table: Array, slots: Array, task: MatchRules, stop: Array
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
