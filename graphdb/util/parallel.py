"""Ordered, lazy parallel map. Kernels release the GIL, so threads use all cores."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from itertools import chain
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


class _Worker(threading.local):
    #: Set once the caller that this thread works for has stopped waiting.
    abandoned: threading.Event | None = None


_worker = _Worker()


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def ordered_map(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    pool: Callable[[int], Executor] | None = None,
    workers: int | None = None,
    ahead: int = 0,
) -> Generator[Result, None, None]:
    """Yield function(task) for each task, in order, with a bounded number under way.

    `tasks` is advanced on the calling thread. If it raises, the results of the earlier tasks come
    first. A lone task runs without a pool. A pool lives for one call, because an inherited pool
    hangs after fork.
    """
    failure: list[Exception] = []
    source = _until_failure(tasks, failure)
    first = [task for _, task in zip(range(2), source)]
    if len(first) < 2:
        yield from map(function, first)
    else:
        workers = workers or core_count()
        running: deque[Future[Result]] = deque()
        abandoned = threading.Event()
        executor = pool(workers) if pool else ThreadPoolExecutor(workers, "", _enlist, (abandoned,))
        try:
            for task in chain(first, source):
                running.append(executor.submit(function, task))
                if len(running) > max(ahead, 2 * workers):
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            abandoned.set()
            executor.shutdown(cancel_futures=True)
    if failure:
        raise failure[0]


def _enlist(abandoned: threading.Event) -> None:
    _worker.abandoned = abandoned


def stop_if_abandoned() -> None:
    """End a long task whose caller has gone. Tasks must ask, as Ctrl-C reaches only the main thread."""
    abandoned = _worker.abandoned
    if abandoned is not None and abandoned.is_set():
        raise CancelledError


def _until_failure(tasks: Iterable[Task], failure: list[Exception]) -> Generator[Task, None, None]:
    try:
        yield from tasks
    except Exception as error:
        failure.append(error)
