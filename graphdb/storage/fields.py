"""Metadata by column, so that a filter need not decode every record.

For each field, a block stores the distinct texts by which its values compare and a code for each
row. Code 0 is a missing value or None; lists, dicts and the like get a code that matches nothing.
"""

import datetime
import decimal
import uuid
from collections.abc import Mapping
from typing import Any

import numpy as np

from graphdb.arrays import Array
from graphdb.cells import cell_value
from graphdb.errors import WrongTypeError
from graphdb.graphs.labels import label_text, plain_label
from graphdb.storage.values import pack, unpack

#: A filter: the text that each field must have, or None for no value.
Conditions = tuple[tuple[str, str | None], ...]

_MISSING, _COMPOUND = 0, 1
_NUMBERS = (int, float, np.integer, np.floating, np.bool_)
_OTHER_SCALARS = (
    decimal.Decimal,
    uuid.UUID,
    datetime.date,
    datetime.time,
    datetime.timedelta,
    np.datetime64,
    np.timedelta64,
)


def _comparable(value: Any) -> str | int:
    """The text by which a value compares, or _MISSING or _COMPOUND."""
    if isinstance(value, _OTHER_SCALARS):
        value = str(value)
    if isinstance(value, str):
        value = cell_value(value)
    elif value is not None and not isinstance(value, (*_NUMBERS, bytes)):
        return _COMPOUND
    text = label_text(plain_label(value))
    return _MISSING if text is None else text


def conditions(where: Any) -> Conditions:
    if not isinstance(where, Mapping):
        raise WrongTypeError(f"where must be a dict of equalities such as {{'class': '1'}}, not {where!r}")
    result = []
    for name, value in where.items():
        text = _comparable(value)
        if text == _COMPOUND:
            raise WrongTypeError(f"where[{name!r}] must be one value, not a {type(value).__name__}")
        result.append((str(name), text if isinstance(text, str) else None))
    return tuple(result)


def encode_fields(metas: list[bytes]) -> bytes:
    """The columns of some packed metadata records."""
    columns: dict[str, tuple[dict[str | int, int], list[int]]] = {}
    for row, packed in enumerate(metas):
        for name, value in unpack(packed).items() if packed else ():
            if name not in columns:
                columns[name] = {_MISSING: _MISSING, _COMPOUND: _COMPOUND}, [_MISSING] * len(metas)
            texts, codes = columns[name]
            codes[row] = texts.setdefault(_comparable(value), len(texts))
    return pack(
        {
            name: [pack(list(texts)), np.array(codes, _code_type(len(texts))).tobytes()]
            for name, (texts, codes) in columns.items()
        }
    )


def _code_type(count: int) -> str:
    return "<u1" if count <= 256 else "<u2"


def passing_rows(encoded: memoryview, rows: int, wanted: Conditions) -> tuple[Array, list[str]]:
    """bool[rows]: which rows meet every condition; and the names of the block's fields."""
    columns = unpack(encoded)
    passing = np.ones(rows, bool)
    for name, text in wanted:
        if name not in columns:
            passing &= text is None
            continue
        texts = unpack(columns[name][0])
        codes = np.frombuffer(columns[name][1], _code_type(len(texts)))
        target = _MISSING if text is None else text
        passing &= codes == texts.index(target) if target in texts else False
    return passing, list(columns)
