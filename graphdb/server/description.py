"""The OpenAPI description. FastAPI writes it, and takes no part in answering requests."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from fastapi import Depends, FastAPI
from fastapi.security import HTTPBearer

import graphdb
from graphdb.server import models
from graphdb.server.responses import Access, Route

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
