"""Read a long edge list column by column. At any row that is not plain, the reader of rows takes over."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from graphdb.compiling.jit import helper, kernel
from graphdb.formats.edge_lists.column_roles import EDGE, NO_ADDRESS, ColumnRoles
from graphdb.formats.edge_lists.conventions import (
    WEIGHT,
    Conventions,
    are_whole_numbers,
    name_unifier,
    rows_to_keep,
    warn_of_counts,
)
from graphdb.formats.edge_lists.plain_cells import CellCoder, Cells, plain_cells
from graphdb.formats.input.decoding import split_lines, with_line_feeds
from graphdb.formats.input.source import Source
from graphdb.formats.networks.labelling import LABEL
from graphdb.formats.tables.splitting import BLANKS
from graphdb.graphs.attribute_columns import AttributeColumns, CodedColumn, Column, NumberColumn
from graphdb.graphs.graph import Extras, Graph
from graphdb.graphs.labels import Vocabulary
from graphdb.util.arrays import Array, Float64Vector, Int32Matrix, Int32Vector, UInt8Matrix, UInt8Vector
from graphdb.util.parallel import ordered_map

_FILLER = re.compile(r"^(?:[#%](?: .*)?|#close\t.*|#types\t.*|)\n", re.MULTILINE)
_NOT_PLAIN_BETWEEN_BLANKS = '"({#'
_FIRST_NON_ASCII = 128

# Ids below this are looked up in a plain table, which takes memory only where it is used.
_SMALL_IDS = 1 << 25
_MOST_DIGITS = 8

#: For each piece of the file: its uint8 text, and int32[rows, 2] for where the cells start and stop.
Pieces = list[tuple[Array, Array]]

_EMPTY, _INT, _SHORT_DECIMAL, _OTHER = range(4)
# So many digits fit a float64 exactly, as does their power of ten. One division then rounds correctly.
_EXACT_DIGITS = 15
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_EXACT_DIGITS + 1)])
_LONGEST_DECIMAL = 32
_ZERO, _NINE, _MINUS, _PLUS, _POINT, _LOWER_E, _UPPER_E = b"09-+.eE"


def read_in_bulk(source: Source, columns: ColumnRoles, conventions: Conventions) -> Graph | None:
    """The one graph of the file, or None if it must be read row by row."""
    numbering, parts, is_ascii = VertexNumbering(), [], True
    pieces: dict[int, Pieces] = {column: [] for column in conventions.attribute_names}
    # The attributes take the places of the roles that a row may leave empty.
    wanted = columns._replace(cells=(None, *map(columns.cell, EDGE), *pieces))
    for cells in ordered_map(partial(_cells, wanted), _body(source.ahead(), columns)):
        if cells is None:
            return None
        is_ascii &= bool(cells.data.max(initial=0) < _FIRST_NON_ASCII)
        _, sources, targets, *others = cells.spans
        parts.append(numbering.codes(cells.data, _interleaved(sources, targets)))
        for own, spans in zip(pieces.values(), others):
            own.append((cells.data, spans))
    codes = np.concatenate(parts or [np.empty(0, np.int32)])
    if not (len(codes) and codes.all()) or NO_ADDRESS in numbering.spellings:
        return None
    if not is_ascii:
        # Only now is it sure that no other reader will give the notices about the encoding.
        for _ in source.pieces():
            pass
    names, ends, numbered = numbering.named(codes.reshape(-1, 2))
    if numbered and not columns.header:
        warn_of_counts(source, columns.header_line + 1, names, ends)
    attributes = {
        name: attribute_column(pieces[column], conventions, column, columns.header_line)
        for column, name in conventions.attribute_names.items()
    }
    return _graph(source, conventions, names, ends, attributes)


def _cells(columns: ColumnRoles, text: str) -> Cells | None:
    """Few pieces have blank lines or comments, so they are only looked for when a row is irregular."""
    return _plain_cells(columns, text) or _plain_cells(columns, _FILLER.sub("", text))


def _plain_cells(columns: ColumnRoles, text: str) -> Cells | None:
    if columns.delimiter != BLANKS:
        return plain_cells(text, columns)
    if not text.isascii() or any(mark in text for mark in _NOT_PLAIN_BETWEEN_BLANKS):
        return None
    cells = plain_cells(text.replace(" ", "\t"), columns._replace(delimiter="\t"))
    # What looks like an empty cell is a run of blanks.
    return None if cells is None or (cells.spans[1:, :, 0] == cells.spans[1:, :, 1]).any() else cells


def _interleaved(first: Array, second: Array) -> Array:
    """int32[2 × rows, 2] from two of int32[rows, 2]. numpy moves each pair fastest as one int64."""
    return np.hstack([first.view(np.int64), second.view(np.int64)]).view(np.int32).reshape(-1, 2)


def _body(source: Source, columns: ColumnRoles) -> Iterator[str]:
    """Pieces of the text under the header, each ending in a line feed."""
    to_skip = columns.header_line
    for text in source.pieces():
        if to_skip:
            skipped = list(islice(split_lines(text), to_skip))
            text, to_skip = text[sum(map(len, skipped)) :], to_skip - len(skipped)
        text = with_line_feeds(text) if "\r" in text else text
        if text:
            yield text if text.endswith("\n") else text + "\n"


def _graph(
    source: Source, conventions: Conventions, names: list[Any], ends: Array, attributes: dict[str, Column]
) -> Graph:
    directed = bool(conventions.directed if source.directed is None else source.directed)
    if not directed:
        rows = rows_to_keep(
            source, conventions, ends, lambda: list(zip(*(own.values() for own in attributes.values())))
        )
        if rows is not None:
            ends, attributes = ends[rows], {name: own.take(rows) for name, own in attributes.items()}
    vocabulary, edges = Vocabulary(), np.zeros((len(ends), 3), np.int32)
    edges[:, 0], edges[:, 1] = ends.T
    if isinstance(labels := attributes.pop(LABEL, None), CodedColumn):
        edges[:, 2] = np.array(vocabulary.codes(labels.distinct))[labels.codes]
    filled = {name: own for name, own in attributes.items() if own.has_values()}
    is_numbering = names[0] == 0 and names == list(range(len(names)))
    extras = Extras(
        names=None if is_numbering else names, edge_attrs=AttributeColumns(filled) if filled else None
    )
    return Graph._from_arrays(vocabulary.labels, np.zeros(len(names), np.int32), edges, directed, extras)


class VertexNumbering:
    """Small whole numbers go the quick way. From the first other name on, all are hashed as text."""

    def __init__(self) -> None:
        self._codes_by_id, self._ids = np.zeros(_SMALL_IDS, np.int32), np.zeros(_SMALL_IDS + 1, np.int32)
        self._id_count = 0
        self._texts = Vocabulary()
        self._coder: CellCoder | None = None

    @property
    def spellings(self) -> list[Any]:
        """The distinct texts, unless all were small whole numbers."""
        return self._texts.labels[1:]

    def codes(self, data: Array, spans: Array) -> Array:
        """int32[cells], from 1, for int32[cells, 2] `spans` of uint8 `data`. A blank cell gets 0."""
        if self._coder is None:
            codes = np.empty(len(spans), np.int32)
            count = _code_ids(data, spans, self._codes_by_id, self._ids, self._id_count, codes)
            if count >= 0:
                self._id_count = count
                return codes
            self._texts.codes(map(str, self._ids[1 : self._id_count + 1].tolist()))
            self._coder = CellCoder(self._texts)
        return self._coder.codes(data, spans)

    def named(self, codes: Array) -> tuple[list[Any], Array, bool]:
        """The vertices' names, the codes as places among them, and whether the names are numbers."""
        if self._coder is None:
            return self._ids[1 : self._id_count + 1].tolist(), codes - 1, True
        numbered = are_whole_numbers(self.spellings)
        if not numbered and all(map(str.isascii, self.spellings)):  # each name has just one spelling
            return self.spellings, codes - 1, False
        places: dict[Any, int] = {}
        merged = [
            places.setdefault(name, len(places)) for name in map(name_unifier(numbered), self.spellings)
        ]
        return list(places), np.array(merged, np.int32)[codes - 1], numbered


@kernel
def _code_ids(
    data: UInt8Vector,
    spans: Int32Matrix,
    codes_by_id: Int32Vector,
    ids: Int32Vector,
    count: int,
    codes: Int32Vector,
) -> int:
    """Set int32 `codes`, and enter new ids in both tables. Returns their count, or -1 at any other cell."""
    for cell in range(len(spans)):
        start, stop = spans[cell, 0], spans[cell, 1]
        if not 0 < stop - start <= _MOST_DIGITS or (stop - start > 1 and data[start] == _ZERO):
            return -1
        value = 0
        for place in range(start, stop):
            digit = int(np.int64(data[place])) - _ZERO
            if not 0 <= digit <= 9:
                return -1
            value = 10 * value + digit
        if value >= len(codes_by_id):
            return -1
        if not codes_by_id[value]:
            count += 1
            codes_by_id[value], ids[count] = count, value
        codes[cell] = codes_by_id[value]
    return count


def attribute_column(pieces: Pieces, conventions: Conventions, column: int, header_line: int) -> Column:
    name = conventions.attribute_names[column]
    takes_decimals = name == WEIGHT and conventions.numbers.has_points
    if name != LABEL and (numbers := _numbers(pieces, takes_decimals)) is not None:
        return numbers
    texts = Vocabulary()
    coder = CellCoder(texts)
    codes = np.concatenate([coder.codes(data, spans) for data, spans in pieces])
    # Codes are given out in rising order, so each first occurs where the highest so far reaches it.
    lines = np.searchsorted(np.maximum.accumulate(codes), np.arange(1, len(texts.labels))) + header_line + 1
    values = [conventions.value(str(text), n, column) for text, n in zip(texts.labels[1:], lines.tolist())]
    return CodedColumn(codes, [None, *values])


def _numbers(pieces: Pieces, takes_decimals: bool) -> NumberColumn | None:
    """None unless every cell is empty or plainly a number."""
    parts = []
    for data, spans in pieces:
        numbers, kinds = np.empty(len(spans)), np.empty(len(spans), np.uint8)
        _parse_numbers(data, spans, _POWERS_OF_TEN, numbers, kinds)
        if not takes_decimals and kinds.max(initial=_EMPTY) > _INT:
            return None
        if len(others := np.flatnonzero(kinds == _OTHER)):
            if (decimals := _long_decimals(data, spans[others])) is None:
                return None
            numbers[others] = decimals
        parts.append((numbers, kinds == _INT))
    return NumberColumn(*map(np.concatenate, zip(*parts)))


def _long_decimals(data: Array, spans: Array) -> Array | None:
    """float64[cells], if all are numbers such as 0.30000000000000004 or 1e-05."""
    texts = np.zeros((len(spans), _LONGEST_DECIMAL), np.uint8)
    if not _copy_decimals(data, spans, texts):
        return None
    try:
        numbers = np.fromiter(map(float, texts.view(f"S{_LONGEST_DECIMAL}").ravel().tolist()), np.float64)
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


@helper
def _parse_number(data: Array, start: int, stop: int, powers_of_ten: Array) -> tuple[float, int]:
    """A cell's value and its kind. As in `cell_value`, 007 and -0 are no ints."""
    sign = -1.0 if data[start] == _MINUS else 1.0
    first = start + (sign < 0)
    if stop - first > _EXACT_DIGITS + 1:
        return 0.0, _OTHER
    mantissa, point = 0, -1
    for place in range(first, stop):
        if _ZERO <= data[place] <= _NINE:
            mantissa = 10 * mantissa + int(np.int64(data[place])) - _ZERO
        elif data[place] == _POINT and point < 0:
            point = place
        else:
            return 0.0, _OTHER
    if not 0 < stop - first - (point >= 0) <= _EXACT_DIGITS:
        return 0.0, _OTHER
    if point >= 0:
        return sign * mantissa / powers_of_ten[stop - point - 1], _SHORT_DECIMAL
    return sign * mantissa, _OTHER if data[first] == _ZERO and stop - start > 1 else _INT


@kernel
def _parse_numbers(
    data: UInt8Vector,
    spans: Int32Matrix,
    powers_of_ten: Float64Vector,
    numbers: Float64Vector,
    kinds: UInt8Vector,
) -> None:
    """Fill float64[cells] `numbers` and uint8[cells] `kinds`."""
    for cell in range(len(spans)):
        start, stop = int(np.int64(spans[cell, 0])), int(np.int64(spans[cell, 1]))
        if start == stop:
            numbers[cell], kinds[cell] = np.nan, _EMPTY
        else:
            numbers[cell], kinds[cell] = _parse_number(data, start, stop, powers_of_ten)


@kernel
def _copy_decimals(data: UInt8Vector, spans: Int32Matrix, texts: UInt8Matrix) -> bool:
    """Fill uint8[cells, width] `texts`. False if a cell is too long, or cannot be a decimal."""
    for cell in range(len(spans)):
        start, length, is_decimal = spans[cell, 0], spans[cell, 1] - spans[cell, 0], False
        if length > texts.shape[1]:
            return False
        for place in range(length):
            texts[cell, place] = byte = data[start + place]
            if byte in (_POINT, _LOWER_E, _UPPER_E):
                is_decimal = True
            elif not (_ZERO <= byte <= _NINE or byte in (_MINUS, _PLUS)):
                return False
        if not is_decimal:
            return False
    return True
