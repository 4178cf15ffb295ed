"""Tell when to stop waiting for a worker. Dask itself would wait for minutes, or for ever."""

import asyncio
import time
from collections.abc import Callable
from typing import Any

import distributed

#: How long a call waits for a paused worker to go on, and for a silent one to speak.
SECONDS_PAUSED, SECONDS_SILENT = 20.0, 30.0

#: Each is a cause and its remedy.
GONE = "has gone", "try again once a worker is running on that machine"
_SILENT = "has stopped answering", "check that machine and its network, and try again"
_PAUSED = (
    "is paused, since Dask counts the mapped shards as its memory",
    "start the workers with --memory-limit 0",
)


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
