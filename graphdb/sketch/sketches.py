"""Everything that a search needs to know about some graphs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graphdb.features.multisets import Multisets
from graphdb.util.arrays import Array, Int64Vector, UInt8Matrix, UInt8Vector, UInt64Vector


class Sketches(NamedTuple):
    signatures: UInt8Matrix  # [graphs, hashes]: shortened min-hashes
    totals: Int64Vector  # [graphs]: the sum of the feature counts
    digests: UInt64Vector  # [graphs]
    cut_to: UInt8Vector  # [graphs]: the path length that fitted the work budget, or 0 if all did
    features: Multisets  # every row is empty under keep_features=False

    @property
    def over_budget(self) -> int:
        return int(np.count_nonzero(self.cut_to))

    @classmethod
    def concatenate(cls, parts: Sequence[Sketches]) -> Sketches:
        return cls(
            np.concatenate([part.signatures for part in parts]),
            np.concatenate([part.totals for part in parts]),
            np.concatenate([part.digests for part in parts]),
            np.concatenate([part.cut_to for part in parts]),
            Multisets.concatenate([part.features for part in parts]),
        )

    def take(self, rows: Array | slice) -> Sketches:
        return Sketches(
            self.signatures[rows],
            self.totals[rows],
            self.digests[rows],
            self.cut_to[rows],
            self.features.take(rows),
        )
