"""Find a query's best graphs in the group index, exactly.

Groups are opened, and their graphs scored, by falling bounds, until none is left that could beat the k-th
score. A bound is kept as a *level*: its weighted Dice similarity as a uint16, rounded up, and never 0.
"""

from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import address, array_at, empty, int64, trailing_zeros
from graphdb.compiling.jit import allocating, helper, inlined
from graphdb.index import tables
from graphdb.index.block_reading import prefetch_features, prefetch_numbers
from graphdb.index.candidates import FEATURES_AHEAD, NUMBERS_AHEAD, score_exactly
from graphdb.index.counting import at_least
from graphdb.index.groups.bounds import (
    GroupCounts,
    count_groups,
    make_counts,
    members_of,
    most_shared,
    prefetch_group,
    size_of,
    surely_unshared,
)
from graphdb.index.postings import MOST_GRAPHS
from graphdb.index.query import Query, allowed_slot, part_slot
from graphdb.scoring.formulas import dice_for_score, query_share
from graphdb.util.arrays import Array

_TOP_LEVEL = 32_000
#: Work goes down the levels in rounds of this many, and in wider ones when many hits are wanted.
_LEVELS_A_ROUND, _HITS_A_WIDENING = 1200, 16
_GROUPS_AHEAD = 4
# A candidate is `level << 32 | most shared << 16 | graph's number`.
_LEVEL_SHIFT, _SHARED_SHIFT, _FIELD = 32, 16, 0xFFFF


class _Scale(NamedTuple):
    """float32: a level is the overlap over `for_query + per_stored × size`."""

    for_query: Any
    per_stored: Any


class _Scratch(NamedTuple):
    counts: GroupCounts
    levels: Array  # uint16[groups], 0 once a group has been opened
    due: Array  # int64: the groups to open in this round, or the candidates to score
    candidates: Array  # int64: those that wait for their round


@helper
def _scale_of(query: Query) -> _Scale:
    share = query_share(query.weights)
    # The small addend keeps two empty graphs from dividing by zero.
    return _Scale(np.float32(share * query.size / _TOP_LEVEL + 1e-20), np.float32((1 - share) / _TOP_LEVEL))


@inlined
def _level(scale: _Scale, shared: Any, size: Any) -> Any:
    """int32. Adding 2 rounds it up, and covers the error of float32."""
    exact = np.float32(shared) / (scale.for_query + scale.per_stored * np.float32(size))
    return np.int32(np.int32(exact) + np.int32(2))


@helper
def _level_to_beat(query: Query) -> int:
    return max(1, int(dice_for_score(query.weights, query.state.to_beat) * _TOP_LEVEL))


@helper
def _level_groups(part: Array, scale: _Scale, work: _Scratch) -> int:
    """Set each group's level, and return the highest. The loop is vectorised."""
    groups, head, tail = part[tables.GROUPS], work.counts.head.counters, work.counts.tail.counters
    smallest = array_at(part[tables.SMALLEST], groups, np.uint16)
    largest = array_at(part[tables.LARGEST], groups, np.uint16)
    highest = np.uint16(0)
    for group in range(np.uint64(groups)):
        shared = min(np.uint16(head[group] + tail[group]), largest[group])
        work.levels[group] = level = np.uint16(_level(scale, shared, max(shared, smallest[group])))
        highest = max(highest, level)
    for padding in range(groups, groups + -groups % 64):
        work.levels[padding] = 0
    return int64(highest)


@helper
def _take_groups(levels: Array, groups: int, least: int, due: Array) -> int:
    """Move the groups of at least some level to `due`, and return their number."""
    count = 0
    for first in range(0, groups, 64):
        bits = at_least(address(levels) + 2 * first, least)
        while bits:
            due[count] = group = first + trailing_zeros(bits)
            levels[group], count = 0, count + 1
            bits &= bits - np.uint64(1)
    return count


@helper
def _open_groups(
    part: Array, groups: Array, allowed: Array, scale: _Scale, least: int, work: _Scratch, waiting: int
) -> int:
    """Add the graphs of at least some level to the `waiting` candidates, and return the new number."""
    for i in range(-_GROUPS_AHEAD, len(groups)):
        if i + _GROUPS_AHEAD < len(groups):
            prefetch_group(part, groups[i + _GROUPS_AHEAD])
        if i < 0:
            continue
        first, stop = members_of(part, groups[i])
        for number in range(first, stop):
            shared, size = most_shared(part, groups[i], number, work.counts), size_of(part, number)
            if _level(scale, min(shared, size), size) >= least and allowed_slot(part, number, allowed) >= 0:
                shared = max(0, min(shared, size - surely_unshared(part, number, work.counts)))
                level = int64(_level(scale, shared, size))
                work.candidates[waiting] = level << _LEVEL_SHIFT | shared << _SHARED_SHIFT | number
                waiting += 1
    return waiting


@helper
def _take_candidates(candidates: Array, least_due: int, least_kept: int, due: Array) -> tuple[int, int]:
    """Move the candidates of at least some level to `due`. Returns their number, and that of those left."""
    taken = left = 0
    for i in range(len(candidates)):
        level = candidates[i] >> _LEVEL_SHIFT
        due[np.uint64(taken)] = candidates[np.uint64(left)] = candidates[i]
        taken, left = taken + (level >= least_due), left + ((level < least_due) & (level >= least_kept))
    return taken, left


@helper
def _score(part: Array, due: Array, query: Query) -> None:
    for i in range(-NUMBERS_AHEAD, len(due)):
        if i + NUMBERS_AHEAD < len(due):
            prefetch_numbers(query.blocks, part_slot(part, due[i + NUMBERS_AHEAD] & _FIELD))
        if 0 <= i + FEATURES_AHEAD < len(due):
            prefetch_features(query.blocks, part_slot(part, due[i + FEATURES_AHEAD] & _FIELD), query.counted)
        if i >= 0:
            score_exactly(query, part_slot(part, due[i] & _FIELD), due[i] >> _SHARED_SHIFT & _FIELD)


@helper
def _search_part(part: Array, allowed: Array, query: Query, work: _Scratch) -> None:
    count_groups(part, query.ids, query.counts, work.counts)
    scale, step = _scale_of(query), _LEVELS_A_ROUND * (1 + len(query.heap) // _HITS_A_WIDENING)
    reached, to_beat, waiting = _level_groups(part, scale, work) + 1, _level_to_beat(query), 0
    while reached > to_beat:
        reached = max(reached - step, to_beat)
        count = _take_groups(work.levels, part[tables.GROUPS], reached, work.due)
        waiting = _open_groups(part, work.due[:count], allowed, scale, to_beat, work, waiting)
        count, waiting = _take_candidates(work.candidates[:waiting], reached, to_beat, work.due)
        _score(part, work.due[:count], query)
        to_beat = _level_to_beat(query)


@allocating
def search_groups(parts: Array, allowed: Array, query: Query) -> None:
    """Offer every indexed graph of the parts that could be a hit. `allowed` is a uint64 bitmap over slots."""
    work = _Scratch(
        make_counts(query.size),
        empty(MOST_GRAPHS, np.uint16),
        empty(MOST_GRAPHS, np.int64),
        empty(MOST_GRAPHS, np.int64),
    )
    for index in range(len(parts)):
        _search_part(parts[index], allowed, query, work)
