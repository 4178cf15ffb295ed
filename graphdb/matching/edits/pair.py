"""The edit distance of one pair: in turns, find better mappings and prove that there are none."""

from typing import NamedTuple, Self

import numpy as np

from graphdb.graphs import batch
from graphdb.graphs.batch import HashedGraphs
from graphdb.graphs.graph import Graph
from graphdb.matching.edits.comparing import compare
from graphdb.matching.edits.effort import MOST_SEARCHED, NOT_FOUND, Attempt
from graphdb.matching.graph_table import table_row
from graphdb.util.arrays import Array

_FIRST_STEPS, _GROWTH = 1_000_000, 4
_MOST_PASSES = 1 << 20


class EditQuery(NamedTuple):
    """The first three arguments of `compare`."""

    graph: HashedGraphs
    labels: Array
    edge_types: int

    @classmethod
    def of(cls, graph: Graph) -> Self:
        hashed = batch.contiguous(graph)
        on_edges = dict.fromkeys(hashed.label_hashes[hashed.edges[:, 2]].tolist())
        labels = on_edges | dict.fromkeys(hashed.label_hashes[hashed.nodes].tolist())
        return cls(hashed, np.array(list(labels), np.uint64), len(on_edges))


class BoundedPair:
    """`lower` and `upper` close in on the distance.

    `mapping` costs `upper`, and has b's vertex or -1 for each of a's.
    """

    def __init__(self, a: Graph, b: Graph, stop: Array) -> None:
        self._query, self._other, self._stop = EditQuery.of(a), batch.contiguous(b), stop
        self._table = np.array([table_row(self._other[:5], self._other.label_hashes)])
        self._sizes = a.num_nodes, b.num_nodes
        self.lower, self.upper, self.mapping = 0, NOT_FOUND, np.full(a.num_nodes, -1)

    def close_in(self, most: int, effort: int) -> None:
        """Work until the distance is known or is above `most`, or the effort is spent."""
        self._steps_left, steps = effort, max(_FIRST_STEPS, 20 * max(self._sizes) ** 2)
        self._try(NOT_FOUND, Attempt(0, aligns=True))
        while self._is_open(most) and max(self._sizes) <= MOST_SEARCHED:
            self._try(min(most, self.upper - 1), Attempt(min(steps, self._steps_left), _MOST_PASSES))
            # A search for one edit more costs a few times as much, so those before it waste little.
            until = max(0, self._steps_left - steps)
            while self._is_open(most) and self._steps_left > until:
                self._try(self.lower, Attempt(self._steps_left - until))
            steps *= _GROWTH

    def _is_open(self, most: int) -> bool:
        return self.lower < self.upper and self.lower <= most and self._steps_left > 0 and not self._stop[0]

    def _try(self, limit: int, attempt: Attempt) -> None:
        slots, limits = np.zeros(1, np.int64), np.array([limit])
        results, mappings = compare(*self._query, self._table, slots, limits, attempt, self._stop)
        lower, upper, steps = results[:, 0].tolist()
        # An attempt that decides nothing has spent its steps, even if they were too few to start with.
        self._steps_left -= steps if lower > min(limit, upper - 1) else max(steps, attempt.steps)
        self.lower = max(self.lower, lower)
        if upper < self.upper:
            self.upper, self.mapping = upper, mappings[0]
