"""Build one part of the inverted index."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from graphdb.features.multisets import Multisets
from graphdb.index.inverted.part_format import (
    GAPS,
    HEADER,
    KIND_SHIFT,
    LARGEST_SIZE,
    LIST,
    LONG_GAP,
    MOST_GRAPHS,
    PAYLOAD_MASK,
    Header,
    bitmap_bytes,
)
from graphdb.index.inverted.postings import postings_by_hashing, postings_by_sorting
from graphdb.index.tables import BLOCK_ROWS
from graphdb.sketch.sketches import Sketches
from graphdb.util.arrays import Array, offsets_of
from graphdb.util.jit import kernel

_ENTRIES_PER_DIRECTORY_RUN = 4
#: A hash table of fewer distinct features stays in the cache.
_LEAST_TO_SORT = 1 << 20
_SAMPLED_ONE_IN = 1024


def build_part(blocks: Sequence[Sketches]) -> list[Any]:
    """The header and the sections of the part for some intact blocks, each a contiguous buffer."""
    sizes = np.concatenate([block.totals for block in blocks])
    assert len(sizes) <= MOST_GRAPHS
    slots = np.concatenate(
        [rank * BLOCK_ROWS + np.arange(len(block.totals)) for rank, block in enumerate(blocks)]
    )
    by_size = np.argsort(sizes, kind="stable")
    indexed = int(np.count_nonzero(sizes <= LARGEST_SIZE))

    features = [_without_large_graphs(block) for block in blocks]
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


def _without_large_graphs(block: Sketches) -> Multisets:
    """The block's features, with none for a graph that is too large to index."""
    is_small = block.totals <= LARGEST_SIZE
    if is_small.all():
        return block.features
    kept = block.features.take(np.flatnonzero(is_small))
    return kept._replace(offsets=offsets_of(np.diff(block.features.offsets) * is_small))


def _shares_little(blocks: list[Multisets]) -> bool:
    """Whether the distinct features are many, by a sample of the ids."""
    if sum(len(block.ids) for block in blocks) < _LEAST_TO_SORT:
        return False
    sample = np.concatenate([block.ids[block.ids < (1 << 32) // _SAMPLED_ONE_IN] for block in blocks])
    distinct = len(np.unique(sample))
    return distinct * _SAMPLED_ONE_IN >= _LEAST_TO_SORT and 4 * distinct > len(sample)


@kernel
def _fill_directory(entries: Array, bits: int, directory: Array) -> None:
    """Set uint32 `directory`, which starts as zeros, to where each run of ids starts in uint64 `entries`."""
    for entry in range(len(entries)):
        directory[np.int64(entries[entry] >> np.uint64(64 - bits)) + 1] += 1
    for run in range(1, len(directory)):
        directory[run] += directory[run - 1]


@kernel
def _pack_lists(lists: Array, entries: Array, out: Array, out_bytes: Array) -> int:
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
