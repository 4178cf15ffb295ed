"""The integer hashing that all feature kernels share, and SplitMix64 for the sampled features.

Both are part of the on-disk format.

Every constant is a uint64, because numba turns a mix of signed and unsigned into floats.

SplitMix64's state is a uint64[1] array, so that a kernel can hand it on.
"""

from typing import Any

import numpy as np

from graphdb.compiling.jit import helper
from graphdb.graphs.batch import HashedGraphs
from graphdb.graphs.labels import NO_LABEL
from graphdb.util.arrays import Array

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


@helper
def restart(random: Array, seed: int) -> None:
    random[0] = mix(np.uint64(seed))


@helper
def _draw(random: Array) -> Any:
    random[0] += GOLDEN
    return mix(random[0])


@helper
def below(random: Array, limit: int) -> int:
    """A whole number from 0 to limit - 1. The limit is at most 2^32."""
    return np.int64((_draw(random) >> np.uint64(32)) * np.uint64(limit) >> np.uint64(32))  # type: ignore[return-value]


@helper
def uniform(random: Array) -> float:
    """A number from 0 up to, but not including, 1."""
    return np.int64(_draw(random) >> np.uint64(11)) * 2.0**-53
