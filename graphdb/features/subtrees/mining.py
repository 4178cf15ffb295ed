"""Mine the trees that are frequent in a sample's spanning forests, level by level."""

import contextlib
import logging
import math
from collections.abc import Iterator

import numpy as np

from graphdb.errors import InvalidInputError
from graphdb.features.kind import FeatureSpec
from graphdb.features.subtrees.candidates import Leaves, Level, confirm_holders, extensions, single_hashes
from graphdb.features.subtrees.embedding import forests_of
from graphdb.features.subtrees.forests import Forests
from graphdb.features.subtrees.patterns import (
    EDGE,
    LABEL,
    MOST_VERTICES,
    PARENT,
    WAYS,
    Patterns,
    codes_by_hash,
)
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.labels import Label, label_hashes
from graphdb.messages import call, counted
from graphdb.util.arrays import Array, join_offsets, lengths_of, offsets_of
from graphdb.util.parallel import ordered_map

_CANDIDATES_PER_TASK = 2048


def mine(sample: GraphBatch, spec: FeatureSpec, seed: int) -> Patterns:
    support = spec.options["support"]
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
