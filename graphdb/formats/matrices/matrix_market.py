"""Matrix Market files.

A symmetric matrix is undirected, and a skew-symmetric one has arcs of both signs. Entries go to `weight`,
unless all are 1. A matrix that is not square has the vertices `left:1`, `right:1` and so on.
"""

# scipy.io would set memory aside for whatever the size line claims.

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from graphdb.formats.input.source import BadLine, Source, check_vertex_count
from graphdb.formats.matrices.entries import matrix_network
from graphdb.formats.networks.network import Network
from graphdb.messages import option
from graphdb.util.arrays import Array
from graphdb.util.csv_values import is_number

# Network Repository writes one % too few.
_BANNER = re.compile(r"^[ \t]*%%?[ \t]*MatrixMarket[^\S\n]+matrix\b(.*)", re.IGNORECASE | re.MULTILINE)
_BANNER_WITHIN = 2000
_SIZES = re.compile(r"[0-9]{1,18}(\s+[0-9]{1,18}){1,2}")

_Lines = list[tuple[int, str]]


def looks_like_matrix_market(head: str) -> bool:
    return _BANNER.search(head, 0, _BANNER_WITHIN) is not None


def parse_matrix_market(source: Source) -> Iterator[Network]:
    text = source.text()
    banner = _BANNER.search(text, 0, _BANNER_WITHIN)
    words = banner[1].lower().split() if banner else []
    skipped = text.count("\n", 0, banner.start()) if banner else 0
    stripped = enumerate(map(str.strip, text.split("\n")[skipped:]), skipped + 1)
    lines = [(number, line) for number, line in stripped if line and line[0] not in "%#"]
    if not lines:
        return
    (line, size_line), is_dense = lines[0], "array" in words
    if "complex" in words:
        raise BadLine(line, "the matrix has complex entries", "save their magnitudes")
    if not _SIZES.fullmatch(size_line) or len(sizes := list(map(int, size_line.split()))) != 3 - is_dense:
        raise BadLine(
            line,
            f"expected the numbers of rows, columns and entries, and found {size_line[:60]!r}",
            "for a list of edges, pass " + option("format", "edgelist"),
        )
    rows, columns = sizes[:2]
    check_vertex_count(line, max(rows, columns), 2 * len(lines))
    is_triangle = bool({"symmetric", "skew-symmetric", "hermitian"} & set(words))
    if is_dense:
        ends, weights = _dense_entries(lines, rows, columns, words)
    else:
        _check_count(lines, sizes[2])
        ends, weights = _listed_entries(lines[1:], rows, columns)
    if "skew-symmetric" in words and rows == columns and source.directed is not False:
        ends, weights, is_triangle = np.vstack([ends, ends[:, ::-1]]), np.append(weights, -weights), False
    names: list[Any] = list(range(1, rows + 1))
    if rows != columns:
        source.note("the matrix is not square, so the vertices are named left:1, right:1 and so on")
        names = [f"left:{n}" for n in names] + [f"right:{n}" for n in range(1, columns + 1)]
        ends[:, 1] += rows
        # No entry has a mirror image, so only the caller can say that these are arcs.
        is_triangle = not source.directed
    yield matrix_network(source, line, names, ends, weights, is_triangle=is_triangle)


def _check_count(lines: _Lines, claimed: int) -> None:
    if claimed != len(lines) - 1:
        raise BadLine(
            lines[0][0],
            f"it claims {claimed:,} entries, and {len(lines) - 1:,} follow",
            "correct the size line",
        )


def _listed_entries(lines: _Lines, rows: int, columns: int) -> tuple[Array, Array]:
    width = 3 if lines and len(lines[0][1].split()) > 2 else 2
    table = _numbers(lines, width)
    ends = table[:, :2] - 1
    if len(wrong := np.flatnonzero(((ends < 0) | (ends >= (rows, columns)) | (ends % 1 != 0)).any(axis=1))):
        raise BadLine(
            lines[wrong[0]][0],
            f"the entry lies outside {rows:,} rows and {columns:,} columns",
            "count from 1",
        )
    return ends.astype(np.int64), table[:, 2] if width == 3 else np.ones(len(table))


def _dense_entries(lines: _Lines, rows: int, columns: int, words: list[str]) -> tuple[Array, Array]:
    """The entries go column by column. A symmetric matrix has only those from the diagonal down."""
    if "general" in words or rows != columns:
        _check_count(lines, rows * columns)
        places = np.divmod(np.arange(rows * columns), max(rows, 1))
    else:
        below = int("skew-symmetric" in words)
        _check_count(lines, rows * (rows + 1) // 2 - below * rows)
        places = np.triu_indices(rows, below)
    return np.column_stack(places[::-1]), _numbers(lines[1:], 1)[:, 0]


def _numbers(lines: _Lines, width: int) -> Array:
    """float64[lines, width]"""
    if not lines:
        return np.empty((0, width))
    with contextlib.suppress(ValueError):
        table = np.loadtxt([line for _, line in lines], comments=None, ndmin=2)
        if table.shape[1] == width and np.isfinite(table).all():
            return table
    wrong = (one for one in lines if len(words := one[1].split()) != width or not all(map(is_number, words)))
    number, line = next(wrong, lines[0])
    raise BadLine(number, f"expected {width} numbers, and found {line[:60]!r}", "correct it")
