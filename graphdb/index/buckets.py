"""Find a query's buckets in the bands, and collect the graphs in them.

`ranges` and `visited` are int64[segments, bands, 2]: the start and stop of a run of postings.
"""

from typing import Any

import numpy as np

from graphdb.arrays import Array
from graphdb.index import view
from graphdb.index.bands import BAND_ROWS, DIRECTORY_BYTES, POSTING_BYTES, SLOT_BITS
from graphdb.jit import array_at, helper, word_at

_POSTING_MASK = (1 << 8 * POSTING_BYTES) - 1
_SLOT_MASK = (1 << SLOT_BITS) - 1


@helper
def _posting(band_address: int, index: int) -> Any:
    return word_at(band_address + DIRECTORY_BYTES + POSTING_BYTES * index) & _POSTING_MASK


@helper
def find_buckets(segments: Array, signature: Array, rows: int, probes: Array, ranges: Array) -> None:
    """Set `ranges` to the query's buckets of `rows` rows. `probes` is int64[bands, 3] scratch.

    The binary searches of a segment advance in step, so that their cache misses overlap.
    """
    for band in range(len(probes)):
        lowest = np.int64(0)
        for row in range(1, rows):
            lowest |= np.int64(signature[band * BAND_ROWS + row]) << 8 * (POSTING_BYTES - row)
        probes[band, 0], probes[band, 1] = lowest, lowest + (1 << 8 * (POSTING_BYTES + 1 - rows))
    for segment in range(len(segments)):
        entry, bounds, longest = segments[segment], ranges[segment], 0
        for band in range(len(probes)):
            directory, first = (
                array_at(entry[view.BANDS + band], 257, np.uint32),
                np.int64(signature[band * BAND_ROWS]),
            )
            # Clipped, so that a damaged directory cannot lead outside the band.
            stop = min(np.int64(directory[first + 1]), entry[view.POSTINGS])
            bounds[band, 0] = bounds[band, 1] = min(np.int64(directory[first]), stop)
            probes[band, 2] = stop - bounds[band, 0]
            longest = max(longest, probes[band, 2])
        while longest:
            for band in range(len(probes)):
                step = (probes[band, 2] + 1) >> 1
                for end in range(2):
                    # With nothing left the step is 0, and this reads the harmless bytes before the range.
                    passed = (
                        _posting(entry[view.BANDS + band], bounds[band, end] + step - 1) < probes[band, end]
                    )
                    bounds[band, end] += step * passed
                probes[band, 2] -= step
            longest >>= 1


@helper
def _take_pending(
    band_address: int, start: int, stop: int, first_slot: int, pending: Array, slots: Array, count: int
) -> int:
    for index in range(start, stop):
        slot = np.uint64(first_slot + (_posting(band_address, index) & _SLOT_MASK))
        word, bit = slot >> np.uint64(6), np.uint64(1) << (slot & np.uint64(63))
        if word < np.uint64(len(pending)):  # false only for a damaged posting
            slots[np.uint64(count)] = slot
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
        address, first_slot = segments[segment, view.BANDS + band], segments[segment, view.FIRST_SLOT]
        new, old = ranges[segment, band], visited[segment, band]
        count = _take_pending(address, new[0], old[0], first_slot, pending, slots, count)
        count = _take_pending(address, old[1], new[1], first_slot, pending, slots, count)
        old[0], old[1] = new[0], new[1]
    return count
