"""Build the LSH buckets. Their layout is part of the on-disk format.

A band sorts a segment's graphs by a key: four bytes of the signature, first byte highest. So the
bucket for r rows is the range that shares an r-byte prefix. The first byte is not stored. A
directory, uint32[257], says where each of its values starts, and a posting is the other three
bytes above a 24-bit slot, as a little-endian number of 6 bytes.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from graphdb.index.tables import BLOCK_ROWS
from graphdb.util.arrays import Array
from graphdb.util.parallel import ordered_map

BAND_ROWS = 4
SLOT_BITS = 24
POSTING_BYTES = 6
DIRECTORY_BYTES = 4 * 257
MOST_BLOCKS = (1 << SLOT_BITS) // BLOCK_ROWS
_MAX_BANDS = 32
_WORTH_THREADS = 1 << 14
# So that the last posting, too, can be read as one 64-bit word.
_PADDING = 2
_POSTING = np.dtype([("low", "<u4"), ("high", "<u2")])


def band_count(num_hashes: int) -> int:
    return min(num_hashes // BAND_ROWS, _MAX_BANDS)


def band_bytes(postings: int) -> int:
    return DIRECTORY_BYTES + POSTING_BYTES * postings + _PADDING


def build_bands(signatures: Sequence[Array]) -> Iterator[Array]:
    """Each band of a segment as uint8, from one uint8[rows, hashes] array per block. Slots count from 0."""
    assert len(signatures) <= MOST_BLOCKS
    bands = band_count(signatures[0].shape[1])
    slots = np.concatenate([np.arange(len(rows)) + i * BLOCK_ROWS for i, rows in enumerate(signatures)])
    keys = np.empty((bands, len(slots)), np.uint32)
    start = 0
    for rows in signatures:
        keys[:, start : start + len(rows)] = np.ascontiguousarray(rows[:, : bands * BAND_ROWS]).view(">u4").T
        start += len(rows)
    sort = partial(_band, slots.astype(np.uint32))
    yield from ordered_map(sort, keys) if len(slots) >= _WORTH_THREADS else map(sort, keys)


def _band(slots: Array, keys: Array) -> Array:
    """One band, from ascending uint32 slots and the uint32 key of each."""
    # Two stable sorts of 16 bits are radix sorts. On some processors, one of 64 bits is far slower.
    by_low_half = np.argsort(keys.astype(np.uint16), kind="stable")
    order = by_low_half[np.argsort((keys >> 16).astype(np.uint16)[by_low_half], kind="stable")]
    keys = keys[order]
    band = np.zeros(band_bytes(len(slots)), np.uint8)
    band[:DIRECTORY_BYTES].view("<u4")[:] = np.searchsorted(keys >> 24, np.arange(257, dtype=np.uint32))
    postings = band[DIRECTORY_BYTES:-_PADDING].view(_POSTING)
    postings["low"], postings["high"] = keys << SLOT_BITS | slots[order], keys >> 32 - SLOT_BITS
    return band
