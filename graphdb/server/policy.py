"""What a server allows, and the guard that holds requests to it."""

import functools
import ipaddress
import secrets
import socket
from dataclasses import dataclass

from starlette.types import Receive

from graphdb.errors import InvalidInputError
from graphdb.server.responses import RefusalError

_LOOPBACK_NAME = "localhost"
#: Steps that take a few seconds.
MAX_EFFORT = 2_000_000_000

Headers = dict[bytes, bytes]


@dataclass(frozen=True)
class Policy:
    host: str
    writable: bool
    token: str | None
    #: Further names by which clients reach the server, each with a port or for any.
    allowed_hosts: tuple[str, ...]
    max_body: int
    max_k: int
    max_batch: int
    max_effort: int = MAX_EFFORT

    def __post_init__(self) -> None:
        if self.token is not None and not (
            self.token.isascii() and self.token.isprintable() and self.token.strip()
        ):
            raise InvalidInputError(
                "the token must be printable ASCII, and not blank", remedy="choose another"
            )
        if self.token is None and not self.is_loopback:
            raise InvalidInputError(
                f"other machines can reach {self.host or 'every address'}, so a token is required",
                remedy="set GRAPHDB_TOKEN, pass --token-file, or leave out --host",
            )

    @property
    def is_loopback(self) -> bool:
        address = _address(self.host)
        return self.host.lower() == _LOOPBACK_NAME if address is None else address.is_loopback

    def edit_effort(self, asked: int | None, max_distance: int | None, default: int) -> int:
        """The steps for a request about edits. There is always a budget, even with a `max_distance`."""
        check_effort(asked, self.max_effort)
        return asked or (min(self.max_effort, default) if max_distance is None else self.max_effort)

    def answers_to(self, host_header: str) -> bool:
        """Whether the server accepts this Host header.

        A page can point a name of its own at this server (DNS rebinding), so unknown names are refused.
        """
        name, port = _name_and_port(host_header)
        allowed = {
            (_LOOPBACK_NAME, None),
            (self.host.lower(), None),
            *map(_name_and_port, self.allowed_hosts),
        }
        # Clients leave out the usual ports of HTTP and HTTPS.
        if any((name, own) in allowed for own in ([None, 80, 443] if port is None else [None, port])):
            return bool(name)
        address = _address(name)
        if self.is_loopback:
            return address is not None and address.is_loopback
        return address is not None or name == socket.gethostname().lower()


def check_effort(effort: int | None, most: int) -> None:
    if effort is not None and effort > most:
        raise InvalidInputError(
            f"effort is over the limit of {most:,}", remedy="ask for less, or raise --max-effort"
        )


def _name_and_port(host: str) -> tuple[str, int | None]:
    name, colon, port = host.lower().rpartition(":")
    is_bare_ipv6 = ":" in name and not name.endswith("]")
    if colon and port.isascii() and port.isdecimal() and len(port) <= 5 and not is_bare_ipv6:
        return name.strip("[]"), int(port)
    return host.lower().strip("[]"), None


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        return None


class Guard:
    """Raises RefusalError before anything parses a request: for its Host, token, content type or size."""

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
