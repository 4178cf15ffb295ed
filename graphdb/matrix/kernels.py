"""Rows of a kernel matrix."""

from typing import NamedTuple

import numpy as np

from graphdb.arrays import Array, lengths_of
from graphdb.features.multisets import Multisets
from graphdb.index.overlap import overlap, similarity
from graphdb.jit import kernel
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


@kernel
def exact_rows(
    rows: Multisets, row_totals: Array, columns: Inverted, column_totals: Array, out: Array
) -> None:
    """Fill float32[rows, columns] with Σmin / Σmax. The totals are int64 sums of counts."""
    shared = np.zeros(len(column_totals), np.uint32)
    for row in range(len(row_totals)):
        for feature in range(rows.offsets[row], rows.offsets[row + 1]):
            at = np.searchsorted(columns.ids, rows.ids[feature])
            if at == len(columns.ids) or columns.ids[at] != rows.ids[feature]:
                continue
            start, stop = columns.offsets[at], columns.offsets[at + 1]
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
    shared = overlap(pair.ids[:middle], pair.counts[:middle], pair.ids[middle:], pair.counts[middle:])
    return similarity(shared, totals[0], totals[1])
