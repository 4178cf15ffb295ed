"""The kinds of option that a verb can have. Each front end knows how to take every kind.

The functions here declare an option, as `dataclasses.field` declares a field.
"""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.filters.parsing import as_filter
from graphdb.graphs.graph import as_graph
from graphdb.messages import option_name
from graphdb.util import arguments

#: The default of an option that has none.
REQUIRED: Any = object()
#: It gets an option's name and a value, and returns the value as the verb wants it.
Check = Callable[[str, Any], Any]


class OptionKind(Enum):
    WHOLE_NUMBER = auto()
    SHARE = auto()
    FLAG = auto()
    TEXT = auto()
    FILTER = auto()
    KEY = auto()
    KEYS = auto()
    FIELDS = auto()
    GRAPH = auto()
    GRAPHS = auto()
    #: Graphs with keys: another database, a file or records.
    OTHER = auto()
    NAMES = auto()
    #: A value for each of some keys.
    VALUES = auto()
    #: It takes the place of the graph.
    SMARTS = auto()
    PROGRESS = auto()


class VerbOption(NamedTuple):
    kind: OptionKind
    default: Any
    description: str
    check: Check
    #: What stands for the value in `gdb`'s help.
    metavar: str | None = None
    #: The range of a number, for the OpenAPI description, by pydantic's names.
    bounds: Mapping[str, int] = {}
    may_be_none: bool = False
    #: It is the most rows that the result may have.
    limits_rows: bool = False


def _as_given(name: str, value: Any) -> Any:
    return value


def whole_number(
    default: int | None, description: str, *, least: int = 0, may_be_none: bool = False, metavar: str = "N"
) -> Any:
    may_be_none = may_be_none or default is None

    def check(name: str, value: Any) -> int | None:
        return None if value is None and may_be_none else arguments.whole_number(name, value, least)

    return VerbOption(
        OptionKind.WHOLE_NUMBER, default, description, check, metavar, {"ge": least}, may_be_none
    )


def row_limit(default: int | None, description: str, *, least: int = 0, may_be_none: bool = False) -> Any:
    """Merged results are cut to it, and a server holds it to its `max_k`."""
    return whole_number(default, description, least=least, may_be_none=may_be_none)._replace(limits_rows=True)


def share(default: float, description: str, *, may_be_zero: bool, metavar: str = "S") -> Any:
    """A number from 0 to 1."""

    def check(name: str, value: Any) -> float:
        return arguments.share(name, value, may_be_zero=may_be_zero)

    bounds = {"ge" if may_be_zero else "gt": 0, "le": 1}
    return VerbOption(OptionKind.SHARE, default, description, check, metavar, bounds)


def recall(default: float, what: str) -> Any:
    return share(default, f"The chance of finding each {what}", may_be_zero=False, metavar="R")


def flag(description: str) -> Any:
    return VerbOption(OptionKind.FLAG, False, description, lambda _, value: bool(value))


def text(default: str | None, description: str, check: Check = _as_given) -> Any:
    return VerbOption(OptionKind.TEXT, default, description, check, "NAME", may_be_none=default is None)


def choice(default: str, choices: tuple[str, ...], description: str) -> Any:
    def check(name: str, value: Any) -> str:
        if value not in choices:
            raise InvalidInputError(
                option_name(name) + f" must be one of {', '.join(choices)}, not {value!r}"
            )
        return str(value)

    return text(default, description, check)


def field(description: str) -> Any:
    def check(name: str, value: Any) -> str:
        if not arguments.field_name(name, value):
            raise InvalidInputError("a field needs a name")
        return str(value)

    return VerbOption(OptionKind.KEY, REQUIRED, description, check, "NAME")


def smarts(description: str) -> Any:
    return VerbOption(OptionKind.SMARTS, None, description, _as_given, "TEXT", may_be_none=True)


def where(description: str = "Only graphs that pass a filter, such as 'class = CA and mass < 300'") -> Any:
    return VerbOption(
        OptionKind.FILTER, None, description, lambda _, value: as_filter(value), "EXPR", may_be_none=True
    )


def key(description: str) -> Any:
    return VerbOption(OptionKind.KEY, REQUIRED, description, _as_given, "KEY")


def keys(description: str, default: tuple[()] | None = ()) -> Any:
    def check(name: str, value: Any) -> list[str]:
        return arguments.key_list(value)

    return VerbOption(OptionKind.KEYS, default, description, check, "KEY", may_be_none=default is None)


def names(choices: Collection[str], description: str) -> Any:
    def check(name: str, value: Any) -> tuple[str, ...]:
        for own in value:
            if not isinstance(own, str) or own not in choices:
                raise InvalidInputError(f"{own!r} is none of {', '.join(choices)}", remedy="name each alone")
        return tuple(dict.fromkeys(value))

    return VerbOption(OptionKind.NAMES, (), description, check, "[NAME]...")


def values(description: str) -> Any:
    """From a mapping or a pandas Series."""

    def check(name: str, value: Any) -> dict[str, Any]:
        if not hasattr(value, "items") or hasattr(value, "columns"):
            raise WrongTypeError(
                f"the {name} must be a dict or a pandas Series by key, not a {type(value).__name__}"
            )
        if len(by_key := dict(value.items())) < len(value):
            twice = next(key for key, count in Counter(value.keys()).items() if count > 1)
            raise InvalidInputError(f"the key {twice!r} has several values", remedy="give it one")
        return by_key

    return VerbOption(OptionKind.VALUES, REQUIRED, description, check)


def other(description: str) -> Any:
    return VerbOption(OptionKind.OTHER, None, description, _as_given, may_be_none=True)


def fields(description: str) -> Any:
    """Metadata: names with their values."""

    def check(name: str, value: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise WrongTypeError(f"the {name} must be a dict of fields, not a {type(value).__name__}")
        return dict(value)

    return VerbOption(OptionKind.FIELDS, REQUIRED, description, check, "NAME=VALUE...")


def graph(convert: Callable[[Any], Any] = as_graph, default: Any = REQUIRED) -> Any:
    return VerbOption(OptionKind.GRAPH, default, "A graph", lambda _, value: convert(value))


def graphs(convert: Callable[[Any], Any]) -> Any:
    return VerbOption(OptionKind.GRAPHS, REQUIRED, "The graphs", lambda _, value: convert(value))


def progress() -> Any:
    return VerbOption(OptionKind.PROGRESS, None, "", lambda _, value: arguments.progress_callback(value))
