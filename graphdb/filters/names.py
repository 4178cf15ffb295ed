"""What the names in a filter refer to: a metadata field, the key, or a count."""

import dataclasses
import difflib
from collections.abc import Collection
from typing import Self

from graphdb.errors import InvalidInputError
from graphdb.filters.terms import Combination, Comparison, Filter, Scope, comparisons
from graphdb.messages import Notice, Sentence, sentence

KEY, NUM_NODES, NUM_EDGES = BUILT_IN = ("key", "num_nodes", "num_edges")
_PREFIX = "meta."
# These yield to a metadata field of the same name.
_ALIASES = {"nodes": NUM_NODES, "vertices": NUM_NODES, "num_vertices": NUM_NODES, "edges": NUM_EDGES}


def resolved(term: Filter, fields: Collection[str]) -> Filter:
    """The filter with every name either metadata or one of BUILT_IN. A name that is neither is an error."""
    if isinstance(term, Combination):
        return Combination(term.operator, tuple(resolved(part, fields) for part in term.terms))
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
    if term.operator != "in" and (value := term.values[0]).bare and value.text in (*BUILT_IN, *fields):
        raise InvalidInputError(
            f"a filter cannot compare the fields {term.field!r} and {value.text!r}",
            remedy="compare a field with a value, in quotes if that text is meant",
        )


def absent_fields(term: Filter, fields: Collection[str]) -> list[str]:
    """The names in a resolved filter that no graph has."""
    return [
        part.field for part in comparisons(term) if part.scope is Scope.METADATA and part.field not in fields
    ]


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
