"""Build one part of the inverted index: number the features, count each element's holders, and list them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from graphdb.features.multisets import Multisets
from graphdb.index.inverted.part_format import (
    BITMAP,
    GAPS,
    HEADER,
    KIND_SHIFT,
    LARGEST_SIZE,
    LIST,
    LONG_GAP,
    MOST_GRAPHS,
    PAYLOAD_MASK,
    SINGLE,
    Header,
    bitmap_bytes,
)
from graphdb.index.tables import BLOCK_ROWS
from graphdb.sketch.sketches import Sketches
from graphdb.util.arrays import Array, join_offsets, offsets_of
from graphdb.util.intrinsics import address, prefetch
from graphdb.util.jit import kernel

#: An element that more than one in this many graphs have becomes a bitmap. Higher is faster and larger.
BITMAP_FROM_ONE_IN = 32
_ENTRIES_PER_DIRECTORY_RUN = 4
_FEATURES_AHEAD = 16
_HALF = np.uint64(32)
_FIRST_CAPACITY = 1 << 16


def build_part(blocks: Sequence[Sketches]) -> list[Any]:
    """The header and the sections of the part for some intact blocks, each a contiguous buffer."""
    sizes = np.concatenate([block.totals for block in blocks])
    assert len(sizes) <= MOST_GRAPHS
    slots = np.concatenate(
        [rank * BLOCK_ROWS + np.arange(len(block.totals)) for rank, block in enumerate(blocks)]
    )
    by_size = np.argsort(sizes, kind="stable")
    indexed = int(np.count_nonzero(sizes <= LARGEST_SIZE))

    features, ids_by_number = _numbered([_without_large_graphs(block) for block in blocks])
    first_entries, entry_ids = _entries_of(features, ids_by_number)
    holders = np.zeros(len(entry_ids), np.uint32)
    _count_holders(features, first_entries, holders)
    is_bitmap = holders > max(1, indexed // BITMAP_FROM_ONE_IN)
    bitmap_entries, list_entries = np.flatnonzero(is_bitmap), np.flatnonzero((holders > 1) & ~is_bitmap)
    list_starts = offsets_of(1 + holders[list_entries])

    places = np.full(len(holders), SINGLE << KIND_SHIFT, np.uint32)
    places[bitmap_entries] = BITMAP << KIND_SHIFT | np.arange(len(bitmap_entries))
    places[list_entries] = LIST << KIND_SHIFT | list_starts[1:] - 1
    words = bitmap_bytes(indexed) // 8
    bitmaps, lists = np.zeros(len(bitmap_entries) * words, np.uint64), np.empty(list_starts[-1], np.uint16)
    lists[list_starts[:-1]] = holders[list_entries]
    _list_holders(features, by_size[:indexed], first_entries, places, bitmaps, words, lists)
    packed_lists = np.zeros(len(lists), np.uint16)
    list_items = _pack_lists(lists, list_entries, places, packed_lists, packed_lists.view(np.uint8))

    directory_bits = max(1, (len(holders) // _ENTRIES_PER_DIRECTORY_RUN).bit_length())
    runs = np.bincount(entry_ids >> (32 - directory_bits), minlength=1 << directory_bits)
    header = Header(len(sizes), indexed, len(bitmap_entries), len(holders), directory_bits, list_items)
    sections = {
        "bitmaps": bitmaps,
        "entries": entry_ids.astype(np.uint64) << _HALF | places,
        "directory": offsets_of(runs),
        "slots": slots[by_size],
        "sizes": sizes[by_size[:indexed]],
        "lists": packed_lists[:list_items],
    }
    return [
        HEADER.pack(*header),
        *(np.asarray(sections[name], dtype) for name, (dtype, _) in header.sections().items()),
    ]


def _without_large_graphs(block: Sketches) -> Multisets:
    """The block's features, with none for a graph that is too large to index."""
    is_small = block.totals <= LARGEST_SIZE
    if is_small.all():
        return block.features
    kept = block.features.take(np.flatnonzero(is_small))
    return kept._replace(offsets=offsets_of(np.diff(block.features.offsets) * is_small))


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


@kernel
def _pack_lists(lists: Array, list_entries: Array, places: Array, out: Array, out_bytes: Array) -> int:
    """Copy the lists to uint16 `out`, as gaps where that is sure to be shorter. Returns the items used.

    `out_bytes` is `out` as uint8. `places` gets each list's new kind and place.
    """
    used = 0
    for index in range(len(list_entries)):
        start = places[list_entries[index]] & PAYLOAD_MASK
        length = np.int64(lists[start])
        if lists[start + length] // LONG_GAP + 1 >= length:
            places[list_entries[index]] = LIST << KIND_SHIFT | used
            for item in range(length + 1):
                out[used + item] = lists[start + item]
            used += length + 1  # type: ignore[assignment]
            continue
        places[list_entries[index]] = GAPS << KIND_SHIFT | used
        first_byte = byte = 2 * used + 2
        reached: Any = 0
        for item in range(start + 1, start + 1 + length):
            while lists[item] - reached >= LONG_GAP:
                out_bytes[byte] = LONG_GAP
                byte, reached = byte + 1, reached + LONG_GAP
            out_bytes[byte] = lists[item] - reached
            byte, reached = byte + 1, np.int64(lists[item])
        out[used] = byte - first_byte
        used = (byte + 1) // 2
    return used
