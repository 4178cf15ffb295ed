"""Search ever wider buckets until the asked recall is reached, or until another way would be cheaper.

`ranges` and `visited` are int64[segments, bands, 2]: the start and stop of a run of postings.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import array_at, empty, word_at
from graphdb.compiling.jit import allocating, helper
from graphdb.index import tables
from graphdb.index.candidates import consider
from graphdb.index.lsh.bands import BAND_ROWS, DIRECTORY_BYTES
from graphdb.index.plan import Plan
from graphdb.index.query import Query, jaccard_to_beat
from graphdb.util.arrays import Array

_WORDS_COPIED_PER_POSTING = 8

# Candidates are screened in groups of at least this many, for the sake of prefetching.
_GROUP = 256
# Each band row fewer makes a bucket about this many times as large.
_GROWTH = 5.0


class _Band(NamedTuple):
    """The address of a band's postings, and their width in bytes."""

    start: int
    width: int


@helper
def _band_of(entry: Array, band: int) -> _Band:
    return _Band(entry[tables.BANDS + band] + DIRECTORY_BYTES, entry[tables.POSTING_BYTES])


@helper
def _posting(band: _Band, index: int) -> Any:
    return word_at(band.start + band.width * index) & (1 << 8 * band.width) - 1


@helper
def _prefix(entry: Array, signature: Array, band: int, band_rows: int) -> tuple[int, int]:
    """The top bits of the postings in the query's bucket of `band_rows`, and the number of bits below."""
    prefix, row_bits = 0, entry[tables.ROW_BITS]
    for row in range(1, band_rows):
        prefix = prefix << row_bits | np.int64(signature[band * BAND_ROWS + row]) >> 8 - row_bits
    return prefix, entry[tables.SLOT_BITS] + row_bits * (BAND_ROWS - band_rows)


@helper
def _first_byte_range(entry: Array, signature: Array, band: int) -> tuple[Any, Any]:
    directory, first = (
        array_at(entry[tables.BANDS + band], 257, np.uint32),
        np.int64(signature[band * BAND_ROWS]),
    )
    # Clipped, so that a damaged directory cannot lead outside the band.
    stop = min(np.int64(directory[first + 1]), entry[tables.POSTINGS])
    return min(np.int64(directory[first]), stop), stop


@helper
def locate(segments: Array, signature: Array, scratch: Array, visited: Array) -> None:
    """Set `visited` to the empty ranges where the query's keys belong. `scratch` is int64[3 × bands].

    The binary searches of a segment advance in step, so that their cache misses overlap.
    """
    bands = visited.shape[1]
    wanted, starts, lengths = scratch[:bands], scratch[bands : 2 * bands], scratch[2 * bands :]
    for segment in range(len(segments)):
        entry, longest = segments[segment], 0
        for band in range(bands):
            start, stop = _first_byte_range(entry, signature, band)
            prefix, shift = _prefix(entry, signature, band, BAND_ROWS)
            wanted[band], starts[band], lengths[band] = prefix << shift, start, stop - start
            longest = max(longest, stop - start)
        while longest:
            for band in range(bands):
                step = (lengths[band] + 1) >> 1
                # With nothing left the step is 0, and this reads the harmless bytes before the range.
                passed = _posting(_band_of(entry, band), starts[band] + step - 1) < wanted[band]
                starts[band] += step * passed
                lengths[band] -= step
            longest >>= 1
        for band in range(bands):
            visited[segment, band, 0] = visited[segment, band, 1] = starts[band]


@helper
def _reach(band: _Band, start: int, direction: int, room: int, prefix: int, shift: int) -> int:
    """How many postings in a row, from `start` in a direction (1 or -1), have the prefix. At most `room`."""
    reach, step = 0, 1
    while step <= room - reach and _posting(band, start + direction * (reach + step - 1)) >> shift == prefix:
        reach += step
        step *= 2
    while step > 1:
        step >>= 1
        further = min(step, room - reach)
        if further:
            reach += further * (_posting(band, start + direction * (reach + further - 1)) >> shift == prefix)
    return reach


@helper
def widen(segments: Array, signature: Array, band: int, band_rows: int, visited: Array, ranges: Array) -> int:
    """Set a band's `ranges` to its buckets of `band_rows`, and return the number of postings that are new.

    A bucket surrounds what has been visited, so its ends are found by galloping outwards.
    """
    new = 0
    for segment in range(len(segments)):
        postings = _band_of(segments[segment], band)
        prefix, shift = _prefix(segments[segment], signature, band, band_rows)
        low, high = visited[segment, band, 0], visited[segment, band, 1]
        start, stop = _first_byte_range(segments[segment], signature, band)
        before = 0 if band_rows == BAND_ROWS else _reach(postings, low - 1, -1, low - start, prefix, shift)
        after = _reach(postings, high, 1, stop - high, prefix, shift)
        ranges[segment, band, 0], ranges[segment, band, 1] = low - before, high + after
        new += before + after
    return new


@helper
def _take_pending(
    entry: Array, band: int, start: int, stop: int, pending: Array, slots: Array, count: int
) -> int:
    postings, first_slot = _band_of(entry, band), entry[tables.FIRST_SLOT]
    slot_mask = (1 << entry[tables.SLOT_BITS]) - 1
    for index in range(start, stop):
        slot = np.uint64(first_slot + (_posting(postings, index) & slot_mask))
        word, bit = slot >> np.uint64(6), np.uint64(1) << (slot & np.uint64(63))
        if word < np.uint64(len(pending)):  # false only for a damaged posting
            slots[np.uint64(count)] = slot
            count += (pending[word] & bit) != 0
            pending[word] &= ~bit
    return count


@helper
def collect(
    segments: Array, ranges: Array, visited: Array, band: int, pending: Array, slots: Array, count: int
) -> int:
    """Move a band's unvisited graphs from the bitmap `pending` to slots[count:]. Returns the new count."""
    for segment in range(len(segments)):
        new, old = ranges[segment, band], visited[segment, band]
        count = _take_pending(segments[segment], band, new[0], old[0], pending, slots, count)
        count = _take_pending(segments[segment], band, old[1], new[1], pending, slots, count)
        old[0], old[1] = new[0], new[1]
    return count


@helper
def restore(segments: Array, visited: Array, allowed: Array, pending: Array) -> None:
    """Make the bitmap `pending` a copy of `allowed` again, at a cost that is bounded by the search's own."""
    postings = 0
    for segment in range(len(segments)):
        for band in range(visited.shape[1]):
            postings += visited[segment, band, 1] - visited[segment, band, 0]
    if len(pending) <= _WORDS_COPIED_PER_POSTING * postings:
        for word in range(len(pending)):
            pending[word] = allowed[word]
        return
    for segment in range(len(segments)):
        for band in range(visited.shape[1]):
            for index in range(visited[segment, band, 0], visited[segment, band, 1]):
                entry = segments[segment]
                offset = _posting(_band_of(entry, band), index) & (1 << entry[tables.SLOT_BITS]) - 1
                word = (entry[tables.FIRST_SLOT] + offset) >> 6
                if word < len(pending):
                    pending[word] = allowed[word]


@helper
def _miss_chance(s: float, band_rows: int, widened: int, bands: int) -> float:
    """The chance that a graph of Jaccard similarity s is in no visited bucket.

    `widened` bands have been visited with `band_rows`, and the others with one more, or not at all.
    """
    others = 1.0 if band_rows == BAND_ROWS else (1 - s ** (band_rows + 1)) ** (bands - widened)
    return (1 - s**band_rows) ** widened * others


@helper
def _work_left(s: float, miss: float, band_rows: int, widened: int, bands: int) -> float:
    """What it would still take to reach the recall, in visits to buckets of the present width."""
    work, per_band = 0.0, 1.0
    for rows in range(band_rows, 0, -1):
        # Each band that is widened multiplies the chance of a miss by this.
        factor = (1 - s**rows) / (1.0 if rows == BAND_ROWS else 1 - s ** (rows + 1))
        if _miss_chance(s, rows, bands, bands) <= miss:
            return work + per_band * math.log(miss / _miss_chance(s, rows, widened, bands)) / math.log(factor)
        work += per_band * (bands - widened)
        widened, per_band = 0, per_band * _GROWTH
    return math.inf


@allocating
def search_buckets(
    segments: Array,
    query: Query,
    plan: Plan,
    pending: Array,
    visited: Array,
    most_postings: float,
    most_scored: float,
) -> bool:
    """True once the recall is reached; False once that seems to need more postings or scores than allowed.

    The graphs that are met are cleared in the bitmap `pending`, and `visited` gets the ranges that held them.
    """
    bands = visited.shape[1]
    ranges = empty((len(segments), bands, 2), np.int64)
    locate(segments, query.signature, empty(3 * bands, np.int64), visited)
    slots = empty(0, np.int64)
    count = postings = 0
    for band_rows in range(BAND_ROWS, 0, -1):
        in_narrower_buckets = postings
        for band in range(bands):
            new = widen(segments, query.signature, band, band_rows, visited, ranges)
            postings += new
            if postings > most_postings or 2 * (count + new + _GROUP) >= len(slots):
                if not consider(query, plan, slots, count, most_scored) or postings > most_postings:
                    return False
                slots, count = empty(4 * new + 8 * _GROUP, np.int64), 0
            count = collect(segments, ranges, visited, band, pending, slots, count)
            is_enough = _miss_chance(jaccard_to_beat(query), band_rows, band + 1, bands) <= plan.miss
            if is_enough or count >= _GROUP or band == bands - 1:
                if not consider(query, plan, slots, count, most_scored):
                    return False
                count, s = 0, jaccard_to_beat(query)
                if _miss_chance(s, band_rows, band + 1, bands) <= plan.miss:
                    return True
                per_band = (postings - in_narrower_buckets) / (band + 1)
                still_needed = per_band * _work_left(s, plan.miss, band_rows, band + 1, bands)
                is_past_trial = postings > plan.costs.trial_share * most_postings
                if query.state.scored > most_scored or (is_past_trial and still_needed > most_postings):
                    return False
    return False
