"""Stored values end with the CRC-32 of the rest, as 8 bytes so that lengths stay aligned."""

import zlib
from collections.abc import Iterable
from typing import Any

_LENGTH = 8


def sealed(parts: Iterable[Any]) -> bytes:
    """The parts, each a contiguous buffer, joined and followed by their checksum."""
    parts = list(parts)
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([*parts, checksum.to_bytes(_LENGTH, "little")])


def body(value: bytes | memoryview) -> memoryview:
    return memoryview(value)[:-_LENGTH]


def is_intact(value: bytes | memoryview) -> bool:
    return len(value) >= _LENGTH and zlib.crc32(body(value)) == int.from_bytes(value[-_LENGTH:], "little")
