"""`watch`: follow the graphs of a log in memory, and tell of those that are unlike every stored one.

A graph that has only begun is small, and so unlike everything. So by default it is not blamed for what it
still lacks: see `_level`.
"""

from collections import OrderedDict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from graphdb.database.results import Alert
from graphdb.database.verbs.fields import Select
from graphdb.database.verbs.scratch import ReadGraphs
from graphdb.database.verbs.search import Search, SearchMany
from graphdb.database.verbs.unlike_queries import UnknownLabels
from graphdb.errors import InvalidInputError, add_context, collecting_notices, give_notice
from graphdb.graphs.graph import Graph
from graphdb.graphs.labels import label_text
from graphdb.messages import option_name
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store
from graphdb.storage.stored_synopsis import StoredSynopsis
from graphdb.streams.edge_table import EdgeTable
from graphdb.streams.edges import StreamEdge, checked_edge, require_rows
from graphdb.streams.live_graph import LiveGraph
from graphdb.util.arguments import share, whole_number

#: Beyond either, the graph that has been quiet for longest is forgotten.
MOST_GRAPHS, MOST_EDGES = 10_000, 100_000
# A score takes time in proportion to the graph, so a larger one waits for a change of one edge in this many.
_EDGES_FOR_ONE_CHANGE = 500
_FEWEST_WHILE_GROWING = 5
_SAMPLE_GRAPHS, _SAMPLE_BLOCKS = 10_000, 64


def threshold(snapshot: Snapshot, below: Any, metric: str | None) -> float:
    """A score as it is. For "5%", the score at which that share of the stored graphs would raise an alert."""
    if not (isinstance(below, str) and below.endswith("%")):
        return share("below", below, may_be_zero=True)
    try:
        alarming = share("below", float(below[:-1]) / 100, may_be_zero=True)
    except ValueError:
        raise InvalidInputError(
            option_name("below") + f" must be a score such as 0.2 or a share such as '5%', not {below!r}"
        ) from None
    if len(keys := Select().run(snapshot)) < 2:
        raise InvalidInputError(
            "a share needs two stored graphs or more", remedy="store some, or give a score"
        )
    sample, scores = keys[:: -(-len(keys) // _SAMPLE_GRAPHS)], []
    for start in range(0, len(sample), 1024):
        some = sample[start : start + 1024]
        request = SearchMany(queries=ReadGraphs(keys=some).run(snapshot), k=2, exact=True, metric=metric)
        for key, hits in zip(some, request.run(snapshot)):
            scores.append(next((hit.score for hit in hits if hit.key != key), 0.0))
    return sorted(scores)[min(int(round(alarming * len(scores), 9)), len(scores) - 1)]


class LogWatch:
    def __init__(self, store: Store, *, below: Any, window: Any, min_edges: Any, metric: str | None) -> None:
        self._store, self._metric = store, metric
        self._window = None if window is None else whole_number("window", window, 1, MOST_EDGES // 2)
        #: For a graph that is still growing, and for a whole one.
        self._min_edges = min(_FEWEST_WHILE_GROWING, self._window or _FEWEST_WHILE_GROWING), 1
        if min_edges is not None:
            self._min_edges = whole_number("min_edges", min_edges, 1), int(min_edges)
        if self._window and self._window < self._min_edges[0]:
            raise InvalidInputError(
                f"a window of {self._window} rows never has the {min_edges} edges that an alert needs",
                remedy="lower " + option_name("min_edges") + ", or widen the window",
            )
        self.directed, self._usual_edges = store.read(self._survey)
        self.below = store.read(lambda snapshot: threshold(snapshot, below, metric))
        #: The quietest first. One that has had its alert is None.
        self._graphs: OrderedDict[str, LiveGraph | None] = OrderedDict()
        self._held = 0
        self._last_nearest: tuple[object, set[object]] = None, set()
        self._told: set[object] = {UnknownLabels}  # which is what an alert is for

    def _survey(self, snapshot: Snapshot) -> tuple[bool, float]:
        if not snapshot.layout.graphs:
            raise InvalidInputError(
                "the database has no graphs, so every graph would raise an alert",
                remedy="stream a log of normal behaviour into it first",
            )
        snapshot.settings.weights_for(self._metric)  # which refuses a wrong one
        blocks = snapshot.searchable().blocks
        sizes = [
            np.diff(block.structure().edge_offsets) for block in blocks[:: -(-len(blocks) // _SAMPLE_BLOCKS)]
        ]
        directed = StoredSynopsis(snapshot).settings.directed
        # Graphs that were loaded, and not streamed, may have the other direction.
        is_other = not snapshot.has_direction(directed) and snapshot.has_direction(not directed)
        return directed != is_other, float(np.median(np.concatenate(sizes)))

    def alerts(self, rows: Any) -> Iterator[Alert]:
        require_rows(rows, "watch")
        return self._alerts(rows)

    def _alerts(self, rows: Iterable[Any]) -> Iterator[Alert]:
        table = rows if isinstance(rows, EdgeTable) else None
        for place, row in table._numbered() if table else enumerate(rows, 1):
            try:
                edge = row if table else checked_edge(row)
                live = self._take(edge)
            except InvalidInputError as error:
                if table is None:
                    add_context(error, f"row {place}")
                    raise
                table._source.bad_record(place, error.cause, error.remedy)
                continue
            is_due = live and live.changes and live.changes >= len(live.edges) // _EDGES_FOR_ONE_CHANGE
            if is_due and (alert := self._judge(edge.graph, is_whole=False)):
                yield alert
            while len(self._graphs) > MOST_GRAPHS or self._held > MOST_EDGES:
                yield from self._forget_the_quietest()
        while self._graphs:
            yield from self._forget_the_quietest()

    def _take(self, edge: StreamEdge) -> LiveGraph | None:
        if edge.graph not in self._graphs:
            self._graphs[edge.graph] = LiveGraph(edge.graph, directed=self.directed, window=self._window)
        self._graphs.move_to_end(edge.graph)
        if live := self._graphs[edge.graph]:
            before = live.size
            live.add(edge)
            self._held += live.size - before
        return live

    def _forget_the_quietest(self) -> Iterator[Alert]:
        key = next(iter(self._graphs))
        alert = self._judge(key, is_whole=True)
        if live := self._graphs.pop(key):
            self._held -= live.size
        if alert:
            yield alert

    def _is_part(self, live: LiveGraph, is_whole: bool) -> bool:
        return bool(self._window) or not (is_whole or len(live.edges) >= self._usual_edges)

    def _judge(self, key: str, *, is_whole: bool) -> Alert | None:
        live = self._graphs[key]
        if live is None or len(live.edges) < self._min_edges[is_whole]:
            return None
        metric = self._metric or ("containment" if self._is_part(live, is_whole) else None)
        request = Search(query=live.graph(), k=1, exact=True, metric=metric)
        with collecting_notices() as notices:
            alert = self._store.read(lambda snapshot: self._alert(snapshot, key, live, request))
        for notice in notices:
            if notice.topic not in self._told:
                self._told.add(notice.topic)
                give_notice(notice)
        if alert is None or self._level(alert, live, is_whole) >= self.below:
            return None
        self._graphs[key], self._held = None, self._held - live.size
        return alert

    def _level(self, alert: Alert, live: LiveGraph, is_whole: bool) -> float:
        """What must be under `below`.

        Even by containment a part scores low, since a vertex's features change with each edge that it lacks.
        So the share of a part's edges that are seen must be low too, and a larger graph needs one unseen.
        """
        if self._metric:
            return alert.score
        if self._is_part(live, is_whole):
            return max(alert.score, 1 - len(alert.unseen) / len(live.edges))
        return alert.score if is_whole or alert.unseen else 1.0

    def _alert(self, snapshot: Snapshot, key: str, live: LiveGraph, request: Search) -> Alert | None:
        # Any hit that is high enough will do, and under the database's metric the buckets find one sooner.
        quick = [] if request.metric else Search(query=request.query, k=1, recall=0.5).run(snapshot)
        if quick and quick[0].score >= self.below:
            return None
        hits = request.run(snapshot)
        if (score := hits[0].score if hits else 0.0) >= self.below:
            return None
        nearest = hits[0].key if hits else None
        known = self._edges_of(snapshot, nearest) if nearest else set()
        unseen = (
            row for row, edge in zip(live.edges.values(), _by_labels(request.query)) if edge not in known
        )
        edges = (
            (row.u, row.v) if row.edge_label is None else (row.u, row.v, row.edge_label) for row in unseen
        )
        return Alert(key, score, nearest, tuple(edges))

    def _edges_of(self, snapshot: Snapshot, key: str) -> set[object]:
        """The last is remembered, since a growing graph mostly keeps its nearest."""
        block, position = place = snapshot.row(key)
        if place != self._last_nearest[0]:
            self._last_nearest = place, set(_by_labels(block.graph(position)))
        return self._last_nearest[1]


def _by_labels(graph: Graph) -> Iterator[tuple[object, str | None]]:
    """Each edge as the features see it."""
    labels, ends = list(map(label_text, graph.labels)), tuple if graph.directed else frozenset
    return ((ends((labels[u], labels[v])), label_text(label)) for u, v, label in graph.edges)
