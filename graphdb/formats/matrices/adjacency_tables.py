"""An adjacency matrix as a table, with or without the names of its vertices."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from graphdb.formats.edge_lists.column_roles import is_filler, is_remark
from graphdb.formats.input.decoding import split_lines
from graphdb.formats.input.source import BadLine, Source
from graphdb.formats.matrices.entries import matrix_network
from graphdb.formats.networks.network import Network
from graphdb.formats.tables.splitting import BLANKS, TableRow, split_rows
from graphdb.messages import option
from graphdb.util.arrays import Array
from graphdb.util.csv_values import cell_value

_MOST_TITLES = 5
_SAMPLE_ROWS = 10
_NO_EDGE = ("", "NA", "-")
# With so few columns, a square of numbers may be edges with a weight and a time.
_WIDEST_EDGE = 4


class _Matrix(NamedTuple):
    line: int
    row_names: list[str]
    column_names: list[str]
    entries: Array  # float64[rows, columns]


def is_adjacency_table(source: Source, lines: list[str]) -> bool:
    """Whether the table can only be a matrix. The whole file is read only if its first lines suggest one."""
    try:
        sample = _rows(lines, lines)
        first = _matrix(list(islice(sample, _MOST_TITLES + _SAMPLE_ROWS)))
        size = first.entries.shape[1]
        has_names = bool(first.row_names) and first.row_names == first.column_names[: len(first.row_names)]
        if has_names and not all(map(str.isdecimal, first.row_names)):
            return bool(size > 1)
        if size < 3 or next(islice(sample, size, None), None):
            return False
        entries = _matrix(list(islice(_rows(source.ahead().lines(), lines), size + _MOST_TITLES + 2))).entries
    except BadLine:
        return False
    if entries.shape != (size, size) or (first.row_names and first.column_names and not has_names):
        return False
    is_symmetric, is_binary = (entries == entries.T).all(), ((entries == 0) | (entries == 1)).all()
    if size <= _WIDEST_EDGE and not has_names:
        return bool(is_symmetric and (is_binary or not entries.diagonal().any()))
    return bool(has_names or is_symmetric or is_binary or not entries.diagonal().any())


def parse_adjacency_table(source: Source) -> Iterator[Network]:
    if not (rows := list(_rows(source.lines(), list(split_lines(source.head()))))):
        return
    line, row_names, column_names, entries = _matrix(rows)
    if entries.shape[0] != entries.shape[1]:
        raise BadLine(
            line,
            f"the matrix has {entries.shape[0]:,} rows and {entries.shape[1]:,} columns",
            "make it square, or for a list of edges pass " + option("format", "edgelist"),
        )
    if row_names and column_names and row_names != column_names:
        raise BadLine(
            line, "the rows and the columns have different names", "give both the same, in one order"
        )
    names: list[Any] = row_names or column_names or list(range(len(entries)))
    if all(str(name).isdecimal() for name in names):
        names = [cell_value(str(name)) for name in names]
    yield matrix_network(source, line, names, np.argwhere(entries), entries[entries != 0])


def _rows(lines: Iterable[str], head: list[str]) -> Iterator[TableRow]:
    last = next((line for line in reversed(head) if not is_filler(line) and line.strip('\t;,|" \r\n')), "")
    # Between blanks a comma may start decimals.
    words = last.replace(", ", ",").split()
    marks = (
        "\t;|"
        if len(words) > 2 and all(word.count(",") < 2 and '"' not in word for word in words)
        else "\t;|,"
    )
    delimiter = next((mark for mark in marks if mark in last), BLANKS)
    return (row for row in split_rows(lines, delimiter) if not is_remark(row))


def _matrix(rows: list[TableRow]) -> _Matrix:
    """Raises BadLine."""
    for _ in range(_MOST_TITLES):
        if len(rows) > 2 and _is_title(rows[0], rows[-1]):
            rows = rows[1:]
    if not rows:
        raise BadLine(1, "there is no matrix")
    top, width = rows[0], len(rows[-1].cells)
    counts_from_blank = top.cells[:1] == [""] and all(top.cells[1:]) and all(row.cell(0) for row in rows[1:])
    has_header = len(rows) > 1 and (
        len(top.cells) == width - 1
        or counts_from_blank
        or any(_entry(cell) is None for cell in top.cells[1:])
    )
    body = rows[has_header:]
    has_names = any(_entry(row.cell(0)) is None for row in body) or (
        has_header and (counts_from_blank or len(top.cells) == width - 1)
    )
    entries = []
    for row in body:
        entries.append([_entry(cell) for cell in row.cells[has_names:]])
        if row.problem or len(row.cells) != width or None in entries[-1]:
            raise BadLine(
                row.line,
                row.problem or f"expected {width - has_names:,} numbers",
                "" if row.problem else "correct the row",
            )
    return _Matrix(
        top.line,
        [row.cell(0) for row in body] if has_names else [],
        top.cells[len(top.cells) - width + has_names :] if has_header else [],
        np.array(entries, float).reshape(len(body), width - has_names),
    )


def _is_title(row: TableRow, last: TableRow) -> bool:
    filled = [cell for cell in row.cells if cell]
    is_short = len(filled) == 1 or not 0 <= len(last.cells) - len(row.cells) <= 1
    return is_short and any(_entry(cell) is None for cell in filled)


def _entry(cell: str) -> float | None:
    try:
        number = 0.0 if cell in _NO_EDGE else float(cell.replace(",", "."))
    except ValueError:
        return None
    return number if np.isfinite(number) else None
