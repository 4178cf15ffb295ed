"""Stored values end with the CRC-32 of the rest, as 8 bytes so that lengths stay aligned."""

import zlib
from collections.abc import Iterable
from typing import Any

_LENGTH = 8


def sealed(parts: Iterable[Any], key: bytes = b"") -> bytearray:
    """The parts, each a contiguous buffer, joined and followed by their checksum.

    A value that nothing else ties to its key has the `key` in its checksum.
    """
    value = bytearray().join([*parts, bytes(_LENGTH)])
    value[-_LENGTH:] = zlib.crc32(body(value), zlib.crc32(key)).to_bytes(_LENGTH, "little")
    return value


def body(value: bytes | bytearray | memoryview) -> memoryview:
    return memoryview(value)[:-_LENGTH]


def is_intact(value: bytes | bytearray | memoryview, key: bytes = b"") -> bool:
    return len(value) >= _LENGTH and zlib.crc32(body(value), zlib.crc32(key)) == int.from_bytes(
        value[-_LENGTH:], "little"
    )
