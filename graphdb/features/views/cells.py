"""Kernels for the view of values: find the grid cells, and make a copy of each graph for each grid."""

import math

import numpy as np

from graphdb.features.hashing import combine
from graphdb.graphs.batch import HashedGraphs
from graphdb.util.allocation import empty
from graphdb.util.arrays import Array
from graphdb.util.jit import kernel

_FARTHEST_CELL = 2.0**40
_CELL_OF_MISSING = 1 << 41


@kernel
def cell_labels(labels: Array, values: Array, axes: Array, shifts: Array) -> Array:
    """uint64[grids, items]: the hash of each item's label, a grid's number and the item's cell in that grid.

    `labels` is uint64[items], and `values` is float64[items, axes], in cells. The rest is as in Grids.
    """
    hashes = empty((len(axes), len(labels)), np.uint64)
    for grid in range(len(axes)):
        for item in range(len(labels)):
            label = combine(labels[item], np.uint64(grid))
            for i in range(axes.shape[1]):
                place, cell = values[item, axes[grid, i]] + shifts[grid, i], _CELL_OF_MISSING
                if not math.isnan(place):
                    cell = math.floor(max(-_FARTHEST_CELL, min(place, _FARTHEST_CELL)))
                label = combine(label, np.uint64(cell))
            hashes[grid, item] = label
    return hashes


@kernel
def copies(graphs: HashedGraphs, grids: int) -> tuple[Array, Array]:
    """The `nodes` and `edges` of graphs that each hold a copy of the given one for each grid.

    Their label codes index the vertices' `cell_labels` and then the edges', each flattened.
    """
    n, m = len(graphs.nodes), len(graphs.edges)
    nodes, edges = empty(grids * n, np.int32), empty((grids * m, 3), np.int32)
    vertex_count = edge_count = 0
    for graph in range(len(graphs.directed)):
        start, stop = graphs.node_offsets[graph], graphs.node_offsets[graph + 1]
        for grid in range(grids):
            for vertex in range(start, stop):
                nodes[vertex_count] = grid * n + vertex
                vertex_count += 1
            for edge in range(graphs.edge_offsets[graph], graphs.edge_offsets[graph + 1]):
                for end in range(2):
                    edges[edge_count, end] = grid * (stop - start) + graphs.edges[edge, end]
                edges[edge_count, 2] = grids * n + grid * m + edge
                edge_count += 1
    return nodes, edges
