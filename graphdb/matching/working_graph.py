"""A graph as the searches walk it: adjacency lists, with a small number, its *type*, for each label."""

from typing import Any, NamedTuple

import numpy as np

from graphdb.features.hashing import GOLDEN
from graphdb.features.tally import table_bits
from graphdb.matching.table_reading import StoredGraph, edge_ends, edge_label, vertex_label
from graphdb.util.allocation import empty
from graphdb.util.arrays import Array
from graphdb.util.jit import allocating, helper

#: An arc's *kind* is `type << TYPE_SHIFT | way`.
UNDIRECTED, OUTGOING, INCOMING, LOOP = range(4)
TYPE_SHIFT, WAY_MASK = 2, 3


class Alphabet(NamedTuple):
    """The types of some labels, as an open hash table. Any other label has the type `other`."""

    hashes: Array  # uint64[2^b]
    types: Array  # int32[2^b]: `other` where the place is free
    other: int


class WorkingGraph(NamedTuple):
    """An edge is an arc from each of its ends, and a loop is one arc.

    u's arcs are offsets[u]:offsets[u + 1].
    """

    types: Array  # int32[vertices]
    offsets: Array  # int32[vertices + 1]
    targets: Array  # int32[arcs]
    kinds: Array  # int32[arcs]
    edges: Array  # int32[arcs]: the number of each arc's edge


@helper
def _place(alphabet: Alphabet, label: Any) -> Any:
    last = np.uint64(len(alphabet.types) - 1)
    place = label * GOLDEN >> np.uint64(32) & last
    while (alphabet.types[place] != alphabet.other) & (alphabet.hashes[place] != label):
        place = place + np.uint64(1) & last
    return place


@helper
def type_of(alphabet: Alphabet, label: Any) -> Any:
    return alphabet.types[_place(alphabet, label)]


@helper
def set_type(alphabet: Alphabet, label: Any, label_type: int) -> None:
    place = _place(alphabet, label)
    alphabet.hashes[place], alphabet.types[place] = label, label_type


@allocating
def alphabet_of(labels: Array) -> Alphabet:
    """Each of the uint64 hashes gets its position as its type; of equal ones, the last. One more has room."""
    places = 1 << table_bits(8 * len(labels) + 8)
    alphabet = Alphabet(empty(places, np.uint64), empty(places, np.int32), len(labels))
    for place in range(places):
        alphabet.types[place] = alphabet.other
    for number in range(len(labels)):
        set_type(alphabet, labels[number], number)
    return alphabet


@allocating
def room_for(vertices: int, edges: int) -> WorkingGraph:
    arcs = 2 * edges
    return WorkingGraph(
        empty(vertices, np.int32),
        empty(vertices + 2, np.int32),
        empty(arcs, np.int32),
        empty(arcs, np.int32),
        empty(arcs, np.int32),
    )


@helper
def _add_arc(room: WorkingGraph, u: int, v: int, kind: int, edge: int) -> None:
    arc = np.uint32(room.offsets[np.uint64(u + 1)])
    room.targets[arc], room.kinds[arc], room.edges[arc] = v, kind, edge
    room.offsets[np.uint64(u + 1)] += 1


@helper
def load(graph: StoredGraph, alphabet: Alphabet, room: WorkingGraph) -> WorkingGraph:
    """The graph, in views of `room`. They hold no references, so only a helper may call this."""
    n, offsets = graph.vertices, room.offsets
    offsets[0] = offsets[1] = 0
    for u in range(n):
        room.types[u], offsets[np.uint64(u + 2)] = type_of(alphabet, vertex_label(graph, u)), 0
    for edge in range(graph.edges):
        u, v = edge_ends(graph, edge)
        offsets[np.uint64(u + 2)] += 1
        offsets[np.uint64(v + 2)] += u != v
    for u in range(n):
        offsets[np.uint64(u + 2)] += offsets[np.uint64(u + 1)]
    # Filling u's list moves offsets[u + 1] from that list's start to its stop.
    for edge in range(graph.edges):
        u, v = edge_ends(graph, edge)
        kind = type_of(alphabet, edge_label(graph, edge)) << TYPE_SHIFT
        if u == v:
            _add_arc(room, u, v, kind | LOOP, edge)
        else:
            _add_arc(room, u, v, kind | OUTGOING * graph.directed, edge)
            _add_arc(room, v, u, kind | INCOMING * graph.directed, edge)
    arcs = offsets[n]
    return WorkingGraph(
        room.types[:n], offsets[: n + 1], room.targets[:arcs], room.kinds[:arcs], room.edges[:arcs]
    )


@helper
def degree(graph: WorkingGraph, u: int) -> int:
    """The vertex's arcs."""
    return graph.offsets[np.uint64(u + 1)] - graph.offsets[np.uint64(u)]  # type: ignore[no-any-return]


@helper
def arcs_of(graph: WorkingGraph, u: int) -> range:
    # Unsigned indices spare numba's test for negative ones.
    return range(np.uint64(graph.offsets[np.uint64(u)]), np.uint64(graph.offsets[np.uint64(u + 1)]))
