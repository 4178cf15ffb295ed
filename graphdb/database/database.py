"""The public class. Each method checks its arguments and hands over to one operation."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Self, overload

from graphdb.database import opening
from graphdb.database.duplicates import Duplicates
from graphdb.database.edit_distance import checked_limits
from graphdb.database.edit_hits import EditHits
from graphdb.database.explanation import Explanation, explain, spelt_patterns
from graphdb.database.hits import Hits
from graphdb.database.matches import Matches
from graphdb.database.query import (
    clustering,
    matrices,
    picking,
    searching,
    self_search,
    unstored_graphs,
    voting,
)
from graphdb.database.query.duplicate_search import find_duplicates
from graphdb.database.query.identical import find_identical
from graphdb.database.query.matrix_inputs import output_path
from graphdb.database.query.subgraphs import finding
from graphdb.database.query.subgraphs.request import Request
from graphdb.database.results import Cluster, Fingerprint, Info, Prediction
from graphdb.database.stream.synopsis import Synopsis
from graphdb.database.write import items as item_checks
from graphdb.database.write import loading, merging, metadata, rebuilding
from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.filters.parsing import as_filter
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.graph import Graph, as_graph
from graphdb.graphs.record import Record
from graphdb.search_options import SEARCH_EFFORT, SearchOptions
from graphdb.sketch.settings import Settings, checked_options
from graphdb.storage.encoding.block import Block
from graphdb.storage.gather import Gathered
from graphdb.storage.snapshot import ProgressCallback, Snapshot
from graphdb.storage.store import Store
from graphdb.storage.writer import Writer
from graphdb.streams.settings import StreamSettings
from graphdb.util.arguments import check_collision_rule, key_list, share, whole_number
from graphdb.util.arrays import Array

PathLike = str | os.PathLike[str]
Where = str | Mapping[str, Any] | None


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
    return Database(opening.open_store(path, options, stream, readonly=readonly))


def _reopened(path: str, readonly: bool) -> Database:
    return Database(Store(path, readonly=readonly))


class Database(Mapping[str, Graph]):
    """Graphs by key, in insertion order, searchable by similarity. Get one from `graphdb.open`.

    Any number of threads and processes may use a database at once. Each call sees one committed
    state, and a write is durable and searchable when it returns. A handle can be pickled, or
    inherited by a fork: the other process opens the same file, outside any transaction.
    """

    def __init__(self, store: Store) -> None:
        if not isinstance(store, Store):
            raise WrongTypeError("open a database with graphdb.open(path)")
        self._store = store

    def close(self) -> None:
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<graphdb.Database {self._store.path!r}>"

    def __reduce__(self) -> Any:
        """A copy is another handle on the same file. It sees only what is committed."""
        self._store.require_open()
        return _reopened, (self._store.path, self._store.readonly)

    # A handle is equal only to itself. Mapping's version would read every graph.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __len__(self) -> int:
        return self._store.read(lambda snapshot: snapshot.layout.graphs)

    def __iter__(self) -> Iterator[str]:
        """The keys at the time of the call, so the loop may write."""
        return iter(self._store.read(lambda snapshot: Gathered.everything(snapshot).keys()))

    def __contains__(self, key: object) -> bool:
        return self._store.read(lambda snapshot: snapshot.find(key) is not None)

    def __getitem__(self, key: str) -> Graph:
        return self._store.read(lambda snapshot: Block.graph(*snapshot.row(key)))

    def __delitem__(self, key: str) -> None:
        self._store.write(lambda writer: writer.delete(key))

    def meta(self, key: str) -> dict[str, Any]:
        """A copy of a graph's metadata."""
        return self._store.read(lambda snapshot: Block.meta(*snapshot.row(key)))

    def get_many(self, keys: Iterable[str]) -> list[Record]:
        """Graphs with their metadata, all as of one moment."""
        wanted = key_list(keys)
        return self._store.read(lambda snapshot: [Block.record(*snapshot.row(key)) for key in wanted])

    def select(self, where: Where) -> list[str]:
        """The keys of the graphs that pass a filter, in insertion order."""
        term = as_filter(where)
        return self._store.read(lambda snapshot: Gathered.passing(snapshot, term).keys())

    def fields(self) -> list[str]:
        """The names of the metadata fields. One that only deleted graphs had may linger."""
        return list(self._store.read(Snapshot.field_names))

    def path_length(self, key: str) -> int | None:
        """The most vertices in a stored graph's paths, which the work budget may have cut.

        None if the features are not paths.
        """

        def look_up(snapshot: Snapshot) -> int | None:
            block, position = snapshot.row(key)
            spec = snapshot.settings.spec
            return (int(block.sketches.cut_to[position]) or spec.size) if "budget" in spec.options else None

        return self._store.read(look_up)

    def add(
        self, key: str, graph: Any, meta: Mapping[str, Any] | None = None, *, replace: bool = False
    ) -> None:
        """Store a Graph, a networkx graph or an RDKit molecule. A replaced key keeps its place in order."""
        loading.Load(self._store, replace=replace).run_one(item_checks.one_entry(key, graph, meta))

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
        return load.run(item_checks.chunks_of(items, keys))

    def update_meta(self, key: str, changes: Mapping[str, Any]) -> None:
        """Set some fields of a stored graph's metadata, and keep the others."""
        self._store.write(lambda writer: metadata.update_meta(writer, key, changes))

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

    @property
    def synopsis(self) -> Synopsis:
        """The summary of the appended edges: coherence, rules and predictions."""
        return Synopsis(self._store)

    def transaction(self) -> AbstractContextManager[None]:
        """This thread's writes inside the `with` block commit together or not at all.

        Its reads see them at once. Other writers wait. Blocks may be nested.
        """
        return self._store.transaction()

    def search(
        self,
        query: Any,
        k: int | None = 10,
        *,
        min_score: float = 0.0,
        recall: float = 0.95,
        exact: bool = False,
        where: Where = None,
        metric: str | None = None,
        offset: int | None = None,
    ) -> Hits:
        """The k stored graphs most like the query, best first; with k=None, all from `min_score` up.

        Each true neighbour is returned with a chance of at least `recall`, or surely if `exact`.
        `where` is a filter such as "class = CA and mass < 300", or a dict of equalities.
        `metric` is "dice", "containment" or "tversky:A,B" for this call. `offset` skips that many hits;
        any offset, 0 included, makes the search exact, so that pages neither repeat nor miss a hit.
        """
        options = SearchOptions.checked(
            k=k, min_score=min_score, recall=recall, exact=exact, where=where, metric=metric, offset=offset
        )
        (hits,) = searching.search(
            self._store, batch.single(as_graph(query, for_many="search_many")), options
        )
        return hits

    def search_many(
        self,
        queries: Iterable[Any],
        k: int | None = 10,
        *,
        min_score: float = 0.0,
        recall: float = 0.95,
        exact: bool = False,
        where: Where = None,
        metric: str | None = None,
        offset: int | None = None,
    ) -> list[Hits]:
        """`search` for each of several graphs, Records or a GraphBatch, on all cores."""
        options = SearchOptions.checked(
            k=k, min_score=min_score, recall=recall, exact=exact, where=where, metric=metric, offset=offset
        )
        return searching.search(
            self._store, GraphBatch.from_graphs(batch.several(queries, "search")), options
        )

    def containing(
        self,
        pattern: Any = None,
        *,
        smarts: str | None = None,
        limit: int | None = None,
        induced: bool = False,
        where: Where = None,
        effort: int | None = None,
    ) -> Matches:
        """The stored graphs that contain a pattern, in insertion order, each with one place where it lies.

        Every edge of the pattern must be there, with its label, direction and multiplicity; with `induced`,
        no other edge may join those vertices. A missing label matches any. A molecule or `smarts` matches as
        in RDKit. `effort` is the most steps for one graph; the result's `undecided` names those that took
        more.
        """
        request = Request.checked(
            pattern, smarts, query_is_target=False, where=where, limit=limit, induced=induced, effort=effort
        )
        return finding.find(self._store, request)

    def contained_in(
        self,
        graph: Any,
        *,
        limit: int | None = None,
        induced: bool = False,
        where: Where = None,
        effort: int | None = None,
    ) -> Matches:
        """The stored graphs that occur in this one, as for `containing`. Their `vertices` point into it."""
        request = Request.checked(
            graph, None, query_is_target=True, where=where, limit=limit, induced=induced, effort=effort
        )
        return finding.find(self._store, request)

    def search_by_edits(
        self,
        query: Any,
        k: int | None = 10,
        *,
        max_distance: int | None = None,
        effort: int | None = None,
        where: Where = None,
        progress: ProgressCallback | None = None,
    ) -> EditHits:
        """The k graphs that are fewest edits away, nearest first; with k=None, all within `max_distance`.

        `effort` is the most steps for the whole search, by default about a tenth of a second's worth. The
        result's `exact` says whether they were enough to prove it. With `max_distance` and no `effort` it is
        exact, however long that takes. `progress(done, total)` is called as the work goes on.
        """
        from graphdb.database.query import edit_search

        request = edit_search.Request(
            as_graph(query),
            None if k is None else whole_number("k", k, 0),
            *checked_limits(max_distance, effort, SEARCH_EFFORT),
            as_filter(where),
        )
        return edit_search.search_by_edits(self._store, request, progress)

    def classify(
        self,
        query: Any,
        k: int = 3,
        *,
        field: str = "class",
        leave_out: bool = False,
        recall: float = 0.95,
        exact: bool = False,
        where: Where = None,
    ) -> Prediction:
        """The commonest value of `field` among the k nearest graphs that have one.

        `leave_out` keeps the stored graph with the query's key from voting; the query is then a Record.
        """
        query = query if isinstance(query, Record) else as_graph(query, for_many="classify_many")
        options = SearchOptions.checked(k=k, recall=recall, exact=exact, where=where)
        return voting.classify(self._store, [query], field, options, leave_out=leave_out)[0]

    def classify_many(
        self,
        queries: Iterable[Any],
        k: int = 3,
        *,
        field: str = "class",
        leave_out: bool = False,
        recall: float = 0.95,
        exact: bool = False,
        where: Where = None,
    ) -> list[Prediction]:
        """`classify` for each of several graphs, on all cores."""
        options = SearchOptions.checked(k=k, recall=recall, exact=exact, where=where)
        return voting.classify(
            self._store, batch.several(queries, "classify"), field, options, leave_out=leave_out
        )

    def knn_graph(self, k: int = 5, *, recall: float = 0.95, exact: bool = False, where: Where = None) -> Any:
        """The distances, 1 - score, from each stored graph to itself and its k nearest, as a scipy CSR array.

        Rows and columns are in `db.select(where)` order. It is what scikit-learn takes as "precomputed".
        """
        options = SearchOptions.checked(k=whole_number("k", k, 1), recall=recall, exact=exact, where=where)
        return self._store.read(lambda snapshot: self_search.knn_graph(snapshot, options))

    def similarity(self, a: Any, b: Any, *, metric: str | None = None) -> float:
        """The exact score of two graphs, stored or not. For `metric`, as in `search`, `a` is the query."""
        pair = GraphBatch.from_graphs([as_graph(graph, for_many="kernel_matrix") for graph in (a, b)])
        return unstored_graphs.similarity(pair, self._settings(), metric, told=self._store.told)

    def explain(self, a: Any, b: Any) -> Explanation:
        """The features that two graphs share and those that differ, in readable form, with a picture."""
        return explain(as_graph(a), as_graph(b), self._settings(), self._store.told)

    def duplicates(
        self,
        min_score: float = 0.9,
        *,
        recall: float = 0.999,
        exact: bool = False,
        where: Where = None,
        identical: bool = False,
    ) -> Duplicates:
        """The pairs of stored graphs that score at least `min_score`, and the groups that they form.

        `identical` keeps only isomorphic graphs, labels included, and molecules of the same canonical
        isomeric SMILES. It misses none, whatever the features.
        """
        options = SearchOptions.checked(k=None, min_score=min_score, recall=recall, exact=exact, where=where)
        return (
            find_identical(self._store, options.where) if identical else find_duplicates(self._store, options)
        )

    def clusters(
        self, min_score: float, *, where: Where = None, progress: ProgressCallback | None = None
    ) -> list[Cluster]:
        """Butina's clustering, exactly. Each graph is in one cluster, within `min_score` of its center.

        The clusters whose centers have the most neighbours come first. `progress(done, total)` is called as
        the work goes on.
        """
        share("min_score", min_score, may_be_zero=False)
        options = SearchOptions.checked(k=None, min_score=min_score, recall=1, exact=True, where=where)
        return self._store.read(
            lambda snapshot: clustering.clusters(snapshot, options, snapshot.reporter(progress))
        )

    def pick(
        self,
        n: int,
        start: Iterable[str] = (),
        *,
        where: Where = None,
        progress: ProgressCallback | None = None,
    ) -> list[str]:
        """The keys of n diverse graphs by MaxMin: each is the farthest from those before it.

        The list begins with the keys in `start`, which count towards n, or else with the first graph.
        """
        n, first = whole_number("n", n, 0), key_list(start)
        options = SearchOptions.checked(k=1, recall=1, exact=True, where=where)
        return self._store.read(
            lambda snapshot: picking.pick(snapshot, n, first, options, snapshot.reporter(progress))
        )

    def fingerprint(self, graph: Any) -> Fingerprint:
        """A graph's feature ids and min-hash signature."""
        return unstored_graphs.fingerprint(as_graph(graph), self._settings())

    def train(self, sample: Iterable[Any]) -> None:
        """Mine the subtree patterns or scale the values, once for all, on graphs that are not stored.

        Without this call, the first load is the sample.
        """
        rebuilding.train(self._store, GraphBatch.from_graphs(sample))

    def patterns(self) -> list[Graph]:
        """The mined subtrees, smallest first, with "id", "support" and "text" in their `attrs`."""
        return spelt_patterns(self._settings())

    def _settings(self) -> Settings:
        return self._store.read(lambda snapshot: snapshot.settings)

    @overload
    def kernel_matrix(
        self, keys: Iterable[str] | None = ..., *, out: None = ..., **options: Any
    ) -> Array: ...
    @overload
    def kernel_matrix(
        self, keys: Iterable[str] | None = ..., *, out: PathLike, **options: Any
    ) -> Array | None: ...
    def kernel_matrix(  # type: ignore[misc]
        self,
        keys: Iterable[str] | None = None,
        *,
        queries: Iterable[Any] | None = None,
        exact: bool = True,
        features: str | None = None,
        metric: str | None = None,
        out: PathLike | None = None,
        class_field: str = "class",
        progress: matrices.Progress | None = None,
    ) -> Array | None:
        """The float32 scores between all stored graphs, or those in `keys`, in that order.

        `queries` gives the query × stored block. `exact=False` estimates from signatures. `features`
        and `metric`, which may be "cosine", override the database's for this call. `out` streams to
        a .npy, .csv or .libsvm file, with the keys and `class_field` beside it; the result is then
        a read-only map of the .npy file, or None.
        `progress(rows_done, rows)` is called as the work goes on.
        """
        return matrices.kernel_matrix(
            self._store,
            keys,
            queries,
            exact=exact,
            features=features,
            metric=metric,
            out=out,
            class_field=class_field,
            progress=progress,
        )

    def feature_matrix(
        self,
        keys: Iterable[str] | None = None,
        *,
        queries: Iterable[Any] | None = None,
        features: str | None = None,
        width: int = 2**18,
        copies: int = 1,
        binary: bool = False,
        tfidf: bool = False,
        select: float | None = None,
        out: PathLike | None = None,
        class_field: str = "class",
    ) -> Any:
        """The hash kernel: a scipy CSR array of feature counts, with `width` columns.

        The rows are the stored graphs, those in `keys`, or the `queries`. Each feature goes to
        `copies` columns. `tfidf`, and `select` (the share of columns to keep, by their correlation
        with `class_field`), are fitted on the stored graphs or `keys`. `out` also writes a .npz or
        .svmlight file, with the keys and classes beside it.
        """
        return matrices.feature_matrix(
            self._store,
            keys,
            queries,
            features=features,
            binary=binary,
            out=out,
            class_field=class_field,
            width=width,
            copies=copies,
            tfidf=tfidf,
            select=select,
        )

    def export(self, path: PathLike, *, format: str | None = None, where: Where = None) -> int:
        """Write the graphs that pass a filter to a file, and return their number.

        `format` is "jsonl", which loses nothing, "graphml", "gspan" or "tu". By default the name decides.
        """
        from graphdb.formats.write import write

        out, term = output_path(self._store, path), as_filter(where)
        return self._store.read(
            lambda snapshot: write(out, Gathered.passing(snapshot, term).records(), format)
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
        """Move the file to the newest format, atomically. Returns False if it had that format already.

        Scores and their order stay the same. Earlier versions of graphdb cannot open the file afterwards.
        """
        return self._store.write(Writer.upgrade)

    def backup(self, path: PathLike) -> None:
        """Write a compact copy to a new file. Others may go on reading and writing."""
        self._store.copy_to(opening.path_text(path))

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
        opening.check_stream(stream)
        rebuilding.rebuild(
            self._store, options, stream, None if sample is None else GraphBatch.from_graphs(sample)
        )
