"""The features of many graphs, as one ragged array."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graphdb.util.arrays import Array, Int64Vector, UInt32Vector, join_offsets, select_ragged


class Multisets(NamedTuple):
    """Each graph's distinct feature ids in ascending order, and how often each occurs.

    Under Tanimoto `counts` is empty and every count is taken as 1. Σmin / Σmax is then
    |A∩B| / |A∪B|, so the same kernels serve both metrics.
    """

    offsets: Int64Vector  # [graphs + 1]
    ids: UInt32Vector  # [features]
    counts: UInt32Vector  # [features], or empty

    @classmethod
    def empty(cls, graphs: int) -> Multisets:
        return cls(np.zeros(graphs + 1, np.int64), np.empty(0, np.uint32), np.empty(0, np.uint32))

    @classmethod
    def concatenate(cls, parts: Sequence[Multisets]) -> Multisets:
        if len(parts) <= 1:
            return parts[0] if parts else cls.empty(0)
        return cls(
            join_offsets([part.offsets for part in parts]),
            np.concatenate([part.ids for part in parts]),
            np.concatenate([part.counts for part in parts]),
        )

    def take(self, rows: Array | slice) -> Multisets:
        offsets, values = select_ragged(self.offsets, rows)
        return Multisets(offsets, self.ids[values], self.counts[values] if len(self.counts) else self.counts)
