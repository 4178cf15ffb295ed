"""The verbs that read metadata: `select`, `fields` and `count`."""

import functools
import operator

from graphdb.database import filtering
from graphdb.database.results import FieldNames, Keys
from graphdb.database.verbs import options
from graphdb.database.verbs.verb import Request, Shards, Verb
from graphdb.filters import names
from graphdb.filters.meanings import Holds
from graphdb.filters.terms import Comparison, Filter, leaves
from graphdb.storage.snapshot import Snapshot


class Select(Verb[Keys]):
    """List the keys of the graphs that pass a filter, in insertion order."""

    name, answer, uses_features = "select", "keys", False
    where: Filter | None = options.where()
    limit: int | None = options.row_limit(None, "The most keys")
    offset: int = options.whole_number(0, "Skip this many keys")

    def run(self, snapshot: Snapshot) -> Keys:
        return Keys(filtering.gathered(snapshot, self.where).keys()[self.offset : self._stop])

    def across(self, shards: Shards) -> Keys:
        return Keys(
            Keys._merged(shards.ask(self.replace(limit=self._stop, offset=0)))[self.offset : self._stop]
        )

    @property
    def _stop(self) -> int | None:
        return None if self.limit is None else self.offset + self.limit


class ListFields(Verb[FieldNames]):
    """List the names of the metadata fields."""

    name, answer, uses_features = "fields", "fields", False

    def run(self, snapshot: Snapshot) -> FieldNames:
        return FieldNames(snapshot.field_names())

    def across(self, shards: Shards) -> FieldNames:
        return FieldNames(dict.fromkeys(super().across(shards)))


class Count(Verb[int]):
    """Count the graphs that pass a filter."""

    name, answer, uses_features = "count", "graphs", False
    outcome = "{number}"
    example = "--where \"contains('[OX2H]c') and num_nodes < 20\""
    where: Filter | None = options.where()

    def run(self, snapshot: Snapshot) -> int:
        return snapshot.layout.graphs if self.where is None else filtering.passing(snapshot, self.where).size

    def across(self, shards: Shards) -> int:
        return sum(shards.ask(self))


class Resolve(Request[Filter]):
    """A filter with its names and its fields' types worked out for a whole collection.

    A shard cannot do that alone, since a rare field, or the date that shows a field's order, is not in each.
    """

    term: Filter = options.where()

    def across(self, shards: Shards) -> Filter:
        def survey(comparison: Comparison) -> Holds:
            return functools.reduce(operator.or_, shards.ask(_FieldSurvey(term=comparison)))

        has_names = any(isinstance(leaf, Comparison) for leaf in leaves(self.term))
        return names.resolved(self.term, ListFields().across(shards), survey) if has_names else self.term


class _FieldSurvey(Request[Holds]):
    uses_features = False
    term: Comparison = options.where()

    def run(self, snapshot: Snapshot) -> Holds:
        return snapshot.columns(self.term).holds
