"""The ASGI application. The event loop only reads and sends, and a thread does the rest of a request.

It routes and parses by itself, since FastAPI's way makes a search measurably slower, and stalls other
requests behind a large body. `tools/benchmarks/stock_server.py` compares the two.
"""

import asyncio
import contextlib
import functools
import inspect
import os
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from fastapi import Depends, FastAPI
from fastapi.security import HTTPBearer
from starlette.types import Receive, Scope, Send

import graphdb
from graphdb.errors import DuplicateKeyError, MissingKeyError, StorageError, collecting_notices, text_of_error
from graphdb.server import bodies, explorer, models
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
_PIECE = 1 << 18

_PROBLEMS = {
    400: "The Host header is not allowed, or the body cannot be decoded",
    401: "The token is missing or wrong",
    403: "The server is read-only",
    404: "No graph has the key",
    409: "A graph has the key already",
    413: "The body is too large",
    415: "The body is not declared as JSON",
    422: "The request is malformed or over a limit",
    503: "The database cannot be used, or is busy",
}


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
        # Writes, large bodies and downloads queue on the event loop. In threads, they would take them all.
        self._turn_to_write, self._turn_to_parse, self._turn_to_download = (asyncio.Lock() for _ in range(3))

    def openapi(self) -> dict[str, Any]:
        return describe(self._routes, has_token=self._policy.token is not None)

    @functools.cached_property
    def _description(self) -> Response:
        return success(self.openapi())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            response = await self._respond(scope, receive)
        except RefusalError as refusal:
            response = refusal.response
        body = response.body
        length = len(body) if isinstance(body, bytes) else os.fstat(body.fileno()).st_size
        headers = [
            (b"content-length", b"%d" % length),
            (b"content-type", response.content_type),
            *response.headers,
        ]
        await send({"type": "http.response.start", "status": response.status, "headers": headers})
        if not isinstance(body, bytes):
            with body:
                while piece := await asyncio.to_thread(body.read, _PIECE):
                    await send({"type": "http.response.body", "body": piece, "more_body": True})
            body = b""
        await send({"type": "http.response.body", "body": body})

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
        if route.is_download:
            return await self._download(route, body, receive)
        threads = self._health_thread if route.access is Access.OPEN else self._threads
        if route.access is not Access.WRITE and (len(body) < bodies.LARGE_BODY or route.body is None):
            return await loop.run_in_executor(threads, self._answer, route, arguments, body)
        async with self._turn(self._turn_to_write if route.access is Access.WRITE else self._turn_to_parse):
            is_large = len(body) >= bodies.LARGE_BODY
            with bodies.sharing_the_interpreter() if is_large else contextlib.nullcontext():
                return await loop.run_in_executor(threads, self._answer, route, arguments, body)

    async def _download(self, route: Route, body: bytes, receive: Receive) -> Response:
        is_abandoned, loop = threading.Event(), asyncio.get_running_loop()
        # The body has been read, so the next message can only say that the client has gone.
        leaving = asyncio.ensure_future(receive())
        leaving.add_done_callback(lambda _: is_abandoned.set())
        try:
            async with self._turn(self._turn_to_download):
                arguments = {"is_abandoned": is_abandoned}
                return await loop.run_in_executor(self._threads, self._answer, route, arguments, body)
        finally:
            leaving.cancel()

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
            if isinstance(answer, Response):
                return answer
            return success(answer | {"warnings": [HTTP.text(notice.text) for notice in notices]})
        except RefusalError as refusal:
            return refusal.response
        except graphdb.GraphDBError as error:
            status = next(status for kind, status in _STATUSES if isinstance(error, kind))
            return RefusalError(status, HTTP.text(text_of_error(error))).response
        except RecursionError:
            return RefusalError(422, "the request is nested too deeply; flatten it").response


def describe(routes: list[Route], *, has_token: bool) -> dict[str, Any]:
    app = FastAPI(title="graphdb", version=graphdb.__version__)
    problems: dict[int | str, dict[str, Any]] = {
        status: {"description": text, "model": models.ErrorAnswer} for status, text in _PROBLEMS.items()
    }
    for route in routes:
        if route.answer is not None:
            app.add_api_route(
                route.path,
                _stand_in(route),
                methods=[route.method],
                operation_id=(name := route.name or route.handler.__name__),
                name=name,
                description=route.description or route.handler.__doc__,
                response_model=route.answer,
                dependencies=[Depends(HTTPBearer())] if has_token and route.access is not Access.OPEN else [],
                responses=problems,
            )
    return app.openapi()


def _stand_in(route: Route) -> Callable[..., Any]:
    """A function from whose signature FastAPI reads the route's key and body."""
    signature, stand_in = inspect.signature(route.handler), functools.partial(route.handler)
    parameters = [
        parameter.replace(annotation=route.body) if parameter.name == "request" else parameter
        for parameter in signature.parameters.values()
    ]
    stand_in.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return stand_in
