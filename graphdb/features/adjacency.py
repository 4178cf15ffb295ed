"""A graph's adjacency lists, with the vertices numbered by the structure rather than as given.

The numbering is breadth-first, with every choice made by Weisfeiler-Lehman colour. It is not a
canonical form, but for nearly all molecules it is the same however the atoms were listed. Random
samples are drawn by these numbers, so such graphs get the same samples.
"""

from typing import NamedTuple

import numpy as np

from graphdb.compiling.jit import allocating
from graphdb.features.wl_colours import last_colours
from graphdb.graphs.batch import HashedGraphs
from graphdb.util.arrays import Array, lengths_of

_ROUNDS = 12


class Adjacency(NamedTuple):
    """One graph's adjacency lists.

    Every edge but a self-loop is listed from both ends. The arcs of u are offsets[u]:offsets[u + 1].
    """

    vertices: Array  # int64[vertices]: the number that each has in the graph
    offsets: Array  # int64[vertices + 1]
    targets: Array  # int64[arcs], ascending for each vertex
    ends: Array  # int64[arcs]: 2 × the edge, plus 1 if the arc leaves the edge's second end


def colour_order(graphs: HashedGraphs) -> Array:
    """int64[vertices]: each graph's vertex numbers, sorted by colour."""
    starts = np.repeat(graphs.node_offsets[:-1], lengths_of(graphs.node_offsets))
    return np.lexsort((last_colours(graphs, _ROUNDS), starts)) - starts  # type: ignore[no-any-return]


@allocating
def _lists(edges: Array, order: Array) -> Adjacency:
    """The adjacency in which vertex i is the graph's order[i]."""
    n = len(order)
    rank, offsets = np.zeros(n, np.int64), np.zeros(n + 1, np.int64)
    for i in range(n):
        rank[order[i]] = i
    for end in range(2 * len(edges)):
        offsets[rank[edges[end >> 1, end & 1]] + 1] += edges[end >> 1, 0] != edges[end >> 1, 1]
    for u in range(n):
        offsets[u + 1] += offsets[u]
    unsorted, filled = np.zeros(offsets[n], np.int64), np.zeros(n, np.int64)
    for end in range(2 * len(edges)):
        if edges[end >> 1, 0] != edges[end >> 1, 1]:
            u = rank[edges[end >> 1, end & 1]]
            unsorted[offsets[u] + filled[u]] = end
            filled[u] += 1
    # Handing each arc to its target, in the order of the sources, leaves every list sorted.
    targets, ends, filled = (
        np.zeros(offsets[n], np.int64),
        np.zeros(offsets[n], np.int64),
        np.zeros(n, np.int64),
    )
    for u in range(n):
        for end in unsorted[offsets[u] : offsets[u + 1]]:
            v = rank[edges[end >> 1, ~end & 1]]
            targets[offsets[v] + filled[v]], ends[offsets[v] + filled[v]] = u, end ^ 1
            filled[v] += 1
    return Adjacency(order, offsets, targets, ends)


@allocating
def adjacency(graphs: HashedGraphs, graph: int, by_colour: Array) -> tuple[Adjacency, Array]:
    """One graph's adjacency, and the int64 offsets of its connected components, which are runs of vertices.

    `by_colour` is from `colour_order`. Each vertex but the first of its component has a lower neighbour.
    """
    edges = graphs.edges[graphs.edge_offsets[graph] : graphs.edge_offsets[graph + 1]]
    coloured = _lists(edges, by_colour[graphs.node_offsets[graph] : graphs.node_offsets[graph + 1]])
    n = len(coloured.vertices)
    queue, seen, components = np.zeros(n, np.int64), np.zeros(n, np.int64), np.zeros(n + 1, np.int64)
    count = done = queued = 0
    for root in range(n):
        if seen[root]:
            continue
        seen[root], queue[queued] = 1, root
        queued += 1
        while done < queued:
            u = queue[done]
            for v in coloured.targets[coloured.offsets[u] : coloured.offsets[u + 1]]:
                if not seen[v]:
                    seen[v], queue[queued] = 1, v
                    queued += 1
            queue[done] = coloured.vertices[u]
            done += 1
        count += 1
        components[count] = queued
    return _lists(edges, queue), components[: count + 1]
