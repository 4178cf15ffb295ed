"""From the entries of a matrix to a Network."""

from typing import Any

import numpy as np

from graphdb.formats.input.source import Source
from graphdb.formats.networks.network import Network
from graphdb.graphs.interop.arrays import weight_column
from graphdb.graphs.two_way_edges import once_each
from graphdb.util.arrays import Array


def matrix_network(
    source: Source, line: int, names: list[Any], ends: Array, weights: Array, *, is_triangle: bool = False
) -> Network:
    """int64[entries, 2] `ends` are places in `names`. A symmetric matrix, or its triangle, is undirected."""
    ends, weights = ends[weights != 0], weights[weights != 0]
    if is_triangle and source.directed:
        mirrored = ends[:, 0] != ends[:, 1]
        ends, weights = np.vstack([ends, ends[mirrored, ::-1]]), np.append(weights, weights[mirrored])
    rows = None if source.directed or is_triangle else once_each(ends, weights)
    if rows is not None:
        ends, weights = ends[rows], weights[rows]
    network = Network(line, directed=rows is None and not is_triangle)
    for name in names:
        network.add_vertex(line, name, {})
    attrs = weight_column(weights).attrs or [{} for _ in weights]
    network.edges = [(line, names[u], names[v], None, own) for (u, v), own in zip(ends.tolist(), attrs)]
    return network
