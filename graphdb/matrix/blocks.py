"""Compute a kernel matrix as blocks of rows, on all cores."""

import contextlib
import os
from collections.abc import Generator

import numpy as np

from graphdb.arrays import Array
from graphdb.errors import TooLargeError
from graphdb.parallel import ordered_map
from graphdb.sketch.sketches import Sketches

_BLOCK_CELLS = 1 << 20
_MOST_BYTES_IN_MEMORY = 16 << 30


def row_blocks(rows: Sketches, columns: Sketches, *, exact: bool) -> Generator[Array, None, None]:
    """float32[some rows, columns], from the first row to the last."""
    from graphdb.matrix import kernels

    inverted = kernels.invert(columns.features) if exact else None
    step = max(1, _BLOCK_CELLS // len(columns.totals))

    def compute(start: int) -> Array:
        some = rows.take(slice(start, start + step))
        out = np.empty((len(some.totals), len(columns.totals)), np.float32)
        if inverted is None:
            kernels.estimated_rows(some.signatures, some.totals, columns.signatures, columns.totals, out)
        else:
            kernels.exact_rows(some.features, some.totals, inverted, columns.totals, out)
        return out

    return ordered_map(compute, range(0, len(rows.totals), step))


def refuse_if_too_large(rows: int, columns: int) -> None:
    limit = _MOST_BYTES_IN_MEMORY
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limit = min(limit, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2)
    if 4 * rows * columns > limit:
        raise TooLargeError(
            f"a {rows:,} × {columns:,} kernel matrix takes {4 * rows * columns / 1e9:,.1f} GB, too much to "
            "hold in memory; pass out='K.npy' to stream it to a file, or keys= for a part of it"
        )
