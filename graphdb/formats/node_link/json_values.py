"""Python values as strict JSON, with their types kept.

An exported line is one that `networkx.node_link_graph` takes. `"graphdb": 1` marks it as one in which an
object of one member, such as `{"$tuple": [1, 2]}`, stands for what JSON has no form for.

- `$tuple`, `$set`, `$frozenset`, `$complex`, `$decimal`, `$uuid`, `$datetime`, `$date`, `$time`,
  `$timedelta`, `$ndarray` and `$numpy` are values of those types.
- `$bytes` is Base64, and `$int` hexadecimal beyond 64 bits. `$float` is NaN or infinity, and `$str` the bytes
  of text with lone surrogates.
- `$dict` has the pairs of a dict whose keys are not all text, or start with `$`.
- `$name` and `$key` are a vertex name and an edge key that cannot stand in `id` or `key`.
- `$attrs` has the attributes whose names are taken, such as `source`, or are not text.
"""

import base64
import math
import re
from collections.abc import Callable
from typing import Any

from graphdb.graphs.value_types import VALUE_TYPES, built_in, is_missing, type_code

TAG = "$"
_SURROGATE = re.compile("[\ud800-\udfff]")
_RESTORE: dict[str, Callable[[Any], Any]] = {
    **{TAG + entry.name: entry.restore for entry in VALUE_TYPES},
    "$bytes": lambda text: base64.b64decode(text, validate=True),
    "$dict": dict,
    "$float": float,
    "$str": lambda data: data.decode("utf-8", "surrogatepass"),
}


def is_plain(value: Any) -> bool:
    """Whether it is a single value that JSON holds as it is."""
    kind = type(value)
    if kind is str:
        return bool(value.isascii() or not _SURROGATE.search(value))
    if kind is int:
        return bool(-(2**63) <= value < 2**64)
    return math.isfinite(value) if kind is float else value is None or kind is bool


def is_member_name(name: Any) -> bool:
    return type(name) is str and is_plain(name) and not name.startswith(TAG)


def encode(value: Any) -> Any:
    """Raises TypeError for a type that graphdb does not keep."""
    kind = type(value)
    if is_plain(value):
        return value
    if kind is list:
        return [encode(part) for part in value]
    if kind is dict:
        if all(map(is_member_name, value)):
            return {name: encode(part) for name, part in value.items()}
        return {"$dict": [[encode(name), encode(part)] for name, part in value.items()]}
    if kind is float:
        return {"$float": repr(value)}
    if kind is str:
        return {"$str": encode(value.encode("utf-8", "surrogatepass"))}
    if kind in (bytes, bytearray, memoryview):
        return {"$bytes": base64.b64encode(value).decode()}
    if is_missing(value):
        return None
    if (plain := built_in(value)) is not None:
        return encode(plain)
    entry = VALUE_TYPES[type_code(value)]
    return {TAG + entry.name: encode(entry.take_apart(value))}


def decode(value: Any) -> Any:
    """Raises ValueError for a tag whose contents are wrong."""
    if type(value) is list:
        return [decode(part) for part in value]
    if type(value) is not dict:
        return value
    members = {name: decode(part) for name, part in value.items()}
    if len(members) != 1 or (tag := next(iter(members))) not in _RESTORE:
        return members
    try:
        return _RESTORE[tag](members[tag])
    except (ArithmeticError, AttributeError, LookupError, SyntaxError, TypeError, ValueError):
        raise ValueError(f"{str(value)[:60]} is not a valid {tag}") from None
