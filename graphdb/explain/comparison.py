"""Set the features of two graphs side by side."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from graphdb.features.views.view import occurrences
from graphdb.graphs.graph import Graph
from graphdb.sketch.settings import Settings
from graphdb.util.arrays import Array, lengths_of


class LocatedFeatures:
    """The distinct features of one graph, and where they are."""

    def __init__(self, graph: Graph, settings: Settings) -> None:
        self._found, self._vertices = occurrences(graph, settings.recipe), graph.num_nodes
        self._counts_copies = settings.counts_copies
        self._ids, self._firsts, features, self._counts = np.unique(
            self._found.ids, return_index=True, return_inverse=True, return_counts=True
        )
        is_kept = self._found.vertices >= 0
        #: In step: a vertex, and a feature that has an occurrence there.
        self._places = self._found.vertices[is_kept]
        self._features = np.repeat(features, lengths_of(self._found.offsets))[is_kept]

    def _counts_in(self, other: Self) -> Array:
        """How often the other graph has each of this one's features."""
        counts = np.zeros(len(self._ids), np.int64)
        _, own, theirs = np.intersect1d(self._ids, other._ids, assume_unique=True, return_indices=True)
        counts[own] = other._counts[theirs]
        return counts

    def listed(self, other: Self, *, with_shared: bool) -> Iterator[tuple[str, int, int, int]]:
        """Each feature's text and size, and its counts in this graph and in the other."""
        columns = self._firsts, self._found.sizes[self._firsts], self._counts, self._counts_in(other)
        for first, size, count, others in zip(*(column.tolist() for column in columns)):
            if with_shared or not others:
                yield self._found.spell(first), size, count, others

    def shades(self, other: Self) -> list[float]:
        """For each vertex: the share of the features at it that the other graph has too."""
        shares = np.minimum(1, self._counts_in(other) / (self._counts if self._counts_copies else 1))
        shared = np.bincount(self._places, shares[self._features], self._vertices)
        in_all = np.bincount(self._places, minlength=self._vertices)
        return (shared / np.maximum(in_all, 1)).tolist()  # type: ignore[no-any-return]
