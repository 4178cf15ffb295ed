"""Find the graphs of a part that have all of some elements. What is read is clipped, as in `overlaps.py`."""

from typing import NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import array_at, empty, int64, prefetch, trailing_zeros
from graphdb.compiling.jit import allocating, helper
from graphdb.index import tables
from graphdb.index.inverted.overlaps import find_runs
from graphdb.index.inverted.part_format import (
    BITMAP,
    GAPS,
    KIND_SHIFT,
    PAYLOAD_MASK,
    SINGLE,
)
from graphdb.index.postings import LONG_GAP, MOST_GRAPHS
from graphdb.index.query import mark_slot
from graphdb.util.arrays import Array

_WORDS = MOST_GRAPHS // 64
# The lists after the rarest few rule out less than they cost.
_MOST_LISTS = 6
_NO_LIST = 1 << 32


class IntersectionScratch(NamedTuple):
    entries: Array  # int64[features]
    lengths: Array  # int64[features]
    bits: Array  # uint64[_WORDS]: the graphs that are left
    listed: Array  # uint64[_WORDS]: the graphs of one list
    words: Array  # int64[_WORDS]: the words of `bits` that are not 0


@allocating
def make_scratch(features: int) -> IntersectionScratch:
    return IntersectionScratch(
        empty(features, np.int64),
        empty(features, np.int64),
        empty(_WORDS, np.uint64),
        empty(_WORDS, np.uint64),
        empty(_WORDS, np.int64),
    )


@helper
def _find_entries(part: Array, ids: Array, counts: Array, found: Array) -> bool:
    """Set `found` to the kind and payload of each feature's last copy. False if no graph has one of them."""
    find_runs(part, ids, found)
    entries = array_at(part[tables.ENTRIES], part[tables.ENTRY_COUNT], np.uint64)
    for i in range(len(ids)):
        at, feature_id = found[i], np.uint64(ids[i])
        while at < len(entries) and entries[at] >> np.uint64(32) < feature_id:
            at += 1
        at += int64(counts[i]) - 1 if len(counts) else 0
        if at >= len(entries) or entries[at] >> np.uint64(32) != feature_id:
            return False
        found[i] = int64(entries[at]) & 0xFFFFFFFF
        if found[i] >> KIND_SHIFT != BITMAP:
            prefetch(part[tables.LISTS] + 2 * (found[i] & PAYLOAD_MASK))
    return True


@helper
def _set_bit(bits: Array, number: int, value: bool) -> None:
    bits[np.uint64(number >> 6 & _WORDS - 1)] |= np.uint64(value) << np.uint64(number & 63)


@helper
def _mark_list(part: Array, entry: int, bits: Array) -> None:
    kind, payload = entry >> KIND_SHIFT, entry & PAYLOAD_MASK
    items = array_at(part[tables.LISTS], part[tables.LIST_ITEMS], np.uint16)
    if kind == SINGLE:
        _set_bit(bits, payload, True)
    elif kind == GAPS:
        gaps, number = array_at(part[tables.LISTS], 2 * len(items), np.uint8), 0
        for byte in range(2 * payload + 2, min(2 * payload + 2 + items[payload], len(gaps))):
            number += gaps[np.uint64(byte)]
            _set_bit(bits, number, gaps[np.uint64(byte)] != LONG_GAP)
    else:
        for item in range(payload + 1, min(payload + 1 + items[payload], len(items))):
            _set_bit(bits, int64(items[np.uint64(item)]), True)


@helper
def _keep_common(scratch: IntersectionScratch, left: int, bitmap: Array) -> int:
    """Intersect the first `left` words with a uint64 bitmap, and return how many are still not 0."""
    kept = 0
    for i in range(left):
        word = np.uint64(scratch.words[i])
        scratch.bits[word] &= bitmap[word]
        scratch.words[np.uint64(kept)] = word
        kept += scratch.bits[word] != 0
    return kept


@helper
def _intersect_rarest_lists(part: Array, scratch: IntersectionScratch, left: int) -> int:
    items, lengths = array_at(part[tables.LISTS], part[tables.LIST_ITEMS], np.uint16), scratch.lengths
    for i in range(len(lengths)):
        kind, payload = scratch.entries[i] >> KIND_SHIFT, scratch.entries[i] & PAYLOAD_MASK
        is_list = kind != BITMAP and payload < len(items)
        lengths[i] = 1 if kind == SINGLE else items[payload] if is_list else _NO_LIST
    for _ in range(_MOST_LISTS):
        rarest = 0
        for i in range(len(lengths)):
            rarest = i if lengths[i] < lengths[rarest] else rarest
        if not left or lengths[rarest] == _NO_LIST:
            break
        for i in range(left):
            scratch.listed[np.uint64(scratch.words[i])] = 0
        _mark_list(part, scratch.entries[rarest], scratch.listed)
        left, lengths[rarest] = _keep_common(scratch, left, scratch.listed), _NO_LIST
    return left


@helper
def mark_holders(part: Array, ids: Array, counts: Array, scratch: IntersectionScratch, result: Array) -> None:
    """Set the slots, in a uint64 bitmap, of the indexed graphs that have the features, and of a few others.

    There must be at least one feature.
    """
    if not _find_entries(part, ids, counts, scratch.entries):
        return
    words = (part[tables.INDEXED] + 63) // 64
    for word in range(words):
        scratch.words[word], scratch.bits[word] = word, ~np.uint64(0)
    left = _intersect_rarest_lists(part, scratch, words)
    for entry in scratch.entries:
        if entry >> KIND_SHIFT == BITMAP and entry & PAYLOAD_MASK < part[tables.BITMAP_COUNT]:
            start = part[tables.BITMAPS] + (entry & PAYLOAD_MASK) * part[tables.BITMAP_BYTES]
            left = _keep_common(scratch, left, array_at(start, words, np.uint64))
    for word in scratch.words[:left]:
        bits = scratch.bits[word]
        while bits:
            mark_slot(part, 64 * word + trailing_zeros(bits), result)
            bits &= bits - np.uint64(1)
