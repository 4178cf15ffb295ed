"""A graph as the searches walk it: adjacency lists, with a small number, its *type*, for each label."""

from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import address, empty, int64, matrix_at, zeros
from graphdb.compiling.jit import allocating, helper
from graphdb.features.hashing import GOLDEN
from graphdb.features.tally import table_bits
from graphdb.matching import graph_table
from graphdb.matching.table_reading import StoredGraph, copy_numbers, label_hash
from graphdb.util.arrays import Array

#: An arc's *kind* is `type << TYPE_SHIFT | way`.
UNDIRECTED, OUTGOING, INCOMING, LOOP = range(4)
TYPE_SHIFT, WAY_MASK = 2, 3

_FEW_LABELS = 128
_ONE, _TWO = np.uint64(1), np.uint64(2)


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


class Room(NamedTuple):
    """Where one graph after another is loaded, with one alphabet."""

    graph: WorkingGraph
    triples: Array  # int32[3 × edges]
    #: int64: the type of each label code of the last block, if they are few; then the address of its labels.
    known_types: Array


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
def room_for(vertices: int, edges: int) -> Room:
    arcs = empty((3, 2 * edges), np.int32)
    graph = WorkingGraph(empty(vertices, np.int32), empty(vertices + 2, np.int32), arcs[0], arcs[1], arcs[2])
    return Room(graph, empty(3 * edges, np.int32), zeros(1 + _FEW_LABELS, np.int64))


@helper
def _codes_to_types(
    row: Array, alphabet: Alphabet, known: Array, codes: Array, first: int, step: int
) -> None:
    """In place, for codes[first::step]."""
    count = row[graph_table.LABEL_COUNT]
    if count > _FEW_LABELS:
        for i in range(first, len(codes), step):
            codes[i] = type_of(alphabet, label_hash(row, int64(codes[i])))
        return
    if known[_FEW_LABELS] != row[graph_table.LABEL_HASHES]:
        known[_FEW_LABELS] = row[graph_table.LABEL_HASHES]
        for code in range(count):
            known[code] = type_of(alphabet, label_hash(row, code))
    for i in range(first, len(codes), step):
        codes[np.uint64(i)] = known[np.uint32(codes[np.uint64(i)]) % np.uint32(_FEW_LABELS)]


@helper
def _add_arc(graph: WorkingGraph, u: Any, v: Any, kind: int, edge: int) -> None:
    arc = np.uint32(graph.offsets[u + _ONE])
    graph.targets[arc], graph.kinds[arc], graph.edges[arc], graph.offsets[u + _ONE] = v, kind, edge, arc + 1


@helper
def load(stored: StoredGraph, alphabet: Alphabet, room: Room) -> WorkingGraph:
    """The graph, in views of `room`. They hold no references, so only a helper may call this."""
    types, triples = room.graph.types[: stored.vertices], room.triples[: 3 * stored.edges]
    copy_numbers(stored.row, graph_table.NODES, stored.first_vertex, types)
    copy_numbers(stored.row, graph_table.EDGES, 3 * stored.first_edge, triples)
    _codes_to_types(stored.row, alphabet, room.known_types, types, 0, 1)
    _codes_to_types(stored.row, alphabet, room.known_types, triples, 2, 3)
    return link(room.graph, stored.vertices, triples, stored.directed)


@helper
def link(graph: WorkingGraph, n: int, triples: Array, directed: bool) -> WorkingGraph:
    """List the arcs of n vertices, from int32[3 × edges] ends and types. `graph` is room, with the types."""
    types, offsets, last = graph.types[:n], graph.offsets, np.uint64(n - 1)
    edges = matrix_at(address(triples), (len(triples) // 3, 3), np.uint32)
    for place in range(n + 2):
        offsets[place] = 0
    for edge in range(len(edges)):
        u, v = min(np.uint64(edges[edge, 0]), last), min(np.uint64(edges[edge, 1]), last)
        offsets[u + _TWO] += 1
        offsets[v + _TWO] += u != v
    arcs = 0
    for place in range(n + 2):
        arcs = offsets[place] = arcs + offsets[place]
    # Filling u's list moves offsets[u + 1] from that list's start to its stop.
    for edge in range(len(edges)):
        u, v = min(np.uint64(edges[edge, 0]), last), min(np.uint64(edges[edge, 1]), last)
        kind = int64(np.int32(edges[edge, 2])) << TYPE_SHIFT
        _add_arc(graph, u, v, kind | (LOOP if u == v else OUTGOING * directed), edge)
        if u != v:
            _add_arc(graph, v, u, kind | INCOMING * directed, edge)
    return WorkingGraph(types, offsets[: n + 1], graph.targets[:arcs], graph.kinds[:arcs], graph.edges[:arcs])


@helper
def degree(graph: WorkingGraph, u: int) -> int:
    """The vertex's arcs."""
    return graph.offsets[np.uint64(u + 1)] - graph.offsets[np.uint64(u)]  # type: ignore[no-any-return]


@helper
def arcs_of(graph: WorkingGraph, u: int) -> range:
    # Unsigned indices spare numba's test for negative ones.
    return range(np.uint64(graph.offsets[np.uint64(u)]), np.uint64(graph.offsets[np.uint64(u + 1)]))
