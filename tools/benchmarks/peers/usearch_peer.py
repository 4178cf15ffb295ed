"""usearch's HNSW on features folded to bits. It is handed its vectors, and nothing is scored again."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from usearch.index import Index

from graphdb.util.parallel import core_count
from tools import common

#: How many results to ask for, and how widely to search. It counts as found if a neighbour is among them.
EFFORTS = [(10, 16), (12, 16), (12, 24), (15, 24), (15, 32), (15, 48), (20, 32), (20, 48), (20, 64), (30, 64)]
EFFORTS += [(30, 96), (30, 128), (50, 192), (100, 384)]


class Built(NamedTuple):
    name: str
    index: Index
    queries: np.ndarray
    seconds: float


class Setting(NamedTuple):
    built: Built
    count: int
    expansion: int

    def __str__(self) -> str:
        return f"usearch, {self.built.name}, {self.count} results, ef {self.expansion}"

    def one_by_one(self) -> None:
        self.built.index.expansion_search = self.expansion
        for query in self.built.queries:
            self.built.index.search(query, self.count, threads=1)

    def at_once(self) -> Any:
        self.built.index.expansion_search = self.expansion
        return self.built.index.search(self.built.queries, self.count, threads=core_count())


def fold(features: list[list[int]], bits: int) -> np.ndarray:
    vectors = np.zeros((len(features), bits), bool)
    for vector, ids in zip(vectors, features):
        vector[np.array(ids, np.int64) % bits] = True
    return np.packbits(vectors, axis=1)


def builds(features: list[list[int]], queries: list[list[int]]) -> Iterator[Built]:
    """Two widths, about 5 and 10 bits a feature; then the wider with more links, and built with less care."""
    narrow = 2 ** round(np.log2(5 * np.mean(list(map(len, features)))))
    for bits, links, care in [
        (narrow, 16, 128),
        (2 * narrow, 16, 128),
        (2 * narrow, 32, 128),
        (2 * narrow, 16, 64),
    ]:
        vectors = fold(features, bits)
        index = Index(ndim=bits, metric="tanimoto", dtype="b1", connectivity=links, expansion_add=care)
        add = partial(index.add, np.arange(len(vectors)), vectors, threads=core_count())
        yield Built(f"{bits} bits, M {links}, ef_add {care}", index, fold(queries, bits), common.seconds(add))
