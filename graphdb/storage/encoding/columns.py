"""A stored value that is a few numbers and then some columns, which are read in place."""

import array
import struct
from collections.abc import Mapping
from itertools import accumulate
from typing import Any, NamedTuple

from graphdb.storage.encoding import checksums
from graphdb.util.arrays import Array

_CAST: dict[int, Any] = {1: "B", 2: "H", 4: "I", 8: "Q"}


class Decoded(NamedTuple):
    numbers: dict[str, int]
    columns: dict[str, memoryview]


class ColumnCodec:
    """The header has a uint64 for each number, and `bytes × 256 + item size` for each column.

    Each column is padded to 8 bytes, and the value is sealed.
    """

    def __init__(self, numbers: tuple[str, ...], columns: tuple[str, ...]) -> None:
        self._numbers, self._columns = numbers, columns
        self._header = struct.Struct(f"<{len(numbers) + len(columns)}Q")

    def encode(self, numbers: Mapping[str, int], columns: Mapping[str, Array | memoryview]) -> bytearray:
        header = [numbers[name] for name in self._numbers]
        parts: list[Any] = []
        for name in self._columns:
            column = columns[name]
            header.append(column.nbytes << 8 | column.itemsize)
            parts += column, bytes(-column.nbytes % 8)
        return checksums.sealed([self._header.pack(*header), *parts])

    def decode(self, value: memoryview) -> Decoded | None:
        """None if the header does not fit the value. The checksum is not looked at."""
        columns, start = {}, self._header.size
        try:
            header = self._header.unpack_from(value)
            for name, entry in zip(self._columns, header[len(self._numbers) :]):
                length, width = divmod(entry, 256)
                columns[name] = value[start : start + length].cast(_CAST[width])
                start += length + -length % 8
        except (KeyError, TypeError, struct.error):
            return None
        fits = start == len(checksums.body(value))
        return Decoded(dict(zip(self._numbers, header)), columns) if fits else None


def _narrow_type(largest: int) -> str:
    return "B" if largest < 1 << 8 else "H" if largest < 1 << 16 else "I" if largest < 1 << 32 else "Q"


def narrowed(numbers: Array, largest: int | None = None) -> Array:
    """The numbers in the narrowest unsigned type that holds them all, or else `largest`."""
    return numbers.astype(_narrow_type(int(numbers.max(initial=0)) if largest is None else largest))


def ragged(name: str, plural: str, items: list[bytes]) -> dict[str, memoryview]:
    """Two columns: the items' offsets, and their bytes."""
    joined = b"".join(items)
    offsets = array.array(_narrow_type(len(joined)), accumulate(map(len, items), initial=0))
    return {f"{name}_offsets": memoryview(offsets), plural: memoryview(joined)}
