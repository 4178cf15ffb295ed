"""Stored values end with the CRC-32 of the rest, as 8 bytes so that lengths stay aligned."""

import zlib
from collections.abc import Iterable
from typing import Any

_LENGTH = 8


def sealed(parts: Iterable[Any]) -> bytearray:
    """The parts, each a contiguous buffer, joined and followed by their checksum."""
    value = bytearray().join([*parts, bytes(_LENGTH)])
    value[-_LENGTH:] = zlib.crc32(body(value)).to_bytes(_LENGTH, "little")
    return value


def body(value: bytes | bytearray | memoryview) -> memoryview:
    return memoryview(value)[:-_LENGTH]


def is_intact(value: bytes | bytearray | memoryview) -> bool:
    return len(value) >= _LENGTH and zlib.crc32(body(value)) == int.from_bytes(value[-_LENGTH:], "little")
