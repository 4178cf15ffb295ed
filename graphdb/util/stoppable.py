"""Run kernels that may take very long so that Ctrl-C still works.

Ctrl-C reaches only the main thread, and only between kernels. So the kernels run on other threads, and look
at a flag that is raised when the caller stops waiting.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Self, TypeVar

import numpy as np

from graphdb.util.parallel import core_count

Task = TypeVar("Task")
Result = TypeVar("Result")

#: For a kernel that runs on the calling thread, with a small budget.
NEVER_RAISED = np.zeros(1, np.int64)
_SECONDS_BETWEEN_LOOKS = 0.1


class Workers:
    """Threads that start when they are first needed.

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
