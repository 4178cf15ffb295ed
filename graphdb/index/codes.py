"""Features as *codes*: about a byte each, in place of four. They belong to the on-disk format.

The *codebook* lists the features that many graphs have, and a feature's *rank* is its place there. A graph's
codes walk down from the end of the codebook, and each is one step. A small code lands on a rank that the
graph has, and a large one only moves on. So one loop reads them with no branch, and the rare features, which
soonest rule a graph out, come first. Where copies count, a byte of counts goes with each code.

A feature that is not in the codebook, or has over 255 copies, stays *plain*: an id and a count.
"""

from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import address, empty, int64, prefetch, zeros
from graphdb.compiling.jit import helper, kernel
from graphdb.features.multisets import Multisets
from graphdb.features.tally import sort_hashes, table_bits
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
).astype(np.int32)
MOST_COPIES = 255

# A feature on its way to a code is `graph << 40 | steps from the end of the codebook << 8 | count`.
_GRAPH_SHIFT, _DEPTH_SHIFT = 40, 8
_HALF = np.uint64(32)
_IDS_AHEAD = 16


class Codes(NamedTuple):
    """The coded features of some graphs."""

    offsets: Int64Vector  # [graphs + 1]
    steps: UInt8Vector
    counts: UInt8Vector  # [steps], or empty


@kernel
def rank_table(codebook: UInt32Vector) -> Array:
    """uint64: a hash table of `id << 32 | rank + 1`, with 0 in the empty places."""
    table = zeros(1 << table_bits(2 * len(codebook)), np.uint64)
    last = np.uint64(len(table) - 1)
    for rank in range(len(codebook)):
        place = np.uint64(codebook[rank]) & last
        while table[place]:
            place = (place + np.uint64(1)) & last
        table[place] = np.uint64(codebook[rank]) << _HALF | np.uint64(rank + 1)
    return table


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
def split(features: Multisets, table: UInt64Vector, codebook_size: int) -> tuple[Array, Array, Array, Array]:
    """The fields of the plain features' Multisets, and uint64 for `write_codes`, to be sorted first."""
    ranks, coded = empty(len(features.ids), np.int32), empty(len(features.ids), np.uint64)
    find_ranks(table, features.ids, ranks)
    offsets = zeros(len(features.offsets), np.int64)
    ids, counts = empty(len(ranks), np.uint32), empty(len(features.counts), np.uint32)
    plain = used = 0
    for graph in range(len(offsets) - 1):
        for i in range(np.uint64(features.offsets[graph]), np.uint64(features.offsets[graph + 1])):
            count = int64(features.counts[i]) if len(counts) else 1
            is_coded = (ranks[i] >= 0) & (count <= MOST_COPIES)
            coded[np.uint64(used)] = graph << _GRAPH_SHIFT | codebook_size - ranks[i] << _DEPTH_SHIFT | count
            ids[np.uint64(plain)] = features.ids[i]
            if len(counts):
                counts[np.uint64(plain)] = count
            used, plain = used + is_coded, plain + (not is_coded)
        offsets[graph + 1] = plain
    return offsets, ids[:plain], counts[:plain], coded[:used]


@kernel
def write_codes(coded: UInt64Vector, graphs: int, counted: bool) -> tuple[Array, Array, Array]:
    """The fields of Codes, from what `split` gave, sorted."""
    # In a codebook of up to twice the longest step, no feature takes more than four codes.
    offsets, steps = zeros(graphs + 1, np.int64), empty(4 * len(coded), np.uint8)
    counts = empty(len(steps) * counted, np.uint8)
    used = done = 0
    for graph in range(graphs):
        reached = 0
        while done < len(coded) and int64(coded[done]) >> _GRAPH_SHIFT == graph:
            depth = int64(np.uint32(coded[done] >> np.uint64(_DEPTH_SHIFT)))
            while reached < depth:
                beyond = depth - reached - 1
                if beyond < LANDING:
                    code = beyond
                elif beyond < _FAR_STEP:
                    code = LANDING - 1 + beyond // LANDING
                else:
                    code = min(_FAR - 1 + beyond // _FAR_STEP, 255)
                steps[np.uint64(used)] = code
                if counted:
                    counts[np.uint64(used)] = np.uint8(coded[done]) * (code < LANDING)
                used, reached = used + 1, reached + _STEPS[np.uint64(code)]
            done += 1
        offsets[graph + 1] = used
    return offsets, steps[:used], counts[:used]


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
    if len(counts):
        for i in range(len(steps)):
            rank -= _STEPS[steps[i]]
            unmatched += max(0, int64(counts[i]) - int64(by_rank[np.uint64(rank & last)]))
            if unmatched > spare:
                break
    else:
        for i in range(len(steps)):
            rank -= _STEPS[steps[i]]
            unmatched += (steps[i] < LANDING) & (by_rank[np.uint64(rank & last)] == 0)
            if unmatched > spare:
                break
    return unmatched
