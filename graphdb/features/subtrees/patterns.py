"""A frozen set of tree patterns, with the partial order "is a subtree of".

A pattern is int32[MOST_VERTICES, 3]: for each vertex its PARENT (an earlier vertex), its LABEL (a
position in the vocabulary) and the EDGE from its parent. An edge is WAYS × its label, plus its way.
"""

from __future__ import annotations

import functools
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from graphdb.graphs.graph import Graph
from graphdb.graphs.labels import Label, label_hashes
from graphdb.util.arrays import Array, offsets_of

MOST_VERTICES = 10
PARENT, LABEL, EDGE = range(3)
#: An edge has no direction, points down to the child, or points up to the parent.
PLAIN, DOWN, UP = range(3)
WAYS = 3

_ROW = np.dtype(
    [
        ("id", "<u4"),
        ("support", "<f4"),
        ("size", "<i4"),
        ("tree", "<i4", (MOST_VERTICES, 3)),
        ("below", "<i4", MOST_VERTICES),
    ]
)


@dataclass(frozen=True, eq=False)
class Patterns:
    """Smaller patterns come first."""

    vocabulary: list[Label]
    ids: Array  # uint32[patterns], all distinct: the feature ids
    supports: Array  # float32[patterns]: the share of the sample that has each
    sizes: Array  # int32[patterns]: the number of vertices
    trees: Array  # int32[patterns, MOST_VERTICES, 3]
    below: Array  # int32[patterns, MOST_VERTICES]: the patterns that lack one leaf of each, then -1

    def stored(self) -> list[Any]:
        table = np.empty(len(self.ids), _ROW)
        for name, column in zip(
            _ROW.names or (), (self.ids, self.supports, self.sizes, self.trees, self.below)
        ):
            table[name] = column
        return [self.vocabulary, zlib.compress(table.tobytes())]

    @classmethod
    def from_stored(cls, stored: list[Any]) -> Patterns:
        table = np.frombuffer(zlib.decompress(stored[1]), _ROW)
        return cls(stored[0], *(table[name].copy() for name in _ROW.names or ()))

    @functools.cached_property
    def above(self) -> tuple[Array, Array]:
        """The patterns that have one leaf more than each: int64[patterns + 1] offsets and int32 patterns."""
        larger, _ = np.nonzero(self.below >= 0)
        smaller = self.below[self.below >= 0]
        offsets = offsets_of(np.bincount(smaller, minlength=len(self.ids)))
        return offsets, larger[smaller.argsort(kind="stable")].astype(np.int32)

    @functools.cached_property
    def codes(self) -> dict[int, int]:
        return codes_by_hash(self.vocabulary)

    def graph(self, pattern: int) -> Graph:
        rows = self.trees[pattern, : self.sizes[pattern]].tolist()
        edges, directed = [], False
        for child, (parent, _, edge) in enumerate(rows[1:], 1):
            label, way = divmod(edge, WAYS)
            edges.append((*((child, parent) if way == UP else (parent, child)), self.vocabulary[label]))
            directed = way != PLAIN
        attrs = {"id": int(self.ids[pattern]), "support": float(str(self.supports[pattern]))}
        return Graph([self.vocabulary[label] for _, label, _ in rows], edges, directed=directed, attrs=attrs)


def codes_by_hash(vocabulary: list[Label]) -> dict[int, int]:
    return {label_hash: code for code, label_hash in enumerate(label_hashes(vocabulary).tolist())}
