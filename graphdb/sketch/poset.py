"""The min-hashes of a graph's subtree patterns, without finding all of them.

These are Algorithms 1 and 2 of Welke, Horváth and Wrobel, *Min-Hashing for Probabilistic Frequent
Subtree Feature Spaces*. Each hash function orders the patterns, and its min-hash is that of the
first pattern that the graph has. The result equals the min-hashes of the full embedding.
"""

from typing import NamedTuple

import numpy as np

from graphdb.compiling.jit import helper, kernel
from graphdb.features.multisets import Multisets
from graphdb.features.subtrees.forests import Forests
from graphdb.features.subtrees.matching import is_subtree, make_matcher
from graphdb.features.subtrees.patterns import Patterns
from graphdb.sketch.minhash import EMPTY, min_hashes, shorten
from graphdb.util.arrays import (
    Array,
    Int32Matrix,
    Int32Tensor,
    Int32Vector,
    Int64Vector,
    UInt32Vector,
    offsets_of,
)

_UNKNOWN, _PRESENT, _ABSENT = 0, 1, -1


class Sequences(NamedTuple):
    """For each hash function, the patterns that can come first under it, in its order."""

    offsets: Int64Vector  # [hashes + 1]
    patterns: Int32Vector
    values: UInt32Vector  # the hash of each


class _Poset(NamedTuple):
    below: Int32Matrix  # as in Patterns
    above_offsets: Int64Vector
    above: Int32Vector


def evaluation_sequences(patterns: Patterns, permutations: Array) -> Sequences:
    """Order the patterns under each hash function. `permutations` is the database's uint32[2, hashes]."""
    count, poset = len(patterns.ids), _Poset(patterns.below, *patterns.above)
    singles = Multisets(np.arange(count + 1), patterns.ids, np.empty(0, np.uint32))
    kept, values = [], []
    for permutation in permutations.T:
        hashes = min_hashes(singles, permutation.reshape(2, 1).copy())[0].ravel()
        kept.append(_shrink(hashes.argsort(), poset))
        values.append(hashes[kept[-1]])
    return Sequences(offsets_of(list(map(len, kept))), np.concatenate(kept), np.concatenate(values))


@helper
def _mark(poset: _Poset, pattern: int, verdict: int, state: Array, stack: Array) -> None:
    """Give the verdict to a pattern, and to its subtrees if it is present or else its supertrees."""
    state[pattern], stack[0], waiting = verdict, pattern, 1
    while waiting:
        waiting -= 1
        pattern = stack[waiting]
        above = poset.above[poset.above_offsets[pattern] : poset.above_offsets[pattern + 1]]
        implied = poset.below[pattern] if verdict == _PRESENT else above
        for other in implied:
            if other >= 0 and state[other] == _UNKNOWN:
                state[other], stack[waiting] = verdict, other
                waiting += 1


@kernel
def _shrink(permutation: Int64Vector, poset: _Poset) -> Array:
    """Algorithm 1. A pattern that follows one of its subtrees can never be the first that a graph has."""
    count = len(permutation)
    state, stack, sequence = np.zeros(count, np.int8), np.empty(count, np.int32), np.empty(count, np.int32)
    length = 0
    for pattern in permutation:
        if state[pattern] == _UNKNOWN:
            _mark(poset, pattern, _ABSENT, state, stack)
            sequence[length] = pattern
            length += 1
    return sequence[:length]


class Signatures(NamedTuple):
    full: Array  # uint32[graphs, hashes]
    short: Array  # uint8[graphs, hashes]
    has_any: Array  # int64[graphs]: 1 if the graph has a pattern, else 0
    tests: Array  # int64[patterns]: how often each was tested


def signatures(forests: Forests, patterns: Patterns, sequences: Sequences) -> Signatures:
    poset = _Poset(patterns.below, *patterns.above)
    return _sketch(forests, patterns.trees, patterns.sizes, len(patterns.vocabulary), poset, sequences)


@kernel
def _sketch(
    forests: Forests, trees: Int32Tensor, sizes: Int32Vector, labels: int, poset: _Poset, sequences: Sequences
) -> Signatures:
    """Algorithm 2. The sequences advance in step, and each test's verdict spreads through the poset."""
    shape = len(forests.offsets) - 1, len(sequences.offsets) - 1
    result = Signatures(
        np.empty(shape, np.uint32),
        np.empty(shape, np.uint8),
        np.zeros(shape[0], np.int64),
        np.zeros(len(sizes), np.int64),
    )
    state, stack = np.zeros(len(sizes), np.int8), np.empty(len(sizes), np.int32)
    matcher, unfinished = make_matcher(forests, labels), np.zeros(shape[1], np.int64)
    for graph in range(shape[0]):
        forest = forests.vertices[forests.offsets[graph] : forests.offsets[graph + 1]]
        state[:] = _UNKNOWN
        for j in range(shape[1]):
            unfinished[j], result.full[graph, j] = j, EMPTY
        i, count = 0, shape[1]
        while count:
            waiting, count = unfinished[:count], 0
            for j in waiting:
                entry = sequences.offsets[j] + i
                pattern = sequences.patterns[entry]
                if state[pattern] == _UNKNOWN:
                    result.tests[pattern] += 1
                    present = is_subtree(trees[pattern, : sizes[pattern]], forest, matcher)
                    _mark(poset, pattern, _PRESENT if present else _ABSENT, state, stack)
                if state[pattern] == _PRESENT:
                    result.full[graph, j], result.has_any[graph] = sequences.values[entry], 1
                elif entry + 1 < sequences.offsets[j + 1]:
                    unfinished[count] = j
                    count += 1
            i += 1
        for j in range(shape[1]):
            result.short[graph, j] = shorten(result.full[graph, j])
    return result
