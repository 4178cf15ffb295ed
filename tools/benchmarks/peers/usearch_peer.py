"""usearch's HNSW on elements folded to bits: its bare look-up, and a whole search as a user would need it."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from usearch.index import Index

from graphdb.util.parallel import core_count
from tools import common

#: How many results to ask for, and how widely to search. It counts as found if a neighbour is among them.
EFFORTS = [(10, 16), (12, 16), (12, 24), (15, 24), (15, 32), (15, 48), (20, 32), (20, 48), (20, 64), (30, 64)]
EFFORTS += [
    (30, 96),
    (50, 96),
    (30, 128),
    (50, 192),
    (100, 192),
    (100, 384),
    (200, 384),
    (200, 768),
    (400, 1536),
]


class Shape(NamedTuple):
    bits: int
    links: int
    care: int

    def __str__(self) -> str:
        return f"{self.bits} bits, M {self.links}, ef_add {self.care}"

    def build(self, vectors: np.ndarray) -> Index:
        index = Index(
            ndim=self.bits, metric="tanimoto", dtype="b1", connectivity=self.links, expansion_add=self.care
        )
        index.add(np.arange(len(vectors)), vectors, threads=core_count())
        return index


class Built(NamedTuple):
    shape: Shape
    index: Index
    vectors: np.ndarray
    queries: np.ndarray
    seconds: float


class Setting(NamedTuple):
    built: Built
    count: int
    expansion: int

    def __str__(self) -> str:
        return f"usearch, {self.built.shape}, {self.count} results, ef {self.expansion}"

    def one_by_one(self) -> None:
        self.built.index.expansion_search = self.expansion
        for query in self.built.queries:
            self.built.index.search(query, self.count, threads=1)

    def at_once(self) -> Any:
        self.built.index.expansion_search = self.expansion
        return self.built.index.search(self.built.queries, self.count, threads=core_count())

    def from_graphs(
        self, graphs: Sequence[Any], elements_of: Callable[[Any], Any], rank: Callable[[Any, Any], Any]
    ) -> None:
        """Graph in and exact scores out: the features, the look-up, and scoring what it gives."""
        self.built.index.expansion_search = self.expansion
        for graph in graphs:
            elements = elements_of(graph)
            found = self.built.index.search(fold(elements, self.built.shape.bits), self.count, threads=1)
            rank(found.keys.view(np.int64), elements)


def fold(elements: Any, bits: int) -> np.ndarray:
    vector = np.zeros(bits, bool)
    vector[elements & (bits - 1)] = True
    return np.packbits(vector)


def builds(stored: Sequence[Any], queries: Sequence[Any]) -> Iterator[Built]:
    """Two widths, about 5 and 10 bits an element; then the wider with more links, and both with less care."""
    narrow = 2 ** round(np.log2(5 * np.mean(list(map(len, stored)))))
    for bits, settings in [(narrow, [(16, 128), (16, 64)]), (2 * narrow, [(16, 128), (32, 128), (16, 64)])]:
        vectors, asked = (
            np.array([fold(elements, bits) for elements in graphs]) for graphs in (stored, queries)
        )
        for links, care in settings:
            shape, indexes = Shape(bits, links, care), []
            seconds = common.seconds(lambda: indexes.append(shape.build(vectors)))  # noqa: B023
            yield Built(shape, indexes[0], vectors, asked, seconds)
