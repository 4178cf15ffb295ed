"""Choose the order in which a pattern's vertices are placed.

As in RI (Bonnici et al. 2013), the next is the one with the most edges to those before it, since those edges
rule out the most. As in VF2++ (Jüttner and Madarasi 2018), a rare label and a high degree come next.
The leaves of a hub wait for the end: else each way to place them would be tried before a failure elsewhere.
"""

from typing import NamedTuple

import numpy as np

from graphdb.matching.working_graph import WorkingGraph, arcs_of, degree
from graphdb.util.allocation import empty
from graphdb.util.arrays import Array
from graphdb.util.intrinsics import int64
from graphdb.util.jit import allocating, helper

NONE = -1
#: A vertex of the pattern with at least this many arcs is a *hub*.
HUB_DEGREE = 4
# Of the vertices that could come next, only this many are compared, so that a large pattern is ordered in
# linear time.
_MOST_COMPARED = 128


class Order(NamedTuple):
    """Each is int32[vertices]. A vertex's *depth* is its place in the order."""

    vertices: Array  # by depth
    depths: Array  # by vertex
    #: By vertex: an earlier neighbour and its arc to this one, or NONE for the first of a component.
    parents: Array
    parent_arcs: Array
    #: By vertex: its arcs to earlier vertices and to itself.
    back_arcs: Array
    #: By depth: whether the vertex and the one before it could swap places, so that one way round is enough.
    follows_twin: Array


@allocating
def room_for_order(vertices: int) -> Order:
    room = empty((6, vertices), np.int32)
    return Order(room[0], room[1], room[2], room[3], room[4], room[5])


@helper
def _is_leaf_of_hub(pattern: WorkingGraph, order: Order, u: int) -> bool:
    parent = int64(order.parents[u])
    return degree(pattern, u) == 1 and parent != NONE and degree(pattern, parent) >= HUB_DEGREE


@helper
def _goes_before(pattern: WorkingGraph, order: Order, commonness: Array, u: int, v: int) -> bool:
    if order.back_arcs[u] != order.back_arcs[v]:
        return order.back_arcs[u] > order.back_arcs[v]  # type: ignore[no-any-return]
    if _is_leaf_of_hub(pattern, order, u) != _is_leaf_of_hub(pattern, order, v):
        return _is_leaf_of_hub(pattern, order, v)
    if commonness[u] != commonness[v]:
        return commonness[u] < commonness[v]  # type: ignore[no-any-return]
    return degree(pattern, u) > degree(pattern, v)


@helper
def _swap(order: Order, first: int, second: int) -> None:
    u, v = order.vertices[first], order.vertices[second]
    order.vertices[first], order.vertices[second], order.depths[u], order.depths[v] = v, u, second, first


@helper
def _are_twins(pattern: WorkingGraph, order: Order, u: int, v: int) -> bool:
    """Two isolated vertices, or two leaves of one parent, that look alike."""
    if (
        pattern.types[u] != pattern.types[v]
        or degree(pattern, u) != degree(pattern, v)
        or degree(pattern, u) > 1
    ):
        return False
    if degree(pattern, u) == 0:
        return True
    has_same_parent = order.parents[u] == order.parents[v] and order.parents[u] != NONE
    return has_same_parent and pattern.kinds[pattern.offsets[u]] == pattern.kinds[pattern.offsets[v]]  # type: ignore[no-any-return]


@helper
def choose_order(pattern: WorkingGraph, commonness: Array, order: Order) -> None:
    """`commonness` is int64[vertices]: how many vertices of the targets each could be, roughly.

    `order.vertices` holds the placed vertices, then up to `reached` their neighbours, and then the rest.
    """
    n, reached = len(pattern.types), 0
    for u in range(n):
        order.vertices[u] = order.depths[u] = u
        order.parents[u], order.back_arcs[u] = NONE, 0
    for depth in range(n):
        best = depth
        for place in range(depth + 1, min(reached if reached > depth else n, depth + _MOST_COMPARED)):
            if _goes_before(pattern, order, commonness, order.vertices[place], order.vertices[best]):
                best = place
        _swap(order, depth, best)
        u, reached = int64(order.vertices[depth]), max(reached, depth + 1)
        order.follows_twin[depth] = depth > 0 and _are_twins(pattern, order, u, order.vertices[depth - 1])
        for arc in arcs_of(pattern, u):
            v = pattern.targets[arc]
            order.back_arcs[v] += order.depths[v] >= depth
            if order.depths[v] >= reached:
                order.parents[v], order.parent_arcs[v] = u, arc
                _swap(order, reached, int64(order.depths[v]))
                reached += 1
