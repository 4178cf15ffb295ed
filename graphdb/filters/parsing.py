"""Parse a filter. Nothing is ever evaluated as Python.

any        = all {"or" all}
all        = term {"and" term}
term       = "not" term | "(" any ")" | "contains" "(" quoted ")" | [number order] field [test]
test       = ("=" | "==" | "!=" | "<>" | order) value | ["not"] "in" list | "is" ["not"] value
           | ["not"] "has" value
"""

import functools
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np

from graphdb.chemistry.molecule_query import MoleculeQuery
from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.filters.meanings import NUMBER
from graphdb.filters.names import BUILT_IN
from graphdb.filters.terms import (
    COMPOUND,
    AmongKeys,
    Combination,
    Comparison,
    Contains,
    Filter,
    Scope,
    Value,
    comparable,
)
from graphdb.util.arguments import key_list

_TOKEN = re.compile(
    r"""\s*(?:(?P<symbol><=|>=|==|!=|<>|[=<>()\[\],])"""
    r"""|(?P<quoted>"(?:[^"]|"")*"|'(?:[^']|'')*'|`(?:[^`]|``)*`)"""
    r"""|(?P<word>[^\s"'`=<>!()\[\],&|]+)|(?P<stray>\S))"""
)
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_KEYWORDS = ("and", "or", "not", "in", "is")
_CLOSING = {"(": ")", "[": "]"}
_DEEPEST = 50


def as_filter(where: Any) -> Filter | None:
    """The filter that an expression, a dict of equalities or some keys stand for. None passes every graph."""
    if isinstance(where, str):
        return _parse(where)
    if isinstance(where, Filter | None):
        return where
    if isinstance(where, Mapping):
        return Combination("and", tuple(_equality(*item) for item in where.items())) if where else None
    if isinstance(where, Iterable) and not isinstance(where, bytes):
        keys = key_list(where)
        for key in keys:
            if not isinstance(key, str):
                raise WrongTypeError(f"a filter's keys are text, and {key!r} is a {type(key).__name__}")
        return AmongKeys(frozenset(keys))
    raise WrongTypeError(
        "where must be text such as 'mass < 300', a dict such as {'class': '1'}, a list of keys or a "
        f"result, not {where!r}"
    )


def _equality(name: Any, value: Any) -> Comparison:
    text = comparable(value)
    if text == COMPOUND:
        raise WrongTypeError(
            f"where[{name!r}] must be one value, not a {type(value).__name__}",
            remedy=f"""for a choice, write an expression such as "{name} in ('a', 'b')\"""",
        )
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    return Comparison(
        str(name), "in", (Value(text if isinstance(text, str) else None, is_number),), Scope.LENIENT
    )


@functools.lru_cache(maxsize=64)
def _parse(text: str) -> Filter | None:
    return _Parser(text).whole() if text.strip() else None


class _FilterToken(NamedTuple):
    kind: str
    text: str
    start: int


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        matches = (match for match in _TOKEN.finditer(text.rstrip()))
        self._tokens = [
            _FilterToken(str(m.lastgroup), m[0].lstrip(), m.end() - len(m[0].lstrip())) for m in matches
        ]
        self._tokens.append(_FilterToken("end", "", len(text)))
        self._at = self._depth = 0

    def whole(self) -> Filter:
        result = self._any()
        if self._next.kind != "end":
            self._fail("'and', 'or' or the end", "; put quotes around text that has spaces or symbols")
        return result

    @property
    def _next(self) -> _FilterToken:
        return self._tokens[self._at]

    def _accept(self, *choices: str) -> str | None:
        """Take the next token if it is one of these symbols or keywords."""
        text = self._next.text.lower()
        if text not in choices:
            return None
        self._at += 1
        return text

    def _fail(self, expected: str, hint: str = "") -> NoReturn:
        kind, text, start = self._next
        if kind == "stray":
            hint = (
                "; that quote is never closed" if text in "\"'`" else "; write 'and', 'or' and 'not' as words"
            )
        found = "it ends" if kind == "end" else f"found {text!r} at character {start + 1}"
        shown = self._text if len(self._text) < 200 else f"{self._text[:200]}..."
        raise InvalidInputError(f"cannot read the filter {shown!r}: expected {expected}, but {found}{hint}")

    def _joined(self, operator: str, part: Callable[[], Filter]) -> Filter:
        terms = [part()]
        while self._accept(operator):
            terms.append(part())
        return terms[0] if len(terms) == 1 else Combination(operator, tuple(terms))

    def _any(self) -> Filter:
        return self._joined("or", lambda: self._joined("and", self._term))

    def _term(self) -> Filter:
        self._depth += 1
        if self._depth > _DEEPEST:
            self._fail(f"at most {_DEEPEST} levels of brackets")
        if self._accept("not"):
            term = _negated(self._term())
        elif self._accept("("):
            term = self._any()
            if not self._accept(")"):
                self._fail("')'")
        elif self._next.text.lower() == "contains" and self._tokens[self._at + 1].text == "(":
            term = self._contains()
        elif NUMBER.fullmatch(self._next.text) and self._tokens[self._at + 1].text in _MIRRORED:
            term = self._range()
        else:
            term = self._test(self._field())
        self._depth -= 1
        return term

    def _contains(self) -> Filter:
        self._at += 2
        if self._next.kind != "quoted":
            self._fail("a SMARTS in quotes", "; write it as in contains('[OX2H]c')")
        smarts = self._word("a SMARTS")[0]
        if not self._accept(")"):
            self._fail("')'")
        MoleculeQuery.from_smarts(smarts)  # which refuses a wrong one, whatever is stored
        return Contains(smarts)

    def _range(self) -> Filter:
        """`1 < x`, or `1 < x <= 5`."""
        low, operator, field = self._value(), str(self._accept(*_MIRRORED)), self._field()
        first = Comparison(field, _MIRRORED[operator], (low,))
        return Combination("and", (first, self._test(field))) if self._next.text in _MIRRORED else first

    def _test(self, field: str) -> Filter:
        if operator := self._accept(*_MIRRORED):
            if self._next.text.lower() == "null":
                self._fail("a value that can be ordered")
            return Comparison(field, operator, (self._value(),))
        if operator := self._accept("=", "==", "!=", "<>", "is"):
            negate = operator in ("!=", "<>") or (operator == "is" and self._accept("not"))
            term = Comparison(field, "in", (self._value(),))
        else:
            negate = self._accept("not")
            if not (operator := self._accept("in", "has")):
                expected = f"=, !=, <, <=, >, >=, 'in' or 'has' after {field!r}"
                self._fail(expected, "; put quotes around a name with spaces")
            term = Comparison(field, operator, self._list() if operator == "in" else (self._value(),))
        return _negated(term) if negate else term

    def _list(self) -> tuple[Value, ...]:
        opening = self._accept(*_CLOSING) or self._fail("a list such as ('a', 'b')")
        values = []
        while not self._accept(_CLOSING[opening]):
            values.append(self._value())
            if not self._accept(",") and self._next.text != _CLOSING[opening]:
                self._fail(f"',' or '{_CLOSING[opening]}'")
        return tuple(values)

    def _field(self) -> str:
        return self._word("the name of a field")[0]

    def _value(self) -> Value:
        text, bare = self._word("a value")
        return Value(text, bare)

    def _word(self, expected: str) -> tuple[str, bool]:
        kind, text, _ = self._next
        if kind not in ("word", "quoted") or text.lower() in _KEYWORDS:
            self._fail(expected)
        self._at += 1
        return (text, True) if kind == "word" else (text[1:-1].replace(text[0] * 2, text[0]), False)


def _negated(term: Filter) -> Filter:
    return Combination("not", (term,))


def written_name(field: str) -> str:
    """How a filter names a metadata field."""
    name = f"meta.{field}" if field in BUILT_IN else field
    is_bare = name.isidentifier() and name.lower() not in _KEYWORDS
    return name if is_bare else "`" + name.replace("`", "``") + "`"
