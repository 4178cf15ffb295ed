"""Bound the edit distance from a query to each of some graphs, within a budget of steps."""

from typing import NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import address, empty, is_raised, matrix_at
from graphdb.compiling.jit import fixed_kernel, helper
from graphdb.graphs.batch import HashedGraphs
from graphdb.matching.edits import alignment
from graphdb.matching.edits.assignment import SCRATCH_ROWS
from graphdb.matching.edits.branching import (
    ANY_NUMBER,
    LEVEL_ROWS,
    LIMIT,
    NODE_COLUMNS,
    STEPS,
    UPPER,
    BranchSide,
    Tree,
    counters_for,
    explore,
    is_spent,
    plant,
)
from graphdb.matching.edits.bundles import sort_arcs
from graphdb.matching.edits.effort import MOST_SEARCHED, NOT_FOUND, Attempt
from graphdb.matching.table_reading import graph_at, graph_in_slot, prefetch_graph, row_of
from graphdb.matching.working_graph import (
    LOOP,
    TYPE_SHIFT,
    WAY_MASK,
    Alphabet,
    Room,
    WorkingGraph,
    alphabet_of,
    load,
    room_for,
)
from graphdb.util.arrays import Array, Int64Matrix, Int64Vector, UInt64Vector

_STEPS_PER_ITEM = 5


class _EditScratch(NamedTuple):
    alphabet: Alphabet
    own_room: Room
    room: Room
    tallies: Array  # int64[types + 1]
    #: int32, cut up anew for each pair, so that small matrices are dense.
    memory: Array
    nodes: Array
    images: Array
    outcome: Array


@helper
def _label_bound(rows: WorkingGraph, columns: WorkingGraph, tallies: Array) -> int:
    """The edits that the counts of the labels alone demand."""
    vertex_edits, spare_arcs, missing_arcs = len(columns.types), 0, 0
    for label in range(len(tallies)):
        tallies[label] = 0
    for label in rows.types:
        tallies[label] += 1
    for label in columns.types:
        vertex_edits -= tallies[label] > 0
        tallies[label] -= 1
    for label in range(len(tallies)):
        tallies[label] = 0
    for kind in rows.kinds:
        tallies[kind >> TYPE_SHIFT] += 1 + (kind & WAY_MASK == LOOP)
    for kind in columns.kinds:
        tallies[kind >> TYPE_SHIFT] -= 1 + (kind & WAY_MASK == LOOP)
    for tally in tallies:
        spare_arcs, missing_arcs = spare_arcs + max(tally, 0), missing_arcs + max(-tally, 0)
    return vertex_edits + max(spare_arcs, missing_arcs) // 2


@helper
def _memory_for(rows: int, columns: int, counters: int) -> int:
    return columns * (columns + 2 * (counters + 2) + SCRATCH_ROWS + (rows + 1) * LEVEL_ROWS)


@helper
def _tree(rows: WorkingGraph, columns: WorkingGraph, counters: int, work: _EditScratch, stop: Array) -> Tree:
    n, depths = len(columns.types), len(rows.types) + 1
    lines = matrix_at(address(work.memory), (n + 2 * (counters + 2) + SCRATCH_ROWS, n), np.int32)
    own, other = lines[n : n + counters + 2], lines[n + counters + 2 : n + 2 * (counters + 2)]
    return Tree(
        BranchSide(rows, own[2:], own[0], own[1]),
        BranchSide(columns, other[2:], other[0], other[1]),
        lines[:n],
        matrix_at(address(work.memory) + 4 * lines.size, (depths, LEVEL_ROWS, n), np.int32),
        work.nodes,
        lines[len(lines) - SCRATCH_ROWS :],
        work.images,
        work.outcome,
        stop,
    )


@helper
def _search(tree: Tree, lower: int, attempt: Attempt) -> int:
    """Returns the lower bound."""
    lower, outcome = max(lower, plant(tree)), tree.outcome
    for discrepancies in range(attempt.limited_passes + 1):
        if lower > outcome[LIMIT] or is_spent(tree):
            break
        if explore(tree, discrepancies if discrepancies < attempt.limited_passes else ANY_NUMBER):
            return outcome[LIMIT] + 1  # type: ignore[no-any-return]
    return lower


@helper
def _compare_pair(
    rows: WorkingGraph,
    columns: WorkingGraph,
    counters: int,
    attempt: Attempt,
    work: _EditScratch,
    stop: Array,
) -> int:
    """Returns the lower bound. The rest is in `work.outcome`."""
    outcome, items = work.outcome, len(columns.types) + len(rows.targets) + len(columns.targets)
    lower = _label_bound(rows, columns, work.tallies)
    outcome[STEPS] -= _STEPS_PER_ITEM * items
    if lower > outcome[LIMIT]:
        return lower
    is_searched = len(columns.types) <= MOST_SEARCHED
    if attempt.aligns or not is_searched:
        outcome[UPPER] = alignment.align(rows, columns, work.images, stop)
        outcome[LIMIT] = min(outcome[LIMIT], outcome[UPPER] - 1)
        outcome[STEPS] -= alignment.STEPS_PER_ITEM * items
    if lower > outcome[LIMIT] or not is_searched or outcome[STEPS] < 2 * len(columns.types) ** 2:
        return lower
    return _search(_tree(rows, columns, counters, work, stop), lower, attempt)


@helper
def _write_mapping(images: Array, other_vertices: int, mapping: Array) -> None:
    """The images are those of the smaller graph's vertices, or of the query's if the two are as large."""
    for u in range(len(mapping)):
        mapping[u] = images[u] if len(mapping) <= other_vertices else -1
    if len(mapping) > other_vertices:
        for v in range(other_vertices):
            mapping[images[v]] = v


@helper
def _compare_all(
    row: Array,
    counters: int,
    table: Array,
    slots: Array,
    limits: Array,
    attempt: Attempt,
    work: _EditScratch,
    stop: Array,
    results: Array,
    mappings: Array,
) -> None:
    own = load(graph_at(row, 0), work.alphabet, work.own_room)
    sort_arcs(own)
    for i in range(len(slots)):
        prefetch_graph(graph_in_slot(table, slots[min(i + 1, len(slots) - 1)]))
        other = load(graph_in_slot(table, slots[i]), work.alphabet, work.room)
        sort_arcs(other)
        rows, columns = (own, other) if len(own.types) <= len(other.types) else (other, own)
        work.outcome[LIMIT], work.outcome[UPPER], work.outcome[STEPS] = limits[i], NOT_FOUND, attempt.steps
        lower = 0 if is_raised(stop) else _compare_pair(rows, columns, counters, attempt, work, stop)
        results[0, i], results[1, i] = lower, work.outcome[UPPER]
        results[2, i] = attempt.steps - work.outcome[STEPS]
        if work.outcome[UPPER] != NOT_FOUND:
            _write_mapping(work.images, len(other.types), mappings[i])


@fixed_kernel
def compare(
    query: HashedGraphs,
    labels: UInt64Vector,
    edge_types: int,
    table: Int64Matrix,
    slots: Int64Vector,
    limits: Int64Vector,
    attempt: Attempt,
    stop: Int64Vector,
) -> tuple[Array, Array]:
    """Look for mappings of at most int64 `limits` edits between one graph and those in the int64 `slots`.

    `labels` is uint64: the query's distinct ones, the `edge_types` of its edges first. Returns int64[3,
    slots]: lower bounds, the costs of the best mappings or NOT_FOUND, and the steps taken. Also int32[slots,
    query's vertices]: those mappings, with -1 for a vertex that is deleted. A row without one is not written.
    """
    n, counters = len(query.nodes), counters_for(edge_types)
    most_vertices, most_edges, memory = n, 0, 0
    for slot in slots:
        stored = graph_in_slot(table, slot)
        most_vertices, most_edges = max(most_vertices, stored.vertices), max(most_edges, stored.edges)
        if max(n, stored.vertices) <= MOST_SEARCHED:
            memory = max(memory, _memory_for(min(n, stored.vertices), max(n, stored.vertices), counters))
    work = _EditScratch(
        alphabet_of(labels),
        room_for(n, len(query.edges)),
        room_for(most_vertices, most_edges),
        empty(len(labels) + 1, np.int64),
        empty(memory, np.int32),
        empty((min(n, MOST_SEARCHED) + 1, NODE_COLUMNS), np.int64),
        empty(n, np.int32),
        empty(3, np.int64),
    )
    results, mappings = empty((3, len(slots)), np.int64), empty((len(slots), n), np.int32)
    _compare_all(row_of(query), counters, table, slots, limits, attempt, work, stop, results, mappings)
    return results, mappings
