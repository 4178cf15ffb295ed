"""Run tasks on all cores. Kernels release the GIL, so threads are enough."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from itertools import chain
from typing import Self, TypeVar

import numpy as np

Task = TypeVar("Task")
Result = TypeVar("Result")

#: For a kernel that runs on the calling thread, with a small budget.
NEVER_RAISED = np.zeros(1, np.int64)
_SECONDS_BETWEEN_LOOKS = 0.1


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


class StoppableThreads:
    """Runs kernels that may take very long so that Ctrl-C still works.

    Ctrl-C reaches only the main thread, and only between kernels. So the kernels run on other threads, and
    look at a flag that is raised when the caller stops waiting. The threads start when they are first needed.
    Leaving the `with` block stops them and waits for them.
    """

    def __init__(self) -> None:
        #: int64[1], for `intrinsics.is_raised`.
        self.stop = np.zeros(1, np.int64)
        self._pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop[0] = 1
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """Start all the tasks, and yield their results in order."""
        if self._pool is None:
            self._pool = ThreadPoolExecutor(core_count())
        return map(_result, [self._pool.submit(function, task) for task in tasks])


def _result(future: Future[Result]) -> Result:
    # RDKit puts Python's handler of Ctrl-C back in such a way that it no longer ends a wait.
    while not future.done():
        wait([future], _SECONDS_BETWEEN_LOOKS)
    return future.result()
