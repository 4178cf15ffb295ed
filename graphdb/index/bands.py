"""Build the LSH buckets. Their layout is part of the on-disk format.

A band is a sorted uint64 array of postings, `key << 32 | slot`. The key is four bytes of the
signature, first byte highest, so the bucket for r rows is the range that shares an r-byte prefix.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from graphdb.arrays import Array
from graphdb.index.view import BLOCK_ROWS

BAND_ROWS = 4
_MAX_BANDS = 32


def band_count(num_hashes: int) -> int:
    return min(num_hashes // BAND_ROWS, _MAX_BANDS)


def build_bands(signatures: Sequence[Array]) -> Iterator[Array]:
    """Each band of a segment, from one uint8[rows, hashes] array per block. Slots count from 0."""
    bands = band_count(signatures[0].shape[1])
    slots = np.concatenate([np.arange(len(rows)) + i * BLOCK_ROWS for i, rows in enumerate(signatures)])
    keys = np.empty((bands, len(slots)), np.uint32)
    start = 0
    for rows in signatures:
        keys[:, start : start + len(rows)] = np.ascontiguousarray(rows[:, : bands * BAND_ROWS]).view(">u4").T
        start += len(rows)
    for band in keys:
        postings = band.astype(np.uint64) << 32 | slots.view(np.uint64)
        postings.sort()
        yield postings
