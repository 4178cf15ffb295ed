"""A *bundle* is all the arcs from one vertex to another.

A mapping costs what the bundles that it pairs differ by.
"""

from graphdb.compiling.intrinsics import int64
from graphdb.compiling.jit import helper
from graphdb.matching.working_graph import WAY_MASK, WorkingGraph, arcs_of, degree
from graphdb.util.arrays import Array


@helper
def sort_arcs(graph: WorkingGraph) -> None:
    """Shell-sort each vertex's arcs by target and kind. `graph.edges` is not kept in step."""
    targets, kinds = graph.targets, graph.kinds
    for u in range(len(graph.types)):
        start, stop, gap = (
            int64(graph.offsets[u]),
            int64(graph.offsets[u + 1]),
            int64(degree(graph, u)),
        )
        while gap > 1:
            gap = gap // 3 + 1
            for arc in range(start + gap, stop):
                target, kind, at = targets[arc], kinds[arc], arc
                while at - gap >= start and (targets[at - gap], kinds[at - gap]) > (target, kind):
                    targets[at], kinds[at] = targets[at - gap], kinds[at - gap]
                    at -= gap
                targets[at], kinds[at] = target, kind


@helper
def bundle_stop(graph: WorkingGraph, u: int, start: int) -> int:
    stop = start + 1
    while stop < graph.offsets[u + 1] and graph.targets[stop] == graph.targets[start]:
        stop += 1
    return stop


@helper
def bundle_between(graph: WorkingGraph, u: int, v: int) -> tuple[int, int]:
    """The start and the stop of the arcs from u to v."""
    low, high = int64(graph.offsets[u]), int64(graph.offsets[u + 1])
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if graph.targets[middle] < v else (low, middle)
    is_there = low < graph.offsets[u + 1] and graph.targets[low] == v
    return low, bundle_stop(graph, u, low) if is_there else low


@helper
def saving(own: Array, other: Array) -> int:
    """The edits that pairing two bundles saves, against deleting one and inserting the other.

    Both are sorted int32 kinds. Two edges of one way save an edit, and a second if their labels are equal.
    """
    if len(own) == 1 and len(other) == 1:
        return int64((own[0] ^ other[0]) & WAY_MASK == 0) + int64(own[0] == other[0])
    saved = i = j = 0
    while i < len(own) and j < len(other):
        saved += own[i] == other[j]
        i, j = i + (own[i] <= other[j]), j + (own[i] >= other[j])
    for way in range(WAY_MASK + 1):
        own_count = other_count = 0
        for kind in own:
            own_count += kind & WAY_MASK == way
        for kind in other:
            other_count += kind & WAY_MASK == way
        saved += min(own_count, other_count)
    return saved


@helper
def edge_count(graph: WorkingGraph) -> int:
    loops = 0
    for u in range(len(graph.types)):
        for arc in arcs_of(graph, u):
            loops += graph.targets[arc] == u
    return (len(graph.targets) + loops) // 2


@helper
def saving_at(rows: WorkingGraph, columns: WorkingGraph, images: Array, u: int, up_to: int) -> int:
    """What the mapping saves on the bundles from row u to the rows up to some number."""
    saved, start = 0, int64(rows.offsets[u])
    while start < rows.offsets[u + 1] and rows.targets[start] <= up_to:
        stop = bundle_stop(rows, u, start)
        low, high = bundle_between(columns, int64(images[u]), int64(images[rows.targets[start]]))
        saved += saving(rows.kinds[start:stop], columns.kinds[low:high]) if low < high else 0
        start = stop
    return saved


@helper
def mapping_cost(rows: WorkingGraph, columns: WorkingGraph, images: Array) -> int:
    """The edits under a mapping. `images` is int32: each row's column."""
    cost = len(columns.types) + edge_count(rows) + edge_count(columns)
    for u in range(len(rows.types)):
        cost -= (rows.types[u] == columns.types[images[u]]) + saving_at(rows, columns, images, u, u)
    return cost
