"""What the server sends."""

import json
from typing import Any, NamedTuple

# In ASCII, since keys and messages may hold lone surrogates, which UTF-8 cannot.
_encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


class Response(NamedTuple):
    status: int
    body: bytes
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
