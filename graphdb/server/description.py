"""The OpenAPI description. FastAPI writes it, and takes no part in answering requests."""

from typing import Any

from fastapi import Depends, FastAPI
from fastapi.security import HTTPBearer

import graphdb
from graphdb.server import models
from graphdb.server.routes import Access, Route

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


def describe(routes: list[Route], *, has_token: bool) -> dict[str, Any]:
    app = FastAPI(title="graphdb", version=graphdb.__version__)
    problems: dict[int | str, dict[str, Any]] = {
        status: {"description": text, "model": models.Problem} for status, text in _PROBLEMS.items()
    }
    for route in routes:
        if route.answer is not None:
            app.add_api_route(
                route.path,
                route.verb,
                methods=[route.method],
                operation_id=route.verb.__name__,
                response_model=route.answer,
                dependencies=[Depends(HTTPBearer())] if has_token and route.access is not Access.OPEN else [],
                responses=problems,
            )
    return app.openapi()
