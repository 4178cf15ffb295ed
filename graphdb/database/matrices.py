"""Gather what a kernel matrix needs from the database, then compute it outside the transaction."""

import contextlib
import os
from collections.abc import Callable, Generator, Iterable
from typing import Any, NamedTuple

import numpy as np

from graphdb.arrays import Array
from graphdb.database.sketching import sketch_all, warn_over_budget
from graphdb.database.strangers import count_strangers, warn_of_strangers
from graphdb.drafts import destination
from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.record import Record
from graphdb.matrix import blocks, export
from graphdb.matrix.export import Axis
from graphdb.sketch.settings import Settings
from graphdb.sketch.sketches import Sketches
from graphdb.storage.gather import Gathered
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store

Progress = Callable[[int, int], object]


class _Columns(NamedTuple):
    size: int
    settings: Settings
    #: The stored sketches if they will do, else the graphs; None if there are no columns.
    data: Sketches | GraphBatch | None
    axis: Axis


def kernel_matrix(
    store: Store,
    keys: Iterable[str] | None,
    queries: Any,
    *,
    exact: bool,
    options: dict[str, Any],
    out: str | os.PathLike[str] | None,
    class_field: str,
    progress: Progress | None,
) -> Array | None:
    if keys is not None and (isinstance(keys, str) or not isinstance(keys, Iterable)):
        raise WrongTypeError("keys must be a list of stored keys; pass other graphs as queries=[...]")
    wanted = None if keys is None else list(keys)
    path = None if out is None else destination(out)
    if path is not None and os.path.realpath(path) == store.path:
        raise InvalidInputError(f"{path} is the database itself; write the matrix to another file")
    query_graphs, query_axis = _queries(queries, class_field)

    def gather(snapshot: Snapshot) -> _Columns:
        count = snapshot.layout.graphs if wanted is None else len(wanted)
        rows = count if query_graphs is None else len(query_graphs)
        if path is None:
            blocks.refuse_if_too_large(rows, count)
        else:
            export.check_destination(path, rows, count)
        stored = Gathered.everything(snapshot) if wanted is None else Gathered.of(snapshot, wanted)
        axis = Axis(stored.keys(), stored.field(class_field)) if path else Axis([], [])
        own = snapshot.settings
        settings = own.changed(options | ({"keep_features": True} if exact else {}))
        usable = all(
            getattr(settings, name) == getattr(own, name) for name in ("features", "metric", "keep_features")
        )
        return _Columns(
            count, settings, (stored.sketches() if usable else stored.graphs()) if count else None, axis
        )

    columns = store.read(gather)
    if query_graphs is not None and columns.size:
        hashed = batch.hashed(query_graphs)
        warn_of_strangers(store.read(lambda snapshot: count_strangers(snapshot, hashed)), len(query_graphs))
    shape = columns.size if query_graphs is None else len(query_graphs), columns.size
    with contextlib.closing(_row_blocks(columns, query_graphs, shape, exact, progress)) as row_blocks:
        if path is not None:
            export.write_matrix(path, row_blocks, columns.axis, query_axis)
            return np.load(path, mmap_mode="r") if path.suffix.lower() == ".npy" else None
        matrix = np.empty(shape, np.float32)
        done = 0
        for block in row_blocks:
            matrix[done : done + len(block)] = block
            done += len(block)
        return matrix


def _queries(queries: Any, class_field: str) -> tuple[GraphBatch | None, Axis | None]:
    """A Record brings its key and class. Other queries are numbered from 1."""
    if queries is None:
        return None, None
    given = queries if isinstance(queries, GraphBatch) else list(batch.several(queries))
    records = (
        [None] * len(given) if given is queries else [q if isinstance(q, Record) else None for q in given]
    )
    keys = [record.key if record else str(number) for number, record in enumerate(records, 1)]
    classes = [record.meta.get(class_field) if record else None for record in records]
    return GraphBatch.from_graphs(given), Axis(keys, classes)


def _row_blocks(
    columns: _Columns,
    queries: GraphBatch | None,
    shape: tuple[int, int],
    exact: bool,
    progress: Progress | None,
) -> Generator[Array, None, None]:
    if columns.data is None or not shape[0]:
        return
    settings, stored, over_budget = columns.settings, columns.data, 0
    if isinstance(stored, GraphBatch):
        settings = settings.settled_by(stored)
        stored = sketch_all(stored, settings)
        over_budget += stored.over_budget
    rows = stored
    if queries is not None:
        rows = sketch_all(queries, settings)
        over_budget += rows.over_budget
    warn_over_budget(over_budget, settings)
    done = 0
    for block in blocks.row_blocks(rows, stored, exact=exact):
        yield block
        done += len(block)
        if progress is not None:
            progress(done, shape[0])
