"""Exact similarity of multisets: ascending uint32 ids, with uint32 counts or none (all 1)."""

from typing import NamedTuple

import numpy as np

from graphdb.arrays import Array
from graphdb.features.tally import position_of, table_bits
from graphdb.jit import allocating, helper, trailing_zeros

_CELLS_PER_FEATURE, _MOST_CELLS = 16, 1 << 22


class Lookup(NamedTuple):
    """One multiset, laid out so that another is scored against it in one pass without branches."""

    ids: Array  # uint32[2^b], by their top b bits
    counts: Array  # uint32[2^b], or empty
    #: The features whose cell was taken.
    other_ids: Array
    other_counts: Array


@helper
def similarity(overlap: int, first_total: int, second_total: int) -> float:
    """Σmin / Σmax, from Σmin and the two sums. Two empty multisets score 0."""
    return overlap / max(first_total + second_total - overlap, 1)


@allocating
def make_lookup(ids: Array, counts: Array) -> Lookup:
    bits = table_bits(min(_CELLS_PER_FEATURE * len(ids), _MOST_CELLS))
    cells, cell_counts = np.zeros(1 << bits, np.uint32), np.empty(1 << bits if len(counts) else 0, np.uint32)
    # An empty cell must hold an id that does not belong in it.
    cells[0] = 0xFFFFFFFF
    other_ids, other_counts, others = np.empty(len(ids), np.uint32), np.empty(len(ids), np.uint32), 0
    for i in range(len(ids)):
        cell = ids[i] >> (32 - bits)
        if i and ids[i - 1] >> (32 - bits) == cell:
            other_ids[others], other_counts[others] = ids[i], counts[i] if len(counts) else 1
            others += 1
        else:
            cells[cell] = ids[i]
            if len(counts):
                cell_counts[cell] = counts[i]
    return Lookup(cells, cell_counts, other_ids[:others], other_counts[:others])


@helper
def overlap(lookup: Lookup, ids: Array, counts: Array) -> int:
    """Σmin over the features."""
    # All in 32 bits, which doubles the lanes.
    shift = np.uint32(32 - trailing_zeros(np.uint64(len(lookup.ids))))
    in_cells = np.uint32(0)
    if len(counts) and len(lookup.counts):
        for i in range(len(ids)):
            cell = np.uint32(ids[i] >> shift)
            in_cells = np.uint32(
                in_cells + np.uint32(lookup.ids[cell] == ids[i]) * min(counts[i], lookup.counts[cell])
            )
    else:
        for i in range(len(ids)):
            in_cells = np.uint32(in_cells + np.uint32(lookup.ids[np.uint32(ids[i] >> shift)] == ids[i]))
    shared = np.int64(in_cells)
    for i in range(len(lookup.other_ids)):
        at = position_of(ids, lookup.other_ids[i])
        shared += (at >= 0) * (np.int64(min(counts[at], lookup.other_counts[i])) if len(counts) else 1)
    return shared  # type: ignore[return-value]
