"""The verbs that change stored graphs: their fields, or whether they are there. Each is one transaction."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

from graphdb.chemistry.properties import PROPERTIES, properties_of
from graphdb.database.verbs import options
from graphdb.database.verbs.fields import ListFields, Select
from graphdb.database.verbs.verb import Request, Shards, Verb
from graphdb.errors import InvalidInputError, warn
from graphdb.filters.names import unknown_field
from graphdb.filters.terms import AmongKeys, Filter, both
from graphdb.graphs.interop import molecules
from graphdb.graphs.interop.kept_smiles import smiles_in, smiles_of
from graphdb.messages import counted, option_name
from graphdb.storage.encoding.entries import pack_meta
from graphdb.storage.snapshot import ProgressCallback, Snapshot
from graphdb.storage.store import Store
from graphdb.storage.writer import Writer
from graphdb.util.parallel import core_count
from graphdb.util.processes import in_processes

_MOLECULES_PER_TASK, _TASKS_WORTH_PROCESSES = 128, 8
_KEYS_PER_WRITE = 1 << 14


class UpdateMeta(Verb[None]):
    """Set some fields of a stored graph's metadata, and keep the others."""

    name, writes, uses_features = "update_meta", True, False
    example = "aspirin class=salicylate mass=180.16"
    key: str = options.key("The stored graph")
    changes: dict[str, Any] = options.fields("The fields to set")

    def run(self, writer: Writer) -> None:
        writer.locate(self.key)  # which refuses one that is no text
        writer.change_fields({self.key: self.changes})

    def across(self, shards: Shards) -> None:
        shards.ask(self, [shards.number_of(self.key)])


class SetField(Verb[int]):
    """Set a field of some stored graphs, each to its own value."""

    name, answer, writes, uses_features = "set_field", "graphs", True, False
    field: str = options.field("The field")
    values: dict[str, Any] = options.values("The value for each key")

    def run(self, writer: Writer) -> int:
        writer.change_fields({key: {self.field: value} for key, value in self.values.items()})
        return len(self.values)

    def across(self, shards: Shards) -> int:
        shards.require(list(self.values))
        for key, value in self.values.items():
            pack_meta(key, {self.field: value})  # which refuses what cannot be stored
        own = shards.by_number(self.values).items()
        return sum(
            shards.ask_each(
                {n: self.replace(values={key: self.values[key] for key in keys}) for n, keys in own}
            )
        )


class DropField(Verb[int]):
    """Remove a field from every graph."""

    name, answer, writes, uses_features = "drop_field", "graphs", True, False
    example, outcome = "mass", "Removed the field from {graphs}."
    field: str = options.field("The field")

    def ask(self, store: Store) -> int:
        self._require_in(store.read(ListFields().run))
        return _DropIfThere(field=self.field).ask(store)

    def run(self, writer: Writer) -> int:
        return writer.drop_field(self.field)

    def across(self, shards: Shards) -> int:
        self._require_in(ListFields().across(shards))
        return sum(shards.ask(_DropIfThere(field=self.field)))

    def _require_in(self, fields: list[str]) -> None:
        if self.field not in fields:
            raise InvalidInputError(unknown_field(self.field, fields))


class _DropIfThere(DropField):
    def ask(self, store: Store) -> int:
        return store.write(self.run)


class DeleteMany(Verb[int]):
    """Delete the graphs that have some keys, or that pass a filter."""

    name, answer, writes, uses_features = "delete_many", "deleted", True, False
    keys: list[str] | None = options.keys("The stored graphs", None)
    where: Filter | None = options.where()

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        if self.keys is None and self.where is None:
            raise InvalidInputError(
                "nothing says which graphs to delete",
                remedy="give keys, or a filter as " + option_name("where"),
            )

    def _narrowed(self) -> Select:
        assert self.where is not None
        return Select(
            where=self.where if self.keys is None else both(AmongKeys(frozenset(self.keys)), self.where)
        )

    def ask(self, store: Store) -> int:
        if self.where is None:
            return store.write(self.run)
        with store.transaction():
            store.read(lambda snapshot: list(map(snapshot.locate, self.keys or ())))
            return DeleteMany(keys=self._narrowed().ask(store)).ask(store)

    def run(self, writer: Writer) -> int:
        writer.delete(keys := list(dict.fromkeys(self.keys or ())))
        return len(keys)

    def across(self, shards: Shards) -> int:
        shards.require(keys := self.keys or [])
        own = shards.by_number(keys if self.where is None else self._narrowed().across(shards))
        shards.ask_each({number: _DeleteIfThere(keys=keys) for number, keys in own.items()})
        return sum(map(len, own.values()))


class _DeleteIfThere(Request[None]):
    """The client has seen the keys, so one that is missing went in an earlier run of this task."""

    writes, uses_features = True, False
    keys: list[str] = options.keys("")

    def run(self, writer: Writer) -> None:
        writer.delete(list(filter(writer.find, self.keys)))


class AddProperties(Verb[int]):
    """Store RDKit's mw, logp, tpsa, hbd, hba, rotatable, rings, scaffold and inchikey as fields."""

    name, answer, writes, uses_features = "add_properties", "graphs", True, False
    example, outcome = "mw logp", "Stored the properties of {graphs}."
    names: tuple[str, ...] = options.names(PROPERTIES, "The properties, by default all")
    where: Filter | None = options.where()
    progress: ProgressCallback | None = options.progress()

    _workers = staticmethod(core_count)

    def ask(self, store: Store) -> int:
        molecules.rdkit()
        compute, lacking = partial(properties_of, self.names or tuple(PROPERTIES)), Counter[str]()
        with store.transaction():
            keys, done = Select(where=self.where).ask(store), 0
            progress = store.read(lambda snapshot: snapshot.reporter(self.progress))
            waiting: dict[str, dict[str, Any]] = {}
            parts = in_processes(
                compute,
                _smiles_in_chunks(store, keys),
                workers=self._workers(),
                worth_it=_TASKS_WORTH_PROCESSES,
            )
            with contextlib.closing(parts):
                for part in parts:
                    waiting |= part
                    lacking.update(name for own in part.values() for name in own if own[name] is None)
                    if (done := done + len(part)) == len(keys) or len(waiting) >= _KEYS_PER_WRITE:
                        store.write(partial(Writer.change_fields, changes=waiting))
                        waiting = {}
                    progress(done, len(keys))
        for name, count in lacking.items():
            warn(
                f"RDKit gives no {name} for {counted(count, 'molecule')}",
                remedy=f"`{name} is null` finds them",
            )
        return len(keys)

    def run(self, writer: Writer) -> int:
        raise NotImplementedError("`ask` writes a piece at a time")

    def across(self, shards: Shards) -> int:
        shards.ask(_RequireMolecules(where=self.where))
        return sum(shards.ask(_AddOnOneCore(**self.arguments())))


class _AddOnOneCore(AddProperties):
    """The shards run side by side already."""

    _workers = staticmethod(lambda: 1)


class _RequireMolecules(Request[None]):
    uses_features = False
    where: Filter | None = options.where()

    def run(self, snapshot: Snapshot) -> None:
        _smiles_by_key(Select(where=self.where).run(snapshot), snapshot)


def _smiles_in_chunks(store: Store, keys: list[str]) -> Iterator[dict[str, str]]:
    for start in range(0, len(keys), _KEYS_PER_WRITE):
        found = list(store.read(partial(_smiles_by_key, keys[start : start + _KEYS_PER_WRITE])).items())
        yield from (
            dict(found[at : at + _MOLECULES_PER_TASK]) for at in range(0, len(found), _MOLECULES_PER_TASK)
        )


def _smiles_by_key(keys: list[str], snapshot: Snapshot) -> dict[str, str]:
    try:
        return {
            key: smiles_in(block.extras(position).attrs) or smiles_of(block.graph(position), key)
            for key, (block, position) in zip(keys, snapshot.rows(keys))
        }
    except InvalidInputError as error:
        remedy = "only molecules have these properties, so choose those with " + option_name("where")
        raise InvalidInputError(error.cause, remedy=remedy) from None
