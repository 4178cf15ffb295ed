"""Rows of a kernel matrix."""

from typing import NamedTuple

import numpy as np

from graphdb.arrays import Array, lengths_of
from graphdb.features.multisets import Multisets
from graphdb.features.tally import position_of
from graphdb.index.overlap import make_lookup, overlap, similarity
from graphdb.jit import helper, kernel
from graphdb.sketch.minhash import count_matches, estimate


class Inverted(NamedTuple):
    """For each feature, the graphs that have it. A row then costs only the features it shares."""

    ids: Array  # uint32[distinct features], ascending
    offsets: Array  # int64[distinct features + 1]
    graphs: Array  # uint32[postings]
    counts: Array  # uint32[postings], or empty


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
    return Inverted(ids[starts], np.append(starts, len(ids)), owners[positions], counts)


@helper
def _postings(inverted: Inverted, id_: int) -> tuple[int, int]:
    """The start and the end of a feature's postings."""
    at = position_of(inverted.ids, id_)
    return (inverted.offsets[at], inverted.offsets[at + 1]) if at >= 0 else (0, 0)


@kernel
def exact_rows(
    rows: Multisets, row_totals: Array, columns: Inverted, column_totals: Array, out: Array
) -> None:
    """Fill float32[rows, columns] with Σmin / Σmax. The totals are int64 sums of counts."""
    shared = np.zeros(len(column_totals), np.uint32)
    for row in range(len(row_totals)):
        for feature in range(rows.offsets[row], rows.offsets[row + 1]):
            start, stop = _postings(columns, rows.ids[feature])
            graphs, counts = columns.graphs[start:stop], columns.counts[start:stop]
            count = rows.counts[feature] if len(rows.counts) else 1
            if count == 1:
                for i in range(len(graphs)):
                    shared[graphs[i]] += 1
            else:
                for i in range(len(graphs)):
                    shared[graphs[i]] += min(count, counts[i])
        scores, total = out[row], row_totals[row]
        for column in range(len(shared)):
            scores[column] = similarity(np.int64(shared[column]), total, column_totals[column])  # type: ignore[arg-type]
            shared[column] = 0


def norms(features: Multisets) -> Array:
    """float64[graphs]: the length of each graph's vector of counts, or 1 if it has no features."""
    squares = np.concatenate([[0], np.square(features.counts, dtype=np.int64).cumsum()])
    return np.sqrt(np.maximum(lengths_of(squares[features.offsets]), 1))


@kernel
def cosine_rows(
    rows: Multisets, row_norms: Array, columns: Inverted, column_norms: Array, out: Array
) -> None:
    """Fill float32[rows, columns] with the normalised dot products of the counts."""
    products = np.zeros(len(column_norms), np.int64)
    for row in range(len(row_norms)):
        for feature in range(rows.offsets[row], rows.offsets[row + 1]):
            start, stop = _postings(columns, rows.ids[feature])
            graphs, counts = columns.graphs[start:stop], columns.counts[start:stop]
            for i in range(len(graphs)):
                products[graphs[i]] += np.int64(rows.counts[feature]) * np.int64(counts[i])
        for column in range(len(products)):
            out[row, column] = products[column] / (row_norms[row] * column_norms[column])
            products[column] = 0


@kernel
def estimated_rows(rows: Array, row_totals: Array, columns: Array, column_totals: Array, out: Array) -> None:
    """Fill float32[rows, columns] with estimates from uint8[graphs, hashes] signatures."""
    for row in range(len(rows)):
        for column in range(len(columns)):
            matches = count_matches(rows[row], columns[column])
            both_have_features = row_totals[row] and column_totals[column]
            out[row, column] = estimate(matches, rows.shape[1]) if both_have_features else 0.0


@kernel
def pair_score(pair: Multisets, totals: Array) -> float:
    """Σmin / Σmax of two graphs, in double precision as a search gives it."""
    middle = pair.offsets[1]
    shared = overlap(
        make_lookup(pair.ids[:middle], pair.counts[:middle]), pair.ids[middle:], pair.counts[middle:]
    )
    return similarity(shared, totals[0], totals[1])
