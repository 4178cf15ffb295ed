"""Build one part of the inverted index: find which graphs hold each element, and pack those lists.

Where graphs share most features, a hash table numbers the features, and their holders are counted and listed.

Where they share few, that table would be far larger than the cache, so *holdings* are sorted instead. A
holding is `feature id << 32 | copy << 16 | graph's number`. Once sorted, each element's are together.
"""

from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import address, prefetch
from graphdb.compiling.jit import helper, kernel
from graphdb.features.multisets import Multisets
from graphdb.index.inverted.part_format import (
    BITMAP,
    GAPS,
    HEADER,
    KIND_SHIFT,
    LIST,
    PAYLOAD_MASK,
    SINGLE,
    Header,
)
from graphdb.index.postings import LARGEST_SIZE, LONG_GAP, MOST_GRAPHS, bitmap_bytes
from graphdb.util.arrays import (
    Array,
    Int64Vector,
    UInt8Vector,
    UInt16Vector,
    UInt32Vector,
    UInt64Matrix,
    UInt64Vector,
    join_offsets,
    offsets_of,
)

#: An element that more than one in this many graphs have becomes a bitmap. Higher is faster and larger.
BITMAP_FROM_ONE_IN = 32

_FEATURES_AHEAD = 16
_HALF = np.uint64(32)
_FIRST_CAPACITY = 1 << 16

_COPY_SHIFT, _ID_SHIFT = np.uint64(16), np.uint64(32)

_ENTRIES_PER_DIRECTORY_RUN = 4
#: A hash table of fewer distinct features stays in the cache.
_LEAST_TO_SORT = 1 << 20
_SAMPLED_ONE_IN = 1024


class Postings(NamedTuple):
    entries: Array  # uint64, in the part's format, with no kind GAPS yet
    bitmaps: Array  # uint64[bitmaps * words]
    lists: Array  # uint16: each list's length, and then its graphs


def longest_list(graphs: int) -> int:
    return max(1, graphs // BITMAP_FROM_ONE_IN)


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
def _number_ids(
    ids: UInt32Vector, done: int, table: UInt64Vector, ids_by_number: UInt32Vector, distinct: int
) -> tuple[int, int]:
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
def _count_holders(features: Multisets, first_entries: UInt32Vector, holders: UInt32Vector) -> None:
    """Add up, for each entry, the graphs that hold its element."""
    for feature in range(len(features.ids)):
        first = first_entries[features.ids[feature]]
        for copy in range(features.counts[feature] if len(features.counts) else 1):
            holders[np.uint64(first + copy)] += 1


@kernel
def _list_holders(
    features: Multisets,
    by_size: Int64Vector,
    first_entries: UInt32Vector,
    places: UInt32Vector,
    bitmaps: UInt64Vector,
    bitmap_words: int,
    lists: UInt16Vector,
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


def postings_by_sorting(blocks: list[Multisets], by_size: Array) -> Postings:
    """`by_size` is int64: the place among the blocks' graphs of the graph with each number."""
    holdings = _sorted_holdings(blocks, by_size)
    longest, words = longest_list(len(by_size)), bitmap_bytes(len(by_size)) // 8
    bitmap_count, list_items = _room_needed(holdings, longest)
    bitmaps, lists = np.zeros((bitmap_count, words), np.uint64), np.empty(list_items, np.uint16)
    entries = _turn_into_entries(holdings, longest, bitmaps, lists)
    return Postings(holdings[:entries], bitmaps.ravel(), lists)


def _sorted_holdings(blocks: list[Multisets], by_size: Array) -> Array:
    numbers = np.zeros(sum(len(block.offsets) - 1 for block in blocks), np.uint64)
    numbers[by_size] = np.arange(len(by_size))
    sizes = [int(block.counts.sum()) if len(block.counts) else len(block.ids) for block in blocks]
    holdings, done, first_graph = np.empty(sum(sizes), np.uint64), 0, 0
    for block, size in zip(blocks, sizes):
        _list_holdings(block, numbers[first_graph:], holdings[done:])
        done, first_graph = done + size, first_graph + len(block.offsets) - 1
    holdings.sort()
    return holdings


@kernel
def _list_holdings(features: Multisets, numbers: UInt64Vector, holdings: UInt64Vector) -> None:
    done = 0
    for graph in range(len(features.offsets) - 1):
        for feature in range(features.offsets[graph], features.offsets[graph + 1]):
            first = np.uint64(features.ids[feature]) << _ID_SHIFT | numbers[graph]
            for copy in range(features.counts[feature] if len(features.counts) else 1):
                holdings[done] = first | np.uint64(copy) << _COPY_SHIFT
                done += 1


@helper
def _holders_from(holdings: Array, start: int) -> int:
    """How many graphs hold the element whose holdings start here."""
    stop = start + 1
    while stop < len(holdings) and holdings[stop] >> _COPY_SHIFT == holdings[start] >> _COPY_SHIFT:
        stop += 1
    return stop - start


@kernel
def _room_needed(holdings: UInt64Vector, longest: int) -> tuple[int, int]:
    """The number of bitmaps, and of items in all the lists."""
    start = bitmaps = list_items = 0
    while start < len(holdings):
        holders = _holders_from(holdings, start)
        if holders > longest:
            bitmaps += 1
        elif holders > 1:
            list_items += 1 + holders
        start += holders
    return bitmaps, list_items


@kernel
def _turn_into_entries(
    holdings: UInt64Vector, longest: int, bitmaps: UInt64Matrix, lists: UInt16Vector
) -> int:
    """Fill uint64 `bitmaps[bitmap, word]` and uint16 `lists`. Returns the number of entries.

    The entries overwrite the first holdings.
    """
    start = entries = bitmap = item = 0
    while start < len(holdings):
        holders = _holders_from(holdings, start)
        if holders > longest:
            place = BITMAP << KIND_SHIFT | bitmap
            for holding in range(start, start + holders):
                number = np.uint16(holdings[holding])
                bitmaps[bitmap, number >> 6] |= np.uint64(1) << np.uint64(number & 63)
            bitmap += 1
        elif holders > 1:
            place, lists[item] = LIST << KIND_SHIFT | item, holders
            for holder in range(holders):
                lists[item + 1 + holder] = np.uint16(holdings[start + holder])
            item += 1 + holders
        else:
            place = SINGLE << KIND_SHIFT | int(np.uint16(holdings[start]))
        holdings[entries] = holdings[start] >> _ID_SHIFT << _ID_SHIFT | np.uint64(place)
        entries, start = entries + 1, start + holders
    return entries


def build_part(sizes: Array, slots: Array, blocks: list[Multisets]) -> list[Any]:
    """The header and the sections of a part, each a contiguous buffer. The first two are int64[graphs]."""
    assert len(sizes) <= MOST_GRAPHS
    by_size = np.argsort(sizes, kind="stable")
    indexed = int(np.count_nonzero(sizes <= LARGEST_SIZE))

    ends = np.cumsum([len(block.offsets) - 1 for block in blocks])
    features = list(map(_only, blocks, np.split(sizes <= LARGEST_SIZE, ends)))
    find_postings = postings_by_sorting if _shares_little(features) else postings_by_hashing
    entries, bitmaps, lists = find_postings(features, by_size[:indexed])
    packed_lists = np.zeros(len(lists), np.uint16)
    list_items = _pack_lists(lists, entries, packed_lists, packed_lists.view(np.uint8))

    directory_bits = max(1, (len(entries) // _ENTRIES_PER_DIRECTORY_RUN).bit_length())
    directory = np.zeros((1 << directory_bits) + 1, np.uint32)
    _fill_directory(entries, directory_bits, directory)
    bitmap_count = 8 * len(bitmaps) // bitmap_bytes(indexed)
    header = Header(len(sizes), indexed, bitmap_count, len(entries), directory_bits, list_items)
    sections = {
        "bitmaps": bitmaps,
        "entries": entries,
        "directory": directory,
        "slots": slots[by_size],
        "sizes": sizes[by_size[:indexed]],
        "lists": packed_lists[:list_items],
    }
    return [
        HEADER.pack(*header),
        *(np.asarray(sections[name], dtype) for name, (dtype, _) in header.sections().items()),
    ]


def _only(features: Multisets, is_kept: Array) -> Multisets:
    """The same graphs, with no features for those that are not kept."""
    if is_kept.all():
        return features
    kept = features.take(np.flatnonzero(is_kept))
    return kept._replace(offsets=offsets_of(np.diff(features.offsets) * is_kept))


def _shares_little(blocks: list[Multisets]) -> bool:
    """Whether the distinct features are many, by a sample of the ids."""
    if sum(len(block.ids) for block in blocks) < _LEAST_TO_SORT:
        return False
    sample = np.concatenate([block.ids[block.ids < (1 << 32) // _SAMPLED_ONE_IN] for block in blocks])
    distinct = len(np.unique(sample))
    return distinct * _SAMPLED_ONE_IN >= _LEAST_TO_SORT and 4 * distinct > len(sample)


@kernel
def _fill_directory(entries: UInt64Vector, bits: int, directory: UInt32Vector) -> None:
    """Set uint32 `directory`, which starts as zeros, to where each run of ids starts in uint64 `entries`."""
    for entry in range(len(entries)):
        directory[np.int64(entries[entry] >> np.uint64(64 - bits)) + 1] += 1
    for run in range(1, len(directory)):
        directory[run] += directory[run - 1]


@kernel
def _pack_lists(lists: UInt16Vector, entries: UInt64Vector, out: UInt16Vector, out_bytes: UInt8Vector) -> int:
    """Copy the lists to uint16 `out`, as gaps where that is sure to be shorter. Returns the items used.

    `out_bytes` is `out` as uint8. The uint64 `entries` get each list's new kind and place.
    """
    used = 0
    for entry in range(len(entries)):
        place = np.uint32(entries[entry])
        if place >> KIND_SHIFT != LIST:
            continue
        start, id_bits = place & PAYLOAD_MASK, entries[entry] - place
        length = np.int64(lists[start])
        if lists[start + length] // LONG_GAP + 1 >= length:
            entries[entry] = id_bits | np.uint64(LIST << KIND_SHIFT | used)
            for item in range(length + 1):
                out[used + item] = lists[start + item]
            used += length + 1  # type: ignore[assignment]
            continue
        entries[entry] = id_bits | np.uint64(GAPS << KIND_SHIFT | used)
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
