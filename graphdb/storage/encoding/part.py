"""Read a stored part of the inverted index in place."""

import numpy as np

from graphdb.index.inverted.part_format import HEADER, MOST_GRAPHS, Header, bitmap_bytes
from graphdb.index.tables import address_of
from graphdb.storage.encoding import checksums

_MOST_DIRECTORY_BITS = 32


class StoredPart:
    """Borrows from the map, and reads only the header. Raises ValueError if that does not fit."""

    def __init__(self, value: memoryview) -> None:
        self._bytes = np.frombuffer(checksums.body(value), np.uint8)
        if len(self._bytes) < HEADER.size:
            raise ValueError("too short")
        self.header = header = Header(*HEADER.unpack_from(value))
        if not (
            header.indexed <= header.graphs <= MOST_GRAPHS
            and 0 < header.directory_bits <= _MOST_DIRECTORY_BITS
        ):
            raise ValueError("out of range")
        self._addresses, start = [], HEADER.size
        for dtype, length in header.sections().values():
            self._addresses.append(address_of(self._bytes) + start)
            start += np.dtype(dtype).itemsize * length
        if start != len(self._bytes) or header.bitmaps > header.entries:
            raise ValueError("of the wrong length")

    def table_entry(self, first_slot: int) -> list[int]:
        """A row of IndexView.parts."""
        return [*self.header, bitmap_bytes(self.header.indexed), first_slot, *self._addresses]
