"""Weisfeiler-Lehman subtree features, and the digest that breaks ties between equal scores.

In each round a vertex's colour becomes the hash of its colour and of the multiset of
(edge label, direction, neighbour's colour). The multiset is hashed as a sum, so nothing is sorted.
"""

from typing import Any

import numpy as np

from graphdb.compiling.intrinsics import empty, zeros
from graphdb.compiling.jit import allocating, kernel
from graphdb.features.hashing import combine, edge_hashes, feature_id, mix
from graphdb.graphs.batch import HashedGraphs
from graphdb.util.arrays import Array

_DIGEST_ROUNDS = 3


@allocating
def _colours(graphs: HashedGraphs, graph: int, rounds: int, edge_labels: bool) -> Array:
    """uint64[rounds + 1, vertices]: each vertex's colour in each round."""
    nodes = graphs.nodes[graphs.node_offsets[graph] : graphs.node_offsets[graph + 1]]
    edges = graphs.edges[graphs.edge_offsets[graph] : graphs.edge_offsets[graph + 1]]
    colours = zeros((rounds + 1, len(nodes)), np.uint64)
    for vertex in range(len(nodes)):
        colours[0, vertex] = mix(graphs.label_hashes[nodes[vertex]])
    for done in range(rounds):
        old, new = colours[done], colours[done + 1]
        for edge in range(len(edges)):
            u, v = edges[edge, 0], edges[edge, 1]
            from_u, from_v = edge_hashes(graphs, graph, edges, edge, edge_labels)
            new[u] += mix(from_u + old[v])
            new[v] += mix(from_v + old[u])
        for vertex in range(len(nodes)):
            new[vertex] = combine(old[vertex], new[vertex])
    return colours


@kernel
def wl_ids(graphs: HashedGraphs, rounds: int, edge_labels: bool) -> tuple[Array, Array]:
    """The colours of rounds 0 to `rounds`: int64[graphs + 1] offsets and uint32 ids, with repeats."""
    offsets = zeros(len(graphs.directed) + 1, np.int64)
    ids = empty(len(graphs.nodes) * (rounds + 1), np.uint32)
    count = 0
    for graph in range(len(graphs.directed)):
        for colour in _colours(graphs, graph, rounds, edge_labels).flat:
            ids[count] = feature_id(colour)
            count += 1
        offsets[graph + 1] = count
    return offsets, ids


@kernel
def last_colours(graphs: HashedGraphs, rounds: int) -> Array:
    """uint64[vertices]: the colours after these rounds."""
    result = empty(len(graphs.nodes), np.uint64)
    for graph in range(len(graphs.directed)):
        for vertex, colour in enumerate(_colours(graphs, graph, rounds, True)[rounds]):
            result[graphs.node_offsets[graph] + vertex] = colour
    return result


@allocating
def digest(graphs: HashedGraphs, graph: int) -> Any:
    """uint64: a hash of a graph's sizes and last colours, equal for isomorphic graphs."""
    last = _colours(graphs, graph, _DIGEST_ROUNDS, True)[_DIGEST_ROUNDS]
    num_edges = graphs.edge_offsets[graph + 1] - graphs.edge_offsets[graph]
    result = combine(np.uint64(len(last)), np.uint64(num_edges))
    for colour in last:
        result += colour
    return result


@kernel
def digests(graphs: HashedGraphs) -> Array:
    """uint64[graphs]"""
    result = empty(len(graphs.directed), np.uint64)
    for graph in range(len(result)):
        result[graph] = digest(graphs, graph)
    return result
