"""The view of numbers: a copy of the graph for each grid, in which the cells are part of the labels.

Under `wl`, `node_values=ATTR` and `edge_values=ATTR` compare the numbers or vectors in that attribute, as
Morris et al. (2016) do. In TU files ATTR is `attributes`, and `label` stands for the labels themselves.
Labels count as well, unless `node_labels=false` or `edge_labels=false`.

Each column is standardised. Each of `grids` randomly shifted grids cuts up to three columns into cells,
`cell` standard deviations wide. A vector of over 48 columns is summed into 48 with random signs. All that is
fitted once, on up to 1,000 graphs of the first load or on those given to `train`. So train first if you add
graphs one at a time.

- A missing value, None, NaN or infinity has a cell of its own. No value in the whole sample is an error.
- In a column that is constant in the sample, its absolute value stands in for its deviation, or else 1.
- Numbers as text, such as "[0.5, 1]", are read. Other text, or a vector of another length, is an error.
"""

import math

import numpy as np

from graphdb.compiling.intrinsics import empty
from graphdb.compiling.jit import kernel
from graphdb.errors import TooLargeError
from graphdb.features.hashing import combine
from graphdb.features.kind import Recipe
from graphdb.features.spelling import SpeltGraph, SpeltView, vertex_text
from graphdb.features.views.scaling import LABEL, SIDES, VERTICES, Grids, Side, value_table
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch, HashedGraphs
from graphdb.graphs.graph import MOST_EDGES, MOST_NODES, Graph
from graphdb.util.arrays import Array, Float64Matrix, Int64Matrix, UInt64Vector

_FARTHEST_CELL = 2.0**40
_CELL_OF_MISSING = 1 << 41


@kernel
def cell_labels(
    labels: UInt64Vector, values: Float64Matrix, axes: Int64Matrix, shifts: Float64Matrix
) -> Array:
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


def view_of(graphs: GraphBatch, plain: HashedGraphs, recipe: Recipe) -> HashedGraphs:
    count = recipe.spec.options["grids"]
    if count * len(plain.nodes) > MOST_NODES or count * len(plain.edges) > MOST_EDGES:
        raise TooLargeError(
            f"a copy for each of {count} grids takes a graph over the limit of {MOST_NODES:,} vertices and "
            f"{MOST_EDGES:,} edges",
            remedy="split it up, or set fewer grids in the features",
        )
    hashes = []
    for side in SIDES:
        labels = plain.label_hashes[side.label_codes(plain) * _has_labels(side, recipe)]
        grids, values = _in_cells(graphs, side, recipe)
        hashes.append(cell_labels(labels, values, grids.axes, grids.shifts).ravel())
    nodes, edges = copies(plain, count)
    return HashedGraphs(
        count * plain.node_offsets,
        nodes,
        count * plain.edge_offsets,
        edges,
        plain.directed,
        np.concatenate(hashes),
    )


def _has_labels(side: Side, recipe: Recipe) -> bool:
    options = recipe.spec.options
    return bool(
        options["node_labels" if side is VERTICES else "edge_labels"] and options[side.option] != LABEL
    )


def _in_cells(graphs: GraphBatch, side: Side, recipe: Recipe) -> tuple[Grids, Array]:
    """A side's grids, and its values in units of a cell. Without values, the grids have no axes."""
    assert recipe.scaling is not None, "fit the scaling first"
    grids, options = recipe.scaling[SIDES.index(side)], recipe.spec.options
    if grids is None:
        no_axes = np.empty((options["grids"], 0))
        grids = Grids(np.empty(0), np.empty(0), no_axes.astype(np.int64), no_axes)
        return grids, np.empty((side.offsets(graphs)[-1], 0))
    table = value_table(graphs, side, options[side.option], len(grids.means))
    return grids, grids.standardised(table) / options["cell"]


def spelt_view(graph: Graph, recipe: Recipe) -> SpeltView:
    graphs = batch.single(graph)
    hashed = view_of(graphs, batch.hashed(graphs), recipe)
    vertex_texts, edge_texts = (_texts(graphs, side, recipe) for side in SIDES)
    edges = [(u, v, text or None) for (u, v, _), text in zip(hashed.edges.tolist(), edge_texts)]
    seen = Graph(vertex_texts, edges, directed=graph.directed)
    spelt = SpeltGraph(seen)
    spelt.texts, spelt.hashed = [text or "*" for text in vertex_texts], hashed
    return SpeltView(seen, spelt, list(range(graph.num_nodes)) * recipe.spec.options["grids"])


def _texts(graphs: GraphBatch, side: Side, recipe: Recipe) -> list[str]:
    """For each grid and each vertex or edge: its label and its cell, such as C(0.5…1.5)."""
    codes = side.label_codes(graphs._arrays) * _has_labels(side, recipe)
    labels = [vertex_text(graphs._vocabulary[code]) if code else "" for code in codes.tolist()]
    grids, values = _in_cells(graphs, side, recipe)
    texts = []
    for axes, shifts in zip(grids.axes.tolist(), grids.shifts.tolist()):
        for label, row in zip(labels, values.tolist()):
            ranges = [_range_text(grids, recipe, axis, shift, row[axis]) for axis, shift in zip(axes, shifts)]
            texts.append(f"{label}({', '.join(ranges)})" if ranges else label)
    return texts


def _range_text(grids: Grids, recipe: Recipe, axis: int, shift: float, value: float) -> str:
    """In the user's units, unless an axis sums several columns. A vector's columns count from 0."""
    name = f"#{axis} " if len(grids.means) > 1 else ""
    if not math.isfinite(value):
        return f"{name}missing"
    low = math.floor(value + shift) - shift
    ends = np.array([low, low + 1]) * recipe.spec.options["cell"]
    if grids.axis_count == len(grids.means):
        ends = grids.means[axis] + grids.spreads[axis] * ends
    return f"{name}{ends[0]:.3g}…{ends[1]:.3g}"
