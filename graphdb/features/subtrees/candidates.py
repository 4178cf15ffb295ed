"""One level of the miner: grow the frequent trees by a leaf, and count the graphs that have each."""

from typing import Any, NamedTuple

import numpy as np

from graphdb.features.hashing import combine, mix
from graphdb.features.subtrees.forests import Forests
from graphdb.features.subtrees.matching import is_subtree, make_matcher, reversed_edge
from graphdb.features.subtrees.patterns import EDGE, LABEL, MOST_VERTICES, PARENT, WAYS
from graphdb.features.tally import position_of
from graphdb.util.arrays import Array
from graphdb.util.jit import helper, kernel


class Level(NamedTuple):
    """Trees of one size."""

    trees: Array  # int32[trees, MOST_VERTICES, 3]
    hashes: Array  # uint64[trees]; ascending in a finished level
    below: Array  # int32[trees, MOST_VERTICES]: the trees of the level before that lack one leaf, then -1
    holders: Array  # bool[trees, graphs]: the graphs that have each tree

    def take(self, rows: Array) -> "Level":
        return Level(*(column[rows] for column in self))


class Leaves(NamedTuple):
    """The ways to add a leaf. Those for a vertex with label l are offsets[l]:offsets[l + 1]."""

    offsets: Array  # int64[labels + 1]
    labels: Array  # int32
    edges: Array  # int32


@helper
def _across(edge: int, side: Any, label_hashes: Array) -> Any:
    return combine(mix(label_hashes[edge // WAYS]) + np.uint64(edge % WAYS), side)


@helper
def tree_hash(tree: Array, without: int, label_hashes: Array, sums: Array) -> Any:
    """uint64, the same for isomorphic trees: the sum, over all vertices, of the tree's hash as rooted there.

    The leaf `without` is left out, unless it is -1. `sums` is uint64[MOST_VERTICES] scratch.
    """
    for u in range(len(tree)):
        sums[u] = mix(label_hashes[tree[u, LABEL]])
    for u in range(len(tree) - 1, 0, -1):
        if u != without:
            sums[tree[u, PARENT]] += _across(tree[u, EDGE], sums[u], label_hashes)
    result = np.uint64(0)
    for u in range(len(tree)):
        if u and tree[u, PARENT] != without:
            above = sums[tree[u, PARENT]] - _across(tree[u, EDGE], sums[u], label_hashes)
            sums[u] += _across(reversed_edge(tree[u, EDGE]), above, label_hashes)
        if u != without:
            result += mix(sums[u])
    return result


@helper
def _find_below(
    tree: Array, source: int, hashes: Array, label_hashes: Array, sums: Array, below: Array
) -> bool:
    """Fill `below`, for a tree that is `source` with a last leaf added. False if the tree is not wanted.

    It is not if one of its subtrees is infrequent, or comes before `source` and so makes it too.
    """
    below[:] = -1
    below[0], count = source, 1
    for leaf in range(len(tree) - 1):
        degree = 1 if leaf else 0
        for u in range(1, len(tree)):
            degree += tree[u, PARENT] == leaf
        if degree == 1:
            smaller = position_of(hashes, tree_hash(tree, leaf, label_hashes, sums))
            if smaller < source:
                return False
            below[count] = smaller
            count += 1
    return True


@kernel
def extensions(
    level: Level, rows: tuple[int, int], size: int, leaves: Leaves, label_hashes: Array
) -> tuple[Array, Array, Array]:
    """The trees, hashes and `below` of the candidates from the trees rows[0]:rows[1], with repeats."""
    most = 0
    for source in range(*rows):
        for label in level.trees[source, :size, LABEL]:
            most += leaves.offsets[label + 1] - leaves.offsets[label]
    trees, hashes = np.zeros((most, MOST_VERTICES, 3), np.int32), np.zeros(most, np.uint64)
    below, sums = np.zeros((most, MOST_VERTICES), np.int32), np.zeros(MOST_VERTICES, np.uint64)
    count = 0
    for source in range(*rows):
        for u in range(size):
            label = level.trees[source, u, LABEL]
            for leaf in range(leaves.offsets[label], leaves.offsets[label + 1]):
                tree = trees[count, : size + 1]
                for cell in range(3 * size):
                    tree[cell // 3, cell % 3] = level.trees[source, cell // 3, cell % 3]
                tree[size, PARENT], tree[size, LABEL], tree[size, EDGE] = (
                    u,
                    leaves.labels[leaf],
                    leaves.edges[leaf],
                )
                if _find_below(tree, source, level.hashes, label_hashes, sums, below[count]):
                    hashes[count] = tree_hash(tree, -1, label_hashes, sums)
                    count += 1
    return trees[:count], hashes[:count], below[:count]


@kernel
def single_hashes(trees: Array, label_hashes: Array) -> Array:
    """uint64[trees]: the hashes of trees of one vertex."""
    hashes, sums = np.zeros(len(trees), np.uint64), np.zeros(MOST_VERTICES, np.uint64)
    for row in range(len(trees)):
        hashes[row] = tree_hash(trees[row, :1], -1, label_hashes, sums)
    return hashes


@kernel
def confirm_holders(
    trees: Array, size: int, forests: Forests, labels: int, needed: int, holders: Array
) -> None:
    """Clear the graphs in bool[trees, graphs] that lack the tree, while `needed` are left."""
    matcher = make_matcher(forests, labels)
    for row in range(len(trees)):
        left = 0
        for possible in holders[row]:
            left += possible
        for graph in range(holders.shape[1]):
            if left >= needed and holders[row, graph]:
                forest = forests.vertices[forests.offsets[graph] : forests.offsets[graph + 1]]
                holders[row, graph] = is_subtree(trees[row, :size], forest, matcher)
                left -= not holders[row, graph]
