"""The best k hits so far: a heap with the worst on top."""

import numpy as np

from graphdb.util.arrays import Array
from graphdb.util.jit import helper

#: Among equal scores the lower rank wins.
HIT = np.dtype([("score", np.float64), ("rank", np.int64), ("slot", np.int64)])


@helper
def beats(score: float, rank: int, heap: Array, index: int) -> bool:
    hit = heap[index]
    return score > hit["score"] or (score == hit["score"] and rank < hit["rank"])  # type: ignore[no-any-return]


@helper
def _put(heap: Array, index: int, score: float, rank: int, slot: int) -> None:
    hit = heap[index]
    hit["score"], hit["rank"], hit["slot"] = score, rank, slot


@helper
def push(heap: Array, size: int, score: float, rank: int, slot: int) -> None:
    """Add a hit to heap[:size], which has room for it."""
    index = size
    while index and not beats(score, rank, heap, (index - 1) // 2):
        heap[index] = heap[(index - 1) // 2]
        index = (index - 1) // 2
    _put(heap, index, score, rank, slot)


@helper
def replace_worst(heap: Array, size: int, score: float, rank: int, slot: int) -> None:
    """Drop the top of heap[:size] and add a hit."""
    index = 0
    while 2 * index + 1 < size:
        worse = 2 * index + 1
        if worse + 1 < size and beats(heap[worse]["score"], heap[worse]["rank"], heap, worse + 1):
            worse += 1
        if not beats(score, rank, heap, worse):
            break
        heap[index] = heap[worse]
        index = worse
    _put(heap, index, score, rank, slot)


@helper
def sort_best_first(heap: Array, size: int) -> None:
    for last in range(size - 1, 0, -1):
        score, rank, slot = heap[last]["score"], heap[last]["rank"], heap[last]["slot"]
        heap[last] = heap[0]
        replace_worst(heap, last, score, rank, slot)
