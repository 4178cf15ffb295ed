"""Decide how much of a mapped file is read from disk: only what is touched, or its surroundings too.

py-lmdb's `get` touches every page of a value, so a first search would read the whole file. Here the value's
address is worked out from LMDB 0.9's page layout instead. Whatever does not look as expected goes to `get`.
"""

import contextlib
import ctypes
import functools
import mmap
import os
import struct
import sys
from typing import Any, NamedTuple

import numpy as np

from graphdb.util.machine import memory_bytes

# A page starts with its number, padding, flags and four more bytes.
_PAGE_HEADER = struct.Struct("=QHHI")
_LEAF_PAGE, _OVERFLOW_PAGE = 0x02, 0x04
# A leaf's node is the value's size, flags and the key's size; the key; and the value or its first page.
_NODE_HEADER = struct.Struct("=IHH")
_VALUE_HAS_OWN_PAGES = 0x01
_PAGE_NUMBER = struct.Struct("=Q")
_READ_ONLY = 0x100

CAN_SET_READAHEAD = hasattr(mmap, "MADV_RANDOM")

# After this many queries more are likely, and a file that fits in memory is best read in large pieces.
_QUERIES_BEFORE_READAHEAD = 16


class FileMap(NamedTuple):
    """Where LMDB has mapped a file."""

    address: int
    length: int
    page_size: int


def find_map(txn: Any, length: int, page_size: int) -> FileMap | None:
    """The map behind a read transaction, or None if the layout is not the known one."""
    cursor = txn.cursor()
    if sys.byteorder != "little" or struct.calcsize("P") != 8 or not cursor.first():
        return None
    key, value = cursor.item()
    if page_size != mmap.PAGESIZE or not (len(key) and len(value)):
        return None
    node = _address_of(key) - _NODE_HEADER.size
    page = node - node % page_size
    number, _, flags, _ = _read(_PAGE_HEADER, page)
    # The first entry is a small one. py-lmdb's answer for it must be what the layout predicts.
    is_as_predicted = (
        flags == _LEAF_PAGE
        and _read(_NODE_HEADER, node) == (len(value), 0, len(key))
        and _address_of(value) == _address_of(key) + len(key)
    )
    return FileMap(page - number * page_size, length, page_size) if is_as_predicted else None


def untouched_value(txn: Any, key: bytes, file_map: FileMap, file_bytes: int) -> memoryview | None:
    """A value that has pages of its own, of which only the first is read. None for any other key."""
    cursor = txn.cursor()
    if not cursor.set_key(key):
        return None
    key_address = _address_of(cursor.key())
    size, flags, key_size = _read(_NODE_HEADER, key_address - _NODE_HEADER.size)
    if flags != _VALUE_HAS_OWN_PAGES or key_size != len(key):
        return None
    (number,) = _read(_PAGE_NUMBER, key_address + key_size)
    start = number * file_map.page_size
    if start + _PAGE_HEADER.size + size > min(file_bytes, file_map.length):
        return None
    own_number, _, page_flags, _ = _read(_PAGE_HEADER, file_map.address + start)
    if own_number != number or page_flags != _OVERFLOW_PAGE:
        return None
    view: memoryview = _view_of_memory()(file_map.address + start + _PAGE_HEADER.size, size, _READ_ONLY)
    return view


def set_readahead(file_map: FileMap, wanted: bool) -> None:
    """Tell the system whether to read around a page that is touched.

    It is only advice, so a system that lacks or refuses it is no error.
    """
    with contextlib.suppress(AttributeError, OSError, TypeError):
        advice = mmap.MADV_NORMAL if wanted else mmap.MADV_RANDOM
        ctypes.CDLL(None).madvise(ctypes.c_void_p(file_map.address), ctypes.c_size_t(file_map.length), advice)


def _address_of(buffer: memoryview) -> int:
    return int(np.frombuffer(buffer, np.uint8).__array_interface__["data"][0])


def _read(layout: struct.Struct, address: int) -> tuple[Any, ...]:
    return layout.unpack(ctypes.string_at(address, layout.size))


@functools.cache
def _view_of_memory() -> Any:
    prototype = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_int)
    return prototype(("PyMemoryView_FromMemory", ctypes.pythonapi))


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
