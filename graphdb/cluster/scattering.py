"""Run a function on some or all of a collection's shards, and gather what it returns."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import graphdb
from graphdb.cluster import notices
from graphdb.cluster.manifest import Manifest
from graphdb.cluster.owners import LostWorkerError, Owners
from graphdb.cluster.shard import Answer
from graphdb.errors import StorageError
from graphdb.messages import call

_RECORDS_AT_ONCE = 4096


class Shards:
    """A `verb` gets a shard's database, and then its arguments."""

    def __init__(self, owners: Owners, manifest: Manifest) -> None:
        self._owners, self._manifest = owners, manifest
        #: Empty before the first load.
        self.numbers = range(manifest.shards if manifest.complete else 0)

    def on_all(
        self, verb: Callable[..., Any], *arguments: Any, write: bool = False, scores: bool = False
    ) -> list[Any]:
        return self.on_some(verb, dict.fromkeys(self.numbers, arguments), write=write, scores=scores)

    def by_key(self, verb: Callable[..., Any], keys: list[str], *, write: bool = False) -> list[Any]:
        """Each shard that has some of the keys gets the list of those."""
        own: dict[int, tuple[list[str]]] = {}
        for key in dict.fromkeys(keys):
            own.setdefault(self._manifest.shard_of(key), ([],))[0].append(key)
        return self.on_some(verb, own, write=write)

    def records(self, keys: list[str]) -> Iterator[graphdb.Record]:
        """In the order of the keys, fetched as they are needed."""
        for start in range(0, len(keys), _RECORDS_AT_ONCE):
            some = keys[start : start + _RECORDS_AT_ONCE]
            found = {
                record.key: record for part in self.by_key(graphdb.Database.get_many, some) for record in part
            }
            yield from map(found.__getitem__, some)

    def on_some(
        self, verb: Callable[..., Any], calls: Mapping[int, Any], *, write: bool = False, scores: bool = False
    ) -> list[Any]:
        """`calls` has each shard's arguments. If the results are `scores`, the settings must be equal."""
        by_shard = self._answers(verb, calls, write) if calls else {}
        answers = [by_shard[number] for number in calls]
        if scores and len({answer.settings for answer in answers}) > 1:
            raise StorageError(
                "the shards have different settings, since a rebuild is under way or was cut short",
                remedy="wait for it, or finish it with " + call("rebuild"),
            )
        notices.give(notices.about_same_input([one.notices for one in answers if one.notices is not None]))
        return [answer.result for answer in answers]

    def _answers(self, verb: Callable[..., Any], calls: Mapping[int, Any], write: bool) -> dict[int, Answer]:
        """A read whose worker has gone is tried once more. A write that fails waits for the others."""
        owners, errors = self._owners, []
        answers: dict[int, Answer] = {}
        owners.refresh(for_write=write)
        for task in owners.start(verb, calls, write=write):
            try:
                answers |= owners.answers(task)
            except graphdb.GraphDBError as error:
                if write:
                    errors.append(error)
                elif isinstance(error, LostWorkerError):
                    for again in owners.start(verb, {number: calls[number] for number in task.shards}):
                        answers |= owners.answers(again)
                else:
                    raise
        if errors:
            raise errors[0]
        return answers
