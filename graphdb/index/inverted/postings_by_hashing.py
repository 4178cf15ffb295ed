"""Postings for graphs that share most features: number the features, count their holders, and list them."""

import numpy as np

from graphdb.features.multisets import Multisets
from graphdb.index.inverted.part_format import BITMAP, KIND_SHIFT, LIST, PAYLOAD_MASK, SINGLE, bitmap_bytes
from graphdb.index.inverted.postings import Postings, longest_list
from graphdb.util.arrays import Array, join_offsets, offsets_of
from graphdb.util.intrinsics import address, prefetch
from graphdb.util.jit import kernel

_FEATURES_AHEAD = 16
_HALF = np.uint64(32)
_FIRST_CAPACITY = 1 << 16


def postings_by_hashing(blocks: list[Multisets], by_size: Array) -> Postings:
    """`by_size` is int64: the place among the blocks' graphs of the graph with each number."""
    features, ids_by_number = _numbered(blocks)
    first_entries, entry_ids = _entries_of(features, ids_by_number)
    holders = np.zeros(len(entry_ids), np.uint32)
    _count_holders(features, first_entries, holders)
    is_bitmap = holders > longest_list(len(by_size))
    bitmap_entries, list_entries = np.flatnonzero(is_bitmap), np.flatnonzero((holders > 1) & ~is_bitmap)
    list_starts = offsets_of(1 + holders[list_entries])

    places = np.full(len(holders), SINGLE << KIND_SHIFT, np.uint32)
    places[bitmap_entries] = BITMAP << KIND_SHIFT | np.arange(len(bitmap_entries))
    places[list_entries] = LIST << KIND_SHIFT | list_starts[1:] - 1
    words = bitmap_bytes(len(by_size)) // 8
    bitmaps, lists = np.zeros(len(bitmap_entries) * words, np.uint64), np.empty(list_starts[-1], np.uint16)
    lists[list_starts[:-1]] = holders[list_entries]
    _list_holders(features, by_size, first_entries, places, bitmaps, words, lists)
    return Postings(entry_ids.astype(np.uint64) << _HALF | places, bitmaps, lists)


def _numbered(blocks: list[Multisets]) -> tuple[Multisets, Array]:
    """The graphs' features with a number from 0 in place of each id; and the uint32 id of each number."""
    numbers = np.concatenate([block.ids for block in blocks])
    ids_by_number, done, capacity = np.empty(0, np.uint32), 0, _FIRST_CAPACITY
    while done < len(numbers):
        table, known, ids_by_number = (
            np.zeros(2 * capacity, np.uint64),
            ids_by_number,
            np.empty(capacity, np.uint32),
        )
        _, distinct = _number_ids(known, 0, table, ids_by_number, 0)
        done, distinct = _number_ids(numbers, done, table, ids_by_number, distinct)
        ids_by_number, capacity = ids_by_number[:distinct], 4 * capacity
    counts = np.concatenate([block.counts for block in blocks])
    return Multisets(join_offsets([block.offsets for block in blocks]), numbers, counts), ids_by_number


@kernel
def _number_ids(ids: Array, done: int, table: Array, ids_by_number: Array, distinct: int) -> tuple[int, int]:
    """Replace the uint32 ids from `done` on by their numbers, until `ids_by_number` is full.

    The hash table holds `id << 32 | number + 1`, or 0. Returns the ids done and the distinct ones so far.
    """
    last = np.uint64(len(table) - 1)
    while done < len(ids) and distinct < len(ids_by_number):
        if done + _FEATURES_AHEAD < len(ids):
            prefetch(address(table) + 8 * np.int64(ids[done + _FEATURES_AHEAD] & last))
        feature_id = np.uint64(ids[done])
        place = feature_id & last
        while (table[place] != 0) & (table[place] >> _HALF != feature_id):
            place = (place + np.uint64(1)) & last
        if not table[place]:
            ids_by_number[distinct] = feature_id
            distinct += 1
            table[place] = feature_id << _HALF | np.uint64(distinct)
        ids[done] = np.uint32(table[place]) - np.uint32(1)
        done += 1
    return done, distinct


def _entries_of(features: Multisets, ids_by_number: Array) -> tuple[Array, Array]:
    """uint32: each feature's first entry, by its number; and each entry's id. Each copy has an entry."""
    numbers = np.arange(len(ids_by_number), dtype=np.uint64)
    by_id = np.sort(ids_by_number.astype(np.uint64) << _HALF | numbers).astype(np.uint32)
    most_copies = np.ones(len(by_id), np.uint32)
    if len(features.counts):
        np.maximum.at(most_copies, features.ids, features.counts)
    first_entries = np.empty(len(by_id), np.uint32)
    first_entries[by_id] = offsets_of(most_copies[by_id])[:-1]
    return first_entries, np.repeat(ids_by_number[by_id], most_copies[by_id])


@kernel
def _count_holders(features: Multisets, first_entries: Array, holders: Array) -> None:
    """Add up, for each entry, the graphs that hold its element."""
    for feature in range(len(features.ids)):
        first = first_entries[features.ids[feature]]
        for copy in range(features.counts[feature] if len(features.counts) else 1):
            holders[np.uint64(first + copy)] += 1


@kernel
def _list_holders(
    features: Multisets,
    by_size: Array,
    first_entries: Array,
    places: Array,
    bitmaps: Array,
    bitmap_words: int,
    lists: Array,
) -> None:
    """Enter each graph under each of its elements. `places` is the uint32 kind and payload of each entry.

    A list's payload starts at its last item. It is filled backwards, and so ends up at the list's length.
    """
    for number in range(len(by_size) - 1, -1, -1):
        for feature in range(features.offsets[by_size[number]], features.offsets[by_size[number] + 1]):
            first = np.int64(first_entries[features.ids[np.uint64(feature)]])
            for entry in range(first, first + (features.counts[feature] if len(features.counts) else 1)):
                kind, payload = (
                    places[np.uint64(entry)] >> KIND_SHIFT,
                    places[np.uint64(entry)] & PAYLOAD_MASK,
                )
                if kind == BITMAP:
                    bitmaps[np.uint64(payload * bitmap_words + (number >> 6))] |= np.uint64(1) << np.uint64(
                        number & 63
                    )
                elif kind == LIST:
                    lists[np.uint64(payload)] = number
                    places[np.uint64(entry)] -= 1
                else:
                    places[np.uint64(entry)] |= number
