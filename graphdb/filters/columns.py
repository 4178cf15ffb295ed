"""Apply a filter to some rows. A comparison is worked out once for each distinct value."""

import functools
import math
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from graphdb.filters.terms import COMPOUND, MISSING, NUMBER, Comparison, Filter, Value, comparable
from graphdb.util.arrays import Array

_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
# 1.50 and 1e3 equal numbers that are spelt otherwise. 007 is a code, and long integers compare as text.
_DECIMAL = re.compile(r"(?![-+]?0\d)(?=.*[.eE+])")
# What a word without quotes stands for, besides itself.
_WORDS: dict[str, tuple[str | int, ...]] = {
    "true": ("True", "true", "TRUE"),
    "false": ("False", "false", "FALSE"),
    "null": (MISSING,),
    "none": (MISSING,),
}


class Column:
    """One field. Row i has the value texts[codes[i]]; the first two texts are MISSING and COMPOUND."""

    def __init__(self, texts: list[Any], codes: Array, *, verbatim: bool = False) -> None:
        self._texts = texts
        self._codes = codes.astype(np.intp)
        #: The texts are keys, so "1.0" is not "1".
        self._verbatim = verbatim

    @classmethod
    def of_texts(cls, texts: list[str], codes: Array, *, verbatim: bool = False) -> "Column":
        return cls([MISSING, COMPOUND, *texts], codes + 2, verbatim=verbatim)

    @functools.cached_property
    def _positions(self) -> dict[Any, int]:
        return {text: position for position, text in enumerate(self._texts)}

    @functools.cached_property
    def _numbers(self) -> Array:
        return np.array([math.nan, math.nan, *map(_number, self._texts[2:])])

    @functools.cached_property
    def _decimals(self) -> Array:
        is_decimal = [False, False, *(bool(_DECIMAL.match(text)) for text in self._texts[2:])]
        return np.where(is_decimal, self._numbers, math.nan)

    @functools.cached_property
    def _has_decimals(self) -> bool:
        return not np.isnan(self._decimals).all()

    def passing(self, comparison: Comparison) -> Array:
        """bool[rows]"""
        if comparison.operator == "in":
            return self._among(_wanted(comparison.values, self._verbatim))[self._codes]
        return self._ordered(_ORDERINGS[comparison.operator], comparison.values[0])[self._codes]

    def numbers(self) -> Array:
        """float64[rows]: NaN where the value is no number."""
        return self._numbers[self._codes]

    def _among(self, wanted: tuple[frozenset[Any], Array]) -> Array:
        texts, numbers = wanted
        passing = np.zeros(len(self._texts), bool)
        for text in self._positions.keys() & texts:
            passing[self._positions[text]] = True
        if len(numbers) and self._has_decimals:
            passing |= self._decimals == numbers[0] if len(numbers) == 1 else np.isin(self._decimals, numbers)
        return passing

    def _ordered(self, holds: Callable[[Any, Any], Any], value: Value) -> Array:
        number = _number(str(value.text))
        text = value.text if self._verbatim else comparable(value.text)
        as_text = np.array([False, False, *(holds(own, text) for own in self._texts[2:])])
        if math.isnan(number):
            return as_text
        return np.where(np.isnan(self._numbers), as_text, holds(self._numbers, number))


class Columns:
    """One field in several runs of rows, each of which has a Column."""

    def __init__(self, parts: list[Column]) -> None:
        self._parts = parts

    @functools.cached_property
    def _numbers(self) -> Array:
        return np.concatenate([part.numbers() for part in self._parts])

    def passing(self, comparison: Comparison) -> Array:
        """bool[rows of all parts]. Against a bare number, an order is one operation on all of them."""
        bound = comparison.values[0] if comparison.operator != "in" else Value(None)
        if bound.bare and not math.isnan(number := _number(str(bound.text))):
            return _ORDERINGS[comparison.operator](self._numbers, number)  # type: ignore[no-any-return]
        return np.concatenate([part.passing(comparison) for part in self._parts])


def _number(text: str) -> float:
    return float(text) if NUMBER.fullmatch(text) or text in ("inf", "-inf") else math.nan


@functools.lru_cache(maxsize=16)
def _wanted(values: tuple[Value, ...], verbatim: bool) -> tuple[frozenset[Any], Array]:
    """The stored texts that equal one of the values, and the numbers that may be spelt otherwise."""
    if verbatim:
        return frozenset(value.text for value in values), np.empty(0)
    texts: set[Any] = {comparable(value.text) for value in values}
    numbers = []
    for text in (value.text for value in values if value.bare and value.text):
        texts.update(_WORDS.get(text.lower(), ()))
        if NUMBER.fullmatch(text) and not re.match(r"[-+]?0\d", text):
            numbers.append(float(text))
            texts.add(comparable(float(text)) if _DECIMAL.match(text) else text)
    return frozenset(texts), np.array(numbers)


def passing_rows(term: Filter, column: Callable[[Comparison], Columns]) -> Array:
    """bool[rows]: which rows pass a resolved filter, given the column that each comparison is about."""
    if isinstance(term, Comparison):
        return column(term).passing(term)
    parts = [passing_rows(part, column) for part in term.terms]
    if term.operator == "not":
        return ~parts[0]
    return functools.reduce(operator.and_ if term.operator == "and" else operator.or_, parts)
