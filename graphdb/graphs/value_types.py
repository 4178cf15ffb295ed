"""The types that metadata and attributes may have, beyond those of JSON, each as simpler parts."""

import datetime
import decimal
import uuid
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

_ARRAY_KINDS = "biufcSUmM"


class ValueType(NamedTuple):
    #: Its tag in JSON Lines.
    name: str
    kind: type
    take_apart: Callable[[Any], Any]
    restore: Callable[[Any], Any]


def _array_parts(array: Any) -> list[Any]:
    if array.dtype.kind not in _ARRAY_KINDS:
        raise TypeError(array.dtype)
    return [array.dtype.str, list(array.shape), array.tobytes()]


def _array(parts: list[Any]) -> Any:
    return np.frombuffer(parts[2], parts[0]).reshape(parts[1]).copy()


# A type's position is its code in a database, and its name is in exported files: only append.
VALUE_TYPES = [
    ValueType("tuple", tuple, list, tuple),
    ValueType("set", set, list, set),
    ValueType("frozenset", frozenset, list, frozenset),
    ValueType("int", int, hex, lambda text: int(text, 16)),  # beyond 64 bits
    ValueType("complex", complex, lambda z: [z.real, z.imag], lambda parts: complex(*parts)),
    ValueType("decimal", decimal.Decimal, str, decimal.Decimal),
    ValueType("uuid", uuid.UUID, str, uuid.UUID),
    ValueType("datetime", datetime.datetime, datetime.datetime.isoformat, datetime.datetime.fromisoformat),
    ValueType("date", datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
    ValueType("time", datetime.time, datetime.time.isoformat, datetime.time.fromisoformat),
    ValueType(
        "timedelta",
        datetime.timedelta,
        lambda span: [span.days, span.seconds, span.microseconds],
        lambda parts: datetime.timedelta(*parts),
    ),
    ValueType("ndarray", np.ndarray, _array_parts, _array),
    ValueType("numpy", np.generic, _array_parts, lambda parts: _array(parts)[()]),
]
_CODES = {entry.kind: code for code, entry in enumerate(VALUE_TYPES)}


def is_missing(value: Any) -> bool:
    """Whether it is pandas' NA or NaT, which are kept as None."""
    return type(value).__name__ in ("NAType", "NaTType")


def built_in(value: Any) -> Any:
    """The text, bytes, list or dict that is kept in place of a look-alike, or else None."""
    if isinstance(value, np.str_ | np.bytes_):
        return value.item()
    if isinstance(value, list):  # such as the keys that `select` returns
        return list(value)
    return dict(value) if isinstance(value, Mapping) else None


def type_code(value: Any) -> int:
    """The position of the value's type in VALUE_TYPES. Raises TypeError if it is not there."""
    # pandas' Timestamp and Timedelta are kept as the standard types that they extend.
    bases = np.generic, datetime.datetime, datetime.timedelta
    code = _CODES.get(next((base for base in bases if isinstance(value, base)), type(value)))
    if code is None:
        raise TypeError(type(value))
    return code
