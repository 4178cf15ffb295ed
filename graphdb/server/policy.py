"""What a server allows."""

import ipaddress
import socket
from dataclasses import dataclass

from graphdb.errors import InvalidInputError

_LOOPBACK_NAME = "localhost"
#: Steps that take a few seconds.
MAX_EFFORT = 2_000_000_000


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
