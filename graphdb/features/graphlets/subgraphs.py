"""The host graph and its small induced subgraphs, which Wernicke's ESU scheme lists for one size."""

from typing import NamedTuple

import numpy as np

from graphdb.features.adjacency import Adjacency
from graphdb.features.hashing import edge_hashes, mix
from graphdb.features.tally import position_of
from graphdb.graphs.batch import HashedGraphs
from graphdb.util.arrays import Array
from graphdb.util.jit import allocating, helper


class Host(NamedTuple):
    """A simple graph. One step stands for all the edges between two vertices, as in a path."""

    colours: Array  # uint64[vertices]: the hash of the label and the self-loops
    offsets: Array  # int64[vertices + 1]
    targets: Array  # int64[steps], ascending for each vertex
    there: Array  # uint64[steps]: the hash of the step
    back: Array  # uint64[steps]: the hash of the same step, taken the other way


class Subgraph(NamedTuple):
    members: Array  # int64[size]: vertices of the host
    steps: Array  # uint64[size, size]: the step between two members, or 0; their colours on the diagonal


@allocating
def make_host(graphs: HashedGraphs, graph: int, lists: Adjacency) -> Host:
    edges = graphs.edges[graphs.edge_offsets[graph] : graphs.edge_offsets[graph + 1]]
    n, arcs = len(lists.vertices), len(lists.targets)
    loops = np.zeros(n, np.uint64)
    for edge in range(len(edges)):
        if edges[edge, 0] == edges[edge, 1]:
            loops[edges[edge, 0]] += edge_hashes(graphs, graph, edges, edge, True)[0]
    host = Host(
        np.zeros(n, np.uint64),
        np.zeros(n + 1, np.int64),
        np.zeros(arcs, np.int64),
        np.zeros(arcs, np.uint64),
        np.zeros(arcs, np.uint64),
    )
    steps = 0
    for u in range(n):
        label = graphs.label_hashes[graphs.nodes[graphs.node_offsets[graph] + lists.vertices[u]]]
        host.colours[u] = mix(label) + loops[lists.vertices[u]]
        for arc in range(lists.offsets[u], lists.offsets[u + 1]):
            steps += arc == lists.offsets[u] or lists.targets[arc] != lists.targets[arc - 1]
            hashes, end = edge_hashes(graphs, graph, edges, lists.ends[arc] >> 1, True), lists.ends[arc] & 1
            host.targets[steps - 1] = lists.targets[arc]
            host.there[steps - 1] += hashes[end]
            host.back[steps - 1] += hashes[1 - end]
        host.offsets[u + 1] = steps
    return host


@allocating
def make_subgraph(size: int) -> Subgraph:
    return Subgraph(np.zeros(size, np.int64), np.zeros((size, size), np.uint64))


@helper
def degree(host: Host, vertex: int) -> int:
    return host.offsets[vertex + 1] - host.offsets[vertex]  # type: ignore[no-any-return]


@helper
def place(host: Host, subgraph: Subgraph, slot: int, vertex: int, filled: int) -> None:
    """Make `vertex` the member in `slot`, and look up its steps to those in the first `filled` slots."""
    subgraph.members[slot] = vertex
    first = host.offsets[vertex]
    neighbours = host.targets[first : host.offsets[vertex + 1]]
    for other in range(filled):
        step = position_of(neighbours, subgraph.members[other])
        subgraph.steps[slot, other] = host.there[first + step] if step >= 0 else np.uint64(0)
        subgraph.steps[other, slot] = host.back[first + step] if step >= 0 else np.uint64(0)
    subgraph.steps[slot, slot] = host.colours[vertex]


@helper
def are_joined(subgraph: Subgraph, slot: int, other: int) -> bool:
    return (slot != other) & (subgraph.steps[slot, other] != 0)  # type: ignore[no-any-return]


@helper
def count_edges(subgraph: Subgraph) -> int:
    edges = 0
    for slot in range(len(subgraph.members)):
        for other in range(slot):
            edges += are_joined(subgraph, slot, other)
    return edges


@allocating
def list_subgraphs(host: Host, roots: Array, found: Array) -> int:
    """Fill int64[limit, size] `found` with the vertex sets whose lowest vertex is in `roots`.

    Returns their number, or -1 if there are more than the limit. A set grows only by vertices from
    its frontier, and a vertex that has been tried is not tried again below, so each set comes once.
    """
    limit, size = found.shape
    frontier, listed = np.zeros(len(host.colours), np.int64), np.zeros(len(host.colours), np.int64)
    # By depth: the frontier's untried vertices are cursor:end, and the one before them is in the set.
    cursor, end = np.zeros(size, np.int64), np.zeros(size, np.int64)
    count = 0
    for root in roots:
        frontier[0], cursor[0], end[0], depth = root, 0, 1, 0
        while depth >= 0:
            if cursor[depth] == end[depth]:
                for vertex in frontier[end[depth - 1] if depth else 0 : end[depth]]:
                    listed[vertex] = 0
                depth -= 1
                continue
            vertex = frontier[cursor[depth]]
            cursor[depth] += 1
            if depth == size - 1:
                if count == limit:
                    return -1
                for slot in range(size):
                    found[count, slot] = frontier[cursor[slot] - 1]
                count += 1
                continue
            depth += 1
            cursor[depth], end[depth] = cursor[depth - 1], end[depth - 1]
            for neighbour in host.targets[host.offsets[vertex] : host.offsets[vertex + 1]]:
                if neighbour > root and not listed[neighbour]:
                    frontier[end[depth]], listed[neighbour] = neighbour, 1
                    end[depth] += 1
    return count
