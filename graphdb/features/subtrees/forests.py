"""Uniformly random spanning forests, by Wilson's algorithm."""

from typing import NamedTuple

import numpy as np

from graphdb.compiling.jit import allocating, helper, kernel
from graphdb.features.adjacency import Adjacency, adjacency
from graphdb.features.hashing import below, restart
from graphdb.features.subtrees.patterns import DOWN, EDGE, LABEL, PARENT, PLAIN, WAYS
from graphdb.graphs.batch import HashedGraphs
from graphdb.util.arrays import Array, Int32Matrix, Int32Vector, Int64Vector

#: The columns of Forests.vertices after a pattern's three: a vertex's children are FIRST:LAST.
FIRST, LAST = 3, 4
_ROOT, _OUTSIDE = -1, -2
# A random walk needs about n² steps to cross a chain of n vertices. No graph may hang an insert.
_LEAST_STEPS, _STEPS_PER_ARC = 1 << 24, 64


class Forests(NamedTuple):
    """For each graph, the disjoint union of its sampled spanning forests. Parents precede their children."""

    offsets: Int64Vector  # [graphs + 1]
    #: [vertices, 5]: PARENT (or -1), LABEL, EDGE, FIRST and LAST, counted within the graph.
    vertices: Int32Matrix


@helper
def _wilson(lists: Adjacency, components: Array, random: Array, exits: Array, up: Array) -> None:
    """Set int64[vertices] `up` to the arc from each vertex to its parent, or _ROOT. `exits` is scratch.

    Walk at random from a vertex until the tree is hit. Each vertex remembers only the arc by which
    it was last left, which erases the loops. That path joins the tree.
    """
    up[:] = _OUTSIDE
    for root in components[:-1]:
        up[root] = _ROOT
    steps_left = _LEAST_STEPS + _STEPS_PER_ARC * len(lists.targets)
    for start in range(len(up)):
        vertex = start
        while up[vertex] == _OUTSIDE and steps_left:
            first = lists.offsets[vertex]
            exits[vertex] = first + below(random, lists.offsets[vertex + 1] - first)
            vertex = lists.targets[exits[vertex]]
            steps_left -= 1
        if up[vertex] == _OUTSIDE:
            # The first neighbour is a lower vertex, and so is in the tree.
            exits[start] = lists.offsets[start]
        vertex = start
        while up[vertex] == _OUTSIDE:
            up[vertex] = exits[vertex]
            vertex = lists.targets[up[vertex]]


@helper
def _lay_out(lists: Adjacency, up: Array, queue: Array, out: Array, base: int) -> None:
    """Order one forest breadth-first: `queue` gets its vertices, and `out` their PARENT, FIRST and LAST."""
    queued = 0
    for vertex in range(len(up)):
        if up[vertex] == _ROOT:
            queue[queued], out[queued, PARENT] = vertex, -1
            queued += 1
    for position in range(len(up)):
        vertex = queue[position]
        out[position, FIRST] = base + queued
        for arc in range(lists.offsets[vertex], lists.offsets[vertex + 1]):
            child = lists.targets[arc]
            if up[child] != _ROOT and lists.ends[up[child]] == lists.ends[arc] ^ 1:
                queue[queued], out[queued, PARENT] = child, base + position
                queued += 1
        out[position, LAST] = base + queued


@allocating
def _sample(
    graphs: HashedGraphs, graph: int, by_colour: Array, codes: Array, trees: int, random: Array, out: Array
) -> int:
    """Write one graph's forests to `out`, and return the number of their vertices."""
    nodes = graphs.nodes[graphs.node_offsets[graph] : graphs.node_offsets[graph + 1]]
    edges = graphs.edges[graphs.edge_offsets[graph] : graphs.edge_offsets[graph + 1]]
    lists, components = adjacency(graphs, graph, by_colour)
    n = len(nodes)
    up, queue = np.zeros(n, np.int64), np.zeros(n, np.int64)
    is_forest = len(lists.targets) == 2 * (n - len(components) + 1)
    trees = 1 if is_forest else trees
    for tree in range(trees):
        own = out[tree * n : (tree + 1) * n]
        _wilson(lists, components, random, queue, up)
        _lay_out(lists, up, queue, own, tree * n)
        for position in range(n):
            vertex = queue[position]
            own[position, LABEL], own[position, EDGE] = codes[nodes[lists.vertices[vertex]]], 0
            if up[vertex] != _ROOT:
                end = lists.ends[up[vertex]]
                way = DOWN + (~end & 1) if graphs.directed[graph] else PLAIN
                own[position, EDGE] = WAYS * codes[edges[end >> 1, 2]] + way
    return trees * n


@kernel
def spanning_forests(
    graphs: HashedGraphs,
    by_colour: Int64Vector,
    rows: tuple[int, int],
    codes: Int32Vector,
    trees: int,
    seed: int,
) -> Forests:
    """`trees` forests for each of the graphs rows[0]:rows[1], or one for a graph without cycles.

    `codes` is int32: what to write for each label of the graphs. Self-loops are in no forest.
    """
    start, stop = rows
    offsets, random = np.zeros(stop - start + 1, np.int64), np.zeros(1, np.uint64)
    vertices = np.empty((trees * (graphs.node_offsets[stop] - graphs.node_offsets[start]), 5), np.int32)
    for row in range(stop - start):
        restart(random, seed)
        written = _sample(graphs, start + row, by_colour, codes, trees, random, vertices[offsets[row] :])
        offsets[row + 1] = offsets[row] + written
    return Forests(offsets, vertices[: offsets[-1]])
