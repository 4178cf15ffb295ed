"""Send requests and functions to a collection's shards, and gather what they return."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import graphdb
from graphdb.cluster import notices, template
from graphdb.cluster.manifest import Manifest
from graphdb.cluster.owners import LostWorkerError, Owners
from graphdb.cluster.shard import Answer
from graphdb.database.verbs.options import OptionKind
from graphdb.database.verbs.verb import Request, Result
from graphdb.errors import MissingKeyError, StorageError, collecting_notices
from graphdb.messages import call

_RECORDS_AT_ONCE = 4096


class WorkerShards:
    """The `Shards` that requests are given. A `function` gets a shard's database, and then its arguments."""

    def __init__(self, owners: Owners, manifest: Manifest, path: Path) -> None:
        self._owners, self._manifest, self._path = owners, manifest, path
        #: Empty before the first load.
        self.numbers = range(manifest.shards if manifest.complete else 0)

    def number_of(self, key: str) -> int:
        return self._manifest.shard_of(key)

    def ask(self, request: Request[Result], numbers: Iterable[int] | None = None) -> list[Result]:
        if not self.numbers:
            return [self.ask_a_copy(request, [])]
        # A callback cannot travel, so it only hears of the end.
        callbacks = {name: getattr(request, name) for name in request.names_of(OptionKind.PROGRESS)}
        sent = request.replace(**dict.fromkeys(callbacks)) if any(callbacks.values()) else request
        calls = dict.fromkeys(self.numbers if numbers is None else numbers, (sent,))
        results = self.on_some(
            graphdb.Database._ask, calls, write=request.writes, scores=request.uses_features
        )
        for progress in filter(None, callbacks.values()):
            progress(len(calls), len(calls))
        return results

    def ask_a_copy(self, request: Request[Result], keys: list[str]) -> Result:
        # From the file, since another client may have rebuilt the collection.
        with template.opened(Manifest.load(self._path).template) as scratch:
            with collecting_notices():  # which came when the graphs were first stored
                scratch.add_many(self.records(keys))
            return scratch._ask(request)

    def on_all(self, function: Callable[..., Any], *arguments: Any, write: bool = False) -> list[Any]:
        return self.on_some(function, dict.fromkeys(self.numbers, arguments), write=write)

    def by_key(self, function: Callable[..., Any], keys: list[str], *, write: bool = False) -> list[Any]:
        """Each shard that has some of the keys gets the list of those."""
        own: dict[int, tuple[list[str]]] = {}
        for key in dict.fromkeys(keys):
            own.setdefault(self._manifest.shard_of(key), ([],))[0].append(key)
        return self.on_some(function, own, write=write)

    def records(self, keys: list[str]) -> Iterator[graphdb.Record]:
        """In the order of the keys, fetched as they are needed."""
        if keys and not self.numbers:
            raise MissingKeyError(f"no graph has the key {keys[0]!r} in {self._path}")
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
        notices.give_all(
            notices.about_same_input([one.notices for one in answers if one.notices is not None])
        )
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
