"""Find a query's buckets in the bands, and collect the graphs in them."""

from typing import Any

import numpy as np

from graphdb.arrays import Array
from graphdb.index import view
from graphdb.index.bands import BAND_ROWS
from graphdb.jit import array_at, helper


@helper
def _prefix(signature: Array, band: int, rows: int) -> Any:
    """uint64: the smallest posting that shares the band's first `rows` bytes."""
    prefix = np.uint64(0)
    for row in range(rows):
        prefix |= np.uint64(signature[band * BAND_ROWS + row]) << np.uint64(56 - 8 * row)
    return prefix


@helper
def find_buckets(segments: Array, signature: Array, rows: int, targets: Array, ranges: Array) -> None:
    """Set ranges[segment, band] to the start and stop of the query's bucket of `rows` rows.

    `ranges` is int64[segments, bands, 2] and `targets` is uint64[bands, 2] scratch. The binary
    searches of a segment advance in step, so that their cache misses overlap.
    """
    for band in range(len(targets)):
        targets[band, 0] = _prefix(signature, band, rows)
        # No posting equals this, because no slot has all its bits set.
        targets[band, 1] = targets[band, 0] | ~np.uint64(0) >> np.uint64(8 * rows)
    for segment in range(len(segments)):
        size = remaining = segments[segment, view.POSTINGS]
        bounds = ranges[segment]
        for band in range(len(targets)):
            bounds[band, 0] = bounds[band, 1] = 0
        while remaining:
            step = (remaining + 1) // 2
            for band in range(len(targets)):
                postings = array_at(segments[segment, view.BANDS + band], size, np.uint64)
                for end in range(2):
                    bounds[band, end] += step * (postings[bounds[band, end] + step - 1] < targets[band, end])
            remaining -= step


@helper
def _take_pending(postings: Array, first_slot: int, pending: Array, slots: Array, count: int) -> int:
    for posting in postings:
        slot = np.uint64(first_slot) + np.uint64(np.uint32(posting))
        word, bit = slot >> np.uint64(6), np.uint64(1) << (slot & np.uint64(63))
        if word < np.uint64(len(pending)):  # false only for a damaged posting
            slots[count] = slot
            count += (pending[word] & bit) != 0
            pending[word] &= ~bit
    return count


@helper
def unvisited(ranges: Array, visited: Array, band: int) -> int:
    """The number of a band's postings that are in `ranges` and not in `visited`."""
    count = 0
    for segment in range(len(ranges)):
        count += max(visited[segment, band, 0] - ranges[segment, band, 0], 0)
        count += max(ranges[segment, band, 1] - visited[segment, band, 1], 0)
    return count


@helper
def collect(
    segments: Array, ranges: Array, visited: Array, band: int, pending: Array, slots: Array, count: int
) -> int:
    """Move a band's unvisited graphs from the bitmap `pending` to slots[count:]. Returns the new count."""
    for segment in range(len(segments)):
        entry = segments[segment]
        postings = array_at(entry[view.BANDS + band], entry[view.POSTINGS], np.uint64)
        before = postings[ranges[segment, band, 0] : visited[segment, band, 0]]
        after = postings[visited[segment, band, 1] : ranges[segment, band, 1]]
        count = _take_pending(before, entry[view.FIRST_SLOT], pending, slots, count)
        count = _take_pending(after, entry[view.FIRST_SLOT], pending, slots, count)
        visited[segment, band, 0], visited[segment, band, 1] = (
            ranges[segment, band, 0],
            ranges[segment, band, 1],
        )
    return count
