"""Refuse a request before anything parses it: by its Host, token, content type or size."""

import functools
import secrets

from starlette.types import Receive

from graphdb.server.policy import Policy
from graphdb.server.responses import RefusalError

Headers = dict[bytes, bytes]


class Guard:
    """Its methods raise RefusalError."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._answers_to = functools.lru_cache(maxsize=64)(policy.answers_to)

    def check_host(self, headers: Headers) -> None:
        host = headers.get(b"host", b"").decode("latin-1")
        if not self._answers_to(host):
            raise RefusalError(
                400, f"this server does not answer to the Host {host!r}; start it with --allow-host NAME"
            )

    def check_token(self, headers: Headers) -> None:
        if self._policy.token is None:
            return
        scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
        matches = secrets.compare_digest(token.strip(), self._policy.token.strip().encode())
        if scheme.lower() != b"bearer" or not matches:
            raise RefusalError(
                401,
                "send the server's token in the header `Authorization: Bearer TOKEN`",
                (b"www-authenticate", b"Bearer"),
            )

    async def read_body(self, headers: Headers, receive: Receive) -> bytes:
        declared = headers.get(b"content-length", b"").strip()
        self._check_length(int(declared) if declared.isdigit() else 0)
        parts, length, has_more = [], 0, True
        while has_more:
            message = await receive()
            if message["type"] == "http.disconnect":
                raise RefusalError(400, "the body was cut short")
            parts.append(message.get("body", b""))
            length, has_more = length + len(parts[-1]), message.get("more_body", False)
            self._check_length(length)
        # A browser sends this type to another site only if that site agrees, which this one never does.
        if (
            length
            and headers.get(b"content-type", b"").partition(b";")[0].strip().lower() != b"application/json"
        ):
            raise RefusalError(415, "send JSON, with the header `Content-Type: application/json`")
        return b"".join(parts)

    def _check_length(self, length: int) -> None:
        if length > (limit := self._policy.max_body):
            raise RefusalError(
                413, f"the body is over {limit:,} bytes; send less at a time, or raise --max-body"
            )
