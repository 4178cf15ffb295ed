"""Sketches as one uint8 array, on their way from one kernel to another.

Each array that a kernel hands to Python, or takes from it, costs about a microsecond. That matters to a
single search. The array holds four int64 (graphs, hashes, ids and counts) and then the columns, widest first.
"""

from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import address, array_at, empty
from graphdb.compiling.jit import helper, kernel
from graphdb.features.multisets import Multisets
from graphdb.features.tally import tallied
from graphdb.features.wl_colours import digest
from graphdb.graphs.batch import HashedGraphs
from graphdb.sketch.minhash import min_hashed
from graphdb.sketch.sketches import Sketches
from graphdb.util.arrays import Array, Int64Vector, UInt32Matrix, UInt32Vector

_HEADER_BYTES = 4 * 8


class PackedColumns(NamedTuple):
    """Views into a packed array, which they do not keep alive."""

    totals: Array  # int64[graphs]
    digests: Array  # uint64[graphs]
    offsets: Array  # int64[graphs + 1]
    ids: Array  # uint32
    counts: Array  # uint32, or empty
    signatures: Array  # uint8[graphs × hashes]


@helper
def columns_of(packed: Array) -> PackedColumns:
    header = array_at(address(packed), 4, np.int64)
    graphs, hashes, ids, counts = header[0], header[1], header[2], header[3]
    totals_at = address(packed) + _HEADER_BYTES
    ids_at = totals_at + 8 * (3 * graphs + 1)
    return PackedColumns(
        array_at(totals_at, graphs, np.int64),
        array_at(totals_at + 8 * graphs, graphs, np.uint64),
        array_at(totals_at + 16 * graphs, graphs + 1, np.int64),
        array_at(ids_at, ids, np.uint32),
        array_at(ids_at + 4 * ids, counts, np.uint32),
        array_at(ids_at + 4 * (ids + counts), graphs * hashes, np.uint8),
    )


@kernel
def sketch_packed(
    graphs: HashedGraphs,
    first: int,
    raw_offsets: Int64Vector,
    raw_ids: UInt32Vector,
    with_counts: bool,
    keep_features: bool,
    permutations: UInt32Matrix,
) -> Array:
    """The packed sketches of the graphs from `first` on, whose RawFeatures are given."""
    offsets, ids, counts = tallied(raw_offsets, raw_ids, with_counts)
    _, signatures, totals = min_hashed(Multisets(offsets, ids, counts), permutations)
    count, hashes = signatures.shape
    kept_ids, kept_counts = len(ids) * keep_features, len(counts) * keep_features
    packed = empty(
        _HEADER_BYTES + 8 * (3 * count + 1) + 4 * (kept_ids + kept_counts) + count * hashes, np.uint8
    )
    header = array_at(address(packed), 4, np.int64)
    header[0], header[1], header[2], header[3] = count, hashes, kept_ids, kept_counts
    columns = columns_of(packed)
    columns.offsets[0] = 0
    for graph in range(count):
        columns.totals[graph] = totals[graph]
        columns.digests[graph] = digest(graphs, first + graph)
        columns.offsets[graph + 1] = offsets[graph + 1] * keep_features
        for i in range(hashes):
            columns.signatures[np.uint64(graph * hashes + i)] = signatures[graph, i]
    for i in range(kept_ids):
        columns.ids[i] = ids[i]
    for i in range(kept_counts):
        columns.counts[i] = counts[i]
    return packed


def pack(sketches: Sketches) -> Array:
    features = sketches.features
    header = np.array([*sketches.signatures.shape, len(features.ids), len(features.counts)], np.int64)
    columns = header, sketches.totals, sketches.digests, *features, sketches.signatures.ravel()
    return np.concatenate([column.view(np.uint8) for column in columns])


def unpack(packed: Array, cut_to: Array) -> Sketches:
    """Sketches that share the array's memory."""
    graphs, hashes, id_count, count_count = packed[:_HEADER_BYTES].view(np.int64).tolist()
    start = _HEADER_BYTES

    def take(length: int, dtype: Any) -> Array:
        nonlocal start
        column = np.frombuffer(packed, dtype, length, start)
        start += column.nbytes
        return column

    totals, digests = take(graphs, np.int64), take(graphs, np.uint64)
    features = Multisets(take(graphs + 1, np.int64), take(id_count, np.uint32), take(count_count, np.uint32))
    return Sketches(
        take(graphs * hashes, np.uint8).reshape(graphs, hashes), totals, digests, cut_to, features
    )
