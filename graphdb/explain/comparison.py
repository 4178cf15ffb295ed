"""Set the features of two graphs side by side."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from graphdb.features.spelling import Occurrences
from graphdb.features.views.view import occurrences
from graphdb.graphs.graph import Graph
from graphdb.sketch.settings import Settings

_Features = dict[Hashable, Occurrences]


class FeatureComparison(NamedTuple):
    first: _Features
    second: _Features
    #: Counts matter, as under MinMax.
    counted: bool

    @classmethod
    def of(cls, a: Graph, b: Graph, settings: Settings) -> "FeatureComparison":
        return cls(occurrences(a, settings.recipe), occurrences(b, settings.recipe), settings.counts_copies)

    def features(self) -> list[tuple[str, int, int, int]]:
        """Each feature's text, size, and counts in the two graphs."""
        return [
            (entry.spell(), entry.size, _count(self.first, key), _count(self.second, key))
            for key, entry in (self.second | self.first).items()
        ]

    def shades(self, a: Graph, b: Graph) -> tuple[list[float], list[float]]:
        """For each vertex of each graph: the share of the features at it that the other graph has too."""
        return self._shades(self.first, self.second, a.num_nodes), self._shades(
            self.second, self.first, b.num_nodes
        )

    def _shades(self, own: _Features, other: _Features, vertices: int) -> list[float]:
        places = np.array([u for entry in own.values() for u in entry.vertices], np.int64)
        shares = [
            min(1, _count(other, key) / (entry.count if self.counted else 1)) for key, entry in own.items()
        ]
        weights = np.repeat(np.array(shares, float), [len(entry.vertices) for entry in own.values()])
        shared, in_all = np.bincount(places, weights, vertices), np.bincount(places, minlength=vertices)
        return (shared / np.maximum(in_all, 1)).tolist()  # type: ignore[no-any-return]


def _count(features: _Features, key: Hashable) -> int:
    return features[key].count if key in features else 0
