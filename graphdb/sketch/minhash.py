"""Min-hash kernels, and a hash of each whole sketch.

The min-hashes' functions are datasketch's `affine32`, and part of the on-disk format.
"""

from typing import Any

import numpy as np

from graphdb.compiling.intrinsics import empty, zeros
from graphdb.compiling.jit import allocating, helper, kernel
from graphdb.features.hashing import combine, feature_id, mix
from graphdb.features.multisets import Multisets
from graphdb.sketch.sketches import Sketches
from graphdb.util.arrays import Array, UInt32Matrix

#: The chance that two different min-hashes are shortened to the same byte.
CHANCE_MATCH = 1 / 256
#: The min-hash of no features.
EMPTY = np.uint32(0xFFFFFFFF)


@helper
def _murmur_finalise(x: Any) -> Any:
    """MurmurHash3's 32-bit finaliser. numba widens products, so each is cut back to uint32."""
    x = np.uint32((x ^ (x >> np.uint32(16))) * np.uint32(0x85EBCA6B))
    x = np.uint32((x ^ (x >> np.uint32(13))) * np.uint32(0xC2B2AE35))
    return np.uint32(x ^ (x >> np.uint32(16)))


@helper
def _write_elements(features: Multisets, graph: int, elements: Array) -> int:
    """Write the uint32 set that stands for a graph's multiset, and return its size.

    A feature that occurs c times gives c elements: its id, and one for each further copy. The
    Jaccard similarity of two such sets is the MinMax similarity of the multisets.
    """
    size = 0
    for feature in range(features.offsets[graph], features.offsets[graph + 1]):
        id_ = features.ids[feature]
        elements[size] = id_
        size += 1
        for copy in range(1, features.counts[feature] if len(features.counts) else 1):
            elements[size] = feature_id(np.uint64(copy) << np.uint64(32) | np.uint64(id_))
            size += 1
    return size


@kernel
def elements_of(features: Multisets, graph: int, total: int) -> Array:
    """uint32[total]: the elements that are min-hashed for one graph."""
    elements = empty(total, np.uint32)
    _write_elements(features, graph, elements)
    return elements


@helper
def _minimise(hashes: Array, a: Array, b: Array, minima: Array) -> None:
    """minima[i] = min over x of a[i]·x + b[i] mod 2^32, all uint32. The inner loop is vectorised."""
    minima[:] = EMPTY
    last = len(hashes) - 1
    # Four elements a pass saves three of four loads and stores. Repeating the last changes nothing.
    for index in range(0, len(hashes), 4):
        w, x = hashes[index], hashes[min(index + 1, last)]
        y, z = hashes[min(index + 2, last)], hashes[min(index + 3, last)]
        for i in range(len(minima)):
            first = min(np.uint32(a[i] * w + b[i]), np.uint32(a[i] * x + b[i]))
            second = min(np.uint32(a[i] * y + b[i]), np.uint32(a[i] * z + b[i]))
            minima[i] = min(minima[i], min(first, second))


@helper
def shorten(minimum: Any) -> Any:
    """One byte of a min-hash. Its own top byte is nearly always 0, and its low byte depends on
    only one byte of the element, so the top byte of a product is taken."""
    return np.uint8(np.uint32(minimum * np.uint32(0x9E3779B1)) >> np.uint32(24))


@allocating
def _totals(features: Multisets) -> Array:
    totals = zeros(len(features.offsets) - 1, np.int64)
    for graph in range(len(totals)):
        start, stop = features.offsets[graph], features.offsets[graph + 1]
        totals[graph] = 0 if len(features.counts) else stop - start
        for count in features.counts[start:stop]:
            totals[graph] += count
    return totals


@kernel
def min_hashes(features: Multisets, permutations: UInt32Matrix) -> tuple[Array, Array, Array]:
    """`min_hashed`, for Python."""
    return min_hashed(features, permutations)


@allocating
def min_hashed(features: Multisets, permutations: Array) -> tuple[Array, Array, Array]:
    """Signatures, as uint32[graphs, hashes] and shortened to uint8; and int64[graphs] sums of the counts.

    `permutations` is uint32[2, hashes].
    """
    totals = _totals(features)
    shape = (len(totals), permutations.shape[1])
    full, short = empty(shape, np.uint32), empty(shape, np.uint8)
    largest = 0
    for total in totals:
        largest = max(largest, total)
    scratch = empty(largest, np.uint32)
    for graph in range(len(totals)):
        hashes = scratch[: _write_elements(features, graph, scratch)]
        for index in range(len(hashes)):
            hashes[index] = _murmur_finalise(hashes[index])
        minima, bytes_ = full[graph], short[graph]
        _minimise(hashes, permutations[0], permutations[1], minima)
        for i in range(len(minima)):
            bytes_[i] = shorten(minima[i])
    return full, short, totals


@helper
def count_matches(first: Array, second: Array) -> int:
    """The number of places in which two uint8 signatures agree. The loop is vectorised."""
    # A narrow sum lets the compiler use many lanes.
    matches = np.uint16(0)
    for i in range(len(first)):
        matches = np.uint16(matches + np.uint16(first[i] == second[i]))
    return np.int64(matches)  # type: ignore[return-value]


@helper
def estimate(matches: int, num_hashes: int) -> float:
    """The similarity that explains this many matching bytes, less those that match by chance."""
    return max(0.0, (matches / num_hashes - CHANCE_MATCH) / (1 - CHANCE_MATCH))


@kernel
def content_hashes(sketches: Sketches) -> Array:
    """uint64[graphs]: equal for graphs with the same signature and the same stored features."""
    features, result = sketches.features, np.zeros(len(sketches.totals), np.uint64)
    for graph in range(len(result)):
        for byte in sketches.signatures[graph]:
            result[graph] = mix(result[graph] + np.uint64(byte))
        for feature in range(features.offsets[graph], features.offsets[graph + 1]):
            count = features.counts[feature] if len(features.counts) else np.uint32(1)
            result[graph] += combine(np.uint64(features.ids[feature]), np.uint64(count))
    return result
