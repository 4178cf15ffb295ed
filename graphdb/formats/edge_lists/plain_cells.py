"""Find the cells of a piece of an edge table with no Python object for each, if all its rows are plain."""

from typing import NamedTuple

import numpy as np

from graphdb.formats.edge_lists.column_roles import ColumnRoles
from graphdb.formats.tables.splitting import BLANKS
from graphdb.util.arrays import Array
from graphdb.util.jit import helper, kernel

_LF, _CR, _QUOTE, _HASH_SIGN, _PERCENT_SIGN, _SPACE = b'\n\r"#% '
# The graph, the source and the target.
_REQUIRED_ROLES = 3
_SOURCE = 1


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
def _find_cells(data: Array, delimiter: int, roles: Array, header: Array, spans: Array) -> int:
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
