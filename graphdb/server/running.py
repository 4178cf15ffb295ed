"""Listen, serve until a signal comes, and finish the requests that are under way."""

import contextlib
import gc
import multiprocessing
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from multiprocessing.connection import wait
from types import FrameType
from typing import Any

import uvicorn

import graphdb
from graphdb.errors import InvalidInputError, StorageError, collecting_notices
from graphdb.server.app import App
from graphdb.server.policy import Policy

_SECONDS_TO_FINISH = 30
# A request needs the GIL some ten times, and beside a busy thread it waits this long for each.
_SECONDS_BETWEEN_SWITCHES = 0.001

_SECONDS_BETWEEN_LOOKS = 0.2


class _Server(uvicorn.Server):
    deadline: threading.Timer | None = None

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # Nothing can interrupt a write that waits for another process's lock. Commits are atomic, so just go.
        if self.deadline is None:
            self.deadline = threading.Timer(_SECONDS_TO_FINISH, os._exit, [1])
            self.deadline.daemon = True
            self.deadline.start()
        super().handle_exit(sig, frame)


def serve(
    db: graphdb.Database, policy: Policy, port: int, workers: int, announce: Callable[[str], object]
) -> None:
    """Serve until a signal comes.

    `announce` gets the address once requests can be sent. Port 0 is any free one.
    """
    if workers > 1 and not hasattr(os, "fork"):
        raise InvalidInputError(
            "this system cannot fork workers", remedy="start one server for each port instead"
        )
    config = uvicorn.Config(
        App(db, policy),
        http=_protocol(),
        lifespan="off",
        log_level="warning",
        access_log=False,
        ws="none",
        proxy_headers=False,
        server_header=False,
    )
    server = _Server(config)
    with _listening(policy.host, port) as listener:
        # Loads the kernels now, so that the first request does not wait for them.
        with collecting_notices(), contextlib.suppress(graphdb.InvalidInputError):
            db.search(graphdb.Graph(["C"], attrs={"smiles": "C"}))
        pool = ForkedWorkers(
            workers, lambda: server.run([listener]), lambda: server.handle_exit(signal.SIGTERM, None)
        )

        def stop() -> None:
            server.should_exit = True
            pool.stop()

        host, port = listener.getsockname()[:2]
        with _stopping_on_signals(stop), _keeping_pauses_short():
            announce(f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}")
            if workers == 1:
                server.run([listener])
            elif not pool.run():
                raise StorageError("a worker ended before it had finished its requests")
    # In the shell, the process goes on.
    if server.deadline is not None and not server.force_exit:
        server.deadline.cancel()


def _protocol() -> Any:
    """The `server` extra brings the fast parser, and one installed for release 0.1 lacks it."""
    if find_spec("httptools") is None:
        return "h11"
    from graphdb.server.protocol import BoundedProtocol

    return BoundedProtocol


@contextlib.contextmanager
def _keeping_pauses_short() -> Iterator[None]:
    """Switch threads often, and keep the garbage collector from walking through all that is loaded."""
    usual_interval = sys.getswitchinterval()
    sys.setswitchinterval(_SECONDS_BETWEEN_SWITCHES)
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(usual_interval)


def _listening(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise StorageError(
            f"cannot listen on {host}:{port}: {error.strerror}", remedy="try another --port or --host"
        ) from error
    # Connections inherit it. Without it, each answer on a kept connection waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextlib.contextmanager
def _stopping_on_signals(stop: Callable[[], object]) -> Iterator[None]:
    """uvicorn raises the signal again once it has stopped, which would skip closing the database."""
    stopping = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda *_: stop()) for number in stopping]
    try:
        yield
    finally:
        for number, handler in zip(stopping, before):
            signal.signal(number, handler)


class ForkedWorkers:
    """Keeps some processes running. Each stops when `stop` is called or this process ends.

    They are forked, and so share the loaded kernels. uvicorn's own workers are spawned: they take twice as
    long to start, and far more memory. See `tools/benchmarks/stock_server.py`.
    """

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
