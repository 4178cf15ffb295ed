"""Python values as msgpack, with their types kept. Nothing here is a pickle."""

import datetime
import decimal
import uuid
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import msgpack
import numpy as np

from graphdb.errors import WrongTypeError
from graphdb.storage import checksums

# Each tuple or set inside another takes tens of kilobytes of msgpack's C stack to unpack.
_DEEPEST = 32
_ARRAY_KINDS = "biufcSUmM"


def pack(value: Any, depth: int = 0) -> bytes:
    """Raises TypeError or ValueError for what cannot be stored; `pack_named` explains those."""
    if depth > _DEEPEST:
        raise ValueError("nested too deeply")
    extend = partial(_extend, depth=depth)
    return msgpack.packb(value, default=extend, strict_types=True, unicode_errors="surrogatepass")  # type: ignore[no-any-return]


def sealed_record(record: dict[str, Any]) -> bytes:
    """A whole LMDB value, as `Snapshot.record` reads it."""
    return checksums.sealed([pack(record)])


def unpack(data: bytes | memoryview) -> Any:
    return msgpack.unpackb(data, ext_hook=_restore, strict_map_key=False, unicode_errors="surrogatepass")


def pack_named(value: Any, name: Callable[[], str]) -> bytes:
    """Pack a value, or say which part of it cannot be stored."""
    try:
        return pack(value)
    except (TypeError, ValueError, RecursionError):
        path, culprit = _find_culprit(value)
    problem = "is nested too deeply" if culprit is None else f"is a {type(culprit).__name__}"
    raise WrongTypeError(
        f"{name()}{path} {problem} and cannot be stored; convert it to text, a number, a list or a dict"
    )


def _find_culprit(value: Any) -> tuple[str, Any]:
    path = ""
    for _ in range(32):
        if isinstance(value, Mapping):
            parts = [*value.items(), *((key, key) for key in value)]
        else:
            parts = list(enumerate(value)) if type(value) in (list, tuple, set, frozenset) else []
        bad = next(((key, part) for key, part in parts if not _can_pack(part)), None)
        if bad is None:
            return ("", None) if type(value) in (list, tuple, set, frozenset, dict) else (path, value)
        path, value = f"{path}[{bad[0]!r}]", bad[1]
    return "", None


def _can_pack(value: Any) -> bool:
    try:
        pack(value)
    except (TypeError, ValueError, RecursionError):
        return False
    return True


def _array_parts(array: Any) -> list[Any]:
    if array.dtype.kind not in _ARRAY_KINDS:
        raise TypeError(array.dtype)
    return [array.dtype.str, list(array.shape), array.tobytes()]


def _array(parts: list[Any]) -> Any:
    return np.frombuffer(parts[2], parts[0]).reshape(parts[1]).copy()


# A type's position here is its msgpack extension code, so entries may only be appended.
_EXTENSIONS: list[tuple[type, Callable[[Any], Any], Callable[[Any], Any]]] = [
    (tuple, list, tuple),
    (set, list, set),
    (frozenset, list, frozenset),
    (int, hex, lambda text: int(text, 16)),  # beyond 64 bits
    (complex, lambda z: [z.real, z.imag], lambda parts: complex(*parts)),
    (decimal.Decimal, str, decimal.Decimal),
    (uuid.UUID, str, uuid.UUID),
    (datetime.datetime, datetime.datetime.isoformat, datetime.datetime.fromisoformat),
    (datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
    (datetime.time, datetime.time.isoformat, datetime.time.fromisoformat),
    (datetime.timedelta, lambda d: [d.days, d.seconds, d.microseconds], lambda p: datetime.timedelta(*p)),
    (np.ndarray, _array_parts, _array),
    (np.generic, _array_parts, lambda parts: _array(parts)[()]),
]
_CODES = {kind: code for code, (kind, _, _) in enumerate(_EXTENSIONS)}


def _extend(value: Any, depth: int) -> Any:
    if isinstance(value, np.str_ | np.bytes_):
        return value.item()
    if isinstance(value, Mapping):
        return dict(value)
    code = _CODES.get(np.generic if isinstance(value, np.generic) else type(value))
    if code is None:
        raise TypeError(type(value))
    return msgpack.ExtType(code, pack(_EXTENSIONS[code][1](value), depth + 1))


def _restore(code: int, data: bytes) -> Any:
    return _EXTENSIONS[code][2](unpack(data))
