"""A screen for containment that does not depend on a database's features: short walks, folded to bits.

A walk here takes no loop, and never goes straight back along the edge that it came by. A graph has the walks
of all its subgraphs. Format 3 keeps a screen in each block, unless the features screen as well. It has a
bitmap of the block's graphs for each bit, so a pattern reads only those of its own walks.

The hashes and SCREEN_BITS belong to the on-disk format.
"""

from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import array_at, empty, int64, zeros
from graphdb.compiling.jit import allocating, fixed_kernel, helper, inlined, kernel
from graphdb.features.hashing import mix
from graphdb.graphs.batch import HashedGraphs
from graphdb.index.tables import BLOCK_WORDS
from graphdb.matching import graph_table
from graphdb.matching.graph_table import SCREEN_BITS
from graphdb.sketch.settings import Settings
from graphdb.util.arrays import Array, Int64Matrix, UInt64Matrix, UInt64Vector

#: The most vertices on a walk. A block of larger or denser graphs takes shorter walks.
_LONGEST = 6
# More walks than the first would fill the bits. A graph with more than the second gets all the bits.
_USUAL_WALKS, _MOST_WALKS = 640, 8192
_SAMPLED_GRAPHS = 32

_BASE = np.uint64(0x9E3779B97F4A7C15)
_BIT_SHIFT = np.uint64(65 - SCREEN_BITS.bit_length())

#: An edge, seen from one end: the other end, and the hashes of the step there and of the step back.
_ARC = np.dtype([("edge", np.int32), ("to", np.int32), ("there", np.uint64), ("back", np.uint64)])
#: Its last edge and vertex, and its hash as read from either end.
_WALK = np.dtype([("edge", np.int32), ("to", np.int32), ("forwards", np.uint64), ("backwards", np.uint64)])


class _Walker(NamedTuple):
    starts: Array  # int64[_MOST_WALKS + 2]: where each vertex's arcs start
    arcs: Array  # _ARC[_MOST_WALKS]
    walks: Array  # _WALK[_MOST_WALKS + 1], the shorter first


def is_needed(settings: Settings) -> bool:
    """False if the features are paths that screen at least as well."""
    return not (settings.features_screen and settings.spec.kind == "paths" and settings.spec.size >= _LONGEST)


def screen_of(graphs: HashedGraphs) -> tuple[int, Array]:
    """The vertices on the longest walks, and uint64[SCREEN_BITS, words]: the graphs that have each bit."""
    bitmaps = np.zeros((SCREEN_BITS, -(-len(graphs.directed) // 64)), np.uint64)
    return _fill_screen(graphs, bitmaps), bitmaps


@allocating
def _make_walker() -> _Walker:
    return _Walker(empty(_MOST_WALKS + 2, np.int64), empty(_MOST_WALKS, _ARC), empty(_MOST_WALKS + 1, _WALK))


@helper
def _list_arcs(nodes: Array, edges: Array, directed: bool, hashes: Array, walker: _Walker) -> None:
    starts = walker.starts
    for u in range(len(nodes) + 2):
        starts[u] = 0
    for edge in range(len(edges)):
        for end in range(2 * (edges[edge, 0] != edges[edge, 1])):
            starts[np.uint64(edges[edge, end] + 2)] += 1
    for u in range(len(nodes)):
        starts[u + 2] += starts[u + 1]
    for edge in range(len(edges)):
        label = hashes[np.uint32(edges[edge, 2])]
        for end in range(2 * (edges[edge, 0] != edges[edge, 1])):
            source, v = np.uint32(edges[edge, end]), np.uint32(edges[edge, 1 - end])
            arc = walker.arcs[np.uint64(starts[source + 1])]
            starts[source + 1] += 1
            arc["edge"], arc["to"] = edge, v
            arc["there"] = (label + np.uint64(directed * (1 + end))) * _BASE + hashes[np.uint32(nodes[v])]
            arc["back"] = (label + np.uint64(directed * (2 - end))) + hashes[np.uint32(nodes[v])] * _BASE


@helper
def _walk(graphs: HashedGraphs, graph: int, longest: int, most: int, walker: _Walker) -> tuple[int, int]:
    """List a graph's walks, by length, while they are at most `most`. Returns their number and that length.

    A walk's hash is a polynomial in _BASE over the labels of its vertices and edges.
    """
    nodes = graphs.nodes[graphs.node_offsets[graph] : graphs.node_offsets[graph + 1]]
    edges = graphs.edges[graphs.edge_offsets[graph] : graphs.edge_offsets[graph + 1]]
    if len(nodes) + 2 * len(edges) > most:
        return 0, 0
    _list_arcs(nodes, edges, graphs.directed[graph], graphs.label_hashes, walker)
    starts, arcs, walks = walker
    for u in range(len(nodes)):
        walks[u]["edge"], walks[u]["to"] = -1, u
        walks[u]["forwards"] = walks[u]["backwards"] = graphs.label_hashes[np.uint32(nodes[u])]
    first, count, power = 0, len(nodes), _BASE
    for length in range(1, longest):
        stop = count
        for shorter in range(np.uint64(first), np.uint64(stop)):
            edge, end = walks[shorter]["edge"], np.uint32(walks[shorter]["to"])
            forwards, backwards = walks[shorter]["forwards"] * _BASE * _BASE, walks[shorter]["backwards"]
            if count + starts[end + 1] - starts[end] > most:
                return stop, length
            for i in range(np.uint64(starts[end]), np.uint64(starts[end + 1])):
                arc, walk = arcs[i], walks[np.uint64(count)]
                walk["edge"], walk["to"] = arc["edge"], arc["to"]
                walk["forwards"], walk["backwards"] = forwards + arc["there"], backwards + arc["back"] * power
                count += arc["edge"] != edge
        first, power = stop, power * _BASE * _BASE
    return count, longest


@inlined
def _bit_of(walks: Array, index: int) -> Any:
    walk = walks[np.uint64(index)]
    return mix(min(walk["forwards"], walk["backwards"])) >> _BIT_SHIFT


@kernel
def _fill_screen(graphs: HashedGraphs, bitmaps: UInt64Matrix) -> int:
    """Set the bits of the longest walks that the usual graph has few of, and return their length."""
    walker, count, lengths = _make_walker(), len(graphs.directed), 0
    for sample in range(_SAMPLED_GRAPHS):
        lengths += _walk(graphs, sample * count // _SAMPLED_GRAPHS, _LONGEST, _USUAL_WALKS, walker)[1]
    longest = max(2, (lengths + _SAMPLED_GRAPHS // 2) // _SAMPLED_GRAPHS)
    for graph in range(count):
        walks, length = _walk(graphs, graph, longest, _MOST_WALKS, walker)
        word, own = np.uint64(graph >> 6), np.uint64(1) << np.uint64(graph & 63)
        for i in range(walks):
            bitmaps[_bit_of(walker.walks, i), word] |= own
        for bit in range(SCREEN_BITS * (length < longest)):
            bitmaps[bit, word] |= own
    return longest


@helper
def _keep_holders(row: Array, bits: Array, left: Array) -> None:
    """Intersect a block's uint64 words of slots with the bitmaps of some bits."""
    words = (row[graph_table.GRAPHS] + 63) // 64
    for bit in bits:
        bitmap, anything = array_at(row[graph_table.SCREEN] + 8 * words * bit, words, np.uint64), np.uint64(0)
        for word in range(np.uint64(words)):
            left[word] &= bitmap[word]
            anything |= left[word]
        if not anything:
            break


@fixed_kernel
def screened(pattern: HashedGraphs, table: Int64Matrix, allowed: UInt64Vector) -> Array:
    """The slots of a uint64 bitmap that may have all the walks of one graph, which has all its labels."""
    walker, result, bits = _make_walker(), empty(len(allowed), np.uint64), empty(SCREEN_BITS + 1, np.int64)
    for word in range(len(allowed)):
        result[word] = allowed[word]
    for longest in range(1, _LONGEST + 1):
        count = -1
        for block in range(len(table)):
            if table[block, graph_table.SCREEN_LENGTH] != longest:
                continue
            if count < 0:
                is_listed, count = zeros(SCREEN_BITS, np.uint8), 0
                # The longer walks go first, since they are rarer.
                for i in range(_walk(pattern, 0, longest, _MOST_WALKS, walker)[0] - 1, -1, -1):
                    bits[count] = bit = int64(_bit_of(walker.walks, i))
                    count, is_listed[bit] = count + 1 - int64(is_listed[bit]), 1
            _keep_holders(table[block], bits[:count], result[block * BLOCK_WORDS :])
    return result
