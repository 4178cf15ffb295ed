"""Branch and bound over vertex mappings, depth first, so that memory is bounded.

The bounds come from the cost of mapping each free row to each free column, in halves of an edit (Chang et
al. 2022).

That is the cost of the two labels and loops; of the edges to mapped vertices, which is exact; and half of
what the labels of the other edges differ by, since each of those has another end. Together with its edges, a
vertex is a *branch*. The cheapest assignment of rows to columns is a lower bound on the edits that are left.

Mapping a pair changes only the rows and columns of its neighbours, and lowers no cost.

Each node maps one more row. It takes the row with the fewest promising columns, and tries those cheapest
first. A pass may be limited to a number of *discrepancies*, choices other than the first (Harvey and Ginsberg
1995). Such passes find good mappings early, and only one that was not cut short proves anything.
"""

from typing import NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import int64, is_raised
from graphdb.compiling.jit import helper, inlined
from graphdb.matching.edits import assignment
from graphdb.matching.edits.assignment import (
    COLUMN_OF,
    COLUMN_POTENTIALS,
    ROW_OF,
    ROW_POTENTIALS,
    reduced_cost,
    release,
)
from graphdb.matching.edits.bundles import bundle_between, bundle_stop, saving
from graphdb.matching.working_graph import LOOP, TYPE_SHIFT, WAY_MASK, WorkingGraph, arcs_of, degree
from graphdb.util.arrays import Array

#: Edge labels beyond so many share counters, which only weakens the bound.
MOST_EDGE_TYPES = 16
#: Where the counters by kind start, after those by way.
_KINDS = WAY_MASK + 1

#: The rows of a level after the solution's: the columns that have been tried.
TRIED, LEVEL_ROWS = 4, 5
#: The columns of `Tree.nodes`. A bound is in halves of an edit, and includes the mapped pairs.
_BOUND, _ROW, _CHILDREN, _DISCREPANCIES = range(4)
NODE_COLUMNS = 4
#: The entries of `Tree.outcome`: the most edits that are still of interest; the cost of `images`; the steps
#: left.
LIMIT, UPPER, STEPS = range(3)
ANY_NUMBER = 1 << 30

_NONE = -1
_STEPS_PER_NODE = 100
# When a row is chosen, a column counts as promising up to this reduced cost.
_PROMISING = 5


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


class Tree(NamedTuple):
    rows: BranchSide
    columns: BranchSide
    costs: Array  # int32[columns, columns]
    levels: Array  # int32[rows + 1, LEVEL_ROWS, columns]: by depth
    nodes: Array  # int64[rows + 1, NODE_COLUMNS]: by depth
    scratch: Array  # int32[SCRATCH_ROWS, columns]
    images: Array  # int32: each row's column in the best mapping so far
    outcome: Array  # int64[3]
    stop: Array


@inlined
def is_spent(tree: Tree) -> bool:
    return tree.outcome[STEPS] < 0 or is_raised(tree.stop)


@helper
def _solve(tree: Tree, depth: int, bound: int) -> None:
    free, room = len(tree.costs) - depth, 2 * tree.outcome[LIMIT] - bound
    rows, columns = tree.rows.vertices[:free], tree.columns.vertices[:free]
    rise, steps = assignment.complete(
        tree.costs, tree.levels[depth], rows, columns, room, tree.outcome[STEPS], tree.stop, tree.scratch
    )
    tree.nodes[depth, _BOUND] = bound + rise
    tree.outcome[STEPS] -= steps + _STEPS_PER_NODE


@helper
def plant(tree: Tree) -> int:
    """Set up the root, and return its lower bound on the distance."""
    reset(tree.rows)
    reset(tree.columns)
    fill(tree.rows, tree.columns, tree.costs)
    tree.outcome[STEPS] -= 2 * tree.costs.size
    _solve(tree, 0, assignment.start(tree.costs, tree.levels[0]))
    return (tree.nodes[0, _BOUND] + 1) // 2  # type: ignore[no-any-return]


@inlined
def _open(tree: Tree, depth: int) -> None:
    """Choose the node's row."""
    n, level, graph = len(tree.costs), tree.levels[depth], tree.rows.graph
    reach = np.int32(min(2 * tree.outcome[LIMIT] - tree.nodes[depth, _BOUND], _PROMISING) + 1)
    # With this for their potential, mapped columns promise nothing.
    for v in tree.columns.vertices[n - depth :]:
        level[COLUMN_POTENTIALS, v] = -ANY_NUMBER
    best, lowest = _NONE, np.inf
    for u in tree.rows.vertices[: n - depth]:
        if u < len(graph.types):
            row, promise = np.uint32(u), np.int32(0)
            highest = np.int32(reach + level[ROW_POTENTIALS, row])
            for v in range(n):
                promise = np.int32(
                    promise
                    + max(np.int32(highest + level[COLUMN_POTENTIALS, v] - tree.costs[row, v]), np.int32(0))
                )
            free_edges = tree.rows.counts[0, row] + tree.rows.counts[1, row] + tree.rows.counts[2, row]
            rank = promise / (0.25 + free_edges)
            if rank < lowest:
                best, lowest = u, rank
    tree.nodes[depth, _ROW], tree.nodes[depth, _CHILDREN] = best, 0
    for v in range(n):
        level[TRIED, v] = False
    tree.outcome[STEPS] -= n * (n - depth) // 2


@inlined
def _are_twins(graph: WorkingGraph, v: int, w: int) -> bool:
    """Two isolated vertices, or two leaves of one neighbour, that look alike."""
    if graph.types[v] != graph.types[w] or degree(graph, v) != degree(graph, w) or degree(graph, v) > 1:
        return False
    i, j = graph.offsets[v], graph.offsets[w]
    return degree(graph, v) == 0 or (
        graph.targets[i] == graph.targets[j] and graph.kinds[i] == graph.kinds[j]
    )


@inlined
def _next_column(tree: Tree, depth: int) -> int:
    """The cheapest that has not been tried and could still do, or _NONE."""
    level, u, free = (
        tree.levels[depth],
        tree.nodes[depth, _ROW],
        tree.columns.vertices[: len(tree.costs) - depth],
    )
    best, lowest = _NONE, 2 * (2 * tree.outcome[LIMIT] - tree.nodes[depth, _BOUND] + 1)
    for v in free:
        rank = 2 * reduced_cost(tree.costs, level, u, v) + (v != level[COLUMN_OF, u])
        if rank < lowest and not level[TRIED, np.uint32(v)]:
            best, lowest = v, rank
    if best != _NONE:
        level[TRIED, best] = True
        for v in free[: len(free) if degree(tree.columns.graph, best) <= 1 else 0]:
            level[TRIED, v] |= _are_twins(tree.columns.graph, best, int64(v))
    return best


@inlined
def _descend(tree: Tree, depth: int, v: int) -> None:
    """Map the node's row to v, and bound the child."""
    u, level, child = tree.nodes[depth, _ROW], tree.levels[depth], tree.levels[depth + 1]
    for part in range(TRIED):
        for i in range(len(tree.costs)):
            child[part, i] = level[part, i]
    # The free edges' half moves from this pair to its neighbours.
    rise = reduced_cost(tree.costs, level, u, v) - free_edge_cost(tree.rows, tree.columns, u, v)
    map_pair(tree.rows, tree.columns, u, v, len(tree.costs) - depth - 1, tree.costs)
    release(child, int64(child[ROW_OF, v]))
    release(child, u)
    tree.outcome[STEPS] -= len(tree.costs) * (
        4 + 2 * (degree(tree.rows.graph, u) + degree(tree.columns.graph, v))
    )
    _solve(tree, depth + 1, tree.nodes[depth, _BOUND] + rise)


@helper
def _record(tree: Tree, depth: int) -> None:
    """All rows are mapped, so the bound is the cost."""
    for place in range(len(tree.costs) - depth, len(tree.costs)):
        tree.images[tree.rows.vertices[place]] = tree.columns.vertices[place]
    tree.outcome[UPPER] = tree.nodes[depth, _BOUND] // 2
    tree.outcome[LIMIT] = tree.outcome[UPPER] - 1


@helper
def explore(tree: Tree, discrepancies: int) -> bool:
    """One pass from the planted root. True if it proves that no mapping within LIMIT is left.

    The tree is left at its root, unless the steps have run out.
    """
    n, last, nodes = len(tree.costs), len(tree.rows.graph.types), tree.nodes
    depth, is_new, is_whole = 0, True, True
    nodes[0, _DISCREPANCIES] = discrepancies
    while not is_spent(tree):
        v = _NONE
        if nodes[depth, _BOUND] <= 2 * tree.outcome[LIMIT]:
            if depth == last:
                _record(tree, depth)
            else:
                if is_new:
                    _open(tree, depth)
                v = _next_column(tree, depth)
        if v != _NONE and nodes[depth, _CHILDREN] > nodes[depth, _DISCREPANCIES]:
            v, is_whole = _NONE, False
        is_new = v != _NONE
        if is_new:
            _descend(tree, depth, v)
            nodes[depth + 1, _DISCREPANCIES] = nodes[depth, _DISCREPANCIES] - nodes[depth, _CHILDREN]
            # A child that the bound rules out at once uses up no discrepancy.
            nodes[depth, _CHILDREN] += nodes[depth + 1, _BOUND] <= 2 * tree.outcome[LIMIT]
            depth += 1
        elif depth:
            unmap_pair(tree.rows, tree.columns, n - depth, tree.costs)
            depth -= 1
        else:
            return is_whole
    return False
