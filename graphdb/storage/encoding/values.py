"""Python values as msgpack, with their types kept. Nothing here is a pickle."""

import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import msgpack

from graphdb.errors import WrongTypeError
from graphdb.graphs.value_types import VALUE_TYPES, built_in, is_missing, type_code
from graphdb.storage.encoding import checksums

# Each tuple or set inside another takes tens of kilobytes of msgpack's C stack to unpack.
_DEEPEST = 32
_MOST_KEPT_BYTES = 1 << 20


class _Packer(threading.local):
    """A packer that is kept, and that refuses lone surrogates, takes a third of the time of `packb`."""

    _kept: Any = None

    def pack(self, value: Any) -> bytes:
        packer, self._kept = self._kept, None
        if packer is None:
            packer = msgpack.Packer(default=partial(_extend, depth=0), strict_types=True)
        packed: bytes = packer.pack(value)
        if len(packed) < _MOST_KEPT_BYTES:
            self._kept = packer
        return packed


_packer = _Packer()


def pack(value: Any, depth: int = 0) -> bytes:
    """Raises TypeError or ValueError for what cannot be stored; `pack_named` explains those."""
    if depth > _DEEPEST:
        raise ValueError("nested too deeply")
    if depth == 0:
        try:
            return _packer.pack(value)
        except UnicodeEncodeError:
            pass
    extend = partial(_extend, depth=depth)
    return msgpack.packb(value, default=extend, strict_types=True, unicode_errors="surrogatepass")  # type: ignore[no-any-return]


def sealed_record(record: dict[str, Any]) -> bytearray:
    """A whole LMDB value, as `StoredState.record` reads it."""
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
        f"{name()}{path} {problem} and cannot be stored",
        remedy="convert it to text, a number, a list or a dict",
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


def _extend(value: Any, depth: int) -> Any:
    if is_missing(value):
        return None
    if (plain := built_in(value)) is not None:
        return plain
    code = type_code(value)
    return msgpack.ExtType(code, pack(VALUE_TYPES[code].take_apart(value), depth + 1))


def _restore(code: int, data: bytes) -> Any:
    return VALUE_TYPES[code].restore(unpack(data))
