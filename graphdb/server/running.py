"""Listen, serve until a signal comes, and finish the requests that are under way."""

import contextlib
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from types import FrameType

import uvicorn

import graphdb
from graphdb.errors import StorageError, collecting_notices
from graphdb.server.app import create_app
from graphdb.server.policy import Policy

_SECONDS_TO_FINISH = 30


class _Server(uvicorn.Server):
    deadline: threading.Timer | None = None

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # Nothing can interrupt a write that waits for another process's lock. Commits are atomic, so just go.
        if self.deadline is None:
            self.deadline = threading.Timer(_SECONDS_TO_FINISH, os._exit, [1])
            self.deadline.daemon = True
            self.deadline.start()
        super().handle_exit(sig, frame)


def serve(db: graphdb.Database, policy: Policy, port: int, announce: Callable[[str], object]) -> None:
    """Serve until a signal comes.

    `announce` gets the address once requests can be sent. Port 0 is any free one.
    """
    config = uvicorn.Config(
        create_app(db, policy),
        log_level="warning",
        ws="none",
        proxy_headers=False,
        server_header=False,
    )
    server = _Server(config)
    with _listening(policy.host, port) as listener:
        # Loads the kernels now, so that the first request does not wait for them.
        with collecting_notices(), contextlib.suppress(graphdb.InvalidInputError):
            db.search(graphdb.Graph(["C"], attrs={"smiles": "C"}))
        host, port = listener.getsockname()[:2]
        with _stopping_on_signals(server):
            announce(f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}")
            server.run([listener])
    # In the shell, the process goes on.
    if server.deadline is not None and not server.force_exit:
        server.deadline.cancel()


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
def _stopping_on_signals(server: uvicorn.Server) -> Iterator[None]:
    """uvicorn raises the signal again once it has stopped, which would skip closing the database."""
    stopping = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda *_: setattr(server, "should_exit", True)) for number in stopping]
    try:
        yield
    finally:
        for number, handler in zip(stopping, before):
            signal.signal(number, handler)
