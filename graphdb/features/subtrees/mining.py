"""Mine the trees that are frequent in a sample's spanning forests.

Each level grows the frequent trees by a leaf, and counts the graphs that have each.
"""

import contextlib
import logging
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.jit import helper, kernel
from graphdb.errors import InvalidInputError
from graphdb.features.hashing import combine, mix
from graphdb.features.kind import FeatureSpec
from graphdb.features.subtrees.forests import Forests
from graphdb.features.subtrees.matching import forests_of, is_subtree, make_matcher, reversed_edge
from graphdb.features.subtrees.patterns import (
    EDGE,
    LABEL,
    MOST_VERTICES,
    PARENT,
    WAYS,
    Patterns,
    codes_by_hash,
)
from graphdb.features.tally import position_of
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.labels import Label, label_hashes
from graphdb.messages import call, counted
from graphdb.util.arrays import (
    Array,
    BoolMatrix,
    Int32Matrix,
    Int32Tensor,
    Int32Vector,
    Int64Vector,
    UInt64Vector,
    join_offsets,
    lengths_of,
    offsets_of,
)
from graphdb.util.parallel import ordered_map

_CANDIDATES_PER_TASK = 2048
_MOST_SAMPLED_VERTICES = 20_000


class Level(NamedTuple):
    """Trees of one size."""

    trees: Int32Tensor  # [trees, MOST_VERTICES, 3]
    hashes: UInt64Vector  # [trees]; ascending in a finished level
    below: Int32Matrix  # [trees, MOST_VERTICES]: the trees of the level before that lack one leaf, then -1
    holders: BoolMatrix  # [trees, graphs]: the graphs that have each tree

    def take(self, rows: Array) -> "Level":
        return Level(*(column[rows] for column in self))


class Leaves(NamedTuple):
    """The ways to add a leaf. Those for a vertex with label l are offsets[l]:offsets[l + 1]."""

    offsets: Int64Vector  # [labels + 1]
    labels: Int32Vector
    edges: Int32Vector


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
    level: Level, rows: tuple[int, int], size: int, leaves: Leaves, label_hashes: UInt64Vector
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
def single_hashes(trees: Int32Tensor, label_hashes: UInt64Vector) -> Array:
    """uint64[trees]: the hashes of trees of one vertex."""
    hashes, sums = np.zeros(len(trees), np.uint64), np.zeros(MOST_VERTICES, np.uint64)
    for row in range(len(trees)):
        hashes[row] = tree_hash(trees[row, :1], -1, label_hashes, sums)
    return hashes


@kernel
def confirm_holders(
    trees: Int32Tensor, size: int, forests: Forests, labels: int, needed: int, holders: BoolMatrix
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


def mine(sample: GraphBatch, spec: FeatureSpec, seed: int) -> Patterns:
    support = spec.options["support"]
    # One vast graph would take longer than all the others together.
    is_small = lengths_of(sample._arrays.node_offsets) <= _MOST_SAMPLED_VERTICES
    if support * is_small.sum() > 1:
        sample = batch.take(sample, np.flatnonzero(is_small))
    # Rounded first, because 0.1 × 30 is a little over 3.
    needed = math.ceil(round(support * len(sample), 9))
    if needed < 2:
        raise InvalidInputError(
            f"subtree patterns are mined from a sample, and one of {counted(len(sample), 'graph')} is too "
            f"small for support={support}",
            remedy=(
                f"start with a load of at least {int(round(1 / support, 9)) + 1:,} "
                "graphs, give such a sample to " + call("train") + ", or raise support"
            ),
        )
    logging.getLogger("graphdb").info("mining subtree patterns from %s", counted(len(sample), "graph"))
    miner = _Miner(sample, spec, seed, needed)
    levels = list(miner.levels())
    if not levels:
        raise InvalidInputError(
            f"no vertex label is in {needed:,} of the sample's {len(sample):,} graphs, so there are no "
            "frequent subtrees",
            remedy="lower support, or use labels that graphs share rather than names",
        )
    return _frozen(levels, miner.vocabulary)


class _Miner:
    def __init__(self, sample: GraphBatch, spec: FeatureSpec, seed: int, needed: int) -> None:
        sample = batch.concatenate([sample])
        # Labels that compare equal, such as 1 and "1", become one.
        self.vocabulary = [sample._vocabulary[code] for code in codes_by_hash(sample._vocabulary).values()]
        self._label_hashes = label_hashes(self.vocabulary)
        parts = list(forests_of(batch.hashed(sample), codes_by_hash(self.vocabulary), spec, seed))
        self._forests = Forests(
            join_offsets([part.offsets for part in parts]), np.concatenate([part.vertices for part in parts])
        )
        self._spec, self._needed, self._graphs = spec, needed, len(sample)
        self._found = 0

    def levels(self) -> Iterator[Level]:
        level = self._single_vertices()
        steps = self._common_steps()
        for size in range(1, self._spec.size + 1):
            if not len(level.hashes):
                return
            yield level
            if size == 2:
                steps = _both_ways(
                    level.trees[:, 0, LABEL], level.trees[:, 1, EDGE], level.trees[:, 1, LABEL]
                )
            if size < self._spec.size:
                level = self._next_level(level, size, _leaves(steps, len(self.vocabulary)))

    def _single_vertices(self) -> Level:
        owners = np.repeat(np.arange(self._graphs), lengths_of(self._forests.offsets))
        labels, graphs = np.divmod(
            np.unique(self._forests.vertices[:, LABEL].astype(np.int64) * self._graphs + owners), self._graphs
        )
        frequent = np.flatnonzero(np.bincount(labels) >= self._needed)
        self._admit(len(frequent), 1)
        trees = np.zeros((len(frequent), MOST_VERTICES, 3), np.int32)
        trees[:, 0, LABEL] = frequent
        holders, kept = np.zeros((len(frequent), self._graphs), bool), np.isin(labels, frequent)
        holders[np.searchsorted(frequent, labels[kept]), graphs[kept]] = True
        below = np.full((len(frequent), MOST_VERTICES), -1, np.int32)
        return _sorted(Level(trees, single_hashes(trees, self._label_hashes), below, holders))

    def _common_steps(self) -> Array:
        """int64[steps, 3]: the (label, edge, label) that occur often enough to be frequent."""
        offsets, vertices = self._forests
        children = np.flatnonzero(vertices[:, PARENT] >= 0)
        parents = vertices[children, PARENT] + np.repeat(offsets[:-1], lengths_of(offsets))[children]
        steps = _both_ways(vertices[parents, LABEL], vertices[children, EDGE], vertices[children, LABEL])
        shape = (len(self.vocabulary), WAYS * len(self.vocabulary), len(self.vocabulary))
        keys, counts = np.unique(np.ravel_multi_index(tuple(steps.T), shape), return_counts=True)
        return np.stack(np.unravel_index(keys[counts >= self._needed], shape), axis=1)

    def _next_level(self, level: Level, size: int, leaves: Leaves) -> Level:
        count = len(level.hashes)
        per_task = max(
            1, _CANDIDATES_PER_TASK // (size * int(lengths_of(leaves.offsets).max(initial=1) or 1))
        )

        def grow(start: int) -> Level:
            rows = start, min(start + per_task, count)
            trees, hashes, below = extensions(level, rows, size, leaves, self._label_hashes)
            _, first = np.unique(hashes, return_index=True)
            trees, below = trees[first], below[first]
            # A graph can have a tree only if it has all of its subtrees.
            holders = level.holders[below[:, 0]]
            for column in below.T[1 : size + 1]:
                holders[column >= 0] &= level.holders[column[column >= 0]]
            confirm_holders(trees, size + 1, self._forests, len(self.vocabulary), self._needed, holders)
            return Level(trees, hashes[first], below, holders).take(holders.sum(axis=1) >= self._needed)

        parts = []
        with contextlib.closing(ordered_map(grow, range(0, count, per_task))) as grown:
            for part in grown:
                self._admit(len(part.hashes), size + 1)
                parts.append(part)
        return _sorted(Level(*map(np.concatenate, zip(*parts))))

    def _admit(self, trees: int, size: int) -> None:
        self._found += trees
        options = self._spec.options
        if self._found > options["max_patterns"]:
            smaller = f", allow only subtrees:{size - 1}" if size > 1 else ""
            raise InvalidInputError(
                f"support={options['support']} gives over {options['max_patterns']:,} subtree patterns in "
                f"the sample of {self._graphs:,} graphs",
                remedy=f"raise support{smaller}, or raise max_patterns",
            )


def _sorted(level: Level) -> Level:
    return level.take(level.hashes.argsort())


def _both_ways(first: Array, edges: Array, second: Array) -> Array:
    ways = edges % WAYS
    back = edges - ways + -ways % WAYS
    return np.concatenate([np.stack([first, edges, second], axis=1), np.stack([second, back, first], axis=1)])


def _leaves(steps: Array, labels: int) -> Leaves:
    first, edges, second = np.unique(steps, axis=0).T
    return Leaves(
        offsets_of(np.bincount(first, minlength=labels)), second.astype(np.int32), edges.astype(np.int32)
    )


def _frozen(levels: list[Level], vocabulary: list[Label]) -> Patterns:
    """The levels end to end, with a vocabulary of just the labels in use."""
    counts = [len(level.hashes) for level in levels]
    starts = [0, *offsets_of(counts).tolist()]
    below = [np.where(level.below < 0, -1, level.below + start) for level, start in zip(levels, starts)]
    trees = np.concatenate([level.trees for level in levels])
    used = np.union1d(trees[:, :, LABEL], trees[:, :, EDGE] // WAYS)
    trees[:, :, LABEL] = np.searchsorted(used, trees[:, :, LABEL])
    trees[:, :, EDGE] = WAYS * np.searchsorted(used, trees[:, :, EDGE] // WAYS) + trees[:, :, EDGE] % WAYS
    return Patterns(
        [vocabulary[code] for code in used],
        _distinct_ids(np.concatenate([level.hashes for level in levels])),
        np.concatenate([level.holders.mean(axis=1, dtype=np.float64) for level in levels]).astype(np.float32),
        np.repeat(np.arange(1, len(levels) + 1, dtype=np.int32), counts),
        trees,
        np.concatenate(below).astype(np.int32),
    )


def _distinct_ids(hashes: Array) -> Array:
    """uint32: the top half of each hash, or the next number that no earlier pattern has."""
    ids: dict[int, None] = {}
    for id_ in (hashes >> np.uint64(32)).tolist():
        while id_ in ids:
            id_ = (id_ + 1) % 2**32
        ids[id_] = None
    return np.array(list(ids), np.uint32)
