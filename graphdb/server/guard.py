"""Refuse a request before anything parses it: by its Host, token, content type or size."""

import json
import secrets
from typing import Any

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from graphdb.server.policy import Policy

_OPEN_ROUTES = ("/health",)


class AsciiJSON(JSONResponse):
    """A JSON response in ASCII. Keys and messages may hold lone surrogates, which UTF-8 cannot."""

    def render(self, content: Any) -> bytes:
        return json.dumps(content, allow_nan=False, separators=(",", ":")).encode()


def refusal(status: int, detail: str) -> AsciiJSON:
    return AsciiJSON({"detail": detail}, status, {"WWW-Authenticate": "Bearer"} if status == 401 else None)


class Guard:
    def __init__(self, app: ASGIApp, policy: Policy) -> None:
        self._app, self._policy = app, policy

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        if (refused := self._by_headers(scope["path"], headers)) is not None:
            return await refused(scope, receive, send)
        body = bytearray()
        while len(body) <= self._policy.max_body:
            message = await receive()
            if message["type"] == "http.disconnect":
                return None
            body += message.get("body", b"")
            if not message.get("more_body"):
                break
        if (refused := self._by_body(len(body), headers)) is not None:
            return await refused(scope, receive, send)
        waiting: list[Message] = [{"type": "http.request", "body": bytes(body)}]

        async def replay() -> Message:
            return waiting.pop() if waiting else await receive()

        return await self._app(scope, replay, send)

    def _by_headers(self, path: str, headers: Headers) -> AsciiJSON | None:
        policy, host = self._policy, headers.get("host", "")
        if not policy.answers_to(host):
            return refusal(
                400, f"this server does not answer to the Host {host!r}; start it with --allow-host NAME"
            )
        scheme, _, token = headers.get("authorization", "").partition(" ")
        if policy.token is not None and path not in _OPEN_ROUTES:
            matches = secrets.compare_digest(token.strip().encode(), policy.token.strip().encode())
            if scheme.lower() != "bearer" or not matches:
                return refusal(401, "send the server's token in the header `Authorization: Bearer TOKEN`")
        declared = headers.get("content-length", "")
        return self._too_large() if declared.isdecimal() and int(declared) > policy.max_body else None

    def _by_body(self, length: int, headers: Headers) -> AsciiJSON | None:
        if length > self._policy.max_body:
            return self._too_large()
        # A browser sends this type to another site only if that site agrees, which this one never does.
        if length and headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
            return refusal(415, "send JSON, with the header `Content-Type: application/json`")
        return None

    def _too_large(self) -> AsciiJSON:
        limit = self._policy.max_body
        return refusal(413, f"the body is over {limit:,} bytes; send less at a time, or raise --max-body")
