"""Search for one placing of a pattern in a target, vertex by vertex in a chosen order.

As in RI (Bonnici et al. 2013), the next vertex is the one with the most edges to those before it, since those
rule out the most. As in VF2++ (Jüttner and Madarasi 2018), a rare label and a high degree come next.
The leaves of a hub wait for the end: else each way to place them would be tried before a failure elsewhere.

In a pattern, a type says what is wanted: that very type; ANY; or, from FIRST_CHOICE down, a row of `choices`.
"""

from typing import NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import empty, int64, is_raised
from graphdb.compiling.jit import allocating, helper, inlined
from graphdb.matching.working_graph import TYPE_SHIFT, WAY_MASK, WorkingGraph, arcs_of, degree
from graphdb.util.arrays import Array

NONE = -1
#: A vertex of the pattern with at least this many arcs is a *hub*.
HUB_DEGREE = 4
# Of the vertices that could come next, only this many are compared, so that a large pattern is ordered in
# linear time.
_MOST_COMPARED = 128

ANY, FIRST_CHOICE = -1, -2
ABSENT, FOUND, UNDECIDED = range(3)
#: The commonness of a vertex that must be placed first.
ROOT = -1
#: What a search goes on for after a placing: nothing, each other image of the first vertex, or every placing.
FIRST, EACH_ROOT, EVERY = range(3)
# Counting the neighbours of a hub takes the square of its degree.
_LARGEST_COUNTED_HUB = 32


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
def choose_order(pattern: WorkingGraph, commonness: Array, order: Order, as_written: bool) -> None:
    """`commonness` is int64[vertices]: how many vertices of the targets each could be, roughly.

    `as_written` takes the lowest neighbour next and spares no twin, as a plain VF2 search does.

    `order.vertices` holds the placed vertices, then up to `reached` their neighbours, and then the rest.
    """
    n, reached = len(pattern.types), 0
    for u in range(n):
        order.vertices[u] = order.depths[u] = u
        order.parents[u], order.back_arcs[u] = NONE, 0
    for depth in range(n):
        best = depth
        for place in range(depth + 1, min(reached if reached > depth else n, depth + _MOST_COMPARED)):
            rival, so_far = order.vertices[place], order.vertices[best]
            if rival < so_far if as_written else _goes_before(pattern, order, commonness, rival, so_far):
                best = place
        _swap(order, depth, best)
        u, reached = int64(order.vertices[depth]), max(reached, depth + 1)
        may_be_twin = depth > 0 and not as_written and commonness[order.vertices[depth - 1]] != ROOT
        order.follows_twin[depth] = may_be_twin and _are_twins(pattern, order, u, order.vertices[depth - 1])
        for arc in arcs_of(pattern, u):
            v = pattern.targets[arc]
            order.back_arcs[v] += order.depths[v] >= depth
            if order.depths[v] >= reached:
                order.parents[v], order.parent_arcs[v] = u, arc
                _swap(order, reached, int64(order.depths[v]))
                reached += 1


class Placing(NamedTuple):
    """Scratch, all int32."""

    images: Array  # by the pattern's vertex: the target's
    cursors: Array  # by depth: the next arc or vertex to try
    originals: Array  # by the target's vertex: the pattern's, or NONE
    is_claimed: Array  # by the pattern's arc


class Problem(NamedTuple):
    pattern: WorkingGraph
    order: Order
    target: WorkingGraph
    #: bool[rows, types + 1]. The last column is for any other label, and for none.
    choices: Array
    induced: bool
    placing: Placing


@allocating
def room_for_placing(pattern_vertices: int, pattern_edges: int, target_vertices: int) -> Placing:
    return Placing(
        empty(pattern_vertices, np.int32),
        empty(pattern_vertices + 1, np.int32),
        empty(target_vertices, np.int32),
        empty(2 * pattern_edges, np.int32),
    )


@inlined
def _is_wanted(choices: Array, wanted: int, given: int) -> bool:
    if wanted >= 0:
        return wanted == given
    return wanted == ANY or choices[FIRST_CHOICE - wanted, given] != 0


@inlined
def _arc_fits(choices: Array, wanted: int, given: int) -> bool:
    return (wanted ^ given) & WAY_MASK == 0 and _is_wanted(choices, wanted >> TYPE_SHIFT, given >> TYPE_SHIFT)


@inlined
def _claim(problem: Problem, u: int, neighbour: int, kind: int) -> bool:
    """Let an arc of the target serve for one of the pattern's from u to its neighbour.

    An arc that wants this very label goes before one that takes any, which a later arc can serve as well.
    """
    pattern, is_claimed, chosen = problem.pattern, problem.placing.is_claimed, NONE
    for arc in arcs_of(pattern, u):
        wanted = pattern.kinds[arc]
        if (
            pattern.targets[arc] == neighbour
            and not is_claimed[arc]
            and _arc_fits(problem.choices, wanted, kind)
        ):
            chosen = int64(arc)
            if wanted == kind:
                break
    if chosen != NONE:
        is_claimed[chosen] = True
    return chosen != NONE


@inlined
def _edges_fit(problem: Problem, u: int, v: int, parent_arc: int) -> tuple[bool, int]:
    """Whether u can lie at v, given the earlier vertices; and the steps that this took.

    v was reached by `parent_arc`. If an earlier parallel edge fitted as well, v has been tried already.
    """
    pattern, target, originals = problem.pattern, problem.target, problem.placing.originals
    parent = problem.order.parents[u]
    for arc in arcs_of(pattern, u):
        problem.placing.is_claimed[arc] = False
    claimed = unplaced = 0
    steps = degree(target, v)
    for arc in arcs_of(target, v):
        other = target.targets[arc]
        neighbour = u if other == v else int64(originals[np.uint32(other)])
        if neighbour == NONE:
            unplaced += 1
            continue
        steps += degree(pattern, u)
        if neighbour == parent and target.edges[arc] < target.edges[parent_arc]:
            wanted = pattern.kinds[problem.order.parent_arcs[u]]
            if _arc_fits(problem.choices, wanted, _reversed(target.kinds[arc])):
                return False, steps
        if _claim(problem, u, neighbour, int64(target.kinds[arc])):
            claimed += 1
        elif problem.induced:
            return False, steps
    needed = problem.order.back_arcs[u]
    return claimed == needed and unplaced >= degree(pattern, u) - needed, steps


@helper
def _has_enough_neighbours(problem: Problem, u: int, v: int) -> tuple[bool, int]:
    """Whether v has as many arcs of each sort as the hub u has to leaves and chains; and the steps taken."""
    pattern, target, steps = problem.pattern, problem.target, 0
    for arc in arcs_of(pattern, u):
        neighbour = int64(pattern.targets[arc])
        if degree(pattern, neighbour) > 2:
            continue
        kind, wanted, missing = pattern.kinds[arc], pattern.types[neighbour], 0
        for other in arcs_of(pattern, u):
            missing += pattern.kinds[other] == kind and pattern.types[pattern.targets[other]] == wanted
        for other in arcs_of(target, v):
            if _arc_fits(problem.choices, kind, target.kinds[other]):
                missing -= _is_wanted(problem.choices, wanted, target.types[target.targets[other]])
        steps += degree(pattern, u) + degree(target, v)
        if missing > 0:
            return False, steps
    return True, steps


@inlined
def _reversed(kind: int) -> int:
    """The kind of the same edge from its other end."""
    return kind ^ WAY_MASK if 0 < kind & WAY_MASK < WAY_MASK else kind


@inlined
def _first_cursor(problem: Problem, depth: int) -> int:
    order, placing = problem.order, problem.placing
    if order.follows_twin[depth]:
        return placing.cursors[depth - 1]  # type: ignore[no-any-return]
    parent = order.parents[order.vertices[depth]]
    return 0 if parent == NONE else problem.target.offsets[placing.images[parent]]


@inlined
def _next_image(problem: Problem, depth: int) -> tuple[int, int]:
    """The next vertex at which the one of this depth can lie, or NONE; and the steps that this took."""
    pattern, order, target, choices, _, placing = problem
    u, steps = int64(order.vertices[depth]), 1
    parent, wanted, least_degree = order.parents[u], pattern.types[u], degree(pattern, u)
    stop = len(target.types) if parent == NONE else target.offsets[placing.images[parent] + 1]
    for cursor in range(placing.cursors[depth], stop):
        steps += 1
        v = cursor if parent == NONE else target.targets[np.uint64(cursor)]
        if placing.originals[np.uint64(v)] != NONE or not _is_wanted(
            choices, wanted, target.types[np.uint64(v)]
        ):
            continue
        if parent != NONE and not _arc_fits(
            choices, pattern.kinds[order.parent_arcs[u]], target.kinds[cursor]
        ):
            continue
        if degree(target, v) >= least_degree:
            fits, more = _edges_fit(problem, u, v, cursor)
            steps += more
            if fits and HUB_DEGREE <= least_degree <= _LARGEST_COUNTED_HUB:
                fits, more = _has_enough_neighbours(problem, u, int64(v))
                steps += more
            if fits:
                placing.cursors[depth] = cursor + 1
                return v, steps
    return NONE, steps


@helper
def place(problem: Problem, goal: int, roots: Array, most_steps: int, stop: Array) -> tuple[int, int]:
    """ABSENT; FOUND; or UNDECIDED, when out of steps or told to stop. Then the steps that are left.

    For the FIRST placing, the result is in `images`. Otherwise the first vertex's images get a 1 in `roots`.
    """
    order, placing, n = problem.order, problem.placing, len(problem.pattern.types)
    for v in range(len(problem.target.types)):
        placing.originals[v] = NONE
    depth = placing.cursors[0] = 0
    verdict = ABSENT
    while depth < n or goal != FIRST:
        if most_steps <= 0 or is_raised(stop):
            return UNDECIDED, 0
        back_to = depth - 1
        if depth == n:
            roots[placing.images[order.vertices[0]]], verdict = 1, FOUND
            back_to *= goal == EVERY
        else:
            v, steps = _next_image(problem, depth)
            most_steps -= steps
            if v != NONE:
                u = order.vertices[depth]
                placing.images[u], placing.originals[v] = v, u
                depth += 1
                placing.cursors[depth] = _first_cursor(problem, depth) if depth < n else 0
                continue
        if back_to < 0:
            return verdict, most_steps
        while depth > back_to:
            depth -= 1
            placing.originals[placing.images[order.vertices[depth]]] = NONE
    return FOUND, most_steps
