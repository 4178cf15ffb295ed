"""Features as *codes*: about a byte each, in place of four. They belong to the on-disk format.

The *codebook* lists the features that many graphs have, and a feature's *rank* is its place there. A graph's
codes walk down from the end of the codebook, and each is one step. A small code lands on a rank that the
graph has, and a large one only moves on. So one loop reads them with no branch, and the rare features, which
soonest rule a graph out, come first. Where copies count, a byte of counts goes with each code.

A feature that is not in the codebook, or has over 255 copies, stays *plain*: an id and a count.

Codes step down from the length that the codebook had when their block was written. A code c up to 175 steps
by c + 1, and the graph has that rank. One from 176 to 239 steps by 176 × (c − 175), and one from 240 by
11,440 × (c − 239). Those two have a count of 0. The codebook holds up to 262,144 features.
"""

from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import address, empty, int64, prefetch, trailing_zeros, zeros
from graphdb.compiling.jit import helper, kernel
from graphdb.features.multisets import Multisets
from graphdb.features.tally import sort_hashes
from graphdb.util.arrays import Array, Int64Vector, UInt8Vector, UInt32Vector, UInt64Vector

#: The codes below LANDING land on a rank. Those from there on skip, and those from _FAR on skip far.
LANDING, _FAR = 176, 240
_FAR_STEP = LANDING * (_FAR - LANDING + 1)
_STEPS = np.concatenate(
    [
        np.arange(1, LANDING + 1),
        LANDING * np.arange(1, _FAR - LANDING + 1),
        _FAR_STEP * np.arange(1, 256 - _FAR + 1),
    ]
).astype(np.int64)
_LANDS = (np.arange(256) < LANDING).astype(np.uint8)
MOST_COPIES = 255

_HALF = np.uint64(32)
_IDS_AHEAD, _IDS_AT_ONCE = 16, 4096
_CODES_BETWEEN_LOOKS = 32


class Codes(NamedTuple):
    """The coded features of some graphs."""

    offsets: Int64Vector  # [graphs + 1]
    steps: UInt8Vector
    counts: UInt8Vector  # [steps], or empty


@kernel
def enter_ranks(codebook: UInt32Vector, first_rank: int, table: UInt64Vector) -> None:
    """Enter the ranks from one on in a *rank table*: a hash table of `id << 32 | rank + 1`, or 0 if empty.

    Its length is a power of two, and at least twice the codebook's.
    """
    last = np.uint64(len(table) - 1)
    for rank in range(first_rank, len(codebook)):
        place = np.uint64(codebook[rank]) & last
        while table[place]:
            place = (place + np.uint64(1)) & last
        table[place] = np.uint64(codebook[rank]) << _HALF | np.uint64(rank + 1)


@helper
def find_ranks(table: Array, ids: Array, ranks: Array) -> None:
    """Fill int32 `ranks` with those of the uint32 ids, and with -1 for an id that has none."""
    last = np.uint64(len(table) - 1)
    for i in range(-_IDS_AHEAD, len(ids)):
        if i + _IDS_AHEAD < len(ids):
            prefetch(address(table) + 8 * int64(ids[np.uint64(i + _IDS_AHEAD)] & last))
        if i >= 0:
            wanted = np.uint64(ids[np.uint64(i)])
            place = wanted & last
            while (table[place] != 0) & (table[place] >> _HALF != wanted):
                place = (place + np.uint64(1)) & last
            ranks[np.uint64(i)] = int64(np.uint32(table[place])) - 1


@kernel
def unknown_ids(ids: UInt32Vector, table: UInt64Vector) -> Array:
    """uint32: those that have no rank."""
    ranks, unknown, count = empty(_IDS_AT_ONCE, np.int32), empty(len(ids), np.uint32), 0
    for start in range(0, len(ids), _IDS_AT_ONCE):
        some = ids[start : start + _IDS_AT_ONCE]
        find_ranks(table, some, ranks)
        for i in range(len(some)):
            unknown[np.uint64(count)] = some[i]
            count += ranks[i] < 0
    return unknown[:count]


class _Depths(NamedTuple):
    """A set of *depths*, which count the steps from the end of the codebook. It sorts as it is read."""

    bits: Array  # uint64
    used_words: Array  # uint64: a bit for each word of `bits` that is not 0
    counts: Array  # uint8, by depth


@helper
def _write_steps(gap: int, count: Any, codes: Codes, used: int) -> int:
    """Append the codes that go this far and land. Returns the new number of codes."""
    while gap > LANDING:
        near = LANDING - 1 + (gap - 1) // LANDING
        code = near if gap <= _FAR_STEP else min(_FAR - 1 + (gap - 1) // _FAR_STEP, 255)
        codes.steps[np.uint64(used)], codes.counts[np.uint64(used)] = code, 0
        gap, used = gap - _STEPS[np.uint64(code)], used + 1
    codes.steps[np.uint64(used)], codes.counts[np.uint64(used)] = gap - 1, count
    return used + 1


@helper
def _write_codes(depths: _Depths, codes: Codes, used: int) -> int:
    """Empty the set into the codes after the first `used`. Returns the new number of codes."""
    reached = 0
    for upper in range(len(depths.used_words)):
        words, depths.used_words[upper] = depths.used_words[upper], 0
        while words:
            word = np.uint64(64 * upper + trailing_zeros(words))
            bits, depths.bits[word], words = depths.bits[word], 0, words & words - np.uint64(1)
            while bits:
                depth = 64 * int64(word) + trailing_zeros(bits)
                used = _write_steps(depth - reached, depths.counts[np.uint64(depth)], codes, used)
                reached, bits = depth, bits & bits - np.uint64(1)
    return used


@kernel
def encode(features: Multisets, table: UInt64Vector, codebook_size: int) -> tuple[Array, ...]:
    """The fields of the plain features' Multisets, and then those of the others' Codes."""
    graphs, in_all, counted = len(features.offsets) - 1, len(features.ids), len(features.counts) > 0
    offsets, ids, counts = zeros(graphs + 1, np.int64), empty(in_all, np.uint32), empty(in_all, np.uint32)
    # In a codebook of up to twice the longest step, no feature takes more than four codes.
    codes = Codes(zeros(graphs + 1, np.int64), empty(4 * in_all, np.uint8), empty(4 * in_all, np.uint8))
    depths = _Depths(
        zeros(codebook_size // 64 + 1, np.uint64),
        zeros(codebook_size // 4096 + 1, np.uint64),
        empty(codebook_size + 1, np.uint8),
    )
    ranks, plain = empty(in_all, np.int32), 0
    for graph in range(graphs):
        start, stop = features.offsets[graph], features.offsets[graph + 1]
        find_ranks(table, features.ids[start:stop], ranks)
        for i in range(np.uint64(stop - start)):
            count = int64(features.counts[np.uint64(start) + i]) if counted else 1
            is_coded = (ranks[i] >= 0) & (count <= MOST_COPIES)
            # No code has the depth 0, so the plain features can go there without a branch.
            depth = np.uint64((codebook_size - ranks[i]) * is_coded)
            word, depths.counts[depth] = depth >> np.uint64(6), count
            depths.bits[word] |= np.uint64(is_coded) << (depth & np.uint64(63))
            depths.used_words[word >> np.uint64(6)] |= np.uint64(1) << (word & np.uint64(63))
            ids[np.uint64(plain)], counts[np.uint64(plain)] = features.ids[np.uint64(start) + i], count
            plain += not is_coded
        offsets[graph + 1] = plain
        codes.offsets[graph + 1] = _write_codes(depths, codes, codes.offsets[graph])
    used = codes.offsets[graphs]
    return (
        offsets,
        ids[:plain],
        counts[: plain * counted],
        codes.offsets,
        codes.steps[:used],
        codes.counts[: used * counted],
    )


@helper
def _unpack(steps: Array, counts: Array, codebook: Array, result: Array) -> int:
    """Write `id << 32 | count` for one graph's codes, and return their number. Ranks are clipped."""
    rank, found = len(codebook), 0
    for i in range(len(steps)):
        rank = max(rank - _STEPS[steps[i]], 0)
        count: Any = counts[i] if len(counts) else 1
        result[np.uint64(found)] = np.uint64(codebook[np.uint64(rank)]) << _HALF | np.uint64(count)
        found += steps[i] < LANDING
    return found


@kernel
def decode(
    plain: Multisets, codes: Codes, codebook: UInt32Vector, graphs: Int64Vector, ascending: bool
) -> tuple[Array, Array, Array]:
    """The fields of the Multisets of some graphs. Unless `ascending`, a graph's ids come in any order.

    `codebook` is as long as it was when the codes were written, and not empty.
    """
    in_all = longest = 0
    for graph in graphs:
        most = (
            plain.offsets[graph + 1] - plain.offsets[graph] + codes.offsets[graph + 1] - codes.offsets[graph]
        )
        in_all, longest = in_all + most, max(longest, most)
    counted = len(plain.counts) + len(codes.counts) > 0
    offsets, ids = zeros(len(graphs) + 1, np.int64), empty(in_all, np.uint32)
    counts, starts = empty(in_all * counted, np.uint32), empty(4 * longest + 2, np.int64)
    found, ordered, used = empty(longest, np.uint64), empty(longest, np.uint64), 0
    for number in range(len(graphs)):
        start, stop = codes.offsets[graphs[number]], codes.offsets[graphs[number] + 1]
        distinct = _unpack(codes.steps[start:stop], codes.counts[start:stop], codebook, found)
        for i in range(plain.offsets[graphs[number]], plain.offsets[graphs[number] + 1]):
            found[distinct] = np.uint64(plain.ids[i]) << _HALF | np.uint64(plain.counts[i] if counted else 1)
            distinct += 1
        if ascending:
            sort_hashes(found[:distinct], starts, ordered)
        own = ordered if ascending else found
        for i in range(distinct):
            ids[np.uint64(used + i)] = own[np.uint64(i)] >> _HALF
        for i in range(distinct * counted):
            counts[np.uint64(used + i)] = np.uint32(own[np.uint64(i)])
        offsets[number + 1] = used = used + distinct
    return offsets, ids[:used], counts[:used]


@helper
def unmatched_copies(steps: Array, counts: Array, codebook_size: int, by_rank: Array, spare: int) -> int:
    """The copies among a graph's codes that a query lacks, or any number over `spare`.

    `by_rank` is uint8: the query's copies of each rank, up to 255. Its length is a power of two.
    """
    rank, last, unmatched = codebook_size, len(by_rank) - 1, 0
    for start in range(0, len(steps), _CODES_BETWEEN_LOOKS):
        some = range(np.uint64(start), np.uint64(min(start + _CODES_BETWEEN_LOOKS, len(steps))))
        if len(counts):
            for i in some:
                rank -= _STEPS[steps[i]]
                unmatched += max(0, int64(counts[i]) - int64(by_rank[np.uint64(rank & last)]))
        else:
            for i in some:
                rank -= _STEPS[steps[i]]
                unmatched += by_rank[np.uint64(rank & last)] < _LANDS[steps[i]]
        if unmatched > spare:
            break
    return unmatched
