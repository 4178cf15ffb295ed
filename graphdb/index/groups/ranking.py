"""Find a query's best graphs in the group index, exactly.

Groups are opened, and their graphs scored, by falling bounds, until none is left that could beat the k-th
score. A bound is kept as a *level*: its weighted Dice similarity as a uint16, rounded up, and never 0.
"""

from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import address, array_at, empty, int64, prefetch, trailing_zeros
from graphdb.compiling.jit import allocating, helper, inlined
from graphdb.index import tables
from graphdb.index.candidates import prefetch_ahead, score_exactly
from graphdb.index.counting import at_least
from graphdb.index.groups.bounds import (
    CountingScratch,
    GroupCounts,
    count_groups,
    in_group,
    make_scratch,
    members_of,
    most_shared,
    padded_groups,
    prefetch_head,
    shared_in_head,
    surely_unshared,
)
from graphdb.index.groups.part_format import MOST_HEAD_WORDS
from graphdb.index.postings import MOST_GRAPHS
from graphdb.index.query import Query, allowed_slot
from graphdb.scoring.formulas import dice_for_score, query_share
from graphdb.util.arrays import Array

_TOP_LEVEL = 32_000
#: Work goes down the levels in rounds of this many, and in wider ones when many hits are wanted.
_LEVELS_A_ROUND, _HITS_A_WIDENING = 1200, 16
_CROWD_FOR_A_HIT, _MOST_LAYERS = 6, 16
_HEADS_AHEAD = 16
_ONE = 1 << 24
# A candidate is `level << 48 | most shared << 32 | slot`.
_LEVEL_SHIFT, _SHARED_SHIFT, _LOW_HALF = 48, 32, (1 << 32) - 1


class _Scale(NamedTuple):
    """float32: a level is the overlap over `for_query + per_stored × size`."""

    for_query: Any
    per_stored: Any


class _Scratch(NamedTuple):
    counting: CountingScratch
    #: uint16: each group's GroupCounts, and its level, which is 0 once it has been opened. They have one part
    #: after another, and int64 `starts` says where each begins.
    in_all: Array
    in_rest: Array
    levels: Array
    starts: Array
    head_bits: Array  # uint64[parts, MOST_HEAD_WORDS]
    highest: Array  # int64[parts]: the highest level of each
    listed: Array  # int64[MOST_GRAPHS + 1]: `group << 32 | number` for the graphs of the groups just opened
    candidates: Array  # int64[graphs]: those that wait for their round
    due: Array  # int64[graphs]: the groups to open, or the candidates to score, in this round


@allocating
def _make_scratch(parts: Array, elements: int) -> _Scratch:
    starts, graphs = empty(len(parts) + 1, np.int64), 0
    starts[0] = 0
    for index in range(len(parts)):
        starts[index + 1] = starts[index] + padded_groups(parts[index])
        graphs = graphs + parts[index, tables.GRAPHS]
    return _Scratch(
        make_scratch(elements),
        empty(starts[-1], np.uint16),
        empty(starts[-1] + MOST_GRAPHS, np.uint16),
        empty(starts[-1], np.uint16),
        starts,
        empty((len(parts), MOST_HEAD_WORDS), np.uint64),
        empty(len(parts), np.int64),
        empty(MOST_GRAPHS + 1, np.int64),
        empty(graphs, np.int64),
        empty(graphs, np.int64),
    )


@helper
def _counts_of(work: _Scratch, index: int) -> GroupCounts:
    start = work.starts[index]
    return GroupCounts(work.in_all[start:], work.in_rest[start:], work.head_bits[index])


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
def _level_groups(part: Array, scale: _Scale, counts: Array, levels: Array) -> int:
    """Set each group's level, and return the highest. The loop is vectorised."""
    groups = part[tables.GROUPS]
    smallest = array_at(part[tables.SMALLEST], groups, np.uint16)
    largest = array_at(part[tables.LARGEST], groups, np.uint16)
    highest = np.uint16(0)
    for group in range(np.uint64(groups)):
        shared = min(counts[group], largest[group])
        levels[group] = level = np.uint16(_level(scale, shared, max(shared, smallest[group])))
        highest = max(highest, level)
    for padding in range(groups, groups + -groups % 64):
        levels[padding] = 0
    return int64(highest)


@helper
def _take_groups(part: Array, levels: Array, least: int, due: Array) -> int:
    """Move the groups of at least some level to `due`, and return their number."""
    count = 0
    for first in range(0, part[tables.GROUPS], 64):
        bits = at_least(address(levels) + 2 * first, least)
        while bits:
            due[np.uint64(count)] = group = first + trailing_zeros(bits)
            prefetch(part[tables.SIZES] + 2 * group * part[tables.GROUP_ROWS])
            levels[np.uint64(group)], count = 0, count + 1
            bits &= bits - np.uint64(1)
    return count


@helper
def _sift(part: Array, groups: Array, counts: GroupCounts, scale: _Scale, level: int, listed: Array) -> int:
    """List the groups' graphs that could reach a level: first by their sizes, and then by their heads.

    Returns their number. Neither loop branches on a graph, since that could not be predicted.
    """
    members = members_of(part)
    in_all = counts.in_all
    in_rest = counts.in_rest
    head_bits = address(counts.head_bits)
    # A graph needs an overlap of `needed + per_stored × size`. Both are in fixed point, and rounded down.
    needed = int64((level - 1) * scale.for_query * _ONE)
    per_stored = int64((level - 1) * scale.per_stored * _ONE)
    count = kept = 0
    for group in groups:
        shared = int64(in_all[np.uint64(group)])
        for number in in_group(members, group):
            size, listed[np.uint64(count)] = int64(members.sizes[number]), group << 32 | int64(number)
            count += min(shared, size) * _ONE >= needed + per_stored * size
    for i in range(min(count, _HEADS_AHEAD)):
        prefetch_head(members, listed[i] & _LOW_HALF)
    for i in range(count):
        prefetch_head(members, listed[np.uint64(min(i + _HEADS_AHEAD, count - 1))] & _LOW_HALF)
        listed[np.uint64(kept)] = member = listed[np.uint64(i)]
        shared = int64(in_rest[np.uint64(member >> 32)]) + shared_in_head(
            members, member & _LOW_HALF, head_bits
        )
        kept += shared * _ONE >= needed + per_stored * int64(members.sizes[np.uint32(member)])
    return kept


@helper
def _as_candidates(
    part: Array, listed: Array, counts: GroupCounts, scale: _Scale, allowed: Array, result: Array
) -> int:
    """Write the allowed ones of the listed graphs to `result`, and return their number."""
    members, count = members_of(part), 0
    for member in listed:
        prefetch(part[tables.SLOTS] + 4 * (member & _LOW_HALF))
    for member in listed:
        number = member & _LOW_HALF
        slot, size = allowed_slot(part, number, allowed), int64(members.sizes[number])
        if slot >= 0:
            by_query = most_shared(members, member >> 32, number, counts)
            shared = max(0, min(by_query, size - surely_unshared(members, number, counts)))
            result[count] = (
                int64(_level(scale, shared, size)) << _LEVEL_SHIFT | shared << _SHARED_SHIFT | slot
            )
            count += 1
    return count


@helper
def _take_candidates(candidates: Array, least_due: int, least_kept: int, due: Array) -> tuple[int, int]:
    """Move the candidates of at least some level to `due`, and drop those below another.

    Returns how many are due, and how many are left.
    """
    taken = left = 0
    for i in range(len(candidates)):
        level = candidates[i] >> _LEVEL_SHIFT
        due[np.uint64(taken)] = candidates[np.uint64(left)] = candidates[i]
        is_due, is_kept = level >= least_due, level >= least_kept
        taken, left = taken + (is_kept & is_due), left + (is_kept & (not is_due))
    return taken, left


@helper
def _score(due: Array, query: Query) -> None:
    for i in range(len(due)):
        prefetch_ahead(query, due, i)
        score_exactly(query, due[i] & _LOW_HALF, due[i] >> _SHARED_SHIFT & 0xFFFF)


@helper
def _count_and_level(parts: Array, query: Query, scale: _Scale, work: _Scratch) -> int:
    """Set the level of every group, and return the highest."""
    highest = 0
    for index in range(len(parts)):
        counts = _counts_of(work, index)
        count_groups(parts[index], query.ids, query.counts, work.counting, counts)
        work.highest[index] = _level_groups(
            parts[index], scale, counts.in_all, work.levels[work.starts[index] :]
        )
        highest = max(highest, work.highest[index])
    return highest


@helper
def _open_groups(
    parts: Array, least_due: int, least: int, scale: _Scale, allowed: Array, work: _Scratch, waiting: int
) -> int:
    """Open the groups that are due. Their graphs that could reach `least` join the `waiting` candidates."""
    for index in range(len(parts)):
        if work.highest[index] >= least_due:
            part, counts = parts[index], _counts_of(work, index)
            count = _take_groups(part, work.levels[work.starts[index] :], least_due, work.due)
            count = _sift(part, work.due[:count], counts, scale, least, work.listed)
            waiting += _as_candidates(
                part, work.listed[:count], counts, scale, allowed, work.candidates[waiting:]
            )
    return waiting


@helper
def _score_due(least_due: int, step: int, query: Query, work: _Scratch, waiting: int) -> int:
    """Score the candidates that are due, and return how many are left.

    While there is no k-th score, nothing is ruled out. So once many wait for one, the best go ahead of time.
    """
    while waiting:
        best, crowd = 0, waiting // (_CROWD_FOR_A_HIT * len(query.heap))
        for i in range(waiting):
            best = max(best, work.candidates[np.uint64(i)] >> _LEVEL_SHIFT)
        if best < least_due and (query.state.found == len(query.heap) or not crowd):
            break
        # A crowd is taken in thin layers, since the first scores may rule most of it out.
        least = best - step // min(1 + crowd, _MOST_LAYERS)
        least = max(least, least_due) if best >= least_due else least
        count, waiting = _take_candidates(work.candidates[:waiting], least, _level_to_beat(query), work.due)
        _score(work.due[:count], query)
    return waiting


@allocating
def search_groups(parts: Array, allowed: Array, query: Query) -> None:
    """Offer every indexed graph of the parts that could be a hit. `allowed` is a uint64 bitmap over slots."""
    work, scale = _make_scratch(parts, query.size), _scale_of(query)
    step = _LEVELS_A_ROUND * (1 + len(query.heap) // _HITS_A_WIDENING)
    reached, to_beat, waiting = _count_and_level(parts, query, scale, work) + 1, _level_to_beat(query), 0
    while reached > to_beat:
        reached = max(reached - step, to_beat)
        waiting = _open_groups(parts, reached, to_beat, scale, allowed, work, waiting)
        waiting = _score_due(reached, step, query, work, waiting)
        to_beat = _level_to_beat(query)
