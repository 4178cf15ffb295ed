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

    A `-lock` file, which holds no data, lies beside it. Keep both on a local disk, since LMDB is unsafe on
    network file systems. The settings are stored at creation. Reopening with one that conflicts is an error,
    and `rebuild` changes them.

    - `features`: a spec such as "morgan:2". The default is "auto".
    - `metric`: "tanimoto" or "minmax". The default is the features' own.
    - `num_hashes` (128) and `seed` (1): the number of min-hashes, and what chooses their functions.
    - `keep_features=False` makes the file much smaller, and the scores of searches estimates.
    - `stream`: the settings for edge streams. They can be chosen until the first edge is appended.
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
    """A mapping from keys to graphs, in insertion order. Get one from `graphdb.open`.

    A key is any text but the empty one. A `where` is a filter: an expression, a dict of equalities, some
    keys, or a result that has keys. A `progress` function gets `(done, total)`, and cannot write to the
    database.

    Any number of threads and processes may use a database at once. Each call sees one committed state.
    Readers do not wait for a writer, and writers take turns. A write is durable and searchable when it
    returns. graphdb starts threads, and processes for long work with RDKit, for which a script needs no
    `__main__` guard.

    A handle can be pickled, or inherited by a fork. The other process opens the file again, which takes a
    millisecond or more. It sees only what is committed, and its writes wait for any open transaction, so do
    not wait inside a transaction for a worker that writes.

    A process's first searches read only the pages that they need, so a database can be larger than memory. If
    the file is under half of the memory, the system reads ahead from the 17th query on.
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
        """Let go of the file. A `with` block does so at its end."""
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
        """Store a graph with its metadata, whose fields have names of text. A replaced key keeps its place.

        Values keep their types: None, bool, int, float, complex, str, bytes, list, tuple, set, frozenset,
        dict, Decimal, UUID, dates, times, durations, and numpy's scalars and arrays. A time zone becomes its
        offset. pandas' Timestamp and Timedelta come back as the standard types, and NA and NaT as None.
        Anything else is refused, as are tuples or sets nested over 32 deep.
        """
        loading.Load(self._store, replace=replace).run_one(loading.one_entry(key, graph, meta))

    def add_many(
        self,
        items: Iterable[Any],
        *,
        keys: Iterable[str] | None = None,
        replace: bool = False,
        skip_existing: bool = False,
    ) -> int:
        """Store many graphs as they come, and return how many were stored.

        `items` are Records, `(key, graph)` or `(key, graph, meta)`; a dict of graphs; or a GraphBatch or
        graphs with `keys`. A key that is stored or repeated is an error, unless `replace` lets the last graph
        win or `skip_existing` the first. Outside a transaction it commits chunk by chunk: an error says how
        many were stored, and `skip_existing` resumes.
        """
        check_collision_rule(replace, skip_existing)
        load = loading.Load(self._store, replace=replace, skip_existing=skip_existing)
        return load.run(loading.chunks_of(items, keys))

    def merge(self, other: Database | PathLike, *, replace: bool = False, skip_existing: bool = False) -> int:
        """Copy in another database with its sketches and synopsis, in one transaction, and count its graphs.

        Both must have the same settings and patterns, but a database whose features are still "auto" adopts
        the other's. A key that both have is an error, as in `add_many`, also if its graph was streamed partly
        into each. If `replace` or `skip_existing` drops one half, the synopsis is computed again.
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

        It returns the number of rows. `progress(rows_done)` is called after each commit.

        - Vertex names are global, and compare by their text. A name is its vertex's label until a row gives
          one.
        - An edge is (graph, u, v, edge label). A repeated one changes nothing, so rows can be replayed after
          a crash. A notice counts the repeats, which `read` would keep as parallel edges.
        - One row is enough to give a graph's class, which goes to `meta["class"]`. A class or a vertex label
          that contradicts an earlier one is an error. But a stored label that equals its vertex's name may be
          replaced.
        - Rows can extend a graph that `add` stored, where a vertex without a name goes by its number.
          Vertices are sorted by name, so any order of the rows gives the same graph.
        - If this is a database's first write, "auto" becomes `wl:3`.

        A list is one commit, and a bad row undoes it. Other rows are committed as they are read, and those
        before a bad one or a Ctrl-C are kept. A commit is made every `commit_rows`, which by default grows
        from 16,384 to some millions. Rows from an iterator or a pipe are also committed once they have waited
        `commit_seconds`, or as long as the last commit took. An iterator is checked only when it yields. To
        bound memory, a default commit that touches over 1.5 million edges is written some graphs at a time.
        After a crash, replay the rows from the last number that `progress` or the error gave.

        With `store=False` only the synopsis is kept, so neither memory nor disk grows. Every row then needs
        its class, contradictions go unnoticed, and class totals are estimates with an error of about 3%.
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

        It yields an Alert, once, when a graph's best exact score among the stored graphs falls under `below`.
        `below="5%"` is the score at which that share of the stored graphs, or of 10,000 of them, would raise
        one. That is measured on whole graphs, so with a window give a score. `window` keeps only a graph's
        latest so many rows. An alert needs `min_edges` edges: by default 5 while the graph grows, and 1 at
        its end.

        A graph that has only begun is small, and so unlike everything. So without `metric`, it is not blamed
        for what it still lacks:

        - A window, or a graph with fewer edges than the median stored one, is scored by containment. The
          share of its edges that the nearest graph has must be under `below` too.
        - A larger graph that is still growing is scored by the database's metric, and must have an unseen
          edge.
        - A whole graph is scored by the database's metric.

        At most 10,000 graphs and 100,000 edges are held. Beyond that, the graph that has been quiet for
        longest is scored as whole and forgotten, and a later row of it starts a new graph. A graph of 1,000
        edges or more is scored once for each change of one edge in 500.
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

        Its reads see them at once, and other writers wait. Blocks may be nested. Every other write is a
        durable commit of its own, so many small writes are faster in one transaction. One can write up to 256
        GiB, and may need as much memory as it writes.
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
        """Raise an error if a page is broken, a checksum fails, or the keys, counts and indexes disagree."""
        self._store.check()

    def upgrade(self) -> bool:
        """Move the file to the newest format, whole or not at all. Returns False if it had that already.

        Scores and their order stay the same, although a search that is not exact may find other true
        neighbours. Earlier releases cannot open the file afterwards. It keeps its old pages for later writes,
        and `backup` writes a copy without them. A second transaction builds the indexes. If that is cut
        short, searches scan until the next write or `upgrade`.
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
        """Change settings, sketch the stored graphs again and recompute the synopsis, in one transaction.

        It needs memory for the whole new database, which has the newest format. New features bring their own
        metric unless one is given, and other settings stay. Patterns and the scaling of values are fitted
        again on `sample`, or on the stored graphs if `features` is given. A synopsis that has rows which were
        not stored cannot be recomputed: it is left as it is, and `stream` is then an error.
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
