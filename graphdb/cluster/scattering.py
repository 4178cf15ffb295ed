"""Send requests and graphs to a collection's shards, and gather their results and notices."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import graphdb
from graphdb.cluster import shard, template
from graphdb.cluster.manifest import Manifest
from graphdb.cluster.owners import LostWorkerError, Owners, ShardTask
from graphdb.cluster.shard import Answer
from graphdb.database.verbs.fields import Resolve
from graphdb.database.verbs.options import OptionKind
from graphdb.database.verbs.verb import Request, Result
from graphdb.errors import MissingKeyError, StorageError, collecting_notices, give_notice, set_progress
from graphdb.messages import Notice, Progress, call, notices_of_parts

_RECORDS_AT_ONCE = 4096

# What is sent to a shard at once. The first bound keeps the client's memory small when there are many.
_GRAPHS_IN_ALL, _MOST_GRAPHS, _LEAST_GRAPHS = 1 << 18, 4096, 256
_MOST_SIZE = 1 << 18


class WorkerShards:
    """The `Shards` that requests are given. A `function` gets a shard's database, and then its arguments."""

    def __init__(self, owners: Owners, manifest: Manifest, path: Path) -> None:
        self._owners, self._manifest, self._path = owners, manifest, path
        #: Empty before the first load.
        self.numbers = range(manifest.shards if manifest.complete else 0)

    def number_of(self, key: str) -> int:
        if not (self.numbers and isinstance(key, str)):
            raise MissingKeyError(f"no graph has the key {key!r} in {self._path}")
        return self._manifest.shard_of(key)

    def ask(self, request: Request[Result], numbers: Iterable[int] | None = None) -> list[Result]:
        if not self.numbers:
            return [self.ask_a_copy(request, [])]
        if getattr(request, "where", None) is not None:
            request = request.replace(where=Resolve(term=request.where).across(self))  # type: ignore[attr-defined]
        # A callback cannot travel, so it only hears of the end.
        callbacks = {name: getattr(request, name) for name in request.names_of(OptionKind.PROGRESS)}
        sent = request.replace(**dict.fromkeys(callbacks)) if any(callbacks.values()) else request
        results = self.ask_each(dict.fromkeys(self.numbers if numbers is None else numbers, sent))
        for progress in filter(None, callbacks.values()):
            progress(len(results), len(results))
        return results

    def ask_each(self, requests: Mapping[int, Request[Result]]) -> list[Result]:
        return self.on_some(
            graphdb.Database._ask,
            {number: (request,) for number, request in requests.items()},
            write=any(request.writes for request in requests.values()),
            scores=any(request.uses_features for request in requests.values()),
        )

    def by_number(self, keys: Iterable[str]) -> dict[int, list[str]]:
        own: dict[int, list[str]] = {}
        for key in dict.fromkeys(keys):
            own.setdefault(self.number_of(key), []).append(key)
        return own

    def absent(self, keys: list[str]) -> list[str]:
        return list(chain.from_iterable(self.by_key(shard.absent, keys)))

    def require(self, keys: list[str]) -> None:
        if absent := self.absent(keys):
            raise MissingKeyError(f"no graph has the key {absent[0]!r} in {self._path}")

    def ask_a_copy(self, request: Request[Result], keys: list[str]) -> Result:
        # From the file, since another client may have rebuilt the collection.
        with template.opened(Manifest.load(self._path).template) as scratch:
            try:
                with collecting_notices():  # which came when the graphs were first stored
                    scratch.add_many(self.records(keys))
            except BaseException as error:
                set_progress(error, None)  # since to the caller this is no load
                raise
            return scratch._ask(request)

    def on_all(self, function: Callable[..., Any], *arguments: Any, write: bool = False) -> list[Any]:
        return self.on_some(function, dict.fromkeys(self.numbers, arguments), write=write)

    def by_key(self, function: Callable[..., Any], keys: list[str]) -> list[Any]:
        """Each shard that has some of the keys gets the list of those."""
        return self.on_some(function, {number: (own,) for number, own in self.by_number(keys).items()})

    def records(self, keys: list[str]) -> Iterator[graphdb.Record]:
        """In the order of the keys, fetched as they are needed."""
        for start in range(0, len(keys), _RECORDS_AT_ONCE):
            some = keys[start : start + _RECORDS_AT_ONCE]
            found = {
                record.key: record for part in self.by_key(graphdb.Database.get_many, some) for record in part
            }
            yield from map(found.__getitem__, some)

    def on_some(
        self,
        function: Callable[..., Any],
        calls: Mapping[int, Any],
        *,
        write: bool = False,
        scores: bool = False,
    ) -> list[Any]:
        """`calls` has each shard's arguments. If the results are `scores`, the settings must be equal."""
        by_shard = self._answers(function, calls, write) if calls else {}
        answers = [by_shard[number] for number in calls]
        if scores and len({answer.settings for answer in answers}) > 1:
            raise StorageError(
                "the shards have different settings, since a rebuild is under way or was cut short",
                remedy="wait for it, or finish it with " + call("rebuild"),
            )
        give_notices(notices_of_same_input([one.notices for one in answers if one.notices is not None]))
        return [answer.result for answer in answers]

    def _answers(
        self, function: Callable[..., Any], calls: Mapping[int, Any], write: bool
    ) -> dict[int, Answer]:
        """A read whose worker has gone is tried once more. A write that fails waits for the others."""
        owners, errors = self._owners, []
        answers: dict[int, Answer] = {}
        owners.refresh(for_write=write)
        for task in owners.start(function, calls, write=write):
            try:
                answers |= owners.answers(task)
            except graphdb.GraphDBError as error:
                if write:
                    errors.append(error)
                elif isinstance(error, LostWorkerError):
                    for again in owners.start(function, {number: calls[number] for number in task.shards}):
                        answers |= owners.answers(again)
                else:
                    raise
        if errors:
            raise errors[0]
        return answers


def notices_of_same_input(by_shard: list[list[Notice]]) -> list[Notice]:
    """What holds for the collection, when each shard was given the same queries."""
    by_topic = [{notice.topic: notice for notice in notices} for notices in by_shard]
    holding = []
    for topic in dict.fromkeys(topic for own in by_topic for topic in own):
        first, *others = (own[topic] for own in by_topic if topic in own)
        if first.needs_every_shard and 1 + len(others) < len(by_shard):
            continue
        common: Notice | None = first
        for other in others:
            common = common and common.for_same_input(other)
        if common is not None:
            holding.append(common)
    return holding


def give_notices(notices: Iterable[Notice]) -> None:
    for notice in notices:
        give_notice(notice)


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
        give_notices(notices_of_parts(self._notices))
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
