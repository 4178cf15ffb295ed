"""Serve from several forked processes, which share the listening socket and the loaded kernels."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from multiprocessing.connection import wait

_SECONDS_BETWEEN_LOOKS = 0.2


class ForkedWorkers:
    """Keeps some processes running. Each stops when `stop` is called or this process ends."""

    def __init__(self, count: int, run: Callable[[], object], stop: Callable[[], object]) -> None:
        """`run` and `stop` are called in each worker, on two threads."""
        self._count, self._run, self._stop = count, run, stop
        self._is_stopping = False

    def stop(self) -> None:
        self._is_stopping = True

    def run(self) -> bool:
        """Returns whether all the workers finished their requests."""
        lifeline = os.pipe()
        processes: list[multiprocessing.process.BaseProcess] = []
        try:
            while not self._is_stopping:
                processes = [process for process in processes if process.is_alive()]
                while len(processes) < self._count:
                    processes.append(
                        multiprocessing.get_context("fork").Process(target=self._work, args=lifeline)
                    )
                    processes[-1].start()
                if wait([process.sentinel for process in processes], _SECONDS_BETWEEN_LOOKS):
                    time.sleep(_SECONDS_BETWEEN_LOOKS)  # in case each new worker dies at once
        finally:
            for end in lifeline:
                os.close(end)
        for process in processes:
            process.join()
        return not any(process.exitcode for process in processes)

    def _work(self, reading_end: int, writing_end: int) -> None:
        # In a group of its own a worker gets no Ctrl-C. The first process does, and stops each worker once.
        os.setpgid(0, 0)
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)
        os.close(writing_end)

        def stop_with_the_first_process() -> None:
            os.read(reading_end, 1)
            self._stop()

        threading.Thread(target=stop_with_the_first_process, daemon=True).start()
        self._run()
