"""What a route is, what the server sends, and how it words errors and notices for HTTP clients."""

import json
import os
from collections.abc import Callable
from enum import Enum, auto
from typing import IO, Any, NamedTuple

from pydantic import BaseModel

from graphdb.messages import Call, Option, Wording

# In ASCII, since keys and messages may hold lone surrogates, which UTF-8 cannot.
_encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


class Access(Enum):
    #: It needs no token.
    OPEN = auto()
    READ = auto()
    WRITE = auto()


class Route(NamedTuple):
    method: str
    path: str
    #: It takes the `key` from the path and the body as `request`, if the route has them.
    handler: Callable[..., "dict[str, Any] | Response"]
    body: type[BaseModel] | None
    #: None for a route that only the explorer uses, and the description leaves out.
    answer: type[BaseModel] | None
    access: Access = Access.READ
    #: For the description. By default they are the handler's name and docstring.
    name: str | None = None
    description: str | None = None
    #: It may take minutes. The handler also gets `is_abandoned`, an event, and returns a Response.
    is_download: bool = False


class Response(NamedTuple):
    status: int
    #: An open file is sent piece by piece, and closed.
    body: bytes | IO[bytes]
    content_type: bytes = b"application/json"
    headers: tuple[tuple[bytes, bytes], ...] = ()


class RefusalError(Exception):
    """A request that is not carried out."""

    def __init__(self, status: int, detail: str, *headers: tuple[bytes, bytes]) -> None:
        super().__init__(detail)
        self.response = Response(status, _encode({"detail": detail}).encode(), headers=headers)


def success(answer: dict[str, Any]) -> Response:
    results = answer.pop("results", None)
    text = _encode(answer)
    if results is not None:
        # A query at a time, since no other thread can run during one call of the encoder.
        text = f'{{"results":[{",".join(map(_encode, results))}],{text[1:]}'
    return Response(200, text.encode())


class _HttpWording(Wording):
    def option(self, option: Option) -> str:
        if isinstance(option.value, bool | int | float):
            return f'"{option.name}": {json.dumps(option.value)}'
        return super().option(option)

    def call(self, call: Call) -> str:
        return (
            f"`gdb {call.method}` on the server's machine" if call.method == "rebuild" else super().call(call)
        )

    def database(self, path: str) -> str:
        """Just the file's name, since clients need not know where it is."""
        return os.path.basename(path)


HTTP = _HttpWording()
