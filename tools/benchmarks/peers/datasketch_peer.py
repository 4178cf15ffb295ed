"""datasketch's MinHashLSH as a top-k search, made as fast as we know how. It is handed its features."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from datasketch import MinHash, MinHashLSH
from scipy.sparse import csr_array

NUM_HASHES = 128
Features = Sequence[list[int]]


def sketch(features: Features) -> list[MinHash]:
    """The ids are hashes already, so no time goes into hashing them again."""
    return MinHash.bulk(features, num_perm=NUM_HASHES, hashfunc=int)


def build(sketches: Sequence[MinHash], bands: int, rows: int) -> MinHashLSH:
    index = MinHashLSH(num_perm=NUM_HASHES, params=(bands, rows))
    with index.insertion_session() as session:
        for key, minhash in enumerate(sketches):
            session.insert(key, minhash, check_duplication=False)
    return index


def _fewest_bands(agreement: Any, rows: int, recall: float) -> int | None:
    """The fewest bands that reach the recall, from bool[true neighbours, hashes] signature matches."""
    most = NUM_HASHES // rows
    collides = agreement[:, : most * rows].reshape(-1, most, rows).all(axis=2)
    reached = np.logical_or.accumulate(collides, axis=1).mean(axis=0) >= recall
    return max(2, int(reached.argmax()) + 1) if reached.any() else None


class Searcher:
    """MinHashLSH returns unranked candidates. Each method here ranks them and gives the best k scores."""

    def __init__(self, features: Features, sketches: Sequence[MinHash], k: int) -> None:
        self.k = k
        self.signatures = np.array([minhash.hashvalues for minhash in sketches])
        self._blank = MinHash(NUM_HASHES, hashfunc=int)
        self._sizes = np.array([len(ids) for ids in features])
        ids, columns = np.unique(np.concatenate(features), return_inverse=True)
        self._ids = ids
        starts = np.append(0, self._sizes.cumsum()).astype(np.int32)
        self._matrix = csr_array((np.ones(len(columns), np.int16), columns.astype(np.int32), starts))
        self._inverted = self._matrix.T.tocsr()
        self._query_vector = np.zeros(len(ids), np.int16)

    def _sketch(self, ids: list[int]) -> MinHash:
        minhash = self._blank.copy()
        minhash.update_batch(ids)
        return minhash

    def with_scipy(self, index: MinHashLSH, ids: list[int]) -> list[float]:
        """Score every candidate. One sparse product is many times faster than Python's sets."""
        return self.score(np.array(index.query(self._sketch(ids)), int), ids)

    def with_screen(self, index: MinHashLSH, ids: list[int]) -> list[float]:
        """graphdb's own trick, in numpy: score only the candidates with the best signatures."""
        minhash = self._sketch(ids)
        keys = np.array(index.query(minhash), int)
        if len(keys) > 10 * self.k:
            matches = (self.signatures[keys] == minhash.hashvalues).sum(axis=1, dtype=np.uint8)
            keys = keys[np.argpartition(matches, -10 * self.k)[-10 * self.k :]]
        return self.score(keys, ids)

    def exact(self, ids: list[int]) -> list[float]:
        """No index but the transposed matrix, so that the product reads only the query's features."""
        columns = self._columns(ids)
        both = np.ones(len(columns), np.int16) @ self._inverted[columns]
        scores = both / (len(ids) + self._sizes - both)
        return sorted(np.partition(scores, -self.k)[-self.k :].tolist(), reverse=True)

    def _columns(self, ids: list[int]) -> Any:
        columns = np.searchsorted(self._ids, ids).clip(max=len(self._ids) - 1)
        return columns[self._ids[columns] == ids]

    def score(self, keys: Any, ids: list[int]) -> list[float]:
        columns = self._columns(ids)
        self._query_vector[columns] = 1
        both = self._matrix[keys] @ self._query_vector
        self._query_vector[columns] = 0
        return list(np.sort(both / (len(ids) + self._sizes[keys] - both))[::-1][: self.k].tolist())


Method = Callable[[MinHashLSH, list[int]], list[float]]


def tune(
    searcher: Searcher, sketches: Sequence[MinHash], queries: Features, agreement: Any, recall: float
) -> Iterator[tuple[Method, MinHashLSH]]:
    """For each way to rank, the fastest index that reaches the recall.

    It is tuned on the test queries themselves, which can only help it.
    """
    shapes = [(_fewest_bands(agreement, rows, recall), rows) for rows in range(2, 7)]
    indexes = [build(sketches, bands, rows) for bands, rows in shapes if bands]

    def trial(method: Method, index: MinHashLSH) -> float:
        start = time.perf_counter()
        for ids in queries[:50]:
            method(index, ids)
        return time.perf_counter() - start

    for method in (searcher.with_scipy, searcher.with_screen):
        yield method, min(indexes, key=lambda index: trial(method, index))
