"""Put similar graphs side by side, so that a group has few elements beyond those of each of its graphs.

Graphs are compared by their elements folded to bits. They are halved by two-way clustering until hundreds
are left together, and among those each group is grown greedily. Any order gives the same answers.
"""

import numpy as np

from graphdb.compiling.intrinsics import CACHE_LINE, address, common_bits, empty, int64, trailing_zeros, zeros
from graphdb.compiling.jit import allocating, inlined, kernel
from graphdb.util.arrays import Array, Int64Vector, UInt64Matrix

FOLDED_WORDS = 2 * CACHE_LINE // 8
FOLDED_BITS = 64 * FOLDED_WORDS

#: Groups are grown among this many graphs, a *leaf*. The time for a graph grows with it.
LEAF = 512
_ROUNDS = 3
# A bit belongs to one half if this many more of its sampled graphs have it than of the other's.
_SAMPLED, _LEAD = 32, 5


@inlined
def _shared_bits(first: Array, second: Array) -> int:
    one, other = address(first), address(second)
    return common_bits(one, other) + common_bits(one + CACHE_LINE, other + CACHE_LINE)


@allocating
def _telling_bits(folded: Array, left: Array, right: Array, bits: Array) -> None:
    """Set uint64 bits[2, FOLDED_WORDS] to those that are much commoner among the left or the right graphs."""
    lead = zeros(FOLDED_BITS, np.int64)
    for sample in range(2 * _SAMPLED):
        half = right if sample & 1 else left
        for word in range(FOLDED_WORDS):
            own = folded[half[sample // 2 * len(half) // _SAMPLED], word]
            while own:
                lead[64 * word + trailing_zeros(own)] += 1 - 2 * (sample & 1)
                own &= own - np.uint64(1)
    for word in range(FOLDED_WORDS):
        bits[0, word] = bits[1, word] = 0
        for bit in range(64):
            bits[0, word] |= np.uint64(lead[64 * word + bit] >= _LEAD) << np.uint64(bit)
            bits[1, word] |= np.uint64(lead[64 * word + bit] <= -_LEAD) << np.uint64(bit)


@allocating
def _halve(folded: Array, graphs: Array, middle: int) -> None:
    """Reorder int64 `graphs` so that those before `middle` are unlike the others."""
    bits, leanings = empty((2, FOLDED_WORDS), np.uint64), empty(len(graphs), np.int64)
    # The first round goes by two single graphs.
    left, right = graphs[middle // 2 : middle // 2 + 1], graphs[middle + (len(graphs) - middle) // 2 :][:1]
    for _ in range(_ROUNDS):
        _telling_bits(folded, left, right, bits)
        starts = zeros(2 * FOLDED_BITS + 2, np.int64)
        for i in range(len(graphs)):
            own = folded[graphs[i]]
            leaning = FOLDED_BITS + _shared_bits(own, bits[1]) - _shared_bits(own, bits[0])
            leanings[i] = leaning << 32 | graphs[i]
            starts[leaning + 1] += 1
        for leaning in range(1, len(starts)):
            starts[leaning] += starts[leaning - 1]
        for entry in leanings:
            graphs[starts[entry >> 32]] = entry & 0xFFFFFFFF
            starts[entry >> 32] += 1
        left, right = graphs[:middle], graphs[middle:]


@allocating
def _grow_groups(folded: Array, graphs: Array, group_rows: int) -> None:
    """Reorder int64 `graphs` into groups. Each starts with the largest graph left, and takes the nearest."""
    own, sizes = empty((len(graphs), FOLDED_WORDS), np.uint64), empty(len(graphs), np.int64)
    union = empty(FOLDED_WORDS, np.uint64)
    for i in range(len(graphs)):
        for word in range(FOLDED_WORDS):
            own[i, word] = folded[graphs[i], word]
        sizes[i] = _shared_bits(own[i], own[i])
    for place in range(len(graphs)):
        is_first, best = place % group_rows == 0, -1
        for i in range(np.uint64(place), np.uint64(len(graphs))):
            # The bits that it shares with the group, less those that it would add.
            merit = sizes[i] if is_first else 2 * _shared_bits(union, own[i]) - sizes[i]
            best = max(best, FOLDED_BITS + merit << 32 | int64(i))
        best &= 0xFFFFFFFF
        for word in range(FOLDED_WORDS):
            union[word] = own[best, word] if is_first else union[word] | own[best, word]
            own[best, word] = own[place, word]
        graphs[place], graphs[best], sizes[best] = graphs[best], graphs[place], sizes[place]


@kernel
def into_leaves(folded: UInt64Matrix, graphs: Int64Vector) -> None:
    """Reorder some rows of folded[graphs, FOLDED_WORDS], so that each LEAF of them in a row are alike."""
    # The ends of the runs that wait, the nearest on top.
    stops, depth, start = empty(64, np.int64), 1, 0
    stops[0] = len(graphs)
    while depth:
        run = graphs[start : stops[depth - 1]]
        if len(run) > LEAF:
            middle = (len(run) + LEAF - 1) // LEAF // 2 * LEAF
            _halve(folded, run, middle)
            stops[depth], depth = start + middle, depth + 1
        else:
            start, depth = start + len(run), depth - 1


@kernel
def into_groups(folded: UInt64Matrix, graphs: Int64Vector, group_rows: int) -> None:
    """Reorder the graphs of each leaf into groups."""
    for start in range(0, len(graphs), LEAF):
        _grow_groups(folded, graphs[start : start + LEAF], group_rows)


@kernel
def shared_with(folded: UInt64Matrix, graph: int) -> Array:
    """int64[graphs]: the bits that each row shares with one."""
    shared = empty(len(folded), np.int64)
    for other in range(len(folded)):
        shared[other] = _shared_bits(folded[graph], folded[other])
    return shared
