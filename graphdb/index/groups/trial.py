"""Choose the size of a part's groups, by reckoning what a few of its own graphs would cost as queries.

Large groups take the least room and are counted soonest. But where graphs have few near neighbours, a group
says little about its graphs, and a search would have to score most of them. No answer depends on the choice.
"""

from itertools import starmap
from typing import NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import zeros
from graphdb.compiling.jit import kernel
from graphdb.index.groups.cells import ElementCells
from graphdb.index.groups.grouping import LEAF, into_groups, into_leaves, shared_with
from graphdb.index.groups.part_format import MOST_HEAD_WORDS
from graphdb.util.arrays import Array, Int32Vector, Int64Vector, UInt64Matrix, lengths_of, select_ragged

_SHORT_HEAD = MOST_HEAD_WORDS // 2
#: A *shape* is the graphs of a group and the words of a head. Those that take the least room come first.
#: Only graphs of many elements gain from a long head.
_SHAPES_FOR_SMALL = (8, _SHORT_HEAD), (4, _SHORT_HEAD), (1, _SHORT_HEAD)
_SHAPES_FOR_LARGE = (8, _SHORT_HEAD), (4, MOST_HEAD_WORDS), (1, _SHORT_HEAD)
_MANY_ELEMENTS = 192
#: The first shape is taken whose searches take at most this many times as long as those of the fastest.
_WORTH_THE_ROOM = 1.3
_QUERIES, _ODD_QUERIES, _HITS = 16, 2, 10
_SAMPLED_LEAVES, _LEAST_STRIDE, _SAMPLED_FOR_THE_HEAD = 4, 8, 1024
#: A query's hits are looked for among this many graphs whose folded bits are most like its own.
_LIKELY_HITS = 48
# Nanoseconds: for the rest of a search; to count a group, once and for each element; to look at a head;
# and to score a graph, for each element.
_SEARCH, _GROUP, _GROUP_ELEMENT, _HEAD, _SCORED_ELEMENT = 50_000, 0.4, 0.012, 35.0, 3.5


class Grouping(NamedTuple):
    """The free choices that a part is built by."""

    group_rows: int
    head_words: int
    #: int64: the indexed graphs group after group, by their places among all the graphs of the blocks.
    order: Array


def choose_grouping(cells: ElementCells, folded: Array, graphs: Array) -> Grouping:
    """For the graphs at these int64 places, which it reorders."""
    shapes = _SHAPES_FOR_LARGE if len(cells.of_elements) > _MANY_ELEMENTS * len(graphs) else _SHAPES_FOR_SMALL
    shape = shapes[0]
    if len(graphs) > _HITS:
        into_leaves(folded, graphs)
        times = list(starmap(_Trial(cells, folded, graphs).time, shapes))
        shape = next(one for one, time in zip(shapes, times) if time <= _WORTH_THE_ROOM * min(times))
    if shape[0] > 1:
        into_groups(folded, graphs, shape[0])
    return Grouping(*shape, graphs)


class _Trial:
    def __init__(self, cells: ElementCells, folded: Array, graphs: Array) -> None:
        self._cells = cells
        self._folded = folded
        self._graphs = graphs
        self._sizes = lengths_of(cells.offsets)
        self._bits = np.bitwise_count(folded).sum(axis=1, dtype=np.int32)
        stride = max(_LEAST_STRIDE, len(graphs) // (LEAF * _SAMPLED_LEAVES))
        self._sample = graphs[np.arange(len(graphs)) // LEAF % stride == 0]
        queries = graphs[(2 * np.arange(_QUERIES) + 1) * len(graphs) // (2 * _QUERIES)]
        self._query_sizes = self._sizes[queries]

        # Each cell of a query gets a row, with a 1 for the queries that have it. Other cells share row 0.
        asked, rows = np.unique(self._cells_of(queries), return_inverse=True)
        self._rows = np.zeros(cells.kinds, np.int32)
        self._rows[asked] = np.arange(1, len(asked) + 1)
        self._held = np.zeros((len(asked) + 1, _QUERIES), np.uint16)
        self._held[rows + 1, np.repeat(np.arange(_QUERIES), self._query_sizes)] = 1
        holders = np.bincount(
            self._cells_of(graphs[:: 1 + len(graphs) // _SAMPLED_FOR_THE_HEAD]), minlength=cells.kinds
        )
        self._commonest_rows = self._rows[
            (shared := np.flatnonzero(holders > 1))[np.argsort(-holders[shared])]
        ]

        likely = np.unique([self._likely_hits(query) for query in queries.tolist()])
        scores = self._dice(self._overlaps(likely, 1, self._held), likely)
        # A query finds itself, which another would not.
        self._to_beat = np.partition(scores, -1 - _HITS, axis=0)[-1 - _HITS]

    def _likely_hits(self, query: int) -> Array:
        likeness = (shared_with(self._folded, query) / (1 + self._bits + self._bits[query]))[self._graphs]
        count = min(_LIKELY_HITS, len(likeness))
        return self._graphs[np.argpartition(likeness, -count)[-count:]]

    def _cells_of(self, graphs: Array) -> Array:
        return self._cells.of_elements[select_ragged(self._cells.offsets, graphs)[1]]

    def _overlaps(self, graphs: Array, group_rows: int, held: Array) -> Array:
        """uint16[graphs, _QUERIES]: each query's cells that each graph's group has."""
        by_group = _count_overlaps(self._cells, graphs, group_rows, self._rows, held.view(np.uint64))
        return by_group.view(np.uint16).repeat(group_rows, axis=0)[: len(graphs)]

    def _dice(self, overlaps: Array, graphs: Array) -> Array:
        sizes = self._sizes[graphs, None].astype(np.float32)
        return np.minimum(overlaps, sizes) / (sizes + self._query_sizes.astype(np.float32) + 1)

    def time(self, group_rows: int, head_words: int) -> float:
        """The nanoseconds of a search under a shape."""
        sample, size = self._sample.copy(), float(self._query_sizes.mean())
        counting = len(self._graphs) / group_rows * (_GROUP + _GROUP_ELEMENT * size)
        if group_rows == 1:
            return _SEARCH + counting
        into_groups(self._folded, sample, group_rows)
        in_rest = self._held.copy()
        in_rest[self._commonest_rows[: 64 * head_words]] = 0
        by_group = self._overlaps(sample, group_rows, self._held)
        by_head = self._overlaps(sample, 1, self._held - in_rest) + self._overlaps(
            sample, group_rows, in_rest
        )
        looked_at, scored = (
            np.mean(self._dice(bound, sample) > self._to_beat, axis=0) for bound in (by_group, by_head)
        )
        for_a_graph = looked_at * _HEAD * head_words / _SHORT_HEAD + scored * _SCORED_ELEMENT * size
        # One odd query among so few must not decide.
        return float(_SEARCH + counting + len(self._graphs) * np.sort(for_a_graph)[:-_ODD_QUERIES].mean())


@kernel
def _count_overlaps(
    cells: ElementCells, graphs: Int64Vector, group_rows: int, rows: Int32Vector, held: UInt64Matrix
) -> Array:
    """uint64[groups, 4]: the sum of the rows of `held` that a group's cells have, each taken once.

    A word holds the uint16 of four queries, so that a row is added in four steps.
    """
    overlaps = zeros(((len(graphs) + group_rows - 1) // group_rows, 4), np.uint64)
    last_group, found = zeros(len(held), np.int32), zeros(len(held) + 1, np.uint32)
    for group in range(len(overlaps)):
        count = 0
        for graph in graphs[group * group_rows : (group + 1) * group_rows]:
            for at in range(np.uint64(cells.offsets[graph]), np.uint64(cells.offsets[graph + 1])):
                found[np.uint64(count)] = row = np.uint32(rows[cells.of_elements[at]])
                count, last_group[row] = count + (last_group[row] <= group), group + 1
        a = b = c = d = np.uint64(0)
        for row in found[:count]:
            a, b, c, d = a + held[row, 0], b + held[row, 1], c + held[row, 2], d + held[row, 3]
        overlaps[group, 0], overlaps[group, 1], overlaps[group, 2], overlaps[group, 3] = a, b, c, d
    return overlaps
