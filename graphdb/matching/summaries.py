"""Count each graph's labels and degrees into 64 bytes, its *summary*.

Labels share counters by their hashes, and a counter stops at 255. A missing label is not counted. So no
counter of a subgraph is above the whole graph's, and the differences of two summaries bound the edit
distance. Summaries are made when a process first needs them, and are not stored.
"""

from typing import Any

import numpy as np

from graphdb.compiling.intrinsics import array_at, empty, int64, zeros
from graphdb.compiling.jit import allocating, helper, kernel
from graphdb.features.hashing import combine, mix
from graphdb.graphs.labels import NO_LABEL
from graphdb.matching import graph_table
from graphdb.matching.table_reading import StoredGraph, edge_ends, edge_label, graph_at, vertex_label
from graphdb.util.arrays import Array, Int64Vector

#: Where each range of counters starts: for vertex labels; edge labels; the vertices of a degree from 1 up,
#: from 2 up, and so on; and edges by the labels of their ends.
VERTEX_LABELS, EDGE_LABELS, DEGREES, EDGE_ENDS, SUMMARY_BYTES = 0, 23, 32, 37, 64
#: The vertices of a block are also counted by their labels, in this many counters, to tell the rare ones.
FREQUENCIES = 256
_FULL = 255
_MISSING = np.uint64(NO_LABEL)


@helper
def _count(summary: Array, start: int, stop: int, item: Any) -> None:
    place = np.uint64(start) + item % np.uint64(stop - start)
    summary[place] += summary[place] != _FULL


@helper
def frequency_place(label: Any) -> Any:
    return mix(label) % np.uint64(FREQUENCIES)


@helper
def _count_edge(graph: StoredGraph, u: int, v: int, label: Any, summary: Array) -> None:
    if label != _MISSING:
        _count(summary, EDGE_LABELS, DEGREES, label)
    first, second = vertex_label(graph, u), vertex_label(graph, v)
    if first != _MISSING and second != _MISSING:
        ends = combine(first, second) if graph.directed and u != v else mix(first) + mix(second)
        _count(summary, EDGE_ENDS, SUMMARY_BYTES, ends)
        if label != _MISSING:
            _count(summary, EDGE_ENDS, SUMMARY_BYTES, mix(ends + label))


@helper
def summarise(graph: StoredGraph, degrees: Array, summary: Array) -> None:
    """Fill the zeroed uint8 summary. `degrees` is int32 scratch."""
    for u in range(graph.vertices):
        degrees[u] = 0
    for edge in range(graph.edges):
        u, v = edge_ends(graph, edge)
        degrees[u] += 1
        degrees[v] += 1
        _count_edge(graph, u, v, edge_label(graph, edge), summary)
    for u in range(graph.vertices):
        if vertex_label(graph, u) != _MISSING:
            _count(summary, VERTEX_LABELS, EDGE_LABELS, vertex_label(graph, u))
        for place in range(DEGREES, EDGE_ENDS):
            summary[place] += (degrees[u] > place - DEGREES) & (summary[place] != _FULL)


@allocating
def summary_of(row: Array) -> Array:
    """Of the first graph of a row."""
    graph, summary = graph_at(row, 0), zeros(SUMMARY_BYTES, np.uint8)
    summarise(graph, empty(graph.vertices, np.int32), summary)
    return summary


@helper
def _has_parallel_edges(graph: StoredGraph, heads: Array, links: Array, seen_from: Array) -> bool:
    """Whether two edges join the same two vertices, either way. The rest is int32 scratch."""
    for u in range(graph.vertices):
        heads[u] = seen_from[u] = -1
    for edge in range(graph.edges):
        u, v = edge_ends(graph, edge)
        if u != v:
            links[edge], heads[min(u, v)] = heads[min(u, v)], edge
    for lower in range(graph.vertices):
        edge = int64(heads[lower])
        while edge >= 0:
            u, v = edge_ends(graph, edge)
            if seen_from[max(u, v)] == lower:
                return True
            seen_from[max(u, v)], edge = lower, links[edge]
    return False


@kernel
def survey(row: Int64Vector) -> tuple[Array, Array, Array, Array]:
    """For the graphs of a row of the table: int32[graphs, 2] vertices and edges; uint8[graphs,
    SUMMARY_BYTES]; bool[graphs], whether it has parallel edges; and int64[FREQUENCIES].
    """
    count = row[graph_table.GRAPHS]
    sizes, summaries = empty((count, 2), np.int32), zeros((count, SUMMARY_BYTES), np.uint8)
    has_parallel, frequencies = empty(count, np.bool_), zeros(FREQUENCIES, np.int64)
    largest = 0
    for position in range(count):
        graph = graph_at(row, position)
        sizes[position, 0], sizes[position, 1] = graph.vertices, graph.edges
        largest = max(largest, graph.vertices, graph.edges)
    scratch = empty((3, largest), np.int32)
    for position in range(count):
        graph = graph_at(row, position)
        summarise(graph, scratch[0], summaries[position])
        has_parallel[position] = _has_parallel_edges(graph, scratch[0], scratch[1], scratch[2])
        for u in range(graph.vertices):
            frequencies[frequency_place(vertex_label(graph, u))] += 1
    return sizes, summaries, has_parallel, frequencies


@helper
def surveyed_sizes(row: Array, position: int) -> tuple[int, int]:
    sizes = array_at(row[graph_table.SIZES] + 8 * position, 2, np.int32)
    return int64(sizes[0]), int64(sizes[1])


@allocating
def surveyed_summary(row: Array, position: int) -> Array:
    return array_at(row[graph_table.SUMMARIES] + SUMMARY_BYTES * position, SUMMARY_BYTES, np.uint8)  # type: ignore[no-any-return]
