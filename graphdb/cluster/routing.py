"""Route a stream of graphs to the shards, which store them side by side."""

from collections.abc import Iterable

import graphdb
from graphdb.cluster import notices, shard
from graphdb.cluster.manifest import Manifest
from graphdb.cluster.owners import Owners, ShardTask
from graphdb.errors import set_progress
from graphdb.messages import Notice, Progress

# What is sent to a shard at once. The first bound keeps the client's memory small when there are many.
_GRAPHS_IN_ALL, _MOST_GRAPHS, _LEAST_GRAPHS = 1 << 18, 4096, 256
_MOST_SIZE = 1 << 18


class RoutedLoad:
    """One `add_many` of a collection.

    Each shard has one batch under way at most, so it stores its graphs in the order given.
    """

    def __init__(self, owners: Owners, manifest: Manifest, options: dict[str, bool]) -> None:
        self._owners, self._manifest, self._options = owners, manifest, options
        self._waiting: list[list[graphdb.Record]] = [[] for _ in range(manifest.shards)]
        self._running: dict[int, ShardTask] = {}
        self._stored = 0
        self._notices: list[Notice] = []

    def run(self, records: Iterable[graphdb.Record]) -> int:
        try:
            self._route(records)
        except BaseException as error:
            self._finish_after_failure(wait=isinstance(error, Exception))
            is_unsure = bool(self._stored) or isinstance(error, shard.MissingShardError)
            set_progress(error, Progress(self._stored, "graph", at_least=True) if is_unsure else None)
            raise
        notices.give_all(notices.about_parts_of_input(self._notices))
        return self._stored

    def _route(self, records: Iterable[graphdb.Record]) -> None:
        most = max(_LEAST_GRAPHS, min(_MOST_GRAPHS, _GRAPHS_IN_ALL // self._manifest.shards))
        sizes = [0] * self._manifest.shards
        for record in records:
            number = self._manifest.shard_of(record.key)
            self._waiting[number].append(record)
            sizes[number] += record.graph.num_nodes + record.graph.num_edges
            if len(self._waiting[number]) >= most or sizes[number] >= _MOST_SIZE:
                self._send(number)
                sizes[number] = 0
        for number, waiting in enumerate(self._waiting):
            if waiting:
                self._send(number)
        for number in list(self._running):
            self._collect(number)

    def _send(self, number: int) -> None:
        (keys, graphs, metas), self._waiting[number] = map(list, zip(*self._waiting[number])), []
        batch = graphdb.GraphBatch.from_graphs(graphs)
        self._collect(number)
        calls = {number: (keys, batch, metas, self._options)}
        (self._running[number],) = self._owners.start(shard.add, calls, write=True)

    def _collect(self, number: int) -> None:
        if number in self._running:
            answer = self._owners.answers(self._running.pop(number))[number]
            self._stored += answer.result
            self._notices += answer.notices or ()

    def _finish_after_failure(self, *, wait: bool) -> None:
        """Let the other shards finish their batches, so that the count is as high as it can be."""
        if wait:
            for number in list(self._running):
                try:
                    self._collect(number)
                except graphdb.GraphDBError:
                    continue
