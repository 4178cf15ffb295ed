"""Which worker owns each shard, and tasks that end even if that worker does not answer.

Ownership is not stored, because workers get new addresses when they restart. They are asked
which shards they have on their disks.
"""

import asyncio
import contextlib
import time
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError, wait
from typing import Any, NamedTuple

import distributed

from graphdb.cluster import shard
from graphdb.cluster.shard import Answer, MissingShardError
from graphdb.errors import GraphDBError, StorageError, WrongTypeError

_SECONDS_BETWEEN_LOOKS = 0.5
#: How long a call waits for a worker that has its shard.
SECONDS_TO_JOIN = 10.0

#: How long a call waits for a paused worker to go on, and for a silent one to speak.
SECONDS_PAUSED, SECONDS_SILENT = 20.0, 30.0

#: Each is a cause and its remedy.
GONE = "has gone", "try again once a worker is running on that machine"
_SILENT = "has stopped answering", "check that machine and its network, and try again"
_PAUSED = (
    "is paused, since Dask counts the mapped shards as its memory",
    "start the workers with --memory-limit 0",
)


class ShardTask(NamedTuple):
    shards: list[int]
    worker: str
    future: distributed.Future


class LostWorkerError(MissingShardError):
    """The worker that held a shard has gone or is stuck. Another on the same machine may take over."""


class Owners:
    def __init__(self, client: distributed.Client, paths: list[str]) -> None:
        self.client = client
        self.paths = paths
        self._workers: list[str | None] = [None] * len(paths)
        #: By address: each worker's id and status when the shards were last dealt out.
        self._ids: dict[str, str] = {}
        self._seen: dict[str, str] = {}
        self._next_look = 0.0

    def create_shards(self, template: bytes) -> None:
        """Deal the shards that do not exist yet out to the workers."""
        if not self._assign_until(lambda: bool(self._ids)):
            raise StorageError("the cluster has no workers to hold the shards", remedy="start some first")
        loads = Counter[str]()
        for number, worker in enumerate(self._workers):
            self._workers[number] = worker = worker or min(sorted(self._ids), key=loads.__getitem__)
            loads[worker] += 1
        for task in [
            self._submit([number], shard.create, path, template) for number, path in enumerate(self.paths)
        ]:
            self.result(task)

    def _states(self) -> dict[str, Any]:
        """What the scheduler knows of each worker."""
        self._require_client()
        # Before Dask 2026.11, `scheduler_info` can answer from a stale copy, which lacks a new worker.
        return self.client.sync(self.client.scheduler.identity, n_workers=-1)["workers"]  # type: ignore[no-any-return]

    def _statuses(self) -> dict[str, str]:
        return {worker: state["status"] for worker, state in self._states().items()}

    def _assign(self) -> None:
        """Give each shard to the least busy worker that has it, and to a paused one only if no other has."""
        self._seen = statuses = self._statuses()
        answers = ask_workers(self.client, shard.survey, self.paths)
        self._ids = {worker: found.worker_id for worker, found in answers.items()}
        loads = Counter[str]()
        for number, path in enumerate(self.paths):
            holders = {
                worker: found.host for worker, found in sorted(answers.items()) if found.present[number]
            }
            if len(hosts := set(holders.values())) > 1:
                raise StorageError(
                    f"shard {number} ({path}) is on {' and '.join(sorted(hosts))}, and must be on one "
                    "machine's own disk",
                    remedy="remove the stale copy, or move it off the network file system",
                )
            self._workers[number] = owner = min(
                holders, key=lambda worker: (statuses.get(worker) == "paused", loads[worker]), default=None
            )
            loads[owner or ""] += 1

    def _assign_until(self, is_enough: Callable[[], bool]) -> bool:
        """A cluster that has just started, or a worker that restarts, needs a moment."""
        deadline = time.monotonic() + SECONDS_TO_JOIN
        self._assign()
        while not is_enough() and time.monotonic() < deadline:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
            self._assign()
        return is_enough()

    def refresh(self, *, for_write: bool) -> None:
        """Deal the shards out again if workers have come, gone or paused. Reads look only now and then."""
        if for_write:
            self._assign()  # a worker that restarts can keep its address, and only its id tells
        elif time.monotonic() >= self._next_look:
            if self._statuses() != self._seen:
                self._assign()
            self._next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS

    def worker_of(self, number: int) -> str:
        if self._workers[number] is None:
            self._assign_until(lambda: self._workers[number] is not None)
        worker = self._workers[number]
        if worker is None:
            raise MissingShardError(
                f"shard {number} ({self.paths[number]}) is on none of the cluster's workers",
                remedy="start a worker on the machine that holds it, or restore the file",
            )
        return worker

    def start(
        self, function: Callable[..., Any], calls: Mapping[int, Any], *, write: bool = False
    ) -> list[ShardTask]:
        """Start `function(db, *arguments)` on some shards, with one task for each worker."""
        for number in calls:
            self.worker_of(number)  # which may deal all the shards out again
        by_worker: dict[str, list[int]] = {}
        for number in calls:
            by_worker.setdefault(self.worker_of(number), []).append(number)
        return [
            self._submit(
                own,
                shard.run,
                self._ids.get(worker),
                write,
                function,
                [(self.paths[n], calls[n]) for n in own],
            )
            for worker, own in by_worker.items()
        ]

    def _submit(self, shards: list[int], function: Callable[..., Any], *arguments: Any) -> ShardTask:
        worker = self.worker_of(shards[0])
        self._require_client()
        # As one opaque object, or Dask would search users' keys and tuples for tasks of its own.
        try:
            future = self.client.submit(
                OpaqueCall(_or_its_error, (function, *arguments)), workers=[worker], pure=False
            )
        except TypeError as error:
            raise WrongTypeError(
                "a value cannot be sent to the workers", remedy="use text, numbers, lists and dicts"
            ) from error
        return ShardTask(shards, worker, future)

    def answers(self, task: ShardTask) -> dict[int, Answer]:
        """By shard, for a task from `start`."""
        return dict(zip(task.shards, self.result(task)))

    def result(self, task: ShardTask) -> Any:
        outcome = self._while_worker_answers(task, task.future.result)
        if isinstance(outcome, GraphDBError):
            raise outcome
        return outcome

    def wait_for(self, task: ShardTask) -> None:
        """Leaves the result on the worker, but raises what the task raised."""
        if error := self._while_worker_answers(task, task.future.exception):
            raise error

    def _while_worker_answers(self, task: ShardTask, fetch: Callable[[], Any]) -> Any:
        """Wait for a task, and raise LostWorkerError if its worker goes, falls silent or stays paused.

        Dask would wait for ever. The fetch is started once and watched from outside, because Dask's own
        timeout cancels a transfer that other fetches may share.
        """

        async def fetch_on_loop() -> Any:
            return await fetch()  # On the client's own loop, Dask's methods return awaitables.

        fetching = asyncio.run_coroutine_threadsafe(fetch_on_loop(), self.client.loop.asyncio_loop)
        watch, trouble = Watch(), None
        with contextlib.suppress(distributed.KilledWorker, CancelledError):
            while trouble is None:
                if wait([fetching], _SECONDS_BETWEEN_LOOKS).done:
                    return fetching.result()
                trouble = watch.trouble(self._states().get(task.worker))
        self._require_client()
        task.future.cancel()
        self._workers = [None if worker == task.worker else worker for worker in self._workers]
        (cause, remedy), number = trouble or GONE, task.shards[0]
        raise LostWorkerError(
            f"the worker {task.worker}, which held shard {number} ({self.paths[number]}), {cause}",
            remedy=remedy,
        )

    def _require_client(self) -> None:
        if self.client.status != "running":
            raise StorageError(
                "the Dask client is closed or has lost its scheduler", remedy="open the collection again"
            )

    def release(self) -> None:
        ask_workers(self.client, shard.release, self.paths)


def _or_its_error(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call the function, and return a graphdb error in place of raising it.

    A missing key is the caller's business. Raised, it would fill the worker's log with a traceback.
    """
    try:
        return function(*arguments)
    except GraphDBError as error:
        return error


class OpaqueCall:
    """A function with its arguments, which Dask does not look into."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.__name__ = "graphdb"
        self._function, self._arguments = function, arguments

    def __call__(self) -> Any:
        return self._function(*self._arguments)


class Watch:
    """Follows one worker's state, as the scheduler reports it."""

    def __init__(self) -> None:
        self._last_seen = None
        self._spoke = self._worked = time.monotonic()

    def trouble(self, state: Any) -> tuple[str, str] | None:
        """The cause and the remedy, if the wait should end."""
        now = time.monotonic()
        if state is None:
            return GONE
        # By this machine's clock, since the scheduler's may differ.
        if state["last_seen"] != self._last_seen:
            self._last_seen, self._spoke = state["last_seen"], now
        # A paused worker finishes the tasks that it has begun.
        if state["status"] != "paused" or state["metrics"].get("task_counts", {}).get("executing"):
            self._worked = now
        if now - self._spoke > SECONDS_SILENT:
            return _SILENT
        return _PAUSED if now - self._worked > SECONDS_PAUSED else None


def ask_workers(client: distributed.Client, function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
    """Run a quick function on each worker, paused ones too. One that fails or stays silent is left out."""

    async def ask(worker: str) -> Any:
        asking = client.run(function, *arguments, workers=[worker], on_error="ignore")
        try:
            return await asyncio.wait_for(asking, SECONDS_SILENT)
        except (OSError, TimeoutError):
            return {}

    async def ask_all(workers: list[str]) -> list[Any]:
        return await asyncio.gather(*map(ask, workers))

    answers = client.sync(ask_all, list(client.nthreads()))
    return {worker: answer for one in answers for worker, answer in one.items()}
