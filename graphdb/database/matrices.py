"""Kernel matrices and hashed feature matrices of the stored graphs.

What a matrix needs is copied out of a snapshot, so that the long work runs outside the transaction.
"""

import contextlib
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import Any, NamedTuple, overload

import numpy as np

from graphdb.database import filtering
from graphdb.database.base import Where
from graphdb.database.tabular import output_path
from graphdb.database.verbs.unlike_queries import UnknownLabels, with_unknown_labels
from graphdb.errors import InvalidInputError, WrongTypeError, give_notice
from graphdb.features.multisets import Multisets
from graphdb.filters.names import unknown_field
from graphdb.filters.parsing import as_filter
from graphdb.filters.terms import Filter
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.record import Record
from graphdb.matrix import compute, export
from graphdb.matrix.export import Axis
from graphdb.messages import option
from graphdb.sketch.batches import sketch_all, warn_over_budget
from graphdb.sketch.settings import Settings, checked_options
from graphdb.sketch.sketches import Sketches
from graphdb.storage.gather import Gathered
from graphdb.storage.snapshot import ProgressCallback, Snapshot
from graphdb.storage.store import Store
from graphdb.util.arguments import field_name, progress_callback
from graphdb.util.arrays import Array

PathLike = str | os.PathLike[str]
_REMEDY = "pass " + option("out", "K.npy") + " to stream it to a file, or keys= for a part of it"


class StoredGraphs(NamedTuple):
    size: int
    settings: Settings
    #: The stored sketches if they will do, else the graphs; None if there are none.
    data: Sketches | GraphBatch | None
    axis: Axis

    @classmethod
    def gather(
        cls,
        store: Store,
        keys: Iterable[str] | None,
        where: Any,
        options: dict[str, Any],
        class_field: str | None,
        check_size: Callable[[int], object] = lambda _: None,
    ) -> "StoredGraphs":
        """The graphs that pass, of all or of those in `keys`. The axis needs a `class_field`."""
        if keys is not None and (isinstance(keys, str) or not isinstance(keys, Iterable)):
            raise WrongTypeError(
                "keys must be a list of stored keys", remedy="pass other graphs as queries=[...]"
            )
        given, term = None if keys is None else list(keys), as_filter(where)

        def work(snapshot: Snapshot) -> StoredGraphs:
            wanted = given if term is None else _passing(snapshot, given, term)
            count = snapshot.layout.graphs if wanted is None else len(wanted)
            check_size(count)
            rows = Gathered.everything(snapshot) if wanted is None else Gathered.of(snapshot, wanted)
            axis = Axis([], []) if class_field is None else Axis(rows.keys(), rows.field(class_field))
            if count and class_field not in (None, "class") and class_field not in snapshot.field_names():
                raise InvalidInputError(unknown_field(str(class_field), snapshot.field_names()))
            own, settings = snapshot.settings, snapshot.settings.changed(options)
            same = all(
                getattr(settings, name) == getattr(own, name)
                for name in ("features", "metric", "keep_features")
            )
            if not count:
                return cls(count, settings, None, axis)
            data = rows.sketches() if same else rows.graphs(with_extras=settings.sees_extras)
            return cls(count, settings, data, axis)

        return store.read(work)

    def settled(self) -> "StoredGraphs":
        """With "auto" settled, or patterns mined, by these graphs."""
        return (
            self._replace(settings=self.settings.settled_by(self.data))
            if isinstance(self.data, GraphBatch)
            else self
        )

    def sketches(self) -> Sketches:
        assert self.data is not None
        return self.sketch(self.data) if isinstance(self.data, GraphBatch) else self.data

    def sketch(self, graphs: GraphBatch) -> Sketches:
        settings = self.settings.settled_by(graphs)
        sketches = sketch_all(graphs, settings)
        warn_over_budget(sketches.over_budget, settings)
        return sketches


def _passing(snapshot: Snapshot, keys: list[str] | None, where: Filter) -> list[str]:
    passing = filtering.gathered(snapshot, where).keys()
    if keys is None:
        return passing
    Gathered.of(snapshot, keys)  # which refuses a key that is not stored
    return list(filter(set(passing).__contains__, keys))


class Queries(NamedTuple):
    graphs: GraphBatch
    axis: Axis

    @classmethod
    def of(cls, queries: Any, class_field: str) -> "Queries":
        """A Record brings its key and class. Other queries are numbered from 1."""
        given = queries if isinstance(queries, GraphBatch) else list(batch.several(queries))
        records = (
            [None] * len(given) if given is queries else [q if isinstance(q, Record) else None for q in given]
        )
        keys = [record.key if record else str(number) for number, record in enumerate(records, 1)]
        classes = [record.meta.get(class_field) if record else None for record in records]
        return cls(GraphBatch.from_graphs(given), Axis(keys, classes))

    def warn_of_unknown_labels(self, store: Store) -> None:
        hashed = batch.hashed(self.graphs)
        if unknown := store.read(lambda snapshot: with_unknown_labels(snapshot, hashed)):
            give_notice(UnknownLabels(frozenset(unknown), len(self.graphs)))


class MatrixMethods:
    """A part of `Database`."""

    _store: Store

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
        where: Where = None,
        exact: bool = True,
        features: str | None = None,
        metric: str | None = None,
        out: PathLike | None = None,
        class_field: str = "class",
        progress: ProgressCallback | None = None,
    ) -> Array | None:
        """The float32 scores between all stored graphs, or those in `keys` and `where`, in that order.

        `queries` gives the query × stored block. `exact=False` estimates from signatures. `features` and
        `metric`, which may be "cosine", apply to this call only. Subtrees that the database does not use are
        mined from the graphs in `keys`.

        A matrix over 16 GiB or half the memory is refused unless `out` streams it to a file. The features of
        the stored graphs are held in memory either way.

        - `K.npy` is numpy's format, and the call returns a read-only map of it.
        - `K.csv` has numbers only, with no header.
        - `K.libsvm` or `K.svm` is LIBSVM's precomputed kernel (`-t 4`). Classes that are not numbers are
          numbered from 1. A graph with no class gets 0 or, if 0 is a class, a negative number.

        `K.keys.csv` lists the key and the `class_field` of each column, and `K.queries.csv` those of the
        queries.
        """
        field_name("class_field", class_field)
        progress_callback(progress)
        method, metric = compute.choose_method(metric, exact=exact)
        options = checked_options(features=features, metric=metric, keep_features=True if exact else None)
        path = None if out is None else output_path(out)
        asked = None if queries is None else Queries.of(queries, class_field)

        def shape(columns: int) -> tuple[int, int]:
            return columns if asked is None else len(asked.graphs), columns

        def check_size(columns: int) -> None:
            if path is None:
                compute.refuse_if_too_large(*shape(columns), remedy=_REMEDY)
            else:
                export.check_destination(path, *shape(columns))

        stored = StoredGraphs.gather(
            self._store, keys, where, options, class_field if path else None, check_size
        )
        if asked is not None:
            asked.warn_of_unknown_labels(self._store)
        matrix = compute.allocate(*shape(stored.size), remedy=_REMEDY) if path is None else None
        with contextlib.closing(_row_blocks(stored, asked, method, progress, matrix)) as row_blocks:
            if path is None:
                deque(row_blocks, 0)
                return matrix
            export.write_matrix(path, row_blocks, stored.axis, asked and asked.axis)
            return np.load(path, mmap_mode="r") if path.suffix.lower() == ".npy" else None

    def feature_matrix(
        self,
        keys: Iterable[str] | None = None,
        *,
        queries: Iterable[Any] | None = None,
        where: Where = None,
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

        The rows are the stored graphs, those in `keys` and `where`, or the `queries`. The database's seed
        chooses the hash. Collisions raise a dot product by about the product of the two total counts over
        `width`.

        - `copies` puts each feature in that many columns, with 1/√copies of its count, so that one collision
          cannot hide it. `binary` counts each feature once.
        - `tfidf` multiplies by 1 + ln((1 + graphs) / (1 + graphs with the column)), and scales each row to
          length 1.
        - `select` keeps that share of the columns in use, by their highest absolute correlation with a class
          of `class_field`. A field with fractional numbers is taken as a measured value.
        - `out` also writes `X.npz`, or `X.svmlight` with columns from 1. `X.keys.csv` lists the rows.

        `tfidf` and `select` are fitted on the stored graphs, and never on the `queries`.
        """
        from graphdb.matrix.hashed import Hashing, Weights

        field_name("class_field", class_field)
        hashing = Hashing.checked(
            width=width,
            copies=copies,
            tfidf=tfidf,
            select=select,
            seed=self._store.read(lambda snapshot: snapshot.settings.seed),
        )
        path = None if out is None else output_path(out)
        if path is not None:
            export.sparse_format(path)
        options = checked_options(
            features=features, metric="tanimoto" if binary else "minmax", keep_features=True
        )
        stored = StoredGraphs.gather(
            self._store, keys, where, options, class_field if path or hashing.select else None
        ).settled()
        asked = None if queries is None else Queries.of(queries, class_field)
        own_needed = stored.size and (asked is None or hashing.is_weighted)
        matrix = hashing.matrix(stored.sketches().features if own_needed else Multisets.empty(0))
        weights = Weights.fit(matrix, stored.axis.classes, hashing) if hashing.is_weighted else None
        if asked is not None:
            asked.warn_of_unknown_labels(self._store)
            matrix = hashing.matrix(
                stored.sketch(asked.graphs).features if len(asked.graphs) else Multisets.empty(0)
            )
        if weights is not None:
            matrix = weights.apply(matrix)
        if path is not None:
            export.write_sparse(path, matrix, stored.axis, asked and asked.axis)
        return matrix


def _row_blocks(
    stored: StoredGraphs,
    asked: Queries | None,
    method: str,
    progress: ProgressCallback | None,
    matrix: Array | None,
) -> Generator[Array, None, None]:
    if not stored.size or (asked and not len(asked.graphs)):
        return
    stored = stored.settled()
    columns = stored.sketches()
    rows = columns if asked is None else stored.sketch(asked.graphs)
    done = 0
    for block in compute.row_blocks(rows, columns, method, stored.settings.weights, matrix):
        yield block
        done += len(block)
        if progress is not None:
            progress(done, len(rows.totals))
