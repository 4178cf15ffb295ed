"""Which worker owns each shard, and tasks that end even if that worker does.

Ownership is not stored, because workers get new addresses when they restart. They are asked
which shards they have on their disks.
"""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Callable
from concurrent.futures import CancelledError, wait
from typing import Any, NamedTuple

import distributed

from graphdb.cluster import shard
from graphdb.cluster.shard import MissingShardError
from graphdb.errors import GraphDBError, StorageError, WrongTypeError

_SECONDS_BETWEEN_LOOKS = 0.5


class Task(NamedTuple):
    shard: int
    worker: str
    future: distributed.Future


class LostWorkerError(MissingShardError):
    """The worker that held a shard has gone. Another worker on the same machine may be able to take over."""


class Owners:
    def __init__(self, client: distributed.Client, paths: list[str]) -> None:
        self.client = client
        self.paths = paths
        self._workers: list[str | None] = [None] * len(paths)

    def create_shards(self, template: bytes) -> None:
        """Deal the shards that do not exist yet out to the workers."""
        workers = self._assign()
        if not workers:
            raise StorageError("the cluster has no workers to hold the shards", remedy="start some first")
        loads = Counter[str]()
        for number, worker in enumerate(self._workers):
            self._workers[number] = worker = worker or min(workers, key=loads.__getitem__)
            loads[worker] += 1
        tasks = [self._submit(number, shard.create, path, template) for number, path in enumerate(self.paths)]
        for task in tasks:
            self.result(task)

    def _assign(self) -> list[str]:
        """Give each shard to the least busy worker that has it. Returns the workers that answered."""
        self._require_client()
        answers = self.client.run(shard.survey, self.paths, on_error="ignore")
        loads = Counter[str]()
        for number, path in enumerate(self.paths):
            holders = {worker: host for worker, (host, present) in sorted(answers.items()) if present[number]}
            if len(hosts := set(holders.values())) > 1:
                raise StorageError(
                    f"shard {number} ({path}) is on {' and '.join(sorted(hosts))}, and must be on one "
                    "machine's own disk",
                    remedy="remove the stale copy, or move it off the network file system",
                )
            self._workers[number] = owner = min(holders, key=loads.__getitem__, default=None)
            loads[owner or ""] += 1
        return sorted(answers)

    def worker_of(self, number: int) -> str:
        if self._workers[number] is None:
            self._assign()
        worker = self._workers[number]
        if worker is None:
            raise MissingShardError(
                f"shard {number} ({self.paths[number]}) is on none of the cluster's workers",
                remedy="start a worker on the machine that holds it, or restore the file",
            )
        return worker

    def start(self, number: int, verb: Callable[..., Any], *arguments: Any, write: bool = False) -> Task:
        """Start `verb(db, *arguments)` on a shard."""
        return self._submit(number, shard.run, self.paths[number], write, verb, *arguments)

    def _submit(self, number: int, function: Callable[..., Any], *arguments: Any) -> Task:
        worker = self.worker_of(number)
        self._require_client()
        # As one opaque object, or Dask would search users' keys and tuples for tasks of its own.
        try:
            future = self.client.submit(
                Call(_or_its_error, (function, *arguments)), workers=[worker], pure=False
            )
        except TypeError as error:
            raise WrongTypeError(
                "a value cannot be sent to the workers", remedy="use text, numbers, lists and dicts"
            ) from error
        return Task(number, worker, future)

    def result(self, task: Task) -> Any:
        outcome = self._while_worker_lives(task, task.future.result)
        if isinstance(outcome, GraphDBError):
            raise outcome
        return outcome

    def wait_for(self, task: Task) -> None:
        """Leaves the result on the worker, but raises what the task raised."""
        if error := self._while_worker_lives(task, task.future.exception):
            raise error

    def _while_worker_lives(self, task: Task, fetch: Callable[[], Any]) -> Any:
        """Wait for a task, and raise LostWorkerError if its worker goes.

        Dask would wait for ever for a worker that has gone. The fetch is started once and watched
        from outside, because Dask's own timeout cancels a transfer that other fetches may share.
        """

        async def fetch_on_loop() -> Any:
            return await fetch()  # On the client's own loop, Dask's methods return awaitables.

        fetching = asyncio.run_coroutine_threadsafe(fetch_on_loop(), self.client.loop.asyncio_loop)
        with contextlib.suppress(distributed.KilledWorker, CancelledError):
            while True:
                if wait([fetching], _SECONDS_BETWEEN_LOOKS).done:
                    return fetching.result()
                if task.worker not in self.client.nthreads():
                    break
        task.future.cancel()
        self._workers = [None if worker == task.worker else worker for worker in self._workers]
        raise LostWorkerError(
            f"the worker {task.worker}, which held shard {task.shard} ({self.paths[task.shard]}), has gone",
            remedy="try again once a worker is running on that machine",
        )

    def forget_lost_workers(self) -> None:
        self._require_client()
        alive = self.client.nthreads()
        self._workers = [worker if worker in alive else None for worker in self._workers]

    def _require_client(self) -> None:
        if self.client.status != "running":
            raise StorageError(
                "the Dask client is closed or has lost its scheduler", remedy="open the collection again"
            )

    def release(self) -> None:
        self.client.run(shard.release, self.paths, on_error="ignore")


def _or_its_error(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call the function, and return a graphdb error in place of raising it.

    A missing key is the caller's business. Raised, it would fill the worker's log with a traceback.
    """
    try:
        return function(*arguments)
    except GraphDBError as error:
        return error


class Call:
    """A function with its arguments, which Dask does not look into."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.__name__ = "graphdb"
        self._function, self._arguments = function, arguments

    def __call__(self) -> Any:
        return self._function(*self._arguments)
