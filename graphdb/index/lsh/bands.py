"""Build the LSH buckets. Their layout is part of the on-disk format.

A band sorts a segment's graphs by a key: four bytes of the signature, first byte highest. So the bucket for r
rows is the range that shares an r-byte prefix. The first byte is not stored. A directory, uint32[257], says
where each of its values starts, and a posting is the top bits of the other three bytes above a slot, as a
little-endian number.

In format 3 a posting has 5 bytes, with 8, 7, 6 or 5 bits of each signature byte for up to 32, 256, 2,048 or
8,192 blocks, and 3 bytes pad the band. In formats 1 and 2 it has 6 bytes with all 8 bits, and 2 bytes pad.
One LMDB entry for each posting would take many times the time and space.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from graphdb.index.tables import BLOCK_ROWS
from graphdb.util.arrays import Array
from graphdb.util.parallel import ordered_map

BAND_ROWS = 4
DIRECTORY_BYTES = 4 * 257
MOST_BLOCKS = (1 << 24) // BLOCK_ROWS
_MAX_BANDS = 32
_WORTH_THREADS = 1 << 14


class BandShape(NamedTuple):
    posting_bytes: int
    #: The bits that are kept of a key's second, third and fourth byte. Fewer only add chance candidates.
    row_bits: int
    slot_bits: int

    @classmethod
    def of(cls, posting_bytes: int, blocks: int) -> "BandShape":
        """The keys get the bits that the slots of so many blocks leave."""
        spare = 8 * posting_bytes - (blocks * BLOCK_ROWS - 1).bit_length()
        row_bits = min(8, spare // (BAND_ROWS - 1))
        return cls(posting_bytes, row_bits, 8 * posting_bytes - (BAND_ROWS - 1) * row_bits)

    def band_bytes(self, postings: int) -> int:
        """It is padded, so that the last posting, too, can be read as one 64-bit word."""
        return DIRECTORY_BYTES + self.posting_bytes * (postings - 1) + 8


def band_count(num_hashes: int) -> int:
    return min(num_hashes // BAND_ROWS, _MAX_BANDS)


def build_bands(signatures: Sequence[Array], shape: BandShape) -> Iterator[Array]:
    """Each band of a segment as uint8, from one uint8[rows, hashes] array per block. Slots count from 0."""
    assert len(signatures) <= MOST_BLOCKS
    bands = band_count(signatures[0].shape[1])
    slots = np.concatenate([np.arange(len(rows)) + i * BLOCK_ROWS for i, rows in enumerate(signatures)])
    keys = np.empty((bands, len(slots)), np.uint32)
    start = 0
    for rows in signatures:
        keys[:, start : start + len(rows)] = np.ascontiguousarray(rows[:, : bands * BAND_ROWS]).view(">u4").T
        start += len(rows)
    sort = partial(_band, shape, slots.astype(np.uint32))
    yield from ordered_map(sort, keys) if len(slots) >= _WORTH_THREADS else map(sort, keys)


def _band(shape: BandShape, slots: Array, whole_keys: Array) -> Array:
    """One band, from ascending uint32 slots and the uint32 key of each."""
    keys = whole_keys >> 24
    for row in range(1, BAND_ROWS):
        keys = keys << shape.row_bits | whole_keys << 8 * row >> 32 - shape.row_bits
    # Two stable sorts of 16 bits are radix sorts. On some processors, one of 64 bits is far slower.
    by_low_half = np.argsort(keys.astype(np.uint16), kind="stable")
    order = by_low_half[np.argsort((keys >> 16).astype(np.uint16)[by_low_half], kind="stable")]
    keys, first_byte_shift = keys[order], (BAND_ROWS - 1) * shape.row_bits
    band = np.zeros(shape.band_bytes(len(slots)), np.uint8)
    first_bytes = np.arange(257, dtype=np.uint32)
    band[:DIRECTORY_BYTES].view("<u4")[:] = np.searchsorted(keys >> first_byte_shift, first_bytes)
    posting = np.dtype([("low", "<u4"), ("high", f"<u{shape.posting_bytes - 4}")])
    postings = np.frombuffer(band, posting, len(slots), DIRECTORY_BYTES)
    postings["low"], postings["high"] = keys << shape.slot_bits | slots[order], keys >> 32 - shape.slot_bits
    return band
