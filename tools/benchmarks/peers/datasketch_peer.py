"""datasketch's MinHashLSH as a top-k search, made as fast as we know how. It is handed its features."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from datasketch import MinHash, MinHashLSH

from tools.benchmarks.peers.scipy_peer import Scorer

NUM_HASHES = 128
Features = Sequence[Any]  # uint32 arrays


def sketch(features: Features) -> list[MinHash]:
    """The ids are hashes already, so no time goes into hashing them again."""
    return MinHash.bulk((ids.tolist() for ids in features), num_perm=NUM_HASHES, hashfunc=int)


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

    def __init__(self, scorer: Scorer, sketches: Sequence[MinHash]) -> None:
        self.k, self.score = scorer.k, scorer.best_of
        self.signatures = np.array([minhash.hashvalues for minhash in sketches])
        self._blank = MinHash(NUM_HASHES, hashfunc=int)

    def _sketch(self, ids: Any) -> MinHash:
        minhash = self._blank.copy()
        minhash.update_batch(ids.tolist())
        return minhash

    def with_scipy(self, index: MinHashLSH, ids: Any) -> list[float]:
        """Score every candidate. One sparse product is many times faster than Python's sets."""
        return self.score(np.array(index.query(self._sketch(ids)), int), ids)

    def with_screen(self, index: MinHashLSH, ids: Any) -> list[float]:
        """graphdb's own trick, in numpy: score only the candidates with the best signatures."""
        minhash = self._sketch(ids)
        keys = np.array(index.query(minhash), int)
        if len(keys) > 10 * self.k:
            matches = (self.signatures[keys] == minhash.hashvalues).sum(axis=1, dtype=np.uint8)
            keys = keys[np.argpartition(matches, -10 * self.k)[-10 * self.k :]]
        return self.score(keys, ids)


Method = Callable[[MinHashLSH, Any], list[float]]


def tune(
    searcher: Searcher, sketches: Sequence[MinHash], queries: Features, agreement: Any, recall: float
) -> Iterator[tuple[Method, MinHashLSH]]:
    """For each way to rank, the fastest index that reaches the recall.

    It is tuned on the test queries themselves, which can only help it.
    """
    shapes = [(_fewest_bands(agreement, rows, recall), rows) for rows in range(1, 7)]
    # One band row makes most graphs candidates, so it is tried only if nothing else reaches the recall.
    shapes = [shape for shape in shapes[1:] if shape[0]] or shapes[:1]
    indexes = [build(sketches, bands, rows) for bands, rows in shapes if bands]

    def trial(method: Method, index: MinHashLSH) -> float:
        start = time.perf_counter()
        for ids in queries[:30]:
            method(index, ids)
        return time.perf_counter() - start

    for method in (searcher.with_scipy, searcher.with_screen):
        yield method, min(indexes, key=lambda index: trial(method, index))
