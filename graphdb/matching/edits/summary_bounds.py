"""Lower bounds on the edit distance from sizes and summaries alone, for all stored graphs."""

import numpy as np

from graphdb.compiling.intrinsics import address, empty, int64, prefetch
from graphdb.compiling.jit import fixed_kernel, helper
from graphdb.graphs.batch import HashedGraphs
from graphdb.index import tables
from graphdb.index.block_reading import stored_number
from graphdb.matching import graph_table
from graphdb.matching.summaries import (
    DEGREES,
    EDGE_ENDS,
    EDGE_LABELS,
    VERTEX_LABELS,
    summary_of,
    surveyed_sizes,
    surveyed_summary,
)
from graphdb.matching.table_reading import row_of
from graphdb.util.arrays import Array, Int64Matrix, UInt64Vector

_AHEAD = 8


@helper
def _differences(own: Array, other: Array, start: int, stop: int) -> tuple[int, int]:
    """By how much one range of counters is above the other's, and below."""
    above = below = np.int32(0)
    for place in range(np.uint64(start), np.uint64(stop)):
        common = min(own[place], other[place])
        above, below = (
            np.int32(above + np.uint8(own[place] - common)),
            np.int32(below + np.uint8(other[place] - common)),
        )
    return int64(above), int64(below)


@helper
def _label_edits(own: Array, other: Array, start: int, stop: int, more: int) -> int:
    """Each spare label takes a deletion or a relabelling, and the `more` insertions come on top.

    The same holds from the other graph's side.
    """
    above, below = _differences(own, other, start, stop)
    return max(above + max(more, 0), below + max(-more, 0))


@helper
def _bound(own: Array, other: Array, more_vertices: int, more_edges: int) -> int:
    """Deleting or inserting an edge moves at most two counters of degrees."""
    vertex_edits = _label_edits(own, other, VERTEX_LABELS, EDGE_LABELS, more_vertices)
    above, below = _differences(own, other, DEGREES, EDGE_ENDS)
    deletions = max((above + 1) // 2, (below + 1) // 2 - more_edges)
    by_degrees = 2 * deletions + more_edges
    return vertex_edits + max(by_degrees, _label_edits(own, other, EDGE_LABELS, DEGREES, more_edges))


@fixed_kernel
def lower_bounds(
    query: HashedGraphs, blocks: Int64Matrix, table: Int64Matrix, allowed: UInt64Vector, most: int
) -> Array:
    """int64[graphs, 3]: for each allowed graph within `most`, its slot, bound and place in order."""
    summary, n, m = summary_of(row_of(query)), len(query.nodes), len(query.edges)
    found, count, near = empty((tables.BLOCK_ROWS, 3), np.int64), 0, empty(tables.BLOCK_ROWS, np.int64)
    for block in range(len(table)):
        row, first, near_count = table[block], block * tables.BLOCK_ROWS, 0
        for position in range(row[graph_table.GRAPHS]):
            vertices, edges = surveyed_sizes(row, position)
            near[np.uint64(near_count)] = position
            near_count += abs(vertices - n) + abs(edges - m) <= most
        if count + near_count > len(found):
            larger = empty((2 * len(found), 3), np.int64)
            for i in range(3 * count):
                larger.flat[i] = found.flat[i]
            found = larger
        for i in range(near_count):
            prefetch(address(surveyed_summary(row, near[min(i + _AHEAD, near_count - 1)])))
            slot, (vertices, edges) = first + near[i], surveyed_sizes(row, near[i])
            bound = _bound(summary, surveyed_summary(row, near[i]), vertices - n, edges - m)
            if bound <= most and allowed[slot >> 6] >> np.uint64(slot & 63) & np.uint64(1):
                found[count, 0], found[count, 1] = slot, bound
                found[count, 2] = stored_number(blocks, slot, tables.ORDER)
                count += 1
    return found[:count]
