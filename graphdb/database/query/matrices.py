"""Kernel matrices and hashed feature matrices of the stored graphs."""

import contextlib
from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import Any

import numpy as np

from graphdb.database.query.matrix_inputs import Queries, StoredGraphs, output_path
from graphdb.features.multisets import Multisets
from graphdb.matrix import compute, export
from graphdb.messages import option
from graphdb.sketch.settings import checked_options
from graphdb.storage.store import Store
from graphdb.util.arguments import field_name
from graphdb.util.arrays import Array

Progress = Callable[[int, int], object]
_REMEDY = "pass " + option("out", "K.npy") + " to stream it to a file, or keys= for a part of it"


def kernel_matrix(
    store: Store,
    keys: Iterable[str] | None,
    queries: Any,
    *,
    exact: bool,
    features: str | None,
    metric: str | None,
    out: object,
    class_field: str,
    progress: Progress | None,
) -> Array | None:
    field_name("class_field", class_field)
    method, metric = compute.choose_method(metric, exact=exact)
    options = checked_options(features=features, metric=metric, keep_features=True if exact else None)
    path = None if out is None else output_path(store, out)
    asked = None if queries is None else Queries.of(queries, class_field)

    def shape(columns: int) -> tuple[int, int]:
        return columns if asked is None else len(asked.graphs), columns

    def check_size(columns: int) -> None:
        if path is None:
            compute.refuse_if_too_large(*shape(columns), remedy=_REMEDY)
        else:
            export.check_destination(path, *shape(columns))

    stored = StoredGraphs.gather(store, keys, options, class_field if path else None, check_size)
    if asked is not None:
        asked.warn_of_unknown_labels(store)
    matrix = compute.allocate(*shape(stored.size), remedy=_REMEDY) if path is None else None
    with contextlib.closing(_row_blocks(stored, asked, method, progress, matrix)) as row_blocks:
        if path is None:
            deque(row_blocks, 0)
            return matrix
        export.write_matrix(path, row_blocks, stored.axis, asked and asked.axis)
        return np.load(path, mmap_mode="r") if path.suffix.lower() == ".npy" else None


def _row_blocks(
    stored: StoredGraphs, asked: Queries | None, method: str, progress: Progress | None, matrix: Array | None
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


def feature_matrix(
    store: Store,
    keys: Iterable[str] | None,
    queries: Any,
    *,
    features: str | None,
    binary: bool,
    out: object,
    class_field: str,
    **hash_options: Any,
) -> Any:
    from graphdb.matrix.hashed import Hashing, Weights

    field_name("class_field", class_field)
    hashing = Hashing.checked(**hash_options, seed=store.read(lambda snapshot: snapshot.settings.seed))
    path = None if out is None else output_path(store, out)
    if path is not None:
        export.sparse_format(path)
    options = checked_options(
        features=features, metric="tanimoto" if binary else "minmax", keep_features=True
    )
    stored = StoredGraphs.gather(
        store, keys, options, class_field if path or hashing.select else None
    ).settled()
    asked = None if queries is None else Queries.of(queries, class_field)
    own_needed = stored.size and (asked is None or hashing.is_weighted)
    matrix = hashing.matrix(stored.sketches().features if own_needed else Multisets.empty(0))
    weights = Weights.fit(matrix, stored.axis.classes, hashing) if hashing.is_weighted else None
    if asked is not None:
        asked.warn_of_unknown_labels(store)
        matrix = hashing.matrix(
            stored.sketch(asked.graphs).features if len(asked.graphs) else Multisets.empty(0)
        )
    if weights is not None:
        matrix = weights.apply(matrix)
    if path is not None:
        export.write_sparse(path, matrix, stored.axis, asked and asked.axis)
    return matrix
