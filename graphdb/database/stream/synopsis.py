"""`db.synopsis`: coherence, rules and predictions from the summary of a database's streams."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from graphdb.database.results import Prediction, Rule, Rules
from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.graphs.graph import as_graph, is_graph_like
from graphdb.graphs.interop.networkx_graphs import is_networkx
from graphdb.graphs.record import Record
from graphdb.storage.encoding import keys
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store
from graphdb.storage.stored_synopsis import StoredSynopsis
from graphdb.streams.edges import StreamEdge, named_edges, text_of
from graphdb.streams.settings import TAG_BITS, StreamSettings, columns_per_block
from graphdb.util.arguments import whole_number
from graphdb.util.arrays import Array

if TYPE_CHECKING:
    from graphdb.streams.rule_mining import EdgePattern

Edge = tuple[Any, Any]

ALPHA, THETA, VOTERS = 0.3, 0.6, 25
_EDGES_TO_NAME = 1 << 16


class Synopsis:
    """`db.synopsis`: a summary of fixed size of all the edges appended to a database.

    Edges, as (u, v) without their label, are hashed to *columns*. Each *row* puts the graphs in a random
    order, and a cell holds the first graph with an edge of its column. It also holds 12 more bits of that
    edge's hash, so that an unseen edge is not mistaken for another. Deleting or replacing a graph leaves the
    synopsis as it is, until `rebuild`. There can be a million classes.

    Where `edges` is taken, it is a list of `(u, v)` vertex names, or a graph.
    """

    def __init__(self, store: Store) -> None:
        self._store = store

    @property
    def settings(self) -> StreamSettings:
        return self._store.read(lambda snapshot: StoredSynopsis(snapshot).settings)

    def class_totals(self) -> dict[Any, int]:
        """The number of graphs of each class, most first. Estimated if any rows were not stored."""
        return self._store.read(lambda snapshot: _class_totals(StoredSynopsis(snapshot)))

    def coherence(self, edges: Any) -> float:
        """An estimate of: the graphs with all of these edges, over the graphs with any of them.

        It is 0 if one of the edges is in no cell. A coherence c has a standard error of √(c(1 − c) / rows).
        """
        from graphdb.streams.synopsis_cells import coherence

        pairs = list(_pairs(edges))
        if not pairs:
            raise InvalidInputError("coherence needs at least one edge: [(u, v), ...]")

        def work(snapshot: Snapshot) -> float:
            stored = StoredSynopsis(snapshot)
            items = _items(pairs, stored.settings)
            return coherence(items, _cells(stored, items >> np.uint64(TAG_BITS)))

        return self._store.read(work)

    def rules(
        self,
        *,
        alpha: float = ALPHA,
        theta: float = THETA,
        gamma: float = 0.0,
        min_support: int = 1,
        min_edges: int = 1,
        limit: int | None = None,
        names: Iterable[Any] = (),
    ) -> Rules:
        """The patterns with a coherence of at least α(1 + γ) and a confidence of at least θ(1 + γ).

        Confidence is the share of a pattern's graphs that have its commonest class, and the most confident
        come first. `min_support` is the fewest distinct graphs in its sample. Edges are named from the stored
        graphs and from `names`, and are None otherwise.

        A graph with m edges of its own has 2^m patterns. So one of several edges must be in two graphs or
        more, and *closed*: no further edge is in all of its samples. Each edge gives its 16 most coherent
        such patterns.
        """
        thresholds = _thresholds(alpha, theta, gamma, min_support)
        min_edges = whole_number("min_edges", min_edges, 1)
        limit = None if limit is None else whole_number("limit", limit, 0)

        def work(
            snapshot: Snapshot,
        ) -> tuple[StreamSettings, list[EdgePattern], list[Any], dict[int, Edge | None]]:
            stored = StoredSynopsis(snapshot)
            numbers, width = stored.numbers(keys.CELLS), columns_per_block(stored.settings)
            columns = (
                np.array(numbers, np.uint64)[:, None] * np.uint64(width) + np.arange(width, dtype=np.uint64)
            ).ravel()
            patterns, classes = _mine(
                stored, columns, stored.blocks(numbers).reshape(-1, stored.settings.rows), thresholds
            )
            patterns = [pattern for pattern in patterns if len(pattern.items) >= min_edges][:limit]
            known: dict[int, Edge | None] = {item: None for pattern in patterns for item in pattern.items}
            _name_items(known, _stored_edges(snapshot, stored), stored.settings)
            return stored.settings, patterns, classes, known

        settings, patterns, classes, known = self._store.read(work)
        _name_items(known, _pairs(names), settings)
        return Rules(_rule(pattern, classes, known) for pattern in patterns)

    def classify(
        self,
        edges: Any,
        *,
        voters: int = VOTERS,
        alpha: float = ALPHA,
        theta: float = THETA,
        gamma: float = 0.0,
        min_support: int = 1,
    ) -> Prediction:
        """The class that most of the top `voters` rules among these edges name.

        With no rule it is the commonest class, and the prediction's `fallback` is true.
        """
        thresholds = _thresholds(alpha, theta, gamma, min_support)
        voters = whole_number("voters", voters, 1)
        pairs = list(_pairs(edges))

        def work(snapshot: Snapshot) -> Prediction:
            stored = StoredSynopsis(snapshot)
            items = _items(pairs, stored.settings)
            columns = np.unique(items >> np.uint64(TAG_BITS))
            patterns, classes = _mine(stored, columns, _cells(stored, columns), thresholds, items)
            known: dict[int, Edge | None] = dict(zip(items.tolist(), pairs))
            rules = tuple(_rule(pattern, classes, known) for pattern in patterns[:voters])
            # A tie goes to the class whose first rule comes first.
            votes = Counter(pattern.class_number for pattern in patterns[:voters]).most_common(1)
            return (
                Prediction(classes[votes[0][0]], votes[0][1] / len(rules), rules)
                if rules
                else _commonest(stored)
            )

        return self._store.read(work)

    def merge(self, other: Synopsis) -> None:
        """Take in a synopsis of the same settings. The result is that of the two streams joined."""
        from graphdb.database.stream import synopsis_writing

        if not isinstance(other, Synopsis):
            raise WrongTypeError(f"merge takes another database's .synopsis, not a {type(other).__name__}")
        copy = other._store.read(synopsis_writing.Copy.of)
        self._store.write(lambda writer: synopsis_writing.merge(writer, copy, unstored=True))


def _thresholds(alpha: float, theta: float, gamma: float, min_support: int) -> tuple[float, float, int]:
    for name, value in (("alpha", alpha), ("theta", theta), ("gamma", gamma)):
        if not (isinstance(value, int | float | np.floating) and 0 <= value <= 1):
            raise InvalidInputError(f"{name} must be from 0 to 1, not {value!r}")
    if max(alpha, theta) * (1 + gamma) > 1 + 1e-9:
        raise InvalidInputError("no pattern can pass: alpha and theta, times 1 + gamma, must be at most 1")
    return alpha * (1 + gamma), theta * (1 + gamma), whole_number("min_support", min_support, 1)


def _pairs(edges: Any) -> Iterator[Edge]:
    if is_networkx(edges):  # whose labels do not matter here
        edges = edges.edges()
    elif is_graph_like(edges) or isinstance(edges, Record):
        edges = named_edges(as_graph(edges))
    elif not isinstance(edges, Iterable):
        raise WrongTypeError(f"expected a list of (u, v), got {type(edges).__name__}")
    for edge in edges:
        if isinstance(edge, StreamEdge):
            edge = edge.u, edge.v
        if (
            isinstance(edge, str)
            or not hasattr(edge, "__len__")
            or len(edge) != 2
            or None in map(text_of, edge)
        ):
            raise WrongTypeError(f"expected a list of (u, v) vertex names, and it holds {edge!r}")
        yield edge[0], edge[1]


def _items(pairs: list[Edge], settings: StreamSettings) -> Array:
    from graphdb.streams.hashing import hash_pairs
    from graphdb.streams.synopsis_cells import items_of

    return items_of(hash_pairs([(text_of(u), text_of(v)) for u, v in pairs], settings.directed), settings)


def _cells(stored: StoredSynopsis, columns: Array) -> Array:
    """uint64[columns, rows]"""
    blocks, within = np.divmod(columns, np.uint64(columns_per_block(stored.settings)))
    numbers, positions = np.unique(blocks, return_inverse=True)
    return stored.blocks(numbers.tolist())[positions, within]


def _mine(
    stored: StoredSynopsis,
    columns: Array,
    cells: Array,
    thresholds: tuple[float, float, int],
    only: Array | None = None,
) -> tuple[list[EdgePattern], list[Any]]:
    """The patterns, and the class of each number in them."""
    from graphdb.streams.rule_mining import Thresholds, mine
    from graphdb.streams.synopsis_cells import renumber_classes

    # Classes were numbered as they arrived. Sorted, they settle ties alike for any order of the stream.
    order = [
        0,
        *sorted(range(1, len(stored.classes)), key=lambda number: text_of(stored.classes[number]) or ""),
    ]
    cells = renumber_classes(cells, np.argsort(order))
    return mine(columns, cells, Thresholds(*thresholds), only), [stored.classes[number] for number in order]


def _stored_edges(snapshot: Snapshot, stored: StoredSynopsis) -> Iterator[Edge]:
    for block_id, position in stored.enrolled():
        graph = snapshot.block(block_id).graph(position)
        names = graph.names or range(graph.num_nodes)
        yield from ((names[u], names[v]) for u, v, _ in graph.edges)


def _name_items(known: dict[int, Edge | None], edges: Iterator[Edge], settings: StreamSettings) -> None:
    unnamed = {item for item, edge in known.items() if edge is None}
    while unnamed and (some := list(islice(edges, _EDGES_TO_NAME))):
        for item, edge in zip(_items(some, settings).tolist(), some):
            if item in unnamed:
                unnamed.remove(item)
                known[item] = edge


def _rule(pattern: EdgePattern, classes: list[Any], known: dict[int, Edge | None]) -> Rule:
    edges = tuple(sorted((known[item] for item in pattern.items), key=str))
    return Rule(edges, classes[pattern.class_number], pattern.confidence, pattern.coherence, pattern.support)


def _class_totals(stored: StoredSynopsis) -> dict[Any, int]:
    counts = stored.counts
    if stored.has_unstored:
        from datasketch import HyperLogLog

        counts = [round(HyperLogLog(reg=own).count()) for own in stored.registers().view(np.int8)]
    totals = zip(stored.classes[1:], counts[1:])
    return dict(sorted(totals, key=lambda total: (-total[1], text_of(total[0]))))


def _commonest(stored: StoredSynopsis) -> Prediction:
    totals = _class_totals(stored)
    if not totals:
        raise InvalidInputError("no edge with a class has been appended, so there is nothing to classify by")
    label, count = next(iter(totals.items()))
    return Prediction(label, count / sum(totals.values()), ())
