"""Which stored graphs pass a filter.

A term can leave a graph open, as "< 0.5" does one whose value is "<1". Such a graph fails the filter, also
under `not`, unless other terms settle it. A notice then counts it.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from graphdb.chemistry.molecule_query import MoleculeQuery
from graphdb.database.subgraphs.finder import Finder
from graphdb.database.subgraphs.matching import Containment, Matching
from graphdb.errors import InvalidInputError, give_notice
from graphdb.filters import names
from graphdb.filters.columns import Outcome, is_bare_number, is_date
from graphdb.filters.meanings import Holds, kind_of
from graphdb.filters.terms import AmongKeys, Combination, Comparison, Contains, Filter, Scope, leaves
from graphdb.graphs.interop import molecules
from graphdb.graphs.labels import label_hashes
from graphdb.index.tables import Selection, bitmap_of, bitmap_of_slots
from graphdb.messages import Notice, PlainNotice, counted
from graphdb.storage.gather import Gathered
from graphdb.storage.snapshot import Snapshot
from graphdb.util.arrays import Array, select_items

_REMEMBERED_FILTERS = 16


def passing(snapshot: Snapshot, where: Filter | None) -> Selection:
    """The answers to the latest filters are remembered until the next write."""
    live = snapshot.searchable().live
    if where is None or not live.size:
        return live
    remembered = snapshot.remembered_filters
    if (result := remembered.get(where)) is None:
        result = _Evaluation(snapshot).of(where)
        if len(remembered) >= _REMEMBERED_FILTERS:
            remembered.clear()
        remembered[where] = result
    for notice in result[1]:
        give_notice(notice)
    return result[0]


def gathered(snapshot: Snapshot, where: Filter | None) -> Gathered:
    """The graphs that pass, in insertion order. Every block is a part."""
    if where is None:
        return Gathered.everything(snapshot)
    return Gathered.among(snapshot, passing(snapshot, where))


def require_molecules(snapshot: Snapshot, asker: str, remedy: str) -> None:
    """Refuse a database in which no vertex has ever had an element for its label."""
    if snapshot.layout.graphs and not snapshot.has_any_label(
        label_hashes(molecules.element_numbers()).tolist()
    ):
        raise InvalidInputError(asker + " is for molecules, and the stored graphs are none", remedy=remedy)


def _is_costly(term: Filter) -> bool:
    return any(isinstance(leaf, Contains) for leaf in leaves(term))


class _Evaluation:
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, self._live = snapshot, snapshot.searchable().live.bitmap
        self._notices: list[Notice] = []
        #: The terms that have left graphs open, each with a bitmap of those.
        self._open: list[tuple[Comparison | Contains, Array]] = []

    def of(self, where: Filter) -> tuple[Selection, list[Notice]]:
        snapshot, fields = self._snapshot, self._snapshot.field_names()
        term = names.resolved(where, fields, lambda comparison: snapshot.columns(comparison).holds)
        self._notices += (names.AbsentField(name, fields) for name in names.absent_fields(term, fields))
        surely, possibly = self._outcome(term, self._live)
        for leaf, left_open in self._open:
            if (unsettled := Selection.of(left_open & possibly & ~surely)).size:
                first_key = Gathered.among(snapshot, unsettled).keys()[0]
                self._notices.append(LeftOpen(leaf, unsettled.size, first_key))
        return Selection.of(surely), list({notice.topic: notice for notice in self._notices}.values())

    def _outcome(self, term: Filter, among: Array) -> Outcome:
        """Bitmaps within `among`."""
        if isinstance(term, Combination):
            return self._combined(term, among)
        if isinstance(term, AmongKeys):
            return Outcome.sure(self._with_keys(sorted(term.keys)) & among)
        outcome = self._containing(term, among) if isinstance(term, Contains) else self._compared(term, among)
        if outcome.surely is not outcome.possibly:
            self._open.append((term, outcome.possibly & ~outcome.surely))
        return outcome

    def _combined(self, term: Combination, among: Array) -> Outcome:
        """The cheap terms go first, and each term sees only the graphs that it can still decide."""
        if term.operator == "not":
            surely, possibly = self._outcome(term.terms[0], among)
            return Outcome(among & ~possibly, among & ~surely)
        surely = possibly = among if term.operator == "and" else np.zeros_like(among)
        for part in sorted(term.terms, key=_is_costly):
            if term.operator == "and":
                own = self._outcome(part, possibly)
                surely, possibly = surely & own.surely, own.possibly
            else:
                own = self._outcome(part, among & ~surely)
                surely, possibly = surely | own.surely, possibly | own.possibly
        return Outcome(surely, possibly)

    def _compared(self, term: Comparison, among: Array) -> Outcome:
        columns = self._snapshot.columns(term)
        if term.is_ordering and term.scope is Scope.METADATA:
            if is_bare_number(term.values[0]) and not columns.has_numbers:
                self._notices.append(NoNumbers(term.field))
            elif _depends_on_date_order(term):
                self._notices.append(
                    PlainNotice(
                        f"the dates in {term.field!r} do not show whether the day or the month comes first, "
                        "so a graph passes only if it would either way",
                        "write dates as 2023-11-03",
                    )
                )
        return columns.passing(term).changed(lambda rows: bitmap_of(rows) & among)

    def _with_keys(self, keys: list[str]) -> Array:
        slots = self._snapshot.slots(keys)
        if len(absent := np.flatnonzero(slots < 0)):
            self._notices.append(AbsentKeys(frozenset(select_items(keys, absent))))
        return bitmap_of_slots(slots[slots >= 0], len(self._live))

    def _containing(self, term: Contains, among: Array) -> Outcome:
        remedy = "find the graphs that contain a pattern first, and give that result as the filter"
        require_molecules(self._snapshot, "contains(...)", remedy)
        if not among.any():
            return Outcome.sure(among)
        query = MoleculeQuery.from_smarts(term.smarts)
        self._notices += [query.notice] if query.notice else []
        request = Containment(query.relaxation.graph, query, False, None, False, None)
        matching, undecided = Finder(Matching(self._snapshot, request), among).slots()
        surely = bitmap_of_slots(matching, len(among))
        return Outcome(surely, surely | bitmap_of_slots(undecided, len(among)))


def _depends_on_date_order(term: Comparison) -> bool:
    holds = term.holds or Holds.NOTHING
    return len(holds.date_orders) > 1 and Holds.EITHER_FIRST in holds | kind_of(str(term.values[0].text))


@dataclass
class LeftOpen(Notice):
    term: Comparison | Contains
    graphs: int
    first_key: str

    def __post_init__(self) -> None:
        term = self.term
        if isinstance(term, Contains):
            text, reason = f"contains({molecules.shortened(term.smarts)!r})", "the search ran out of steps"
            self.remedy = "make the pattern more specific"
        else:
            values = ", ".join(str(value.text) for value in term.values[:3])
            is_equality = term.operator == "in" and len(term.values) == 1
            text = f"{term.field} {'=' if is_equality else term.operator} {values}"
            if any(map(is_date, term.values)):
                reason = "the value is no date, or does not show whether the day or the month comes first"
                self.remedy = "write dates as 2023-11-03"
            else:
                reason, self.remedy = "the value is only a bound, such as <1", ""
        self.cause = (
            f"the filter leaves out {counted(self.graphs, 'graph')}, such as {self.first_key!r}, for which "
            f"`{text}` cannot be decided: {reason}"
        )

    @property
    def topic(self) -> object:
        return LeftOpen, self.term

    def for_same_input(self, other: Self) -> Self:
        return replace(self, graphs=self.graphs + other.graphs)


@dataclass
class NoNumbers(Notice):
    field: str

    needs_every_shard = True
    remedy = "write a date as 2024-05-01, and put text in quotes"

    def __post_init__(self) -> None:
        self.cause = f"no value of {self.field!r} is a number, so none is above or below one"


@dataclass
class AbsentKeys(Notice):
    keys: frozenset[str]

    needs_every_shard = True
    remedy = ""

    def __post_init__(self) -> None:
        self.cause = (
            f"the filter has {counted(len(self.keys), 'key')} of no graph, such as {min(self.keys)!r}"
        )

    @property
    def topic(self) -> object:
        return AbsentKeys

    def for_same_input(self, other: Self) -> Self | None:
        absent_from_both = self.keys & other.keys
        return replace(self, keys=absent_from_both) if absent_from_both else None
