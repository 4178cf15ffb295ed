"""Decide how much of a mapped file is read from disk: only what is touched, or its surroundings too."""

import os
from typing import Any

from graphdb.storage.lmdb_file.mapped_values import find_map, set_readahead, untouched_value
from graphdb.util.machine import memory_bytes

# After this many queries more are likely, and a file that fits in memory is best read in large pieces.
_QUERIES_BEFORE_READAHEAD = 16


class Paging:
    """One mapping of a file. It starts without readahead, so that a first search reads only what it needs."""

    def __init__(self, txn: Any, env: Any, path: str) -> None:
        """`txn` is a read transaction."""
        self._path = path
        self._map = find_map(txn, env.info()["map_size"], env.stat()["psize"])
        self._fits_in_memory = 2 * self._file_bytes() <= memory_bytes()
        self._queries = 0
        self._reads_ahead = True
        self._read_ahead(False)

    def large_value(self, txn: Any, key: bytes) -> memoryview | None:
        """A committed value with pages of its own, untouched. None if `txn.get` must fetch it."""
        return None if self._map is None else untouched_value(txn, key, self._map, self._file_bytes())

    def expect_long_reads(self) -> None:
        self._read_ahead(True)

    def expect_searches(self, queries: int) -> None:
        self._queries += queries
        self._read_ahead(self._fits_in_memory and self._queries > _QUERIES_BEFORE_READAHEAD)

    def _read_ahead(self, wanted: bool) -> None:
        if wanted != self._reads_ahead and self._map is not None:
            set_readahead(self._map, wanted)
            self._reads_ahead = wanted

    def _file_bytes(self) -> int:
        try:
            return os.path.getsize(self._path)
        except OSError:
            return 0
