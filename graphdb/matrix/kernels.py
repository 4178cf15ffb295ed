"""Rows of a kernel matrix."""

from typing import NamedTuple

import numpy as np

from graphdb.compiling.jit import helper, kernel
from graphdb.features.multisets import Multisets
from graphdb.features.tally import position_of
from graphdb.scoring.formulas import make_lookup, overlap, score_from_jaccard, score_of
from graphdb.scoring.metrics import Tversky
from graphdb.sketch.minhash import count_matches, estimate
from graphdb.util.arrays import (
    Array,
    Float32Matrix,
    Float64Vector,
    Int32Vector,
    Int64Vector,
    UInt8Matrix,
    UInt32Vector,
    lengths_of,
)

_DENSE_FROM_ONE_IN = 16


class Inverted(NamedTuple):
    """For each feature, the graphs that have it. A row then costs only the features it shares."""

    ids: UInt32Vector  # [distinct features], ascending
    offsets: Int64Vector  # [distinct features + 1]
    graphs: UInt32Vector  # [postings]
    counts: UInt32Vector  # [postings], or empty
    #: Common features also get a count for every graph, which vector instructions add far faster.
    dense: UInt8Matrix  # [common features, graphs]
    dense_rows: Int32Vector  # [distinct features]: the row in `dense`, or -1


def invert(features: Multisets) -> Inverted:
    owners = np.repeat(np.arange(len(features.offsets) - 1, dtype=np.uint32), lengths_of(features.offsets))
    # Sorting packed words is many times faster than argsort.
    postings = features.ids.astype(np.uint64)
    postings <<= 32
    postings |= np.arange(len(postings), dtype=np.uint32)
    postings.sort()
    positions, ids = postings.view(np.uint32).reshape(-1, 2).T
    starts = np.flatnonzero(np.concatenate([[len(ids) > 0], ids[1:] != ids[:-1]]))
    counts = features.counts[positions] if len(features.counts) else features.counts
    offsets, graphs, size = np.append(starts, len(ids)), owners[positions], len(features.offsets) - 1
    is_common = lengths_of(offsets) * _DENSE_FROM_ONE_IN >= size
    if len(counts):
        is_common &= np.maximum.reduceat(counts, starts) <= 255
    common = np.flatnonzero(is_common)
    dense, dense_rows = np.zeros((len(common), size), np.uint8), np.full(len(starts), -1, np.int32)
    dense_rows[common] = np.arange(len(common))
    for row, start, stop in zip(dense, offsets[common], offsets[common + 1]):
        row[graphs[start:stop]] = counts[start:stop] if len(counts) else 1
    return Inverted(ids[starts], offsets, graphs, counts, dense, dense_rows)


@helper
def _add_minima(columns: Inverted, at: int, count: int, shared: Array) -> None:
    """Add min(count, each graph's count of the feature `at`) to uint32[graphs]."""
    if columns.dense_rows[at] >= 0:
        dense, small = columns.dense[columns.dense_rows[at]], np.uint8(min(count, 255))
        for graph in range(len(shared)):
            shared[graph] += min(small, dense[graph])
        return
    graphs = columns.graphs[columns.offsets[at] : columns.offsets[at + 1]]
    counts = columns.counts[columns.offsets[at] : columns.offsets[at + 1]]
    for i in range(len(graphs)):
        shared[graphs[i]] += 1 if count == 1 else min(count, counts[i])


@kernel
def exact_rows(
    weights: Tversky,
    rows: Multisets,
    row_totals: Int64Vector,
    columns: Inverted,
    column_totals: Int64Vector,
    out: Float32Matrix,
) -> None:
    """Fill float32[rows, columns] with exact scores. The totals are int64 sums of counts."""
    shared = np.zeros(len(column_totals), np.uint32)
    for row in range(len(row_totals)):
        for feature in range(rows.offsets[row], rows.offsets[row + 1]):
            at = position_of(columns.ids, rows.ids[feature])
            if at >= 0:
                _add_minima(columns, at, np.int64(rows.counts[feature]) if len(rows.counts) else 1, shared)  # type: ignore[arg-type]
        scores, total = out[row], row_totals[row]
        for column in range(len(shared)):
            scores[column] = score_of(weights, np.int64(shared[column]), total, column_totals[column])  # type: ignore[arg-type]
            shared[column] = 0


def norms(features: Multisets) -> Array:
    """float64[graphs]: the length of each graph's vector of counts, or 1 if it has no features."""
    squares = np.concatenate([[0], np.square(features.counts, dtype=np.int64).cumsum()])
    return np.sqrt(np.maximum(lengths_of(squares[features.offsets]), 1))


@helper
def _add_products(columns: Inverted, at: int, count: float, products: Array) -> None:
    """Add count × each graph's count of the feature `at` to float64[graphs]."""
    if columns.dense_rows[at] >= 0:
        dense = columns.dense[columns.dense_rows[at]]
        for graph in range(len(products)):
            products[graph] += count * dense[graph]
        return
    for posting in range(np.uint64(columns.offsets[at]), np.uint64(columns.offsets[at + 1])):
        products[columns.graphs[posting]] += count * columns.counts[posting]


@kernel
def cosine_rows(
    rows: Multisets,
    row_norms: Float64Vector,
    columns: Inverted,
    column_norms: Float64Vector,
    out: Float32Matrix,
) -> None:
    """Fill float32[rows, columns] with the normalised dot products of the counts."""
    products = np.zeros(len(column_norms))
    for row in range(len(row_norms)):
        for feature in range(rows.offsets[row], rows.offsets[row + 1]):
            at = position_of(columns.ids, rows.ids[feature])
            if at >= 0:
                _add_products(columns, at, np.float64(rows.counts[feature]), products)
        scores, norm = out[row], row_norms[row]
        for column in range(len(products)):
            scores[column] = products[column] / (norm * column_norms[column])
            products[column] = 0


@kernel
def estimated_rows(
    weights: Tversky,
    rows: UInt8Matrix,
    row_totals: Int64Vector,
    columns: UInt8Matrix,
    column_totals: Int64Vector,
    out: Float32Matrix,
) -> None:
    """Fill float32[rows, columns] with estimates from uint8[graphs, hashes] signatures."""
    for row in range(len(rows)):
        for column in range(len(columns)):
            jaccard = estimate(count_matches(rows[row], columns[column]), rows.shape[1])
            out[row, column] = score_from_jaccard(weights, jaccard, row_totals[row], column_totals[column])


@kernel
def pair_score(weights: Tversky, pair: Multisets, totals: Int64Vector) -> float:
    """The score of a query and a second graph, in double precision as a search gives it."""
    middle = pair.offsets[1]
    query = make_lookup(pair.ids[:middle], pair.counts[:middle])
    shared = overlap(query, pair.ids[middle:], pair.counts[middle:], totals[1], 0)
    return score_of(weights, shared, totals[0], totals[1])
