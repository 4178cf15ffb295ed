"""A good mapping in nearly linear time, for graphs that are too large for the search to get far.

Vertices are paired by their Weisfeiler-Lehman colours, the latest round first: those whose colour is unique
in both graphs, and then outwards from each pair, its neighbours. Swaps then mend what they can.
"""

from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import empty, int64, is_raised, zeros
from graphdb.compiling.jit import allocating, helper
from graphdb.features.hashing import combine, mix
from graphdb.features.tally import table_bits
from graphdb.matching.edits.bundles import mapping_cost, saving_at
from graphdb.matching.working_graph import WorkingGraph, arcs_of, degree
from graphdb.util.arrays import Array

# Level 0 tells no vertices apart, level 1 goes by their labels, and each further one is a round.
_LEVELS = 7
_FREE = -1
_SWEEPS, _MOST_SWAP_DEGREE = 4, 16
#: What aligning takes, for each vertex and arc.
STEPS_PER_ITEM = 200


class _AlignedGraph(NamedTuple):
    graph: WorkingGraph
    colours: Array  # uint64[_LEVELS, vertices]
    partners: Array  # int32[vertices]
    #: The vertices on offer, int32, with their uint64 keys.
    offered: Array
    keys: Array


class _Work(NamedTuple):
    rows: _AlignedGraph
    columns: _AlignedGraph
    #: An open hash table: uint64 keys; and int32[places, 3], the first column on offer and each side's
    #: number.
    keys: Array
    places: Array
    links: Array  # int32: from a column on offer to the next with its key
    #: int32: the paired rows, in order; and in the last entry, their number.
    paired: Array


@allocating
def _side(graph: WorkingGraph) -> _AlignedGraph:
    n = len(graph.types)
    colours, partners = zeros((_LEVELS, n), np.uint64), empty(n, np.int32)
    for u in range(n):
        colours[1, u], partners[u] = mix(np.uint64(graph.types[u])), _FREE
    for level in range(2, _LEVELS):
        for u in range(n):
            around = np.uint64(0)
            for arc in arcs_of(graph, u):
                around += combine(np.uint64(graph.kinds[arc]), colours[level - 1, graph.targets[arc]])
            colours[level, u] = combine(colours[level - 1, u], around)
    return _AlignedGraph(graph, colours, partners, empty(n, np.int32), empty(n, np.uint64))


@helper
def _offer_all(side: _AlignedGraph, level: int) -> int:
    count = 0
    for u in range(len(side.partners)):
        if side.partners[u] == _FREE:
            side.offered[count], side.keys[count] = u, side.colours[level, u]
            count += 1
    return count


@helper
def _offer_neighbours(side: _AlignedGraph, u: int, level: int) -> int:
    graph, count = side.graph, 0
    for arc in arcs_of(graph, u):
        v = graph.targets[arc]
        if side.partners[v] == _FREE and not (count and side.offered[count - 1] == v):
            kind = np.uint64(graph.kinds[arc] if level else 0)
            side.offered[count], side.keys[count] = v, side.colours[level, v] + kind
            count += 1
    return count


@helper
def _place(work: _Work, key: Any, size: int) -> int:
    place = int64(mix(key) >> np.uint64(32)) & size - 1
    while work.places[place, 1] + work.places[place, 2] and work.keys[place] != key:
        place = place + 1 & size - 1
    work.keys[place] = key
    return place


@helper
def _pair(work: _Work, u: int, v: int) -> None:
    work.rows.partners[u], work.columns.partners[v], work.paired[work.paired[-1]] = v, u, u
    work.paired[-1] += 1


@helper
def _pair_offered(work: _Work, rows: int, columns: int, only_unique: bool) -> None:
    """Pair the vertices on offer that have equal keys, in their order."""
    if not (rows and columns):
        return
    size, places = 1 << table_bits(2 * (rows + columns)), work.places
    for place in range(size):
        places[place, 0], places[place, 1], places[place, 2] = _FREE, 0, 0
    for i in range(columns - 1, -1, -1):
        place = _place(work, work.columns.keys[i], size)
        work.links[i], places[place, 0] = places[place, 0], i
        places[place, 2] += 1
    for i in range(rows):
        places[_place(work, work.rows.keys[i], size), 1] += 1
    for i in range(rows):
        place = _place(work, work.rows.keys[i], size)
        if places[place, 0] != _FREE and not (only_unique and places[place, 1] + places[place, 2] > 2):
            _pair(work, work.rows.offered[i], work.columns.offered[places[place, 0]])
            places[place, 0] = work.links[places[place, 0]]


@helper
def _spread(work: _Work, first: int, lowest_level: int, only_unique: bool) -> None:
    """Pair the neighbours of the pairs from some number on, and theirs in turn."""
    while first < work.paired[-1]:
        u = int64(work.paired[first])
        v = int64(work.rows.partners[u])
        for level in range(_LEVELS - 1, lowest_level - 1, -1):
            rows = _offer_neighbours(work.rows, u, level)
            if not rows:
                break
            _pair_offered(work, rows, _offer_neighbours(work.columns, v, level), only_unique)
        first += 1


@helper
def _seed_alike(work: _Work, level: int, spare: _Work) -> None:
    """Start in each part that has no unique colour, from any two free vertices of one colour.

    `spare` lends a second hash table, since spreading uses the first.
    """
    size, places = len(spare.keys), spare.places
    for place in range(size):
        places[place, 0], places[place, 1], places[place, 2] = _FREE, 0, 0
    for v in range(len(spare.links) - 1, -1, -1):
        place = _place(spare, work.columns.colours[level, v], size)
        spare.links[v], places[place, 0], places[place, 2] = places[place, 0], v, 1
    for u in range(len(work.rows.partners)):
        place = _place(spare, work.rows.colours[level, u], size)
        while places[place, 0] != _FREE and work.columns.partners[places[place, 0]] != _FREE:
            places[place, 0] = spare.links[places[place, 0]]
        if work.rows.partners[u] == _FREE and places[place, 0] != _FREE:
            _pair(work, u, places[place, 0])
            _spread(work, work.paired[-1] - 1, 0, False)


@helper
def _saving_around(work: _Work, u: int) -> int:
    if u == _FREE:
        return 0
    rows, columns, images = work.rows.graph, work.columns.graph, work.rows.partners
    return (rows.types[u] == columns.types[images[u]]) + saving_at(rows, columns, images, u, len(images))  # type: ignore[no-any-return]


@helper
def _move(work: _Work, u: int, v: int) -> None:
    """Give u the column v, and v's row, if any, u's column."""
    other, old = work.columns.partners[v], work.rows.partners[u]
    work.rows.partners[u], work.columns.partners[v], work.columns.partners[old] = v, u, other
    if other != _FREE:
        work.rows.partners[other] = old


@helper
def _improve_row(work: _Work, u: int) -> bool:
    """Try the columns beside those of u's neighbours."""
    rows, columns = work.rows.graph, work.columns.graph
    for arc in arcs_of(rows, u):
        anchor = int64(work.rows.partners[rows.targets[arc]])
        for other_arc in arcs_of(columns, anchor):
            v, old = int64(columns.targets[other_arc]), int64(work.rows.partners[u])
            other = int64(work.columns.partners[v])
            if (
                max(degree(columns, anchor), degree(columns, v), degree(rows, other if other != _FREE else u))
                > _MOST_SWAP_DEGREE
            ):
                break
            before = _saving_around(work, u) + _saving_around(work, other)
            _move(work, u, v)
            if _saving_around(work, u) + _saving_around(work, other) > before:
                return True
            _move(work, u, old)
    return False


@helper
def _mend(work: _Work, stop: Array) -> None:
    rows = work.rows.graph
    for _ in range(_SWEEPS):
        has_changed = False
        for u in range(len(rows.types)):
            is_perfect = _saving_around(work, u) == 1 + 2 * degree(rows, u)
            if not is_perfect and degree(rows, u) <= _MOST_SWAP_DEGREE and not is_raised(stop):
                has_changed |= _improve_row(work, u)
        if not has_changed:
            return


@allocating
def _with_a_table(rows: _AlignedGraph, columns: _AlignedGraph, paired: Array) -> _Work:
    n = len(columns.partners)
    size = 1 << table_bits(4 * n)
    return _Work(
        rows, columns, empty(size, np.uint64), empty((size, 3), np.int32), empty(n, np.int32), paired
    )


@allocating
def align(rows: WorkingGraph, columns: WorkingGraph, images: Array, stop: Array) -> int:
    """Fill int32 `images` with each row's column, and return that mapping's cost."""
    n = len(rows.types)
    work = _with_a_table(_side(rows), _side(columns), zeros(n + 1, np.int32))
    # The surest pairs first, so that a guess never takes a vertex that a sure pair needs.
    for level in range(_LEVELS - 1, 0, -1):
        _pair_offered(work, _offer_all(work.rows, level), _offer_all(work.columns, level), True)
        _spread(work, 0, level, True)
    for level in (_LEVELS - 1, 1, 0):
        _spread(work, 0, level, False)
    spare = _with_a_table(work.rows, work.columns, work.paired)
    for level in range(_LEVELS - 1, -1, -1):
        _seed_alike(work, level, spare)
    _mend(work, stop)
    # A graph that was made by editing the other often has its numbering.
    for u in range(n):
        images[u] = u
    as_numbered, aligned = (
        mapping_cost(rows, columns, images),
        mapping_cost(rows, columns, work.rows.partners),
    )
    for u in range(n if aligned < as_numbered else 0):
        images[u] = work.rows.partners[u]
    return min(as_numbered, aligned)
