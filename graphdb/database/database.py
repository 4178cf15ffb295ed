"""The public class: the verbs of `base.py`, the matrices, and what only a single file can do."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from itertools import starmap
from typing import Any

from graphdb.database import filtering
from graphdb.database.base import BaseDatabase, Where
from graphdb.database.matrices import MatrixMethods, PathLike
from graphdb.database.results import Alert, Info, Records
from graphdb.database.stream.synopsis import Synopsis
from graphdb.database.tabular import Tabular, output_path, records_in
from graphdb.database.verbs.verb import Ask, Request, Result, in_one_state
from graphdb.database.write import loading, merging, rebuilding
from graphdb.errors import InvalidInputError, SettingConflictError, WrongTypeError
from graphdb.filters.parsing import as_filter
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.graph import Graph
from graphdb.messages import database
from graphdb.sketch.settings import Settings, checked_options
from graphdb.storage.encoding.block import Block
from graphdb.storage.gather import Gathered
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.state import StoredState
from graphdb.storage.store import Store
from graphdb.storage.stored_synopsis import StoredSynopsis
from graphdb.storage.writer import Writer
from graphdb.streams.settings import StreamSettings
from graphdb.util.arguments import check_collision_rule, key_list, whole_number
from graphdb.util.rows import Replayed


def open(
    path: PathLike,
    *,
    features: str | None = None,
    metric: str | None = None,
    num_hashes: int | None = None,
    seed: int | None = None,
    keep_features: bool | None = None,
    stream: StreamSettings | None = None,
    readonly: bool = False,
) -> Database:
    """Open the database file at `path`, creating it unless `readonly`.

    The settings are stored at creation. They default to features="auto", the features' own metric,
    128 hashes, seed 1 and keep_features=True. Reopening with one that conflicts is an error.
    """
    options = checked_options(
        features=features, metric=metric, num_hashes=num_hashes, seed=seed, keep_features=keep_features
    )
    check_stream(stream)
    store = Store(path_text(path), readonly=readonly, new_settings=lambda: Settings.new(**options))
    try:
        _agree_on_settings(store, options)
        if stream is not None:
            _agree_on_stream(store, stream)
        store.read(lambda snapshot: snapshot.settings).notice_if_outdated()
    except BaseException:
        store.close()
        raise
    return Database(store)


def _reopened(path: str, readonly: bool) -> Database:
    return Database(Store(path, readonly=readonly))


class Database(BaseDatabase, MatrixMethods):
    """Graphs by key, in insertion order, searchable by similarity. Get one from `graphdb.open`.

    Any number of threads and processes may use a database at once. Each call sees one committed
    state, and a write is durable and searchable when it returns. A handle can be pickled, or
    inherited by a fork: the other process opens the same file, outside any transaction.
    """

    def __init__(self, store: Store) -> None:
        if not isinstance(store, Store):
            raise WrongTypeError("open a database with graphdb.open(path)")
        self._store = store
        self._records = partial(records_in, store.path)

    def _ask(self, request: Request[Result]) -> Result:
        result = request.ask(self._store)
        if isinstance(result, Tabular):
            result._attach(self._records)
        return result

    def _in_one_state(self, work: Callable[[Ask], Result]) -> Result:
        return in_one_state(self._store, work)

    def close(self) -> None:
        self._store.close()

    def __repr__(self) -> str:
        return f"<graphdb.Database {self._store.path!r}>"

    def __reduce__(self) -> Any:
        """A copy is another handle on the same file. It sees only what is committed."""
        self._store.require_open()
        return _reopened, (self._store.path, self._store.readonly)

    def __len__(self) -> int:
        return self._store.read(lambda snapshot: snapshot.layout.graphs)

    def __iter__(self) -> Iterator[str]:
        """The keys at the time of the call, so the loop may write."""
        return iter(self._store.read(lambda snapshot: Gathered.everything(snapshot).keys()))

    def __contains__(self, key: object) -> bool:
        return self._store.read(lambda snapshot: snapshot.find(key) is not None)

    def __getitem__(self, key: str) -> Graph:
        return self._store.read(lambda snapshot: Block.graph(*snapshot.row(key)))

    def meta(self, key: str) -> dict[str, Any]:
        """A copy of a graph's metadata."""
        return self._store.read(lambda snapshot: Block.meta(*snapshot.row(key)))

    def get_many(self, keys: Iterable[str]) -> Records:
        """Graphs with their metadata, all as of one moment."""
        wanted = key_list(keys)
        return self._store.read(lambda snapshot: Records(starmap(Block.record, snapshot.rows(wanted))))

    def path_length(self, key: str) -> int | None:
        """The most vertices in a stored graph's paths, which the work budget may have cut.

        None if the features are not paths.
        """

        def look_up(snapshot: Snapshot) -> int | None:
            block, position = snapshot.row(key)
            spec = snapshot.settings.spec
            return (int(block.cut_to[position]) or spec.size) if spec.kind == "paths" else None

        return self._store.read(look_up)

    def add(
        self, key: str, graph: Any, meta: Mapping[str, Any] | None = None, *, replace: bool = False
    ) -> None:
        """Store a Graph, a networkx graph or an RDKit molecule. A replaced key keeps its place in order."""
        loading.Load(self._store, replace=replace).run_one(loading.one_entry(key, graph, meta))

    def add_many(
        self,
        items: Iterable[Any],
        *,
        keys: Iterable[str] | None = None,
        replace: bool = False,
        skip_existing: bool = False,
    ) -> int:
        """Store Records, `(key, graph)` or `(key, graph, meta)`; or a GraphBatch or graphs with `keys`.

        Returns how many were stored. Outside a transaction it commits chunk by chunk: an error
        says how many were stored, and `skip_existing` resumes.
        """
        check_collision_rule(replace, skip_existing)
        load = loading.Load(self._store, replace=replace, skip_existing=skip_existing)
        return load.run(loading.chunks_of(items, keys))

    def merge(self, other: Database | PathLike, *, replace: bool = False, skip_existing: bool = False) -> int:
        """Copy in another database of equal settings, with its sketches and synopsis, atomically.

        Returns the number of graphs copied. A key that both have is an error, as in `add_many`.
        """
        check_collision_rule(replace, skip_existing)
        with nullcontext(other) if isinstance(other, Database) else open(other, readonly=True) as source:
            return merging.merge(self._store, source._store, overwrite=replace, skip_existing=skip_existing)

    def append_edges(
        self,
        rows: Iterable[Any],
        *,
        store: bool = True,
        commit_rows: int | None = None,
        commit_seconds: float = 1.0,
        progress: Callable[[int], object] | None = None,
    ) -> int:
        """Grow graphs and the synopsis by rows `(graph, u, v)`, `(graph, u, v, class)` or StreamEdges.

        Returns the number of rows. A repeated row changes nothing. `store=False` keeps only the
        synopsis. A list is one commit. Other rows are committed every `commit_rows` (by default a
        growing number) and, unless they come from a file, every `commit_seconds`; the rows before
        a bad one are kept. `progress(rows_done)` is called after each commit.
        """
        from graphdb.database.stream.appending import Append

        commit_rows = None if commit_rows is None else whole_number("commit_rows", commit_rows, 1)
        if not (isinstance(commit_seconds, int | float) and commit_seconds >= 0):
            raise InvalidInputError(f"commit_seconds must be a number from 0 up, not {commit_seconds!r}")
        append = Append(
            self._store, store_graphs=store, rows=commit_rows, seconds=commit_seconds, progress=progress
        )
        return append.run(rows)

    def watch(
        self,
        rows: Iterable[Any],
        *,
        below: float | str,
        window: int | None = None,
        min_edges: int | None = None,
        metric: str | None = None,
    ) -> Iterator[Alert]:
        """Follow rows as `append_edges` takes them, and store nothing.

        Yields an Alert, once, when a graph has no stored graph that scores `below` or more. It needs
        `min_edges` edges for that: by default 5 while it grows, and 1 at its end.
        `below="5%"` is the score at which that share of the stored graphs would raise one.
        `window` keeps only a graph's latest so many rows. Without `metric`, a window or a graph that is
        still growing is not blamed for what it lacks.
        """
        from graphdb.database.stream.watching import LogWatch

        return LogWatch(self._store, below=below, window=window, min_edges=min_edges, metric=metric).alerts(
            rows
        )

    @property
    def synopsis(self) -> Synopsis:
        """The summary of the appended edges: coherence, rules and predictions."""
        return Synopsis(self._store)

    def transaction(self) -> AbstractContextManager[None]:
        """This thread's writes inside the `with` block commit together or not at all.

        Its reads see them at once. Other writers wait. Blocks may be nested.
        """
        return self._store.transaction()

    def train(self, sample: Iterable[Any]) -> None:
        """Mine the subtree patterns or scale the values, once for all, on graphs that are not stored.

        Without this call, the first load is the sample.
        """
        rebuilding.train(self._store, GraphBatch.from_graphs(sample))

    def _settings(self) -> Settings:
        return self._store.read(lambda snapshot: snapshot.settings)

    def export(self, path: PathLike, *, format: str | None = None, where: Where = None) -> int:
        """Write the graphs that pass a filter to a file, and return their number.

        `format` is "jsonl", which loses nothing; "graphml", "gspan" or "tu"; "sdf" or "smiles" for molecules;
        or "csv", "tsv" or "parquet" for the keys, fields and SMILES. By default the name decides.
        """
        from graphdb.formats.write import write

        out, term = output_path(path), as_filter(where)
        return self._store.read(
            lambda snapshot: write(out, Replayed(filtering.gathered(snapshot, term).records), format)
        )

    def info(self) -> Info:
        """The number of graphs, the settings, and the size and format of the file."""
        settings, layout, version = self._store.read(
            lambda snapshot: (snapshot.settings, snapshot.layout, snapshot.format.number)
        )
        return Info(
            path=self._store.path,
            graphs=layout.graphs,
            features=settings.features,
            metric=settings.metric,
            num_hashes=settings.num_hashes,
            seed=settings.seed,
            keep_features=settings.keep_features,
            patterns=None if settings.patterns is None else len(settings.patterns.ids),
            over_budget=layout.over_budget,
            file_bytes=self._store.file_size(),
            format_version=version,
            unindexed=layout.unindexed,
        )

    def check(self) -> None:
        """Raise an error if a checksum fails, or the keys, counts, buckets and index disagree."""
        self._store.check()

    def upgrade(self) -> bool:
        """Move the file to the newest format, whole or not at all. Returns False if it had that already.

        Scores and their order stay the same. Earlier versions of graphdb cannot open the file afterwards.
        The file keeps its old pages for later writes, and `backup` writes a copy without them.
        """
        return self._store.upgrade()

    def backup(self, path: PathLike) -> None:
        """Write a compact copy to a new file. Others may go on reading and writing."""
        self._store.copy_to(path_text(path))

    def rebuild(
        self,
        *,
        features: str | None = None,
        metric: str | None = None,
        num_hashes: int | None = None,
        seed: int | None = None,
        keep_features: bool | None = None,
        stream: StreamSettings | None = None,
        sample: Iterable[Any] | None = None,
    ) -> None:
        """Change settings, sketch the stored graphs again and recompute the synopsis, atomically.

        The file gets the newest format, as by `upgrade`.
        New features bring their own metric unless one is given. Other settings stay. Subtree
        patterns are mined again from `sample`, or from the stored graphs if `features` is given.
        """
        options = checked_options(
            features=features, metric=metric, num_hashes=num_hashes, seed=seed, keep_features=keep_features
        )
        check_stream(stream)
        rebuilding.rebuild(
            self._store, options, stream, None if sample is None else GraphBatch.from_graphs(sample)
        )


def path_text(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise WrongTypeError(f"expected the path of a database file, got {path!r}")
    return os.path.expanduser(path)


def _agree_on_settings(store: Store, options: dict[str, Any]) -> None:
    settings = store.read(lambda state: state.settings)
    # What "auto" has yet to settle can still be chosen.
    open_choices = {"features", "metric"} if settings.metric is None else {"features"}
    conflicts = settings.conflicts(options)
    if conflicts and set(conflicts) <= open_choices and not settings.settled and not store.readonly:

        def choose(writer: Writer) -> Settings:
            if not writer.settings.settled:
                kept = {} if writer.settings.metric is None else {"metric": writer.settings.metric}
                writer.set_settings(writer.settings.changed(kept | options))
            return writer.settings

        settings = store.write(choose)
    for name in settings.conflicts(options):
        raise SettingConflictError(
            (database(store.path) + f" has {name}={getattr(settings, name)!r}, not {options[name]!r}"),
            remedy="leave the setting out, or change the database with rebuild",
        )


def check_stream(stream: object) -> None:
    if stream is not None and not isinstance(stream, StreamSettings):
        raise WrongTypeError(f"stream must be a graphdb.StreamSettings, not {stream!r}")


def _agree_on_stream(store: Store, stream: StreamSettings) -> None:
    def settle(state: StoredState) -> StreamSettings | None:
        stored = StoredSynopsis(state)
        if not stored.exists and isinstance(state, Writer):
            stored.settings = stream
            stored.save()
            return stream
        return stored.settings if stored.exists else None

    settings = store.read(settle) or (stream if store.readonly else store.write(settle))
    if settings != stream:
        raise InvalidInputError(
            (database(store.path) + f" has {settings}, not {stream}"),
            remedy="leave the setting out, or use a new database "
            "(rebuild can change the size of a synopsis whose graphs are all stored)",
        )
