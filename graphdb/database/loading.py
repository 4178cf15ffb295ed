"""Write graphs: workers sketch the chunks while the calling thread commits them in groups."""

import contextlib
import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from graphdb.arrays import Array
from graphdb.errors import DuplicateKeyError, GraphDBError, extend_message, warn
from graphdb.features import auto
from graphdb.graphs import batch
from graphdb.parallel import ordered_map
from graphdb.sketch.batches import sketch_chunk, warn_if_too_varied, warn_over_budget
from graphdb.sketch.settings import Settings
from graphdb.sketch.sketches import Sketches
from graphdb.storage.rows import Entries
from graphdb.storage.store import Store
from graphdb.storage.writer import Writer

# Commits start small, so that a slow source is saved early, and double up to this size.
_COMMIT_BYTES = 1 << 25
_CHUNKS_AHEAD = 8
_MANY = 100
# The sample for mining is drawn from this much of the first load.
_CHUNKS_TO_SAMPLE = 32


class _Sketched(NamedTuple):
    entries: Entries
    settings: Settings
    sketches: Sketches
    labels: Array

    @classmethod
    def of(cls, entries: Entries, settings: Settings) -> "_Sketched":
        graphs = batch.hashed(entries.graphs)
        return cls(entries, settings, sketch_chunk(graphs, settings), graphs.vertex_labels())

    @property
    def nbytes(self) -> int:
        arrays = self.sketches.signatures, *self.sketches.features, self.entries.graphs._arrays.edges
        return sum(array.nbytes for array in arrays) + sum(map(len, self.entries.metas + self.entries.extras))


class Load:
    """One call of `add` or `add_many`."""

    def __init__(self, store: Store, *, replace: bool, skip_existing: bool = False) -> None:
        store.require_writable()
        self._store = store
        self._replace = replace
        self._skip_existing = skip_existing
        self._settings = store.read(lambda snapshot: snapshot.settings)
        self._group: list[_Sketched] = []
        self._stored = self._over_budget = 0

    def add_one(self, entries: Entries) -> None:
        self._group.append(_Sketched.of(entries, self._settings.settled_by(entries.graphs)))
        self._commit(bulk=False)
        warn_over_budget(self._over_budget, self._settings)

    def add_chunks(self, chunks: Iterable[Entries]) -> int:
        try:
            self._add_chunks(chunks)
        except BaseException as error:
            if isinstance(error, Exception):
                # Save the whole chunks that came before the fault, and index what is stored.
                with contextlib.suppress(GraphDBError):
                    self._commit(bulk=False)
            resume = "; skip_existing=True resumes after them" if self._stored else ""
            extend_message(error, f"{self._stored:,} graphs were stored before this{resume}")
            raise
        warn_over_budget(self._over_budget, self._settings)
        return self._stored

    def _add_chunks(self, chunks: Iterable[Entries]) -> None:
        sketched = ordered_map(lambda task: _Sketched.of(*task), self._tasks(chunks), ahead=_CHUNKS_AHEAD)
        waiting = committed = 0
        with contextlib.closing(sketched):
            for chunk in sketched:
                if self._group and waiting >= min(committed, _COMMIT_BYTES):
                    self._commit(bulk=True)
                    waiting, committed = 0, committed + waiting
                if not (self._group or self._stored):
                    self._before_first(chunk)
                self._group.append(chunk)
                waiting += chunk.nbytes
        self._commit(bulk=False)

    def _before_first(self, chunk: _Sketched) -> None:
        if len(chunk.entries.keys) >= _MANY:
            self._store.reclaim_space()
        if chunk.settings.spec.kind == "graphlets":
            warn_if_too_varied(chunk.sketches, chunk.settings)

    def _tasks(self, chunks: Iterable[Entries]) -> Iterator[tuple[Entries, Settings]]:
        judge_fit = self._settings.automatic and self._settings.settled
        if self._settings.untrained:
            self._settings, chunks = _train_on_first(self._settings, chunks)
        for entries in chunks:
            entries = self._distinct(entries)
            if self._skip_existing:  # now, to spare the sketching
                entries = _without(entries, self._store.read(lambda s, keys=entries.keys: s.stored(keys)))  # type: ignore[misc]
            if not entries.keys:
                continue
            if judge_fit and (kind := auto.better_kind(entries.graphs, self._settings.spec)):
                warn(
                    f"these graphs suit {kind!r} better than the {self._settings.spec.kind!r} that the first "
                    f"load chose; to switch, call db.rebuild(features={kind!r})"
                )
            judge_fit = False
            self._settings = self._settings.settled_by(entries.graphs)
            yield entries, self._settings

    def _distinct(self, entries: Entries) -> Entries:
        """Treat a repeated key as if its graphs had been added one after another."""
        last = {key: row for row, key in enumerate(entries.keys)}
        if len(last) == len(entries.keys):
            return entries
        if self._replace:
            return entries.take(np.array(list(last.values())))
        if self._skip_existing:
            first = {key: row for row, key in reversed(list(enumerate(entries.keys)))}
            return entries.take(np.array(sorted(first.values())))
        key = next(key for key, count in Counter(entries.keys).items() if count > 1)
        raise DuplicateKeyError(
            f"the key {key!r} is given twice; give each graph its own key, or pass replace=True to keep "
            "the last or skip_existing=True to keep the first"
        )

    def _commit(self, *, bulk: bool) -> None:
        group, self._group = self._group, []
        if group or self._stored:
            self._settings, written = self._store.write(lambda writer: self._write(writer, group, bulk))
            self._stored += sum(len(sketches.totals) for sketches in written)
            self._over_budget += sum(sketches.over_budget for sketches in written)

    def _write(self, writer: Writer, group: list[_Sketched], bulk: bool) -> tuple[Settings, list[Sketches]]:
        writer.bulk = bulk
        written = []
        for chunk in group:
            if writer.settings.untrained and writer.settings == dataclasses.replace(
                chunk.settings, mined=None
            ):
                writer.set_settings(chunk.settings)
            elif writer.settings.untrained or not writer.settings.settled:
                writer.set_settings(writer.settings.settled_by(chunk.entries.graphs))
            stored = writer.stored(chunk.entries.keys) if self._skip_existing else {}
            if len(stored) == len(chunk.entries.keys):
                continue
            # Another writer may have settled or changed the settings, or taken keys, in the meantime.
            if stored or chunk.settings != writer.settings:
                chunk = _Sketched.of(_without(chunk.entries, stored), writer.settings)
            writer.add(chunk.entries, chunk.sketches, chunk.labels, replace=self._replace)
            written.append(chunk.sketches)
        return writer.settings, written


def _train_on_first(settings: Settings, chunks: Iterable[Entries]) -> tuple[Settings, Iterable[Entries]]:
    """Mine patterns from the first chunks. Returns the trained settings, and all the chunks again."""
    rest = iter(chunks)
    first = list(islice(rest, _CHUNKS_TO_SAMPLE))
    if first:
        settings = settings.settled_by(batch.concatenate([entries.graphs for entries in first]))
    return settings, chain(first, rest)


def _without(entries: Entries, rows: Iterable[int]) -> Entries:
    return entries.take(np.delete(np.arange(len(entries.keys)), list(rows))) if rows else entries


def replace_within(writer: Writer, chunks: Iterable[Entries]) -> int:
    """Store graphs inside a write that is under way. Returns how many were over the work budget."""
    settings, over_budget = writer.settings, 0
    if settings.untrained:
        settings, chunks = _train_on_first(settings, chunks)
        writer.set_settings(settings)
    with contextlib.closing(ordered_map(lambda entries: _Sketched.of(entries, settings), chunks)) as sketched:
        for chunk in sketched:
            writer.add(chunk.entries, chunk.sketches, chunk.labels, replace=True)
            over_budget += chunk.sketches.over_budget
    return over_budget
