"""Check the arguments that many calls share, each with one wording."""

import numbers
import operator
from collections.abc import Iterable
from typing import Any

from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.messages import option, option_name

#: A budget of steps that stands for none. Kernels can add to it without overflow.
MOST_EFFORT = 1 << 61


def whole_number(name: str, value: Any, low: int, high: int | None = None) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise WrongTypeError(option_name(name) + f" must be a whole number, not {value!r}") from None
    if number < low or (high is not None and number > high):
        allowed = f"at least {low}" if high is None else f"from {low} to {high:,}"
        raise InvalidInputError(option_name(name) + f" must be {allowed}, not {number}")
    return number


def share(name: str, value: Any, *, may_be_zero: bool) -> float:
    """A number from 0 to 1."""
    is_number = isinstance(value, (float, numbers.Real))
    # Written so that NaN fails too.
    if not (is_number and 0 <= float(value) <= 1 and (value or may_be_zero)):
        allowed = "from 0 to 1" if may_be_zero else "above 0 and at most 1"
        raise InvalidInputError(option_name(name) + f" must be {allowed}, not {value!r}")
    return float(value)


def field_name(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise WrongTypeError(option_name(name) + f" must be the name of one metadata field, not {value!r}")
    return value


def key_list(keys: Any) -> list[str]:
    """Some keys, or those of a result: of its hits, its records or the column "key" of its data frame."""
    if hasattr(keys, "_keys_for_filter"):
        return list(keys._keys_for_filter())
    if hasattr(keys, "columns"):
        if "key" not in keys.columns:
            raise WrongTypeError("the table has no column 'key'", remedy="pass the column of the keys")
        keys = keys["key"]
    if isinstance(keys, str) or not isinstance(keys, Iterable):
        raise WrongTypeError(f"expected a list of keys, not {keys!r}")
    found: list[Any] = [item if isinstance(item, str) else getattr(item, "key", item) for item in keys]
    return found


def progress_callback(progress: Any) -> Any:
    if progress is not None and not callable(progress):
        raise WrongTypeError(f"progress must be a function of (done, total), not {progress!r}")
    return progress


def check_collision_rule(replace: bool, skip_existing: bool) -> None:
    if replace and skip_existing:
        raise InvalidInputError(
            option("replace", True) + " and " + option("skip_existing", True) + " contradict each other",
            remedy="choose one",
        )
