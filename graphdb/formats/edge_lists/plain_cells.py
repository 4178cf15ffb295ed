"""Find the cells of a piece of an edge table whose rows are all plain, and code them in a vocabulary.

No Python object is made for a cell: Python sees each distinct text only once.
"""

from typing import NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import address, int64, prefetch, word_at
from graphdb.compiling.jit import helper, kernel
from graphdb.formats.edge_lists.column_roles import ColumnRoles
from graphdb.formats.tables.splitting import BLANKS
from graphdb.graphs.labels import Vocabulary
from graphdb.util.arrays import (
    Array,
    Int32Matrix,
    Int32Tensor,
    Int32Vector,
    Int64Vector,
    UInt8Vector,
    UInt64Vector,
)

_LF, _CR, _QUOTE, _HASH_SIGN, _PERCENT_SIGN, _SPACE = b'\n\r"#% '
# The graph, the source and the target.
_REQUIRED_ROLES = 3
_SOURCE = 1

_AHEAD = 8
_ODD = np.uint64(0x9E3779B97F4A7C15)


class Cells(NamedTuple):
    data: Array  # uint8: the piece in UTF-8
    #: int32[roles, rows, 2]: where each field of a StreamEdge starts and stops. An absent one is empty.
    spans: Array


def plain_cells(text: str, columns: ColumnRoles) -> Cells | None:
    """None if a row is irregular. The csv module then reads the piece, and explains what is wrong."""
    taken = [cell for cell in columns.cells if cell is not None]
    if columns.delimiter == BLANKS or len(set(taken)) < len(taken) or text[-1:] not in "\n":
        return None
    roles = np.array([columns.cells.index(cell) if cell in taken else -1 for cell in range(columns.width)])
    data = _utf8(text)
    header = _utf8(columns.header[columns.cells[_SOURCE] or 0] if columns.header else "")
    spans = np.zeros((len(columns.cells), np.count_nonzero(data == _LF), 2), np.int32)
    rows = _find_cells(data, ord(columns.delimiter), roles, header, spans)
    return Cells(data, spans) if rows == spans.shape[1] else None


def _utf8(text: str) -> Array:
    return np.frombuffer(text.encode("utf-8", "surrogatepass"), np.uint8)


@helper
def same_bytes(data: Array, start: int, other: Array, other_start: int, length: int) -> bool:
    matched = 0
    while matched < length and data[start + matched] == other[other_start + matched]:
        matched += 1
    return matched == length


@helper
def _cell(data: Array, start: int, delimiter: int) -> tuple[int, int, int]:
    """Where a cell's trimmed text starts and stops, and where the cell ends. -1 if quoting is not plain."""
    end, quotes = start, 0
    while data[end] != delimiter and data[end] != _LF and data[end] != _CR:
        quotes += data[end] == _QUOTE
        end += 1
    stop = end
    if quotes:
        if quotes != 2 or data[start] != _QUOTE or data[stop - 1] != _QUOTE:
            return -1, -1, end
        start, stop = start + 1, stop - 1
    while start < stop and data[start] == _SPACE:
        start += 1
    while start < stop and data[stop - 1] == _SPACE:
        stop -= 1
    if start < stop and min(data[start], data[stop - 1]) < _SPACE:
        return -1, -1, end
    return start, stop, end


@kernel
def _find_cells(
    data: UInt8Vector, delimiter: int, roles: Int64Vector, header: UInt8Vector, spans: Int32Tensor
) -> int:
    """Fill `spans`, and return the number of rows, or -1 at one that is irregular.

    `roles` is int64[cells]: the role of each cell, or -1. uint8 `header` is that of the source's column.
    A row that may be a comment, or the header again, is irregular.
    """
    position = rows = 0
    while position < len(data):
        if rows == spans.shape[1]:
            return -1
        for column in range(len(roles)):
            start, stop, end = _cell(data, position, delimiter)
            role, is_last = roles[column], column == len(roles) - 1
            if start < 0 or (data[end] == delimiter) == is_last:
                return -1
            if column == 0 and (data[start] == _HASH_SIGN or data[start] == _PERCENT_SIGN):
                return -1
            if 0 <= role < _REQUIRED_ROLES and start == stop:
                return -1
            if (
                role == _SOURCE
                and stop - start == len(header)
                and same_bytes(data, start, header, 0, len(header))
            ):
                return -1
            if role >= 0:
                spans[role, rows, 0], spans[role, rows, 1] = start, stop
            position = end + 1
        position += position < len(data) and data[position - 1] == _CR and data[position] == _LF
        rows += 1
    return rows


class CellCoder:
    """A hash table of the texts met so far. They are numbered from 1, and 0 is the empty text."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self._count = 1
        #: The texts, each followed by a line feed, and where each starts.
        self._texts, self._offsets = np.empty(0, np.uint8), np.zeros(2, np.int64)
        self._hashes, self._codes = np.zeros(1, np.uint64), np.zeros(1, np.int32)
        self._slots = np.empty(0, np.int32)

    def codes(self, data: Array, spans: Array) -> Array:
        """int32[cells], from int32[cells, 2]: where each starts and stops in uint8 `data`."""
        self._make_room(len(spans), len(data))
        known, numbers = self._count, np.empty(len(spans), np.int32)
        table = self._slots, self._hashes, self._offsets, self._texts
        cell_hashes = np.empty(len(spans), np.uint64)
        _hash_cells(data, spans, cell_hashes)
        self._count = _number_cells(data, spans, cell_hashes, *table, known, numbers)
        new = self._texts[self._offsets[known] : self._offsets[self._count]].tobytes()
        texts = new.decode("utf-8", "surrogatepass").split("\n")[:-1]
        # The kernel that found the cells trims only ASCII blanks.
        self._codes[known : self._count] = self._vocabulary.text_codes(
            [text.strip() or None for text in texts]
        )
        return self._codes[numbers]

    def _make_room(self, cells: int, nbytes: int) -> None:
        count = self._count + cells
        self._texts = _at_least(self._texts, self._offsets[self._count] + nbytes)
        self._offsets = _at_least(self._offsets, count + 1)
        self._hashes, self._codes = _at_least(self._hashes, count), _at_least(self._codes, count)
        if 2 * count > len(self._slots):
            self._slots = np.zeros(1 << (2 * count).bit_length(), np.int32)
            _enter_all(self._hashes[: self._count], self._slots)


def _at_least(array: Array, length: int) -> Array:
    if length <= len(array):
        return array
    larger = np.empty(2 * length, array.dtype)
    larger[: len(array)] = array
    return larger


@kernel
def _hash_cells(data: UInt8Vector, spans: Int32Matrix, hashes: UInt64Vector) -> None:
    """Fill uint64[cells] `hashes`, taking eight bytes at a time."""
    for cell in range(len(spans)):
        place, stop = int64(spans[cell, 0]), int64(spans[cell, 1])
        value = _ODD
        while place < stop:
            word = np.uint64(0)
            if place + 8 <= stop:
                word = np.uint64(word_at(address(data) + place))
            else:
                for rest in range(place, stop):
                    word = word << np.uint64(8) | data[rest]
            value = (value ^ word) * _ODD
            value ^= value >> np.uint64(32)
            place += 8
        hashes[cell] = value * _ODD >> np.uint64(24)


@helper
def _fetch_ahead(
    cell_hashes: Array, cell: int, slots: Array, hashes: Array, offsets: Array, texts: Array
) -> None:
    """A look-up reads a slot, then its entry, then that one's text. Start each for a later cell."""
    if cell + 3 * _AHEAD < len(cell_hashes):
        mask = len(slots) - 1
        prefetch(address(slots) + 4 * (int64(cell_hashes[cell + 3 * _AHEAD]) & mask))
        number = slots[int64(cell_hashes[cell + 2 * _AHEAD]) & mask]
        prefetch(address(hashes) + 8 * number)
        prefetch(address(offsets) + 8 * number)
        prefetch(address(texts) + offsets[slots[int64(cell_hashes[cell + _AHEAD]) & mask]])


@kernel
def _enter_all(hashes: UInt64Vector, slots: Int32Vector) -> None:
    for number in range(1, len(hashes)):
        slot = np.int64(hashes[number]) & (len(slots) - 1)
        while slots[slot]:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = number


@kernel
def _number_cells(
    data: UInt8Vector,
    spans: Int32Matrix,
    cell_hashes: UInt64Vector,
    slots: Int32Vector,
    hashes: UInt64Vector,
    offsets: Int64Vector,
    texts: UInt8Vector,
    count: int,
    numbers: Int32Vector,
) -> int:
    """Set the int32 `numbers` of the cells, and enter the new texts in the table. Returns its new count."""
    for cell in range(len(spans)):
        start, length = int(np.int64(spans[cell, 0])), int(np.int64(spans[cell, 1] - spans[cell, 0]))
        if length == 0:
            numbers[cell] = 0
            continue
        _fetch_ahead(cell_hashes, cell, slots, hashes, offsets, texts)
        own_hash = cell_hashes[cell]
        slot = np.int64(own_hash) & (len(slots) - 1)
        while slots[slot]:
            number = slots[slot]
            is_alike = hashes[number] == own_hash and offsets[number + 1] - offsets[number] == length + 1
            if is_alike and same_bytes(data, start, texts, offsets[number], length):
                break
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] == 0:
            end = offsets[count] + length
            for i in range(length):
                texts[offsets[count] + i] = data[start + i]
            texts[end], offsets[count + 1], hashes[count], slots[slot] = _LF, end + 1, own_hash, count
            count += 1
        numbers[cell] = slots[slot]
    return count
