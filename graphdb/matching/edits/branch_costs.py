"""The cost of mapping each free row to each free column, in halves of an edit (Chang et al. 2022).

It is the cost of the two labels and loops; of the edges to mapped vertices, which is exact; and half of what
the labels of the other edges differ by, since each of those has another end. Together with its edges, a
vertex is a *branch*. The cheapest assignment of rows to columns is a lower bound on the edits that are left.

Mapping a pair changes only the rows and columns of its neighbours, and lowers no cost.
"""

from typing import NamedTuple

import numpy as np

from graphdb.matching.edits.bundles import bundle_between, bundle_stop, saving
from graphdb.matching.working_graph import LOOP, TYPE_SHIFT, WAY_MASK, WorkingGraph, arcs_of
from graphdb.util.arrays import Array
from graphdb.util.intrinsics import int64
from graphdb.util.jit import helper, inlined

#: Edge labels beyond so many share counters, which only weakens the bound.
MOST_EDGE_TYPES = 16
#: Where the counters by kind start, after those by way.
_KINDS = WAY_MASK + 1


class BranchSide(NamedTuple):
    """The rows or the columns. Arrays are int32 and padded to the number of columns."""

    graph: WorkingGraph
    #: [counters, vertices]: the edges to free vertices, by way and then by kind.
    counts: Array
    #: The vertices, the free ones first; and the place of each among them.
    vertices: Array
    places: Array


@helper
def counters_for(edge_types: int) -> int:
    """The types below `edge_types` are the query's edge labels. Any other has one more counter."""
    return _KINDS + (min(edge_types + 1, MOST_EDGE_TYPES) << TYPE_SHIFT)


@inlined
def _counter(side: BranchSide, kind: int) -> int:
    """The counter of an arc's kind. A vertex counts the arcs that lead to it."""
    last_type = (len(side.counts) - _KINDS >> TYPE_SHIFT) - 1
    return _KINDS + (min(kind >> TYPE_SHIFT, last_type) << TYPE_SHIFT | kind & WAY_MASK)


@helper
def reset(side: BranchSide) -> None:
    counts, graph = side.counts, side.graph
    for counter in range(len(counts)):
        for u in range(counts.shape[1]):
            counts[counter, u] = 0
    for u in range(len(side.vertices)):
        side.vertices[u] = side.places[u] = u
    for arc in range(len(graph.targets)):
        kind, far_end = int64(graph.kinds[arc]), int64(graph.targets[arc])
        if kind & WAY_MASK != LOOP:
            counts[kind & WAY_MASK, far_end] += 1
            counts[_counter(side, kind), far_end] += 1


@helper
def _add_loops(rows: WorkingGraph, columns: WorkingGraph, costs: Array) -> None:
    for v in range(len(costs)):
        low, high = bundle_between(columns, v, v)
        for u in range(len(costs)):
            start, stop = bundle_between(rows, u, u) if u < len(rows.types) else (0, 0)
            saved = (
                saving(rows.kinds[start:stop], columns.kinds[low:high]) if start < stop and low < high else 0
            )
            costs[u, v] += 2 * (stop - start + high - low - saved)


@helper
def _has_loops(graph: WorkingGraph) -> bool:
    found = False
    for arc in range(len(graph.kinds)):
        found |= graph.kinds[arc] & WAY_MASK == LOOP
    return found


@helper
def fill(rows: BranchSide, columns: BranchSide, costs: Array) -> None:
    """Set int32 costs[rows, columns] for the empty mapping."""
    n, types = len(costs), columns.graph.types
    for u in range(n):
        own_type = rows.graph.types[u] if u < len(rows.graph.types) else np.int32(-1)
        for v in range(n):
            others = columns.counts[0, v] + columns.counts[1, v] + columns.counts[2, v]
            costs[u, v] = 2 * (types[v] != own_type) + others
        for counter in range(len(rows.counts)):
            own = rows.counts[counter, u]
            if own and counter < _KINDS:
                for v in range(n):
                    costs[u, v] += max(own - columns.counts[counter, v], 0)
            elif own:
                for v in range(n):
                    costs[u, v] -= min(own, columns.counts[counter, v])
    if _has_loops(rows.graph) or _has_loops(columns.graph):
        _add_loops(rows.graph, columns.graph, costs)


@inlined
def free_edge_cost(rows: BranchSide, columns: BranchSide, u: int, v: int) -> int:
    """The part of a cost that is for the edges to free vertices."""
    cost = 0
    for counter in range(_KINDS):
        cost += max(rows.counts[counter, u], columns.counts[counter, v])
    for counter in range(_KINDS, len(rows.counts)):
        cost -= min(rows.counts[counter, u], columns.counts[counter, v])
    return cost


@helper
def _anchor_edges(
    side: BranchSide, other: BranchSide, vertex: int, free: int, costs: Array, sign: int
) -> None:
    """Turn a vertex's edges to free ones into edges that are deleted or inserted, or with a sign of -1 back.

    `costs` has a row for each vertex of this side.
    """
    graph, counts = side.graph, side.counts
    for arc in arcs_of(graph, vertex):
        u, kind = np.uint32(graph.targets[arc]), int64(graph.kinds[arc])
        if side.places[u] < free:
            way, counter = np.uint64(kind & WAY_MASK), np.uint64(_counter(side, kind))
            # Both ways, these are the counts with the edge.
            by_way, by_kind = counts[way, u] + (sign < 0), counts[counter, u] + (sign < 0)
            for v in range(costs.shape[1]):
                costs[u, v] += sign * (
                    2 - (by_way > other.counts[way, v]) + (by_kind <= other.counts[counter, v])
                )
            counts[way, u] -= sign
            counts[counter, u] -= sign


@helper
def _pair_bundles(
    rows: BranchSide, columns: BranchSide, a: int, b: int, free: int, costs: Array, sign: int
) -> None:
    """Give back what is saved where a neighbour of a would go to a neighbour of b."""
    own, other = rows.graph, columns.graph
    start = int64(own.offsets[a])
    while start < own.offsets[a + 1]:
        u, stop = own.targets[start], bundle_stop(own, a, start)
        low = int64(other.offsets[b])
        while rows.places[u] < free and low < other.offsets[b + 1]:
            v, high = other.targets[low], bundle_stop(other, b, low)
            if columns.places[v] < free:
                costs[u, v] -= 2 * sign * saving(own.kinds[start:stop], other.kinds[low:high])
            low = high
        start = stop


@inlined
def _set_aside(side: BranchSide, vertex: int, place: int) -> None:
    other, old_place = side.vertices[place], side.places[vertex]
    side.vertices[place], side.places[vertex], side.vertices[old_place], side.places[other] = (
        vertex,
        place,
        other,
        old_place,
    )


@helper
def map_pair(rows: BranchSide, columns: BranchSide, a: int, b: int, free: int, costs: Array) -> None:
    """Map row a to column b, which leaves `free` of each."""
    _set_aside(rows, a, free)
    _set_aside(columns, b, free)
    _anchor_edges(rows, columns, a, free, costs, 1)
    _anchor_edges(columns, rows, b, free, costs.T, 1)
    _pair_bundles(rows, columns, a, b, free, costs, 1)


@helper
def unmap_pair(rows: BranchSide, columns: BranchSide, free: int, costs: Array) -> None:
    """Take back the mapping that left `free`."""
    a, b = int64(rows.vertices[free]), int64(columns.vertices[free])
    _pair_bundles(rows, columns, a, b, free, costs, -1)
    _anchor_edges(columns, rows, b, free, costs.T, -1)
    _anchor_edges(rows, columns, a, free, costs, -1)
