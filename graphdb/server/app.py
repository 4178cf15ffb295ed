"""The ASGI application. The event loop only reads and sends, and a thread does the rest of a request.

It routes and parses by itself, since FastAPI's way makes a search measurably slower, and stalls other
requests behind a large body. `tools/benchmarks/stock_server.py` compares the two.
"""

import asyncio
import contextlib
import functools
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from starlette.types import Receive, Scope, Send

import graphdb
from graphdb.errors import DuplicateKeyError, MissingKeyError, StorageError, collecting_notices, text_of_error
from graphdb.server import bodies, explorer
from graphdb.server.policy import Guard, Policy
from graphdb.server.responses import HTTP, Access, RefusalError, Response, Route, success
from graphdb.server.routes import KEY, PlainRoutes
from graphdb.server.verbs import verb_routes

_STATUSES = (
    (MissingKeyError, 404),
    (DuplicateKeyError, 409),
    (StorageError, 503),
    (graphdb.GraphDBError, 422),
)
_THREADS = 40
_SECONDS_TO_QUEUE = 20
_ONE_GRAPH = "/graphs/"


class App:
    def __init__(self, db: graphdb.Database, policy: Policy) -> None:
        self._policy, self._guard = policy, Guard(policy)
        self._routes = [
            *verb_routes(db, policy),
            *PlainRoutes(db, policy).routes(),
            *explorer.routes(db, policy),
        ]
        self._by_path: dict[str, dict[str, Route]] = {}
        for route in self._routes:
            self._by_path.setdefault(route.path, {})[route.method] = route
        self._pages = explorer.pages()
        # /health has a thread of its own, so that it does not queue behind long searches.
        self._threads, self._health_thread = ThreadPoolExecutor(_THREADS), ThreadPoolExecutor(1)
        # Writes and large bodies queue on the event loop. Waiting in threads, they would take them all.
        self._turn_to_write, self._turn_to_parse = asyncio.Lock(), asyncio.Lock()

    def openapi(self) -> dict[str, Any]:
        from graphdb.server.description import describe

        return describe(self._routes, has_token=self._policy.token is not None)

    @functools.cached_property
    def _description(self) -> Response:
        return success(self.openapi())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            response = await self._respond(scope, receive)
        except RefusalError as refusal:
            response = refusal.response
        headers = [
            (b"content-length", b"%d" % len(response.body)),
            (b"content-type", response.content_type),
            *response.headers,
        ]
        await send({"type": "http.response.start", "status": response.status, "headers": headers})
        await send({"type": "http.response.body", "body": response.body})

    async def _respond(self, scope: Scope, receive: Receive) -> Response:
        # Of a header that comes twice, the first counts.
        method, path, headers = scope["method"], scope["path"], dict(reversed(scope["headers"]))
        is_get, loop = method in ("GET", "HEAD"), asyncio.get_running_loop()
        self._guard.check_host(headers)
        if is_get and path in self._pages:
            return self._pages[path]
        if path != "/health":
            self._guard.check_token(headers)
        body = await self._guard.read_body(headers, receive)
        if is_get and path == "/openapi.json":
            return await loop.run_in_executor(self._threads, lambda: self._description)
        route, arguments = self._route(method, path)
        threads = self._health_thread if route.access is Access.OPEN else self._threads
        if route.access is not Access.WRITE and (len(body) < bodies.LARGE_BODY or route.body is None):
            return await loop.run_in_executor(threads, self._answer, route, arguments, body)
        async with self._turn(self._turn_to_write if route.access is Access.WRITE else self._turn_to_parse):
            is_large = len(body) >= bodies.LARGE_BODY
            with bodies.sharing_the_interpreter() if is_large else contextlib.nullcontext():
                return await loop.run_in_executor(threads, self._answer, route, arguments, body)

    def _route(self, method: str, path: str) -> tuple[Route, dict[str, Any]]:
        """The route, and the arguments that its path gives."""
        arguments = {}
        if path.startswith(_ONE_GRAPH) and path != _ONE_GRAPH:
            path, arguments = _ONE_GRAPH + KEY, {"key": path.removeprefix(_ONE_GRAPH)}
        if path not in self._by_path:
            raise RefusalError(404, "there is no such route; /openapi.json lists them")
        if method not in self._by_path[path]:
            allowed = ", ".join(self._by_path[path])
            raise RefusalError(
                405, f"this route does not take {method}; use {allowed}", (b"allow", allowed.encode())
            )
        route = self._by_path[path][method]
        if route.access is Access.WRITE and not self._policy.writable:
            raise RefusalError(403, "this server is read-only; start it with --write to allow changes")
        return route, arguments

    @contextlib.asynccontextmanager
    async def _turn(self, lock: asyncio.Lock) -> AsyncIterator[None]:
        try:
            await asyncio.wait_for(lock.acquire(), _SECONDS_TO_QUEUE)
        except TimeoutError:
            raise RefusalError(
                503, "other requests are keeping the server busy, and this one was not carried out; try later"
            ) from None
        try:
            yield
        finally:
            lock.release()

    def _answer(self, route: Route, arguments: dict[str, Any], body: bytes) -> Response:
        """Refusals are returned, so that a large body is freed here and not on the event loop."""
        try:
            if route.body is not None:
                arguments = arguments | {"request": bodies.parsed(body, route.body, self._policy.max_batch)}
            with collecting_notices() as notices:
                answer = route.handler(**arguments)
            return success(answer | {"warnings": [HTTP.text(notice.text) for notice in notices]})
        except RefusalError as refusal:
            return refusal.response
        except graphdb.GraphDBError as error:
            status = next(status for kind, status in _STATUSES if isinstance(error, kind))
            return RefusalError(status, HTTP.text(text_of_error(error))).response
        except RecursionError:
            return RefusalError(422, "the request is nested too deeply; flatten it").response
