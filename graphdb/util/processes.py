"""Worker processes, for tasks that hold the GIL. They leave Ctrl-C to their parent, and end with it."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class WorkerProcesses(ProcessPoolExecutor):
    def __init__(self, count: int) -> None:
        # Spawned, because a fork is unsafe while other threads run.
        super().__init__(count, multiprocessing.get_context("spawn"), _start_worker)

    def submit(self, fn: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> Future[_Result]:
        # This is where workers are spawned. They inherit the mask, which covers their imports.
        with _interrupts_blocked():
            return super().submit(fn, *args, **kwargs)

    def kill(self) -> None:
        """End the workers now, even in the middle of a task."""
        for process in list(self._processes.values()):
            process.kill()


@contextlib.contextmanager
def _interrupts_blocked() -> Iterator[None]:
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, ())
    try:
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """End this worker when its parent process ends.

    A parent that is killed sends no word, and its workers would wait for tasks for ever.
    """
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
