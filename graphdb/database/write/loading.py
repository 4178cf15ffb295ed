"""Store graphs in five steps: check, extract features, sketch, index and commit. See `Load.run`."""

import contextlib
import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from graphdb.errors import (
    DuplicateKeyError,
    GraphDBError,
    collecting_notices,
    give_notice,
    naming_graphs,
    set_progress,
    warn,
)
from graphdb.features.ignored_data import notice_ignored_data
from graphdb.features.spec import better_kind
from graphdb.graphs import batch
from graphdb.graphs.batch import CHUNK_GRAPHS, CHUNK_SIZE, GraphBatch
from graphdb.graphs.graph import MOST_EDGES, MOST_NODES, Graph, as_graph, check_size
from graphdb.graphs.keyed import checked_key, item_parts, keyed_graphs, keys_of_batch
from graphdb.messages import Notice, call, option
from graphdb.sketch.batches import warn_over_budget
from graphdb.sketch.settings import Settings
from graphdb.sketch.sketches import Sketches
from graphdb.storage.encoding.block_codecs import SurveyColumns
from graphdb.storage.encoding.entries import Entries, pack_extras, pack_meta
from graphdb.storage.store import Store
from graphdb.storage.versions import Format
from graphdb.storage.writer import Writer
from graphdb.util.arrays import Array
from graphdb.util.parallel import ordered_map

# Commits start small, so that a slow source is saved early, and double up to this size.
_COMMIT_BYTES = 1 << 25
_CHUNKS_AHEAD = 8
_GRAPHS_WORTH_RECLAIMING_FOR = 100
# The sample for mining is drawn from this much of the first load.
_CHUNKS_TO_SAMPLE = 32


def one_entry(key: Any, graph: Any, meta: Any) -> Entries:
    key, graph, meta = item_parts((checked_key(key), graph, meta))
    return entries_of(
        [key], batch.compact(batch.single(as_graph(graph, for_many="add_many"))), [pack_meta(key, meta)]
    )


def chunks_of(items: Any, keys: Iterable[str] | None) -> Iterator[Entries]:
    if isinstance(items, GraphBatch):
        return _batch_chunks(items, iter(keys_of_batch(items, keys)))
    return _item_chunks(keyed_graphs(items, keys))


def _batch_chunks(graphs: GraphBatch, keys: Iterator[Any]) -> Iterator[Entries]:
    for rows in batch.chunk_slices(graphs):
        chunk = batch.concatenate([graphs[rows]])
        yield entries_of([checked_key(key) for key in islice(keys, len(chunk))], chunk, [b""] * len(chunk))


def _item_chunks(items: Iterable[tuple[str, Graph, Any]]) -> Iterator[Entries]:
    keys: list[str] = []
    graphs: list[Graph] = []
    metas: list[bytes] = []
    size = 0
    for key, graph, meta in items:
        keys.append(key)
        graphs.append(graph)
        metas.append(pack_meta(key, meta))
        size += graph.num_nodes + graph.num_edges
        if len(keys) == CHUNK_GRAPHS or size >= CHUNK_SIZE:
            yield entries_of(keys, GraphBatch.from_graphs(graphs), metas)
            keys, graphs, metas, size = [], [], [], 0
    if keys:
        yield entries_of(keys, GraphBatch.from_graphs(graphs), metas)


def entries_of(keys: list[str], graphs: GraphBatch, metas: list[bytes]) -> Entries:
    # Readers of arrays make their graphs without the constructor, which would check this.
    if len(graphs._arrays.nodes) > MOST_NODES or len(graphs._arrays.edges) > MOST_EDGES:
        for graph in graphs:
            check_size(graph.num_nodes, graph.num_edges)
    return Entries(keys, graphs, metas, list(map(pack_extras, keys, graphs._extras)))


class _SketchedChunk(NamedTuple):
    entries: Entries
    settings: Settings
    sketches: Sketches
    labels: Array  # uint64: the hashes of the vertex labels
    survey: SurveyColumns | None

    @property
    def nbytes(self) -> int:
        arrays = self.sketches.signatures, *self.sketches.features, self.entries.graphs._arrays.edges
        return sum(array.nbytes for array in arrays) + sum(map(len, self.entries.metas + self.entries.extras))


def _sketched(entries: Entries, settings: Settings, format: Format) -> _SketchedChunk:
    """Extract the chunk's features and min-hash them. It also surveys the graphs if the format needs it."""
    from graphdb.sketch.sketcher import sketch

    with naming_graphs(entries.keys):
        sketches = sketch(entries.graphs, settings)
    labels = batch.hashed(entries.graphs).vertex_labels()
    survey = SurveyColumns.of(entries.graphs, settings) if format.has_compact_blocks else None
    return _SketchedChunk(entries, settings, sketches, labels, survey)


class Load:
    """One call of `add` or `add_many`."""

    def __init__(self, store: Store, *, replace: bool, skip_existing: bool = False) -> None:
        store.require_writable()
        self._store = store
        self._replace = replace
        self._skip_existing = skip_existing
        self._settings, self._format = store.read(lambda snapshot: (snapshot.settings, snapshot.format))
        self._uncommitted: list[_SketchedChunk] = []
        self._uncommitted_bytes = self._committed_bytes = 0
        self._stored = self._over_budget = 0
        self._notices: list[Notice] = []

    def run(self, chunks: Iterable[Entries]) -> int:
        """Store the chunks, and return the number of graphs stored."""
        checked = self._checked(chunks)
        # Features and sketches are made on all cores, while this thread indexes and commits.
        sketched = ordered_map(lambda task: _sketched(*task, self._format), checked, ahead=_CHUNKS_AHEAD)
        with self._counting_on_failure(), contextlib.closing(sketched):
            for chunk in sketched:
                if self._is_time_to_commit():
                    self._index_and_commit(more_to_come=True)
                self._queue(chunk)
            self._index_and_commit(more_to_come=False)
        for notice in self._notices:
            give_notice(notice)
        warn_over_budget(self._over_budget, self._settings)
        return self._stored

    def run_one(self, entries: Entries) -> None:
        """The same for a single graph, with no threads."""
        self._uncommitted.append(_sketched(entries, self._settings.settled_by(entries.graphs), self._format))
        self._index_and_commit(more_to_come=False)
        notice_ignored_data(entries.graphs, self._settings.spec, self._store.told)
        warn_over_budget(self._over_budget, self._settings)

    def _checked(self, chunks: Iterable[Entries]) -> Iterator[tuple[Entries, Settings]]:
        """Each chunk without the keys to pass over, and the settings to sketch it under."""
        was_chosen_earlier = self._settings.automatic and self._settings.settled
        if self._settings.untrained:
            self._settings, chunks = _train_on_first(self._settings, chunks)
        wanted = (entries for entries in map(self._without_repeated_keys, chunks) if entries.keys)
        for number, entries in enumerate(wanted):
            if number == 0 and was_chosen_earlier:
                _warn_if_another_kind_suits(entries, self._settings)
            self._settings = self._settings.settled_by(entries.graphs)
            yield entries, self._settings

    def _without_repeated_keys(self, entries: Entries) -> Entries:
        distinct = self._distinct(entries)
        if not self._skip_existing:
            return distinct
        return _without(distinct, self._store.read(lambda snapshot: snapshot.stored(distinct.keys)))

    def _distinct(self, entries: Entries) -> Entries:
        """Treat a key that the chunk repeats as if its graphs had been added one after another."""
        last = {key: index for index, key in enumerate(entries.keys)}
        if len(last) == len(entries.keys):
            return entries
        if self._replace:
            return entries.take(np.array(list(last.values())))
        if self._skip_existing:
            first = {key: index for index, key in reversed(list(enumerate(entries.keys)))}
            return entries.take(np.array(sorted(first.values())))
        key = next(key for key, count in Counter(entries.keys).items() if count > 1)
        keep_last, keep_first = option("replace", True), option("skip_existing", True)
        raise DuplicateKeyError(
            f"the key {key!r} is given twice",
            remedy="give each graph its own key, or pass "
            + keep_last
            + " to keep the last or "
            + keep_first
            + " to keep the first",
        )

    def _queue(self, chunk: _SketchedChunk) -> None:
        is_first = not (self._uncommitted or self._stored)
        if is_first and len(chunk.entries.keys) >= _GRAPHS_WORTH_RECLAIMING_FOR:
            self._store.reclaim_space()
        if is_first and (review := chunk.settings.spec.definition.review):
            review(chunk.sketches.features, chunk.settings.spec)
        # They wait for the end, since a caller may have turned warnings into errors.
        with collecting_notices() as notices:
            notice_ignored_data(chunk.entries.graphs, chunk.settings.spec, self._store.told)
        self._notices += notices
        self._uncommitted.append(chunk)
        self._uncommitted_bytes += chunk.nbytes

    def _is_time_to_commit(self) -> bool:
        return bool(self._uncommitted) and self._uncommitted_bytes >= min(
            self._committed_bytes, _COMMIT_BYTES
        )

    def _index_and_commit(self, *, more_to_come: bool) -> None:
        """Write the queued chunks in one transaction. `Writer.finish` indexes them before it commits."""
        chunks, self._uncommitted = self._uncommitted, []
        self._committed_bytes += self._uncommitted_bytes
        self._uncommitted_bytes = 0

        def write(writer: Writer) -> tuple[Settings, list[Sketches]]:
            writer.bulk = more_to_come
            written = [self._write_chunk(writer, chunk) for chunk in chunks]
            return writer.settings, [sketches for sketches in written if sketches is not None]

        # With nothing to add, it may be resuming a load that was killed just before it indexed.
        if chunks or self._stored or self._store.is_indexing_due:
            self._settings, written = self._store.write(write)
            self._stored += sum(len(sketches.totals) for sketches in written)
            self._over_budget += sum(sketches.over_budget for sketches in written)

    def _write_chunk(self, writer: Writer, chunk: _SketchedChunk) -> Sketches | None:
        """Add a chunk, and return the sketches of the graphs that were added, if any."""
        _settle_settings(writer, chunk)
        stored = writer.stored(chunk.entries.keys) if self._skip_existing else {}
        if len(stored) == len(chunk.entries.keys):
            return None
        # Another writer may have settled or changed the settings, or taken keys, in the meantime.
        if stored or chunk.settings != writer.settings:
            chunk = _sketched(_without(chunk.entries, stored), writer.settings, writer.format)
        writer.add(chunk.entries, chunk.sketches, chunk.labels, replace=self._replace, survey=chunk.survey)
        return chunk.sketches

    @contextlib.contextmanager
    def _counting_on_failure(self) -> Iterator[None]:
        """Save the whole chunks that came before a fault, and put the count of stored graphs in the error."""
        try:
            yield
        except BaseException as error:
            if isinstance(error, Exception):
                with contextlib.suppress(GraphDBError):
                    self._index_and_commit(more_to_come=False)
            self._store.index_after_interruption()
            set_progress(error, self._store.progress(self._stored, "graph"))
            raise


def _settle_settings(writer: Writer, chunk: _SketchedChunk) -> None:
    """Let the first chunk settle "auto", or bring the patterns that were mined for it."""
    stored = writer.settings
    if stored.untrained and stored == dataclasses.replace(chunk.settings, mined=None):
        writer.set_settings(chunk.settings)
    elif stored.untrained or not stored.settled:
        writer.set_settings(stored.settled_by(chunk.entries.graphs))


def _warn_if_another_kind_suits(entries: Entries, settings: Settings) -> None:
    if kind := better_kind(entries.graphs, settings.spec):
        warn(
            f"these graphs suit {kind!r} better than the {settings.spec.kind!r} that the first load chose",
            remedy="to switch, use " + call("rebuild", features=kind),
        )


def _train_on_first(settings: Settings, chunks: Iterable[Entries]) -> tuple[Settings, Iterable[Entries]]:
    """Mine patterns or scale values on the first chunks.

    Returns the trained settings, and all the chunks again.
    """
    rest = iter(chunks)
    first = list(islice(rest, _CHUNKS_TO_SAMPLE))
    if first:
        settings = settings.settled_by(batch.concatenate([entries.graphs for entries in first]))
    return settings, chain(first, rest)


def _without(entries: Entries, indices: Iterable[int]) -> Entries:
    return entries.take(np.delete(np.arange(len(entries.keys)), list(indices))) if indices else entries


def replace_within(writer: Writer, chunks: Iterable[Entries]) -> int:
    """Store grown graphs in a write that is under way. Returns how many were over the work budget."""
    settings, format, over_budget = writer.settings, writer.format, 0
    if settings.untrained:
        settings, chunks = _train_on_first(settings, chunks)
        writer.set_settings(settings)
    with contextlib.closing(
        ordered_map(lambda entries: _sketched(entries, settings, format), chunks)
    ) as sketched:
        for chunk in sketched:
            writer.add(
                chunk.entries, chunk.sketches, chunk.labels, replace=True, streaming=True, survey=chunk.survey
            )
            over_budget += chunk.sketches.over_budget
    return over_budget
