"""Worker processes, for tasks that hold the GIL. They leave Ctrl-C to their parent, and end with it.

multiprocessing would run the user's script again in each worker, unless that has a `__main__` guard, and a
fork is unsafe while other threads run. So a worker is a fresh Python that gets pickled tasks through a pipe.
"""

import contextlib
import itertools
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from typing import IO, Any, ClassVar, TypeVar, cast

from graphdb.errors import GraphDBError
from graphdb.util.parallel import ordered_map

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from graphdb.util.processes import serve; serve()"
)


def in_processes(
    function: Callable[[_Task], _Result], tasks: Iterable[_Task], *, workers: int, worth_it: int
) -> Generator[_Result, None, None]:
    """As `ordered_map`. Fewer than `worth_it` tasks run in this process, since workers take time to start."""
    remaining = iter(tasks)
    first = list(itertools.islice(remaining, worth_it if workers > 1 else 0))
    tasks = itertools.chain(first, remaining)
    if len(first) < worth_it:
        yield from map(function, tasks)
    else:
        yield from ordered_map(function, tasks, pool=_SharedWorkers, workers=workers, ahead=4 * workers)


class _WorkerProcess:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self._tasks, self._results = cast(tuple[IO[bytes], ...], (self._process.stdin, self._process.stdout))
        self._sending, self._receiving = threading.Lock(), threading.Lock()
        pickle.dump(sys.path, self._tasks)

    def call(self, task: Callable[[], _Result]) -> _Result:
        try:
            with contextlib.ExitStack() as turn:
                # Results come in the order of the tasks, so the two locks are taken hand over hand.
                with self._sending:
                    pickle.dump(pickle.dumps(task), self._tasks)
                    self._tasks.flush()
                    turn.enter_context(self._receiving)
                answer = pickle.load(self._results)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise GraphDBError(
                f"a worker process ended with status {self._process.wait()}", remedy="is memory short?"
            ) from None
        result, error = pickle.loads(answer)
        if error is not None:
            raise error
        return cast(_Result, result)

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        with contextlib.suppress(OSError), self._process:
            pass


class WorkerProcesses(ThreadPoolExecutor):
    """Each process has two threads here, so that its next task is there when it ends one."""

    def __init__(self, count: int) -> None:
        self._processes = [_WorkerProcess() for _ in range(count)]
        self._own, turns = threading.local(), itertools.cycle(self._processes)
        super().__init__(2 * count, initializer=lambda: setattr(self._own, "process", next(turns)))

    def submit(self, fn: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> Future[_Result]:
        return super().submit(lambda: self._own.process.call(partial(fn, *args, **kwargs)))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the workers now, even in the middle of a task."""
        super().shutdown(wait=False, cancel_futures=True)
        for process in self._processes:
            process.kill()
        super().shutdown()
        for process in self._processes:
            process.close()


class _SharedWorkers(Executor):
    """One use of the workers that all of a process's threads share. They end with their last use."""

    _lock = threading.Lock()
    #: By the id of the process and the number of workers: the pool, and its uses.
    _pools: ClassVar[dict[tuple[int, int], tuple[WorkerProcesses, set[Executor]]]] = {}

    def __init__(self, count: int) -> None:
        self._name = os.getpid(), count
        with self._lock:
            if self._name not in self._pools:
                self._pools[self._name] = WorkerProcesses(count), set()
            self._pool, self._uses = self._pools[self._name]
            self._uses.add(self)

    def submit(self, fn: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> Future[_Result]:
        return self._pool.submit(fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._lock:
            self._uses.remove(self)
            if self._uses:
                return
            del self._pools[self._name]
        self._pool.shutdown()


def serve() -> None:
    """A worker's life."""
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing that a library prints gets among the results
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def receive() -> None:
        # The pipe closes when the parent ends, even if that is killed.
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
        os._exit(0)

    threading.Thread(target=receive, daemon=True).start()
    while True:
        try:
            answer = pickle.dumps((pickle.loads(tasks.get())(), None))
        except Exception as error:
            answer = pickle.dumps((None, error))
        try:
            pickle.dump(answer, results)
            results.flush()
        except BrokenPipeError:
            os._exit(0)
