"""An adjacency matrix as a table, with or without the names of its vertices.

A table of 3 or 4 columns with no names could be a list of edges, so unless it is symmetric it needs
`format="adjacency"`.
"""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from graphdb.formats.edge_lists.column_roles import is_filler, is_remark
from graphdb.formats.input.decoding import split_lines
from graphdb.formats.input.source import BadLine, Source
from graphdb.formats.matrices.entries import matrix_network
from graphdb.formats.networks.network import Network
from graphdb.formats.tables.splitting import BLANKS, TableRow, is_automatic, plain_header, split_rows
from graphdb.messages import option
from graphdb.util.arrays import Array
from graphdb.util.csv_values import cell_value

_MOST_TITLES = 5
_SAMPLE_ROWS = 10
_WORDS = {"": 0.0, "na": 0.0, "-": 0.0, "false": 0.0, "true": 1.0}
# With so few columns, a square of numbers may be edges with a weight and a time.
_WIDEST_EDGE = 4


class _Matrix(NamedTuple):
    line: int
    row_names: list[str]
    column_names: list[str]
    entries: Array  # float64[rows, columns]


def is_adjacency_table(source: Source, lines: list[str]) -> bool:
    """Whether the table can only be a matrix. The whole file is read only if its first lines suggest one."""
    sample = _rows(lines, lines)
    top = list(islice(sample, _MOST_TITLES + _SAMPLE_ROWS))
    if any(_heads_its_rows(row, top[index + 1 :]) for index, row in enumerate(top[: _MOST_TITLES + 1])):
        return True
    try:
        first = _matrix(top)
        size = first.entries.shape[1]
        has_names = bool(first.row_names) and first.row_names == first.column_names[: len(first.row_names)]
        if size < 3 or next(islice(sample, size + 1, None), None):
            return False
        entries = _matrix(list(islice(_rows(source.ahead().lines(), lines), size + _MOST_TITLES + 2))).entries
    except BadLine:
        return False
    are_made_up = _only_counts(first.row_names) or _only_counts(first.column_names)
    if entries.shape != (size, size) or (
        first.row_names and first.column_names and not (has_names or are_made_up)
    ):
        return False
    is_symmetric, is_binary = _is_symmetric(entries), ((entries == 0) | (entries == 1)).all()
    if size <= _WIDEST_EDGE and not has_names:
        return bool(is_symmetric and (is_binary or not entries.diagonal().any()))
    return bool(has_names or is_symmetric or is_binary or not entries.diagonal().any())


def _is_symmetric(entries: Array) -> bool:
    """Up to rounding, as in a matrix of correlations."""
    return bool(np.allclose(entries, entries.T, rtol=1e-12, atol=0))


def _heads_its_rows(header: TableRow, rows: list[TableRow]) -> bool:
    """Whether most rows start with a word of the header, each with another, and go on with numbers."""
    words = {cell.casefold() for cell in header.cells if _entry(cell) is None}
    own = [row for row in rows if row.cell(0).casefold() in words and len(row.cells) > 2]
    entries = [_entry(cell) is not None for row in own for cell in row.cells[1:]]
    is_distinct = len({row.cell(0) for row in own}) == len(own) > max(1, len(rows) / 2)
    return is_distinct and sum(entries) > 0.7 * len(entries)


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
        # R writes the column "a b" as a.b.
        places = {plain_header(name): place for place, name in enumerate(column_names)}
        if sorted(places) == sorted(map(plain_header, row_names)):
            entries = entries[:, [places[plain_header(name)] for name in row_names]]
        elif not (_only_counts(row_names) or _only_counts(column_names)):
            raise BadLine(line, "the rows and the columns have different names", "give both the same")
        elif not _only_counts(column_names):
            row_names = column_names
    if _is_symmetric(entries):
        entries = np.maximum(entries, entries.T)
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
    if len(rows) > 1 and all(len(row.cells) == len(rows[0].cells) > 1 and not row.cells[-1] for row in rows):
        rows = [row._replace(cells=row.cells[:-1]) for row in rows]  # each line ends with the delimiter
    top, width = rows[0], len(rows[-1].cells)
    has_corner = not top.cell(0) or (_entry(top.cell(0)) is None and _only_counts(top.cells[1:]))
    has_index = has_corner and all(top.cells[1:]) and all(row.cell(0) for row in rows[1:])
    has_header = len(rows) > 1 and (
        len(top.cells) == width - 1
        or has_index
        or any(_entry(cell) is None for cell in top.cells[1:])
        or (_only_counts(top.cells) and len(rows) == width + 1)
    )
    body = rows[has_header:]
    has_names = any(_entry(row.cell(0)) is None for row in body) or (
        has_header and (has_index or len(top.cells) == width - 1)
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


def _only_counts(names: list[str]) -> bool:
    """As the names that pandas and R make up do: 0, 1, 2 or V1, V2, V3."""
    return is_automatic(names) or names == [str(number) for number in range(1, len(names) + 1)]


def _is_title(row: TableRow, last: TableRow) -> bool:
    filled = [cell for cell in row.cells if cell]
    is_short = len(filled) == 1 or not 0 <= len(last.cells) - len(row.cells) <= 1
    return is_short and any(_entry(cell) is None for cell in filled)


def _entry(cell: str) -> float | None:
    try:
        number = _WORDS[cell.lower()] if cell.lower() in _WORDS else float(cell.replace(",", "."))
    except ValueError:
        return None
    return number if np.isfinite(number) else None
