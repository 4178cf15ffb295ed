"""Prove two graphs isomorphic or not, by individualisation and refinement (McKay and Piperno 2014).

Weisfeiler-Lehman colours narrow down which vertex can go where. While several share a colour, one is paired
with each candidate in turn and both get a colour of their own. Hashes only prune: a mapping is checked in
full.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from graphdb.graphs.graph import Graph
from graphdb.graphs.labels import vocabulary_hashes
from graphdb.util.arrays import Array

#: A step is a vertex or an arc in a round of refinement. These take some seconds.
MOST_STEPS = 200_000_000
# What a round costs however small the graph.
_STEPS_PER_ROUND = 2000
_OUTGOING, _INCOMING = np.uint64(1), np.uint64(2)


class OutOfStepsError(Exception):
    """The budget ended the search before it had an answer."""


class Structure(NamedTuple):
    """A graph's labels and arcs.

    Each edge is an arc from either end, whose kind has its label and direction.
    """

    labels: Array  # uint64[vertices]
    sources: Array  # int64[arcs]
    targets: Array  # int64[arcs]
    kinds: Array  # uint64[arcs]

    @classmethod
    def of(cls, graph: Graph) -> Self:
        used, codes = np.unique(np.concatenate((graph._nodes, graph._edges[:, 2])), return_inverse=True)
        hashes = vocabulary_hashes([graph._vocabulary[code] for code in used.tolist()])[codes]
        u, v = graph._edges[:, :2].astype(np.int64).T
        kinds, has_way = _mixed(hashes[graph.num_nodes :]), (u != v) & graph.directed
        return cls(
            hashes[: graph.num_nodes],
            np.concatenate((u, v)),
            np.concatenate((v, u)),
            np.concatenate((kinds + has_way * _OUTGOING, kinds + has_way * _INCOMING)),
        )

    def with_values(self, of_vertices: Array, of_edges: Array) -> Self:
        """With float64[vertices, width] and float64[edges, width] as part of the labels."""
        labels, kinds = self.labels, self.kinds
        # Adding zero makes one of -0.0 and 0.0.
        for column in (of_vertices + 0.0).T:
            labels = _mixed(labels) + column.view(np.uint64)
        for column in (of_edges + 0.0).T:
            kinds = _mixed(kinds) + np.tile(column, 2).view(np.uint64)
        return self._replace(labels=labels, kinds=kinds)

    def renumbered(self, order: Array) -> tuple[bytes, bytes]:
        """The graph in which vertex i is order[i]. Equal graphs give equal bytes."""
        rank = order.argsort()
        arcs = np.stack((self.kinds.view(np.int64), rank[self.targets], rank[self.sources]))
        return self.labels[order].tobytes(), arcs[:, np.lexsort(arcs)].tobytes()

    def components(self) -> list["Structure"]:
        from scipy import sparse

        n = len(self.labels)
        joins = sparse.coo_array((np.ones(len(self.sources), bool), (self.sources, self.targets)), (n, n))
        count, component = sparse.csgraph.connected_components(joins, directed=False)
        rank, parts = np.empty(n, np.int64), []
        for vertices, arcs in zip(_grouped(component, count), _grouped(component[self.sources], count)):
            rank[vertices] = np.arange(len(vertices))
            ends = rank[self.sources[arcs]], rank[self.targets[arcs]]
            parts.append(Structure(self.labels[vertices], *ends, self.kinds[arcs]))
        return parts


def _grouped(groups: Array, count: int) -> list[Array]:
    return np.split(groups.argsort(kind="stable"), np.bincount(groups, minlength=count).cumsum()[:-1])


def _mixed(x: Array) -> Array:
    x = (x + np.uint64(0x9E3779B97F4A7C15)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(29))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(32))  # type: ignore[no-any-return]


def are_isomorphic(a: Structure, b: Structure) -> bool:
    """Raises OutOfStepsError if MOST_STEPS do not settle it."""
    if len(a.labels) != len(b.labels) or len(a.kinds) != len(b.kinds):
        return False
    as_given = np.arange(len(a.labels))
    if a.renumbered(as_given) == b.renumbered(as_given):
        return True
    # Component by component, or else a failure in one would retry every arrangement of the others.
    search, unpaired = _IsomorphismSearch(), b.components()
    for own in a.components():
        partner = next((i for i, other in enumerate(unpaired) if search.finds_mapping(own, other)), None)
        if partner is None:
            return False
        del unpaired[partner]
    return True


class _IsomorphismSearch:
    def __init__(self) -> None:
        self._steps_left = MOST_STEPS

    def _spend(self, steps: int) -> None:
        self._steps_left -= steps
        if self._steps_left < 0:
            raise OutOfStepsError

    def finds_mapping(self, a: Structure, b: Structure) -> bool:
        self._spend(1)
        if len(a.labels) != len(b.labels) or len(a.kinds) != len(b.kinds):
            return False
        branches: list[Iterator[tuple[Array, Array]]] = [iter([(a.labels, b.labels)])]
        while branches:
            colourings = next(branches[-1], None)
            if colourings is None:
                branches.pop()
                continue
            own, other = self._refined(a, colourings[0]), self._refined(b, colourings[1])
            own_order, other_order = own.argsort(kind="stable"), other.argsort(kind="stable")
            if np.array_equal(own[own_order], other[other_order]):
                if a.renumbered(own_order) == b.renumbered(other_order):
                    return True
                branches.append(_individualised(own, other))
        return False

    def _refined(self, graph: Structure, colours: Array) -> Array:
        """The colours once a round splits no class."""
        classes = 0
        while classes < (classes := len(np.unique(colours))):
            self._spend(_STEPS_PER_ROUND + len(colours) + len(graph.kinds))
            colours = _mixed(colours)
            np.add.at(colours, graph.sources, _mixed(graph.kinds + colours[graph.targets]))
        return colours


def _individualised(own: Array, other: Array) -> Iterator[tuple[Array, Array]]:
    """Pair a vertex of the smallest shared colour with each vertex of that colour in the other graph."""
    colours, sizes = np.unique(own, return_counts=True)
    if sizes.max(initial=0) < 2:
        return
    colour = colours[np.where(sizes > 1, sizes, len(own) + 1).argmin()]
    marked = _marked(own, int((own == colour).argmax()))
    for candidate in np.flatnonzero(other == colour).tolist():
        yield marked, _marked(other, candidate)


def _marked(colours: Array, vertex: int) -> Array:
    marked = colours.copy()
    marked[vertex] = ~marked[vertex]
    return marked
