"""From ids with repeats to sorted ids with counts, in linear time because ids are uniform."""

from typing import Any

import numpy as np

from graphdb.compiling.intrinsics import empty, zeros
from graphdb.compiling.jit import allocating, helper, kernel
from graphdb.util.arrays import Array, Int64Vector, UInt32Vector


@helper
def table_bits(entries: int) -> int:
    """The number of bits that index a table of at least `entries` slots, from 1 to 32."""
    bits = 1
    while (1 << bits) < entries and bits < 32:
        bits += 1
    return bits


@helper
def position_of(ascending: Array, wanted: Any) -> int:
    """Where a value is in a sorted array, or -1."""
    low, size = np.uint64(0), np.uint64(len(ascending))
    while size > 1:
        half = size >> np.uint64(1)
        low += half * np.uint64(ascending[low + half] <= wanted)
        size -= half
    return np.int64(low) if size and ascending[low] == wanted else -1  # type: ignore[return-value]


@helper
def _count_distinct(raw: Array, table: Array, found: Array) -> int:
    """Write `id << 32 | count` to `found` for each distinct id, and return their number.

    `table` is zeroed uint64 scratch whose length is a power of two above len(raw). It is left zeroed.
    """
    last = len(table) - 1
    distinct = 0
    for id_ in raw:
        slot = np.int64(id_) & last
        # `&`, not `and`: one branch that is seldom taken, in place of two that cannot be predicted.
        while (table[slot] != 0) & (table[slot] >> np.uint64(32) != id_):
            slot = (slot + 1) & last
        found[distinct] = slot
        distinct += table[slot] == 0
        table[slot] = (table[slot] | np.uint64(id_) << np.uint64(32)) + np.uint64(1)
    for index in range(distinct):
        slot = np.int64(found[index])
        found[index], table[slot] = table[slot], 0
    return distinct


@helper
def sort_hashes(values: Array, starts: Array, result: Array) -> None:
    """Sort uint64 `values` into `result`: deal them out by their top bits, then finish by insertion.

    `starts` is int64 scratch, four times as long.
    """
    bits = table_bits(2 * len(values))
    shift = np.uint64(64 - bits)
    starts = starts[: 1 << bits]
    starts[:] = 0
    for value in values:
        starts[value >> shift] += 1
    position = 0
    for bucket in range(len(starts)):
        position, starts[bucket] = position + starts[bucket], position
    for value in values:
        result[starts[value >> shift]] = value
        starts[value >> shift] += 1
    for index in range(1, len(values)):
        value, position = result[index], index
        while position and result[position - 1] > value:
            result[position] = result[position - 1]
            position -= 1
        result[position] = value


@kernel
def tally(raw_offsets: Int64Vector, raw: UInt32Vector, with_counts: bool) -> tuple[Array, Array, Array]:
    """`tallied`, for Python."""
    return tallied(raw_offsets, raw, with_counts)


@allocating
def tallied(raw_offsets: Array, raw: Array, with_counts: bool) -> tuple[Array, Array, Array]:
    """The fields of Multisets, from int64 offsets and uint32 ids with repeats."""
    longest = 0
    for graph in range(len(raw_offsets) - 1):
        longest = max(longest, raw_offsets[graph + 1] - raw_offsets[graph])
    table = zeros(1 << table_bits(4 * longest), np.uint64)
    starts = empty(len(table), np.int64)
    found, ordered = empty(longest + 1, np.uint64), empty(longest + 1, np.uint64)
    offsets = zeros(len(raw_offsets), np.int64)
    ids = empty(len(raw), np.uint32)
    counts = empty(len(raw) if with_counts else 0, np.uint32)
    used = 0
    for graph in range(len(raw_offsets) - 1):
        own = raw[raw_offsets[graph] : raw_offsets[graph + 1]]
        distinct = _count_distinct(own, table[: 1 << table_bits(4 * len(own))], found)
        sort_hashes(found[:distinct], starts, ordered)
        for entry in ordered[:distinct]:
            ids[used] = entry >> np.uint64(32)
            if with_counts:
                counts[used] = np.uint32(entry)
            used += 1
        offsets[graph + 1] = used
    return offsets, ids[:used], counts[:used]
