"""Count each graph's labels and degrees into 64 bytes, its *summary*.

Labels share counters by their hashes, and a counter stops at 255. A missing label is not counted. So no
counter of a subgraph is above the whole graph's, and the differences of two summaries bound the edit
distance. Format 3 stores them, so they belong to it. Else they are made when a process first needs them.
"""

from typing import Any

import numpy as np

from graphdb.compiling.intrinsics import array_at, empty, int64, trailing_zeros, zeros
from graphdb.compiling.jit import allocating, helper, kernel
from graphdb.features.hashing import combine, mix
from graphdb.graphs.labels import NO_LABEL
from graphdb.matching import graph_table
from graphdb.matching.graph_table import FREQUENCIES, SUMMARY_BYTES
from graphdb.matching.table_reading import StoredGraph, edge_ends, edge_label, graph_at, vertex_label
from graphdb.util.arrays import Array, Int64Vector, UInt8Vector, UInt64Vector

#: Where each range of counters starts: for vertex labels; edge labels; the vertices of a degree from 1 up,
#: from 2 up, and so on; and edges by the labels of their ends.
VERTEX_LABELS, EDGE_LABELS, DEGREES, EDGE_ENDS = 0, 23, 32, 37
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
def survey(row: Int64Vector) -> tuple[Array, Array, Array]:
    """For the graphs of a row of the table: uint8[graphs, SUMMARY_BYTES]; bool[graphs], whether each has
    parallel edges; and int64[FREQUENCIES], their vertices by label, to tell the rare ones.
    """
    count = row[graph_table.GRAPHS]
    summaries = zeros((count, SUMMARY_BYTES), np.uint8)
    has_parallel, frequencies = empty(count, np.bool_), zeros(FREQUENCIES, np.int64)
    largest = 0
    for position in range(count):
        graph = graph_at(row, position)
        largest = max(largest, graph.vertices, graph.edges)
    scratch = empty((3, largest), np.int32)
    for position in range(count):
        graph = graph_at(row, position)
        summarise(graph, scratch[0], summaries[position])
        has_parallel[position] = _has_parallel_edges(graph, scratch[0], scratch[1], scratch[2])
        for u in range(graph.vertices):
            frequencies[frequency_place(vertex_label(graph, u))] += 1
    return summaries, has_parallel, frequencies


@kernel
def sizes_in(row: Int64Vector) -> Array:
    """int32[graphs, 2]: the vertices and edges of the graphs of a row of the table."""
    sizes = empty((row[graph_table.GRAPHS], 2), np.int32)
    for position in range(len(sizes)):
        graph = graph_at(row, position)
        sizes[position, 0], sizes[position, 1] = graph.vertices, graph.edges
    return sizes


@kernel
def spread(masks: UInt64Vector, counts: UInt8Vector) -> Array:
    """uint8[graphs, SUMMARY_BYTES], from a bit for each counter that is not 0, and those counters in turn."""
    summaries, used = zeros((len(masks), SUMMARY_BYTES), np.uint8), 0
    for graph in range(len(masks)):
        mask = masks[graph]
        while mask and used < len(counts):
            summaries[graph, np.uint64(trailing_zeros(mask))] = counts[np.uint64(used)]
            mask, used = mask & mask - np.uint64(1), used + 1
    return summaries


@helper
def surveyed_sizes(row: Array, position: int) -> tuple[int, int]:
    sizes = array_at(row[graph_table.SIZES] + 8 * position, 2, np.int32)
    return int64(sizes[0]), int64(sizes[1])


@allocating
def surveyed_summary(row: Array, position: int) -> Array:
    return array_at(row[graph_table.SUMMARIES] + SUMMARY_BYTES * position, SUMMARY_BYTES, np.uint8)  # type: ignore[no-any-return]
