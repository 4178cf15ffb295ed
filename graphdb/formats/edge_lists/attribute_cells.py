"""Read one attribute's cells in a long edge list. The values are those that the reader of rows gives."""

import numpy as np

from graphdb.formats.edge_lists.cell_coding import CellCoder
from graphdb.formats.edge_lists.conventions import WEIGHT, Conventions
from graphdb.formats.networks.labelling import LABEL
from graphdb.graphs.attribute_columns import CodedColumn, Column, NumberColumn
from graphdb.graphs.labels import Vocabulary
from graphdb.util.arrays import Array
from graphdb.util.jit import helper, kernel

#: For each piece of the file: its uint8 text, and int32[rows, 2] for where the cells start and stop.
Pieces = list[tuple[Array, Array]]

_EMPTY, _INT, _SHORT_DECIMAL, _OTHER = range(4)
# So many digits fit a float64 exactly, as does their power of ten. One division then rounds correctly.
_EXACT_DIGITS = 15
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_EXACT_DIGITS + 1)])
_LONGEST_DECIMAL = 32
_ZERO, _NINE, _MINUS, _PLUS, _POINT, _LOWER_E, _UPPER_E = b"09-+.eE"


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
def _parse_numbers(data: Array, spans: Array, powers_of_ten: Array, numbers: Array, kinds: Array) -> None:
    """Fill float64[cells] `numbers` and uint8[cells] `kinds`."""
    for cell in range(len(spans)):
        start, stop = int(np.int64(spans[cell, 0])), int(np.int64(spans[cell, 1]))
        if start == stop:
            numbers[cell], kinds[cell] = np.nan, _EMPTY
        else:
            numbers[cell], kinds[cell] = _parse_number(data, start, stop, powers_of_ten)


@kernel
def _copy_decimals(data: Array, spans: Array, texts: Array) -> bool:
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
