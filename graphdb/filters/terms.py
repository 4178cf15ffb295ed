"""A parsed filter, and how stored values compare."""

from __future__ import annotations

import datetime
import decimal
import enum
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from graphdb.filters.meanings import Holds
from graphdb.graphs.labels import label_text, plain_label
from graphdb.util.csv_values import cell_value

#: In place of a text: no value, or a list, dict or the like, which equals nothing.
MISSING, COMPOUND = 0, 1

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


def comparable(value: Any) -> str | int:
    """The text by which a value compares, or MISSING or COMPOUND. Blocks store these texts."""
    if isinstance(value, _OTHER_SCALARS):
        value = str(value)
    if isinstance(value, str):
        value = cell_value(value)
    elif value is not None and not isinstance(value, (*_NUMBERS, bytes)):
        return COMPOUND
    text = label_text(plain_label(value))
    return MISSING if text is None else text


@dataclass(frozen=True)
class Value:
    #: As it was written, or None for no value.
    text: str | None
    #: It was written without quotes, so 1.5 means the number, however a file spelt it.
    bare: bool = False


class Scope(enum.Enum):
    WRITTEN = "as in an expression"
    LENIENT = "as in a dict: metadata first, and it is no error if no graph has it"
    METADATA = "a metadata field"
    BUILT_IN = "the key or a count"


@dataclass(frozen=True)
class Comparison:
    field: str
    #: "in", which stands for == too; or "has", "<", "<=", ">" or ">=" with one value.
    operator: str
    values: tuple[Value, ...]
    #: What the name refers to, once that is known.
    scope: Scope = Scope.WRITTEN
    #: What the field holds in the whole database or collection, once that is known, if it matters.
    holds: Holds | None = None

    @property
    def is_ordering(self) -> bool:
        return self.operator not in ("in", "has")


@dataclass(frozen=True)
class Contains:
    smarts: str


@dataclass(frozen=True)
class AmongKeys:
    keys: frozenset[str]


@dataclass(frozen=True)
class Combination:
    #: "and", "or", or "not" with one term.
    operator: str
    terms: tuple[Filter, ...]


Filter: TypeAlias = Comparison | Contains | AmongKeys | Combination


def leaves(term: Filter) -> Iterator[Comparison | Contains | AmongKeys]:
    if isinstance(term, Combination):
        for part in term.terms:
            yield from leaves(part)
    else:
        yield term


def has_field(name: str) -> Filter:
    return Combination("not", (Comparison(name, "in", (Value(None),), Scope.METADATA),))


def both(first: Filter | None, second: Filter) -> Filter:
    return second if first is None else Combination("and", (first, second))
