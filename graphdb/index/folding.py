"""Features folded to a few hundred bits, which bound a score without ever underrating it.

An exact search must go through every graph that is in no inverted index. These bits rule out nearly
all of them for a seventh of the bytes. They are worked out in memory when a search first needs them.
"""

import numpy as np

from graphdb.features.multisets import Multisets
from graphdb.util.arrays import Array
from graphdb.util.intrinsics import count_ones
from graphdb.util.jit import helper, kernel

_GOLDEN = np.uint64(0x9E3779B9)
_LOW_HALF = np.uint64(0xFFFFFFFF)
# Further copies of a feature would only fill the bits. Leaving them out keeps the bound true.
_MOST_COPIES = 64


@helper
def fold(ids: Array, counts: Array, words: Array) -> None:
    """Set a bit in the zeroed uint64 `words` for each copy of each feature."""
    for i in range(len(ids)):
        for copy in range(min(counts[i], _MOST_COPIES) if len(counts) else 1):
            spread = np.uint64(ids[i]) + np.uint64(copy) * _GOLDEN & _LOW_HALF
            bit = spread * np.uint64(64 * len(words)) >> np.uint64(32)
            words[bit >> np.uint64(6)] |= np.uint64(1) << (bit & np.uint64(63))


@kernel
def fold_all(features: Multisets, words: int) -> Array:
    """uint64[graphs, words]"""
    folded = np.zeros((len(features.offsets) - 1, words), np.uint64)
    for graph in range(len(folded)):
        start, stop = features.offsets[graph], features.offsets[graph + 1]
        fold(features.ids[start:stop], features.counts[start:stop], folded[graph])
    return folded


@helper
def most_overlap(first: Array, first_total: int, second: Array, second_total: int) -> int:
    """Each bit that only one side has stands for a copy that the other lacks."""
    only_first = only_second = 0
    for i in range(len(first)):
        only_first += count_ones(first[i] & ~second[i])
        only_second += count_ones(second[i] & ~first[i])
    return min(first_total - only_first, second_total - only_second)
