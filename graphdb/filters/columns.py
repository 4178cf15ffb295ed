"""Apply a comparison to some rows. It is worked out once for each distinct value.

Each block stores its metadata by column, and a process decodes a column when a filter first names it.
"""

import functools
import json
import math
import operator
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from graphdb.filters import meanings
from graphdb.filters.meanings import NUMBER, Holds
from graphdb.filters.terms import COMPOUND, MISSING, Comparison, Value, comparable
from graphdb.util.arrays import Array

_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
# 1.50 and 1e3 equal numbers that are spelt otherwise. 007 is a code, and long integers compare as text.
_DECIMAL = re.compile(r"(?![-+]?0\d)(?=.*[.eE+])")
_LIKE_AN_ISO_DATE, _ISO_DAY = re.compile(r"\d{4}-"), re.compile(r"\d{4}-\d\d-\d\d")
# What a word without quotes stands for, besides itself.
_WORDS: dict[str, tuple[str | int, ...]] = {
    "true": ("True", "true", "TRUE"),
    "false": ("False", "false", "FALSE"),
    "null": (MISSING,),
    "none": (MISSING,),
}

Ordering = Callable[[Any, Any], Any]


class Outcome(NamedTuple):
    """The rows that surely pass, and those that may, as bools or as bitmaps. A value such as "<1" may."""

    surely: Array
    possibly: Array

    @classmethod
    def sure(cls, passing: Array) -> "Outcome":
        return cls(passing, passing)

    @classmethod
    def of_readings(cls, *readings: Array) -> "Outcome":
        """From the rows that pass under each way to read them."""
        return cls(functools.reduce(operator.and_, readings), functools.reduce(operator.or_, readings))

    def changed(self, change: Callable[[Array], Array]) -> "Outcome":
        if self.surely is self.possibly:
            return Outcome.sure(change(self.surely))
        return Outcome(change(self.surely), change(self.possibly))


class Column:
    """One field. Row i has the value texts[codes[i]]; the first two texts are MISSING and COMPOUND."""

    def __init__(self, texts: list[Any], codes: Array, rows: int, *, verbatim: bool = False) -> None:
        """Rows beyond the codes have no value."""
        self._texts = texts
        self._codes = np.full(rows, MISSING, np.intp)
        self._codes[: len(codes)] = codes
        #: The texts are keys, so "1.0" is not "1", and none is a date.
        self._verbatim = verbatim
        self._known_moments: dict[bool, list[int | None]] = {}

    @classmethod
    def of_texts(cls, texts: list[str], codes: Array, rows: int, *, verbatim: bool = False) -> "Column":
        return cls([MISSING, COMPOUND, *texts], codes + 2, rows, verbatim=verbatim)

    @functools.cached_property
    def _positions(self) -> dict[Any, int]:
        return {text: position for position, text in enumerate(self._texts)}

    @functools.cached_property
    def _numbers(self) -> Array:
        return np.array([math.nan, math.nan, *map(meanings.number, self._texts[2:])])

    @functools.cached_property
    def _ranges(self) -> tuple[Array, Array]:
        """The least and the greatest number that each text may stand for. One array if they are the same."""
        lows = highs = self._numbers
        for position in np.flatnonzero(np.isnan(lows))[2:].tolist() if not self._verbatim else ():
            low, high = meanings.number_range(self._texts[position])
            if not math.isnan(low):
                if lows is highs:
                    lows, highs = lows.copy(), highs.copy()
                lows[position], highs[position] = low, high
        return lows, highs

    @functools.cached_property
    def _decimals(self) -> Array:
        is_decimal = [False, False, *(bool(_DECIMAL.match(text)) for text in self._texts[2:])]
        return np.where(is_decimal, self._numbers, math.nan)

    @functools.cached_property
    def _has_decimals(self) -> bool:
        return not np.isnan(self._decimals).all()

    @functools.cached_property
    def _kinds(self) -> Array:
        return np.array([0, 0, *(meanings.kind_of(text).value for text in self._texts[2:])])

    def _moments(self, day_first: bool) -> list[int | None]:
        if day_first not in self._known_moments:
            moments = (meanings.moment(text, day_first=day_first) for text in self._texts[2:])
            self._known_moments[day_first] = [None, None, *moments]
        return self._known_moments[day_first]

    def holds(self, is_live: Array) -> Holds:
        return Holds(int(np.bitwise_or.reduce(self._kinds[self._codes[is_live]], initial=0)))

    def ranges(self) -> tuple[Array, Array]:
        """float64[rows], twice: as `number_range` gives them."""
        lows, highs = self._ranges
        return (own := lows[self._codes]), own if lows is highs else highs[self._codes]

    def passing(self, comparison: Comparison) -> Outcome:
        """bool[rows]"""
        orders = (comparison.holds or Holds.NOTHING).date_orders
        if not comparison.is_ordering:
            return self._among(_wanted(comparison.values, self._verbatim), orders).changed(self._by_row)
        holds, value = _ORDERINGS[comparison.operator], comparison.values[0]
        surely, possibly = self._by_number(holds, str(value.text))
        if not is_bare_number(value):
            as_number = ~np.isnan(self._ranges[0]) & (not math.isnan(meanings.number(str(value.text))))
            otherwise = self._by_moment_or_text(holds, str(value.text), orders)
            surely, possibly = (np.where(as_number, *pair) for pair in zip((surely, possibly), otherwise))
        return Outcome(surely, possibly).changed(self._by_row)

    def _by_row(self, by_text: Array) -> Array:
        return by_text[self._codes]

    def _among(self, wanted: "_Wanted", orders: tuple[bool, ...]) -> Outcome:
        passing = np.zeros(len(self._texts), bool)
        for text in self._positions.keys() & wanted.texts:
            passing[self._positions[text]] = True
        outcome = Outcome.sure(passing)
        if len(wanted.numbers):
            if self._has_decimals:
                passing |= np.isin(self._decimals, wanted.numbers)
            lows, highs = self._ranges
            if lows is not highs:
                may_be_equal = wanted.numbers.searchsorted(lows) < wanted.numbers.searchsorted(highs, "right")
                may_be_equal &= np.isnan(self._numbers)
                outcome = Outcome(passing | (may_be_equal & (lows == highs)), passing | may_be_equal)
        if wanted.dates:
            same_moment = Outcome.of_readings(*(self._at(wanted.dates, day_first) for day_first in orders))
            outcome = Outcome(*map(operator.or_, outcome, same_moment))
        return outcome

    def _at(self, dates: list[str], day_first: bool) -> Array:
        wanted = {meanings.moment(text, day_first=day_first) for text in dates}
        return np.array([moment in wanted for moment in self._moments(day_first)])

    def _by_number(self, holds: Ordering, text: str) -> Outcome:
        bound = meanings.number(text)
        outcome = Outcome.of_readings(*(holds(ends, bound) for ends in self._ranges))
        if abs(bound) >= meanings.LARGEST_EXACT:
            for position in np.flatnonzero(self._numbers == bound).tolist():
                exactly = holds(meanings.exact_number(self._texts[position]), meanings.exact_number(text))
                outcome.surely[position] = outcome.possibly[position] = exactly
        return outcome

    def _by_moment_or_text(self, holds: Ordering, text: str, orders: tuple[bool, ...]) -> Outcome:
        bound = text if self._verbatim else str(comparable(text))
        as_text = np.array([False, False, *(holds(own, bound) for own in self._texts[2:])])
        # A bound such as 2024 or 2024-05 compares as text with the dates in ISO's spelling.
        is_moment = meanings.moment(text, day_first=True) is not None
        if self._verbatim or not (is_moment or bound[:4].isdigit()):
            return Outcome.sure(as_text)
        readings = []
        for day_first in orders:
            reading, instant = as_text.copy(), meanings.moment(text, day_first=day_first)
            for position, moment in enumerate(self._moments(day_first)):
                if moment is not None and instant is not None:
                    reading[position] = holds(moment, instant)
                elif moment is not None and not _ISO_DAY.match(self._texts[position]):
                    reading[position] = holds(meanings.iso_date(moment), bound)
            readings.append(reading)
        outcome = Outcome.of_readings(*readings)
        if not is_moment or NUMBER.fullmatch(text):
            return outcome
        # Other text may be a date in a spelling that is not known here.
        no_date = np.array([moment is None for moment in self._moments(orders[0])])
        no_date[2:] &= np.array([not _LIKE_AN_ISO_DATE.match(own) for own in self._texts[2:]], bool)
        return Outcome(outcome.surely & ~no_date, np.where(no_date, self._kinds != 0, outcome.possibly))


class MemberColumn(Column):
    """The members of a field's lists and sets, for `has`. Any other value is its own one member."""

    def __init__(self, values: Iterable[Any], rows: int) -> None:
        texts: dict[str | int, int] = {MISSING: MISSING, COMPOUND: COMPOUND}
        owners, codes = [], []
        for row, value in enumerate(values):
            for member in _members(value):
                owners.append(row)
                codes.append(texts.setdefault(comparable(member), len(texts)))
        super().__init__(list(texts), np.array(codes), len(codes))
        self._owners, self._rows = np.array(owners, np.intp), rows

    def holds(self, is_live: Array) -> Holds:
        return super().holds(is_live[self._owners])

    def _by_row(self, by_text: Array) -> Array:
        return np.bincount(self._owners[by_text[self._codes]], minlength=self._rows) > 0


def _members(value: Any) -> Iterable[Any]:
    if isinstance(value, np.ndarray):
        return value.ravel()
    if isinstance(value, list | tuple | set | frozenset):
        return value
    if isinstance(value, str) and value.startswith("["):  # as a table's cell holds a list
        try:
            return json.loads(value)  # type: ignore[no-any-return]
        except (ValueError, RecursionError):
            pass
    return () if value is None else (value,)


class Columns:
    """One field in several runs of rows, each of which has a Column."""

    def __init__(self, parts: list[Column], is_live: Callable[[], Array]) -> None:
        """`is_live` gives bool[parts, rows]."""
        self._parts, self._is_live = parts, is_live

    @functools.cached_property
    def holds(self) -> Holds:
        kinds = (part.holds(is_live) for part, is_live in zip(self._parts, self._is_live()))
        return functools.reduce(operator.or_, kinds, Holds.NOTHING)

    @functools.cached_property
    def _ranges(self) -> tuple[Array, ...]:
        """One array if no value is a bound."""
        parts = [part.ranges() for part in self._parts]
        return tuple(map(np.concatenate, zip(*parts)))[: 1 + any(lows is not highs for lows, highs in parts)]

    @functools.cached_property
    def has_numbers(self) -> bool:
        return not np.isnan(self._ranges[0]).all()

    def passing(self, comparison: Comparison) -> Outcome:
        """bool[rows of all parts]. Against a bare number, an order is one operation on all of them."""
        if comparison.is_ordering and is_bare_number(comparison.values[0]):
            bound = meanings.number(str(comparison.values[0].text))
            if abs(bound) < meanings.LARGEST_EXACT:
                return Outcome.of_readings(*(_ORDERINGS[comparison.operator](x, bound) for x in self._ranges))
        parts = [part.passing(comparison) for part in self._parts]
        if all(surely is possibly for surely, possibly in parts):
            return Outcome.sure(np.concatenate([part.surely for part in parts]))
        return Outcome(*map(np.concatenate, zip(*parts)))


def is_bare_number(value: Value) -> bool:
    return value.bare and not math.isnan(meanings.number(str(value.text)))


def is_date(value: Value) -> bool:
    return not is_bare_number(value) and meanings.moment(value.text or "", day_first=True) is not None


class _Wanted(NamedTuple):
    #: The stored texts that equal one of the values.
    texts: frozenset[Any]
    #: The values that a row may spell otherwise. The numbers ascend.
    numbers: Array
    dates: list[str]


@functools.lru_cache(maxsize=16)
def _wanted(values: tuple[Value, ...], verbatim: bool) -> _Wanted:
    if verbatim:
        return _Wanted(frozenset(value.text for value in values), np.empty(0), [])
    texts: set[Any] = {comparable(value.text) for value in values}
    numbers = []
    for text in (value.text for value in values if value.bare and value.text):
        texts.update(_WORDS.get(text.lower(), ()))
        if NUMBER.fullmatch(text) and not re.match(r"[-+]?0\d", text):
            numbers.append(float(text))
            texts.add(comparable(float(text)) if _DECIMAL.match(text) else text)
    return _Wanted(frozenset(texts), np.sort(numbers), [str(one.text) for one in values if is_date(one)])
