"""The integer hashing that all feature kernels share. Part of the on-disk format.

Every constant is a uint64, because numba turns a mix of signed and unsigned into floats.
"""

from typing import Any

import numpy as np

from graphdb.graphs.batch import HashedGraphs
from graphdb.graphs.labels import NO_LABEL
from graphdb.util.arrays import Array
from graphdb.util.jit import helper

GOLDEN = np.uint64(0x9E3779B97F4A7C15)

# How an edge is met from one of its ends.
UNDIRECTED, OUTGOING, INCOMING, LOOP = (np.uint64(way) for way in (1, 2, 3, 4))


@helper
def mix(x: Any) -> Any:
    """SplitMix64's step: a bijection on uint64 in which every bit affects every other."""
    x += GOLDEN
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@helper
def combine(first: Any, second: Any) -> Any:
    """The hash of an ordered pair of uint64."""
    return mix(mix(first) + second)


@helper
def feature_id(x: Any) -> Any:
    """uint32: the id of the feature with this uint64 hash."""
    return np.uint32(mix(x) >> np.uint64(32))


@helper
def edge_hashes(
    graphs: HashedGraphs, graph: int, edges: Array, edge: int, edge_labels: bool
) -> tuple[Any, Any]:
    """uint64 hashes of an edge's label and direction, as seen from its first and its second end."""
    label = mix(graphs.label_hashes[edges[edge, 2]] if edge_labels else np.uint64(NO_LABEL))
    if edges[edge, 0] == edges[edge, 1]:
        return mix(label + LOOP), mix(label + LOOP)
    if graphs.directed[graph]:
        return mix(label + OUTGOING), mix(label + INCOMING)
    return mix(label + UNDIRECTED), mix(label + UNDIRECTED)
