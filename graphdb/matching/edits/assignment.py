"""The cheapest assignment of rows to columns, by the Hungarian method with shortest paths.

Each row and column has a *potential*, and no cost is below the sum of its two. The potentials add up to a
lower bound at all times, so the work stops once that is too high. Since costs only rise as vertices are
mapped, a node of the search starts from its parent's solution, and assigns only the few rows again whose cost
has risen.
"""

import numpy as np

from graphdb.compiling.intrinsics import int64, is_raised
from graphdb.compiling.jit import helper, inlined
from graphdb.util.arrays import Array

#: The rows of an int32 `solution`, which is indexed by row or by column.
ROW_POTENTIALS, COLUMN_POTENTIALS, COLUMN_OF, ROW_OF = range(4)
#: The rows of int32 `scratch`.
_DISTANCES, _PREVIOUS_ROWS, _WAITING = range(3)
SCRATCH_ROWS = 3
UNASSIGNED = -1
_FAR = 1 << 30


@helper
def start(costs: Array, solution: Array) -> int:
    """Make a first solution from the lowest costs, and return its bound."""
    n, bound = len(costs), 0
    for v in range(n):
        solution[COLUMN_POTENTIALS, v], solution[ROW_OF, v] = _FAR, UNASSIGNED
    for u in range(n):
        lowest = np.int32(_FAR)
        for v in range(n):
            lowest = min(lowest, costs[u, v])
        for v in range(n):
            solution[COLUMN_POTENTIALS, v] = min(solution[COLUMN_POTENTIALS, v], costs[u, v] - lowest)
        solution[ROW_POTENTIALS, u], solution[COLUMN_OF, u] = lowest, UNASSIGNED
        bound += lowest  # type: ignore[assignment]
    for v in range(n):
        bound += solution[COLUMN_POTENTIALS, v]
    return bound


@inlined
def reduced_cost(costs: Array, solution: Array, u: int, v: int) -> int:
    """At least this is added to the bound by mapping u to v."""
    row, column = np.uint64(u), np.uint64(v)
    return costs[row, column] - solution[ROW_POTENTIALS, row] - solution[COLUMN_POTENTIALS, column]  # type: ignore[no-any-return]


@inlined
def release(solution: Array, u: int) -> None:
    if solution[COLUMN_OF, u] != UNASSIGNED:
        solution[ROW_OF, solution[COLUMN_OF, u]] = solution[COLUMN_OF, u] = UNASSIGNED


@inlined
def _assign_row(
    costs: Array, solution: Array, first: int, columns: Array, room: int, scratch: Array
) -> tuple[int, int]:
    """Find the shortest path from a row to an unassigned column, and shift the assignment along it.

    Returns the rise of the bound, and the steps. A rise above `room` leaves the solution as it was.
    """
    distances, previous, waiting = scratch[_DISTANCES], scratch[_PREVIOUS_ROWS], scratch[_WAITING]
    left, u, reached, steps = len(columns), np.uint64(first), 0, 0
    for i in range(left):
        waiting[i], distances[i] = columns[i], _FAR
    while True:
        base, best = reached - solution[ROW_POTENTIALS, u], 1 << 62
        for i in range(left):
            v = np.uint32(waiting[i])
            distance = base + costs[u, v] - solution[COLUMN_POTENTIALS, v]
            previous[v] = u if distance < distances[i] else previous[v]
            distances[i] = min(distance, distances[i])
            # Of equally near columns, an unassigned one ends the path.
            best = min(best, (2 * int64(distances[i]) + (solution[ROW_OF, v] != UNASSIGNED)) << 24 | i)
        nearest, reached, steps = best & (1 << 24) - 1, best >> 25, steps + left
        if reached > room:
            return reached, steps
        left -= 1
        end = waiting[nearest]
        waiting[nearest], distances[nearest], waiting[left], distances[left] = (
            waiting[left],
            distances[left],
            end,
            reached,
        )
        if solution[ROW_OF, end] == UNASSIGNED:
            break
        u = np.uint64(solution[ROW_OF, end])
    solution[ROW_POTENTIALS, first] += reached
    for i in range(left + 1, len(columns)):
        solution[COLUMN_POTENTIALS, waiting[i]] -= reached - distances[i]
        solution[ROW_POTENTIALS, solution[ROW_OF, waiting[i]]] += reached - distances[i]
    while end != UNASSIGNED:
        row = previous[end]
        solution[ROW_OF, end] = row
        solution[COLUMN_OF, row], end = end, solution[COLUMN_OF, row]
    return reached, steps


@helper
def complete(
    costs: Array,
    solution: Array,
    rows: Array,
    columns: Array,
    room: int,
    most_steps: int,
    stop: Array,
    scratch: Array,
) -> tuple[int, int]:
    """Assign these rows to these columns. Returns the rise of the bound, and the steps.

    It ends early once the rise is above `room`, or the steps above `most_steps`, or when told to stop.
    """
    for u in rows:
        v = solution[COLUMN_OF, np.uint32(u)]
        if v != UNASSIGNED and reduced_cost(costs, solution, u, v):
            release(solution, u)
    rise = steps = 0
    for u in rows:
        if rise > room or steps > most_steps or is_raised(stop):
            break
        if solution[COLUMN_OF, np.uint32(u)] == UNASSIGNED:
            more, taken = _assign_row(costs, solution, u, columns, room - rise, scratch)
            rise, steps = rise + more, steps + taken
    return rise, steps
