"""A kernel's argument types come from its annotations, so it can be compiled before anything calls it."""

import functools
from collections.abc import Callable
from typing import Annotated, Any, get_args, get_origin, get_type_hints

from numba.core import types

_SCALARS = {bool: types.boolean, int: types.int64, float: types.float64}

Signature = tuple[Any, ...]


@functools.cache
def declared_types(annotated: Callable[..., Any]) -> Signature:
    """numba's types for the arguments of a function, or for the fields of a named tuple."""
    hints = get_type_hints(annotated, include_extras=True)
    hints.pop("return", None)
    return tuple(_numba_type(hint, f"`{name}` of {annotated.__name__}") for name, hint in hints.items())


def _numba_type(hint: Any, place: str) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if get_origin(hint) is Annotated:
        _, element, dimensions = get_args(hint)
        return types.Array(getattr(types, element), dimensions, "C")
    if get_origin(hint) is tuple:
        return types.BaseTuple.from_types([_numba_type(item, place) for item in get_args(hint)])
    if hasattr(hint, "_fields"):
        return types.BaseTuple.from_types(declared_types(hint), hint)
    raise TypeError(f"{place} needs an exact type, such as `Int64Vector` from graphdb.util.arrays")


def fits(given: Any, declared: Any) -> bool:
    """Whether the machine code for the declared type serves for the given one too.

    numba tells read-only arrays from others, and each width of integer, and would compile again for each.
    """
    if isinstance(given, types.Array):
        return bool(given.copy(readonly=False) == declared)
    if isinstance(given, types.BaseTuple) and isinstance(declared, types.BaseTuple):
        return len(given) == len(declared) and all(map(fits, given, declared))
    if isinstance(given, types.Boolean | types.Integer):
        return declared in _SCALARS.values() and given != types.uint64
    return isinstance(given, types.Float) and declared == types.float64
