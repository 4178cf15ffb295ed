"""The verbs about metadata: `select`, `fields` and `update_meta`."""

from typing import Any

from graphdb.database.results import FieldNames, Keys
from graphdb.database.verbs import options
from graphdb.database.verbs.verb import Shards, Verb
from graphdb.filters.terms import Filter
from graphdb.storage.encoding.block import Block
from graphdb.storage.encoding.entries import pack_meta
from graphdb.storage.gather import Gathered
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.writer import Writer


class Select(Verb[Keys]):
    """List the keys of the graphs that pass a filter, in insertion order."""

    name, answer, uses_features = "select", "keys", False
    where: Filter | None = options.where()
    limit: int | None = options.row_limit(None, "The most keys")
    offset: int = options.whole_number(0, "Skip this many keys")

    def run(self, snapshot: Snapshot) -> Keys:
        return Keys(Gathered.passing(snapshot, self.where).keys()[self.offset : self._stop])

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


class UpdateMeta(Verb[None]):
    """Set some fields of a stored graph's metadata, and keep the others."""

    name, writes, uses_features = "update_meta", True, False
    example = "aspirin class=salicylate mass=180.16"
    key: str = options.key("The stored graph")
    changes: dict[str, Any] = options.fields("The fields to set")

    def run(self, writer: Writer) -> None:
        old = Block.meta(*writer.row(self.key))
        new = old | self.changes
        writer.change_metadata({self.key: pack_meta(self.key, new)})
        # The synopsis counts a streamed graph under its class, so with another it leaves the stream.
        if repr(new.get("class")) != repr(old.get("class")):
            writer.leave_stream(self.key)

    def across(self, shards: Shards) -> None:
        shards.ask(self, [shards.number_of(self.key)])
