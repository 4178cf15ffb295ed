"""A graph that a log is still writing, held in memory as `append_edges` would store it."""

from collections import deque

import numpy as np

from graphdb.errors import InvalidInputError
from graphdb.graphs.graph import NO_EXTRAS, Graph
from graphdb.graphs.labels import Label, Vocabulary
from graphdb.streams.edges import StreamEdge, text_of

#: The texts of an edge's source, target and label.
_Edge = tuple[str | None, str | None, str | None]


class LiveGraph:
    """With a `window`, it has only the edges of so many of its latest rows."""

    def __init__(self, key: str, *, directed: bool, window: int | None) -> None:
        self._key, self._directed, self._window = key, directed, window
        #: The first row that gave each edge.
        self.edges: dict[_Edge, StreamEdge] = {}
        self._labels: dict[str | None, str | None] = {}
        self._latest: deque[_Edge] = deque()
        self._copies: dict[_Edge, int] = {}
        #: How often it has changed since `graph` was last called.
        self.changes = 0

    @property
    def size(self) -> int:
        """The edges and rows that it holds."""
        return len(self.edges) + len(self._latest)

    def add(self, row: StreamEdge) -> None:
        u, v = text_of(row.u), text_of(row.v)
        if row.u_label is not None or row.v_label is not None:
            self._label((u, row.u_label), (v, row.v_label))
        if not self._directed and u > v:  # type: ignore[operator]
            u, v = v, u
        edge = u, v, None if row.edge_label is None else text_of(row.edge_label)
        if edge not in self.edges:
            self.edges[edge] = row
            self.changes += 1
        if self._window:
            self._slide(edge)

    def _label(self, *ends: tuple[str | None, Label]) -> None:
        new: dict[str | None, str | None] = {}
        for name, label in ends:
            if (text := text_of(label)) is None:
                continue
            if (known := new.setdefault(name, self._labels.get(name, text))) != text:
                raise InvalidInputError(
                    f"the vertex {name!r} of the graph {self._key!r} has the label {known!r}, and this row "
                    f"says {label!r}",
                    remedy="correct the row",
                )
        self.changes += not new.keys() <= self._labels.keys()
        self._labels |= new

    def _slide(self, edge: _Edge) -> None:
        self._latest.append(edge)
        self._copies[edge] = self._copies.get(edge, 0) + 1
        if len(self._latest) > (self._window or 0):
            oldest = self._latest.popleft()
            self._copies[oldest] -= 1
            if not self._copies[oldest]:
                del self._copies[oldest], self.edges[oldest]
                self.changes += 1
            if len(self._labels) > 4 * len(self.edges):
                self._labels = {
                    n: self._labels[n] for own in self.edges for n in own[:2] if n in self._labels
                }

    def graph(self) -> Graph:
        """Without names. Its edges are in the order of `edges`."""
        self.changes = 0
        numbers: dict[str | None, int] = {}
        flat: list[int] = []
        vocabulary = Vocabulary()
        for u, v, label in self.edges:
            code = 0 if label is None else vocabulary.code(label)
            flat += (numbers.setdefault(u, len(numbers)), numbers.setdefault(v, len(numbers)), code)
        nodes = np.array(vocabulary.text_codes([self._labels.get(name, name) for name in numbers]), np.int32)
        edges = np.array(flat, np.int32).reshape(-1, 3)
        return Graph._from_arrays(vocabulary.labels, nodes, edges, self._directed, NO_EXTRAS)
