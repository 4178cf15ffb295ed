"""What the names in a filter refer to, and whether their fields can be compared with its values."""

import dataclasses
import difflib
import math
import re
from collections.abc import Callable, Collection
from typing import Self

from graphdb.errors import InvalidInputError
from graphdb.filters.columns import is_bare_number, is_date
from graphdb.filters.meanings import Holds, number
from graphdb.filters.terms import Combination, Comparison, Filter, Scope, leaves
from graphdb.messages import Notice, Sentence, sentence

KEY, NUM_NODES, NUM_EDGES = BUILT_IN = ("key", "num_nodes", "num_edges")
_PREFIX = "meta."
# These yield to a metadata field of the same name.
_ALIASES = {"nodes": NUM_NODES, "vertices": NUM_NODES, "num_vertices": NUM_NODES, "edges": NUM_EDGES}
_YEAR_OR_MONTH = re.compile(r"\d{4}(-\d\d)?")


def resolved(term: Filter, fields: Collection[str], survey: Callable[[Comparison], Holds]) -> Filter:
    """The filter with every name either metadata or one of BUILT_IN. A name that is neither is an error.

    `survey` says what a comparison's field holds. It is asked only where that matters.
    """
    if isinstance(term, Combination):
        return Combination(term.operator, tuple(resolved(part, fields, survey) for part in term.terms))
    if not isinstance(term, Comparison) or term.holds is not None:
        return term
    term = _with_scope(term, fields)
    if term.scope is Scope.BUILT_IN:
        if term.field != KEY:
            _refuse_other_kinds(term, Holds.NUMBERS)
        return term
    if not any(not is_bare_number(value) if term.is_ordering else is_date(value) for value in term.values):
        return term
    _refuse_other_kinds(term, holds := survey(term))
    return dataclasses.replace(term, holds=holds)


def _refuse_other_kinds(term: Comparison, holds: Holds) -> None:
    """Refuse an order that could only go by text, which would put 10 before 9."""
    if not term.is_ordering or Holds.TEXT in holds or not holds:
        return
    text = str((value := term.values[0]).text)
    is_dated = is_date(value) or _YEAR_OR_MONTH.fullmatch(text)
    if (
        Holds.DATES not in holds
        and math.isnan(number(text))
        and not (is_dated and term.field not in BUILT_IN)
    ):
        raise InvalidInputError(
            f"the field {term.field!r} holds numbers, and {text!r} is none",
            remedy="write a number, without a unit",
        )
    if Holds.NUMBERS not in holds and not is_dated:
        raise InvalidInputError(
            f"the field {term.field!r} holds dates, and {text!r} is none",
            remedy="write one as 2024-05-01, or as '2024-05-01T10:30:00Z'",
        )


def _with_scope(term: Comparison, fields: Collection[str]) -> Comparison:
    if term.scope is Scope.LENIENT:
        is_built_in = term.field in BUILT_IN and term.field not in fields
        return dataclasses.replace(term, scope=Scope.BUILT_IN if is_built_in else Scope.METADATA)
    if term.scope is not Scope.WRITTEN:
        return term
    _refuse_two_fields(term, fields)
    if term.field in BUILT_IN:
        return dataclasses.replace(term, scope=Scope.BUILT_IN)
    for name in (term.field, term.field.removeprefix(_PREFIX)):
        if name in fields:
            return dataclasses.replace(term, field=name, scope=Scope.METADATA)
    if term.field in _ALIASES:
        return dataclasses.replace(term, field=_ALIASES[term.field], scope=Scope.BUILT_IN)
    raise InvalidInputError(unknown_field(term.field, [*BUILT_IN, *sorted(fields)]))


def _refuse_two_fields(term: Comparison, fields: Collection[str]) -> None:
    if term.is_ordering and (value := term.values[0]).bare and value.text in (*BUILT_IN, *fields):
        raise InvalidInputError(
            f"a filter cannot compare the fields {term.field!r} and {value.text!r}",
            remedy="compare a field with a value, in quotes if that text is meant",
        )


def absent_fields(term: Filter, fields: Collection[str]) -> list[str]:
    """The names in a resolved filter that no graph has."""
    named = (part for part in leaves(term) if isinstance(part, Comparison))
    return [part.field for part in named if part.scope is Scope.METADATA and part.field not in fields]


def unknown_field(name: str, known: list[str]) -> Sentence:
    by_lower = {field.lower(): field for field in known}
    close = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    if close:
        return sentence(f"no graph has the field {name!r}", f"did you mean {by_lower[close[0]]!r}?")
    listed = f"the fields are {', '.join(map(repr, known[:20]))}" if known else "no graph has metadata"
    return sentence(f"no graph has the field {name!r}", f"{listed}")


@dataclasses.dataclass
class AbsentField(Notice):
    """A dict of equalities names a field that no graph has."""

    name: str
    known: list[str]

    needs_every_shard = True

    def __post_init__(self) -> None:
        message = unknown_field(self.name, self.known)
        self.cause, self.remedy = message.cause, message.remedy

    @property
    def topic(self) -> object:
        return AbsentField, self.name

    def for_same_input(self, other: Self) -> Self:
        return dataclasses.replace(self, known=list(dict.fromkeys(self.known + other.known)))
