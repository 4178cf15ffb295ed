"""One graph's adjacency lists, for kernels. Importing this module imports numba."""

from typing import NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import empty, zeros
from graphdb.compiling.jit import allocating
from graphdb.util.arrays import Array


class Neighbours(NamedTuple):
    """Every edge is listed from both ends, whatever its direction.

    The arcs of u are offsets[u]:offsets[u + 1].
    """

    offsets: Array  # int64[vertices + 1]
    vertices: Array  # int64[arcs]: where each arc leads
    edges: Array  # int64[arcs]: the number of each arc's edge


@allocating
def neighbours_of(vertex_count: int, edges: Array) -> Neighbours:
    """`edges` is int32[edges, 3]."""
    ends = zeros(vertex_count + 2, np.int64)
    for edge in range(len(edges)):
        ends[edges[edge, 0] + 2] += 1
        ends[edges[edge, 1] + 2] += 1
    for u in range(vertex_count):
        ends[u + 2] += ends[u + 1]
    # Filling u's list moves ends[u + 1] from that list's start to its stop.
    vertices, edge_numbers = empty(2 * len(edges), np.int64), empty(2 * len(edges), np.int64)
    for edge in range(len(edges)):
        for side in range(2):
            u = edges[edge, side]
            vertices[ends[u + 1]], edge_numbers[ends[u + 1]] = edges[edge, 1 - side], edge
            ends[u + 1] += 1
    return Neighbours(ends[: vertex_count + 1], vertices, edge_numbers)
