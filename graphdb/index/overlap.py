"""Exact similarity of sorted multisets: uint32 ids, with uint32 counts or none (all 1)."""

import numpy as np

from graphdb.arrays import Array
from graphdb.features.tally import table_bits
from graphdb.jit import allocating, helper, trailing_zeros


@helper
def similarity(overlap: int, first_total: int, second_total: int) -> float:
    """Σmin / Σmax, from Σmin and the two sums. Two empty multisets score 0."""
    return overlap / max(first_total + second_total - overlap, 1)


@helper
def overlap(ids: Array, counts: Array, other_ids: Array, other_counts: Array) -> int:
    """Σmin over the features. The merge has no branch that depends on the ids."""
    i = j = np.uint64(0)
    shared = 0
    while i < np.uint64(len(ids)) and j < np.uint64(len(other_ids)):
        a, b = ids[i], other_ids[j]
        shared += (a == b) * (np.int64(min(counts[i], other_counts[j])) if len(counts) else 1)
        i += np.uint64(a <= b)
        j += np.uint64(b <= a)
    return shared


@allocating
def fold(ids: Array, counts: Array) -> Array:
    """uint32[2^b]: the counts summed by the top b bits of their ids, with most cells empty."""
    bits = table_bits(min(32 * len(ids), 1 << 20))
    table = np.zeros(1 << bits, np.uint32)
    for i in range(len(ids)):
        table[ids[i] >> (32 - bits)] += counts[i] if len(counts) else 1
    return table


@helper
def overlap_bound(folded: Array, ids: Array, counts: Array) -> int:
    """An upper bound on the overlap with a folded multiset. It is tight, and faster than the merge."""
    # All in 32 bits, which doubles the lanes.
    shift = np.uint32(32 - trailing_zeros(np.uint64(len(folded))))
    bound = np.uint32(0)
    if len(counts):
        for i in range(len(ids)):
            bound = np.uint32(bound + min(counts[i], folded[np.uint32(ids[i] >> shift)]))
    else:
        for i in range(len(ids)):
            bound = np.uint32(bound + folded[np.uint32(ids[i] >> shift)])
    return np.int64(bound)  # type: ignore[return-value]
