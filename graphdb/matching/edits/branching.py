"""Branch and bound over vertex mappings, depth first, so that memory is bounded.

Each node maps one more row. It takes the row with the fewest promising columns, and tries those cheapest
first. A pass may be limited to a number of *discrepancies*, choices other than the first (Harvey and Ginsberg
1995). Such passes find good mappings early, and only one that was not cut short proves anything.
"""

from typing import NamedTuple

import numpy as np

from graphdb.matching.edits import assignment
from graphdb.matching.edits.assignment import (
    COLUMN_OF,
    COLUMN_POTENTIALS,
    ROW_OF,
    ROW_POTENTIALS,
    reduced_cost,
    release,
)
from graphdb.matching.edits.branch_costs import BranchSide, fill, free_edge_cost, map_pair, reset, unmap_pair
from graphdb.matching.working_graph import WorkingGraph, degree
from graphdb.util.arrays import Array
from graphdb.util.intrinsics import int64, is_raised
from graphdb.util.jit import helper, inlined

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
