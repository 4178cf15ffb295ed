"""Read one graph from a row of the table. All is clipped, so that damage cannot lead outside a block."""

from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import CACHE_LINE, address, array_at, int64, prefetch, zeros
from graphdb.compiling.jit import allocating, helper
from graphdb.graphs.batch import HashedGraphs
from graphdb.index.tables import POSITION_BITS, POSITION_MASK
from graphdb.matching import graph_table as columns
from graphdb.util.arrays import Array

_MOST_INT32 = 2**31 - 1


class StoredGraph(NamedTuple):
    row: Array  # int64[COLUMNS], which it does not keep alive
    first_vertex: int
    vertices: int
    first_edge: int
    edges: int
    directed: bool


@allocating
def row_of(graphs: HashedGraphs) -> Array:
    """`table_row`, in a kernel."""
    row = zeros(columns.COLUMNS, np.int64)
    _describe(row, columns.NODE_OFFSETS, address(graphs.node_offsets), 8, len(graphs.node_offsets))
    _describe(row, columns.NODES, address(graphs.nodes), 4, len(graphs.nodes))
    _describe(row, columns.EDGE_OFFSETS, address(graphs.edge_offsets), 8, len(graphs.edge_offsets))
    _describe(row, columns.EDGES, address(graphs.edges), 4, graphs.edges.size)
    row[columns.GRAPHS], row[columns.DIRECTED] = len(graphs.directed), address(graphs.directed)
    row[columns.LABEL_HASHES], row[columns.LABEL_COUNT] = (
        address(graphs.label_hashes),
        len(graphs.label_hashes),
    )
    return row


@helper
def _describe(row: Array, column: int, start: int, width: int, items: int) -> None:
    row[column], row[column + 1], row[column + 2] = start, width, items


@helper
def _item(row: Array, column: int, index: int) -> Any:
    """int64, and not negative."""
    width = row[column + 1]
    at = row[column] + width * index
    if width == 1:
        return int64(array_at(at, 1, np.uint8)[0])
    if width == 2:
        return int64(array_at(at, 1, np.uint16)[0])
    return int64(array_at(at, 1, np.uint32)[0]) if width == 4 else max(0, array_at(at, 1, np.int64)[0])


@helper
def _copy_items(items: Array, result: Array) -> None:
    for i in range(len(result)):
        result[i] = min(np.uint32(items[i]), np.uint32(_MOST_INT32))


@helper
def copy_numbers(row: Array, column: int, start: int, result: Array) -> None:
    """Fill an int32 array from NODES or EDGES."""
    width, count = row[column + 1], len(result)
    at = row[column] + width * start
    if width == 1:
        _copy_items(array_at(at, count, np.uint8), result)
    elif width == 2:
        _copy_items(array_at(at, count, np.uint16), result)
    elif width == 4:
        _copy_items(array_at(at, count, np.uint32), result)
    else:
        _copy_items(array_at(at, count, np.uint64), result)


@helper
def graph_at(row: Array, position: int) -> StoredGraph:
    vertex_stop = min(_item(row, columns.NODE_OFFSETS, position + 1), row[columns.NODES + 2])
    edge_stop = min(_item(row, columns.EDGE_OFFSETS, position + 1), row[columns.EDGES + 2] // 3)
    first_vertex = min(_item(row, columns.NODE_OFFSETS, position), vertex_stop)
    first_edge = min(_item(row, columns.EDGE_OFFSETS, position), edge_stop)
    vertices = vertex_stop - first_vertex
    directed = array_at(row[columns.DIRECTED], row[columns.GRAPHS], np.uint8)[position] != 0
    borrowed = array_at(address(row), columns.COLUMNS, np.int64)
    return StoredGraph(
        borrowed, first_vertex, vertices, first_edge, edge_stop - first_edge if vertices else 0, directed
    )


@helper
def graph_in_slot(table: Array, slot: int) -> StoredGraph:
    return graph_at(table[slot >> POSITION_BITS], slot & POSITION_MASK)


@helper
def prefetch_graph(graph: StoredGraph) -> None:
    row = graph.row
    prefetch(row[columns.NODES] + row[columns.NODES + 1] * graph.first_vertex)
    for line in range(3):
        prefetch(row[columns.EDGES] + 3 * row[columns.EDGES + 1] * graph.first_edge + line * CACHE_LINE)


@helper
def label_hash(row: Array, code: int) -> Any:
    count = row[columns.LABEL_COUNT]
    return array_at(row[columns.LABEL_HASHES], count, np.uint64)[np.uint64(min(code, count - 1))]


@helper
def vertex_label(graph: StoredGraph, vertex: int) -> Any:
    """The uint64 hash."""
    return label_hash(graph.row, _item(graph.row, columns.NODES, graph.first_vertex + vertex))


@helper
def edge_label(graph: StoredGraph, edge: int) -> Any:
    return label_hash(graph.row, _item(graph.row, columns.EDGES, 3 * (graph.first_edge + edge) + 2))


@helper
def edge_ends(graph: StoredGraph, edge: int) -> tuple[int, int]:
    at, last = 3 * (graph.first_edge + edge), graph.vertices - 1
    return min(_item(graph.row, columns.EDGES, at), last), min(_item(graph.row, columns.EDGES, at + 1), last)
