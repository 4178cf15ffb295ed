"""The routes, and the statuses of errors."""

import asyncio
import functools
from collections.abc import Awaitable, Callable
from typing import Any

from fastapi import Depends, FastAPI, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer
from starlette.concurrency import run_in_threadpool
from starlette.convertors import PathConvertor, register_url_convertor

import graphdb
from graphdb.errors import DuplicateKeyError, MissingKeyError, StorageError, collecting_notices, text_of_error
from graphdb.server import models
from graphdb.server.guard import AsciiJSON, Guard, refusal
from graphdb.server.policy import Policy
from graphdb.server.verbs import Answer, Verbs
from graphdb.server.wording import HTTP

_STATUSES = (
    (MissingKeyError, 404),
    (DuplicateKeyError, 409),
    (StorageError, 503),
    (graphdb.GraphDBError, 422),
)
_PROBLEMS = {
    400: "The Host header is not allowed, or the body cannot be parsed",
    401: "The token is missing or wrong",
    403: "The server is read-only",
    404: "No graph has the key",
    409: "A graph has the key already",
    413: "The body is too large",
    415: "The body is not declared as JSON",
    422: "The request is malformed or over a limit",
    503: "The database cannot be used, or is busy",
}
_MOST_FAULTS_SHOWN = 5
_SECONDS_TO_QUEUE = 20


class _AnyKey(PathConvertor):
    regex = r"[\s\S]+"


register_url_convertor("graphdb_key", _AnyKey())


def create_app(db: graphdb.Database, policy: Policy) -> FastAPI:
    # The interactive pages are left out, because they load scripts from other sites.
    app = FastAPI(
        title="graphdb", version=graphdb.__version__, docs_url=None, redoc_url=None, redirect_slashes=False
    )
    verbs, one_graph = Verbs(db, policy), "/graphs/{key:graphdb_key}"
    # The Guard checks the token. This only puts it in the description.
    reads = [Depends(HTTPBearer(auto_error=False))] if policy.token else []
    writes = [*reads, *([] if policy.writable else [Depends(_refuse_to_write)])]
    routes: list[tuple[str, str, Callable[..., Answer], type, list[Any]]] = [
        ("GET", "/health", verbs.health, models.Health, []),
        ("GET", "/info", verbs.info, models.Info, reads),
        ("POST", "/search", verbs.search, models.Hits, reads),
        ("POST", "/search/batch", verbs.search_batch, models.BatchHits, reads),
        ("POST", "/search/edits", verbs.search_by_edits, models.EditHits, reads),
        ("POST", "/edit-distance", verbs.edit_distance, models.EditDistance, reads),
        ("POST", "/containing", verbs.containing, models.Matches, reads),
        ("POST", "/contained-in", verbs.contained_in, models.Matches, reads),
        ("POST", "/classify", verbs.classify, models.Prediction, reads),
        ("POST", "/clusters", verbs.clusters, models.Clusters, reads),
        ("POST", "/pick", verbs.pick, models.Picked, reads),
        ("GET", one_graph, verbs.get, models.StoredGraph, reads),
        ("PUT", one_graph, verbs.put, models.Written, writes),
        ("DELETE", one_graph, verbs.delete, models.Written, writes),
        ("POST", "/graphs", verbs.add, models.Written, writes),
        ("POST", "/edges", verbs.append_edges, models.Written, writes),
    ]
    problems: dict[int | str, dict[str, Any]] = {
        status: {"description": text, "model": models.Problem} for status, text in _PROBLEMS.items()
    }
    turn = asyncio.Lock()
    for method, path, verb, answer, needs in routes:
        endpoint = _endpoint(verb)
        app.add_api_route(
            path,
            _one_at_a_time(endpoint, turn) if needs is writes else endpoint,
            methods=[method],
            operation_id=verb.__name__,
            response_model=answer,
            dependencies=needs,
            responses=problems,
        )
    app.exception_handler(RequestValidationError)(_malformed)
    app.add_middleware(Guard, policy=policy)
    return app


def _refuse_to_write() -> None:
    raise HTTPException(403, "this server is read-only; start it with --write to allow changes")


def _endpoint(verb: Callable[..., Answer]) -> Callable[..., AsciiJSON]:
    @functools.wraps(verb)
    def call(**arguments: Any) -> AsciiJSON:
        try:
            with collecting_notices() as notices:
                answer = verb(**arguments)
        except graphdb.GraphDBError as error:
            status = next(status for kind, status in _STATUSES if isinstance(error, kind))
            return refusal(status, HTTP.text(text_of_error(error)))
        except RecursionError:
            return refusal(422, "the request is nested too deeply; flatten it")
        return AsciiJSON(answer | {"warnings": [HTTP.text(notice.text) for notice in notices]})

    return call


def _one_at_a_time(
    write: Callable[..., AsciiJSON], turn: asyncio.Lock
) -> Callable[..., Awaitable[AsciiJSON]]:
    """Make writes queue on the event loop. Waiting for a lock in threads, they would take them all."""

    @functools.wraps(write)
    async def call(**arguments: Any) -> AsciiJSON:
        try:
            await asyncio.wait_for(turn.acquire(), _SECONDS_TO_QUEUE)
        except TimeoutError:
            return refusal(
                503, "other writes are keeping the database busy, and this one was not made; try later"
            )
        try:
            return await run_in_threadpool(write, **arguments)
        finally:
            turn.release()

    return call


def _malformed(_: Request, error: RequestValidationError) -> AsciiJSON:
    """List a request's first faults. FastAPI's own answer repeats the input, and fails if that holds NaN."""
    faults = (
        f"{'.'.join(map(str, fault['loc'][1:])) or 'the body'}: {_reason(fault)}"
        for fault in error.errors()[:_MOST_FAULTS_SHOWN]
    )
    return refusal(422, "; ".join(faults))


def _reason(fault: dict[str, Any]) -> str:
    """What one of our validators raised, or else pydantic's message."""
    return str(fault["ctx"]["error"] if fault["type"] == "value_error" else fault["msg"])
