"""Compute a kernel matrix as blocks of rows, on all cores."""

from collections.abc import Generator

import numpy as np

from graphdb.errors import InvalidInputError, TooLargeError
from graphdb.scoring.metrics import COSINE, Tversky, is_cosine
from graphdb.sketch.sketches import Sketches
from graphdb.util.arrays import Array
from graphdb.util.machine import memory_bytes
from graphdb.util.parallel import ordered_map

_SCORES_PER_TASK = 1 << 20
_MOST_BYTES_IN_MEMORY = 16 << 30


def choose_method(metric: str | None, *, exact: bool) -> tuple[str, str | None]:
    """How to compute the rows, and the metric to sketch the graphs under. Cosine needs MinMax's counts."""
    if not is_cosine(metric):
        return "exact" if exact else "estimated", metric
    if not exact:
        raise InvalidInputError(
            "min-hashes cannot estimate cosine", remedy="ask for exact scores, or another metric"
        )
    return COSINE, "minmax"


def row_blocks(
    rows: Sketches, columns: Sketches, method: str, weights: Tversky, whole: Array | None = None
) -> Generator[Array, None, None]:
    """float32[some rows, columns], from the first row to the last. Given `whole`, they are parts of it."""
    from graphdb.matrix import kernels

    inverted = None if method == "estimated" else kernels.invert(columns.features)
    norms = kernels.norms(columns.features) if method == COSINE else None
    step = max(1, _SCORES_PER_TASK // len(columns.totals))

    def compute(start: int) -> Array:
        some = rows.take(slice(start, start + step))
        shape = len(some.totals), len(columns.totals)
        out = np.empty(shape, np.float32) if whole is None else whole[start : start + step]
        if inverted is None:
            kernels.estimated_rows(
                weights, some.signatures, some.totals, columns.signatures, columns.totals, out
            )
        elif norms is None:
            kernels.exact_rows(weights, some.features, some.totals, inverted, columns.totals, out)
        else:
            kernels.cosine_rows(some.features, kernels.norms(some.features), inverted, norms, out)
        return out

    return ordered_map(compute, range(0, len(rows.totals), step))


def allocate(rows: int, columns: int, *, remedy: str) -> Array:
    refuse_if_too_large(rows, columns, remedy=remedy)
    try:
        return np.empty((rows, columns), np.float32)
    except MemoryError:
        raise _too_large(rows, columns, remedy) from None


def refuse_if_too_large(rows: int, columns: int, *, remedy: str) -> None:
    limit = min(_MOST_BYTES_IN_MEMORY, memory_bytes() / 2)
    if 4 * rows * columns > limit:
        raise _too_large(rows, columns, remedy)


def _too_large(rows: int, columns: int, remedy: str) -> TooLargeError:
    return TooLargeError(
        f"a {rows:,} × {columns:,} kernel matrix takes {4 * rows * columns / 1e9:,.1f} GB, too much to "
        "hold in memory",
        remedy=remedy,
    )
