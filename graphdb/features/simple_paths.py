"""Simple-path features.

A path is a sequence of distinct vertices, each joined to the next. It is hashed as a polynomial
over its vertex labels and steps, forwards and backwards, and the smaller hash is its id. A step is
the multiset of edges between two vertices, each with its label and direction. Arcs can be walked
against their direction, which is what tells a→b←c from a←b→c. A vertex's self-loops are one more
feature.

Paths grow level by level, so a graph over the work budget just keeps the levels that fit.
"""

from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import empty, zeros
from graphdb.compiling.jit import allocating, helper, kernel
from graphdb.features.hashing import combine, edge_hashes, feature_id, mix
from graphdb.graphs.batch import HashedGraphs
from graphdb.util.arrays import Array

_BASE = np.uint64(0xD6E8FEB86659FD93)
_MASK_BITS = 64
_OVERFLOW = -1
# A call ends once it has made this many ids. That bounds memory, and lets Ctrl-C through.
_IDS_PER_CALL = 1 << 21


class _Steps(NamedTuple):
    """One graph's adjacency. The steps from vertex u are first[u]:last[u]."""

    labels: Array  # uint64[vertices]
    loops: Array  # uint64[vertices]: the hash of the self-loops, or 0
    first: Array  # int64[vertices]
    last: Array  # int64[vertices]
    target: Array  # int32[steps]
    there: Array  # uint64[steps]: the hash of the step
    back: Array  # uint64[steps]: the hash of the same step, taken the other way


# A path under construction. Each path is built from both of its ends.
_PATH = np.dtype(
    [
        ("forward", np.uint64),
        ("backward", np.uint64),
        ("visited", np.uint64),  # bit v % 64 for each vertex v
        ("start", np.int32),
        ("end", np.int32),
        ("parent", np.int64),  # the path without its last vertex, or -1
    ]
)


@allocating
def _steps(graphs: HashedGraphs, graph: int, edge_labels: bool) -> _Steps:
    nodes = graphs.nodes[graphs.node_offsets[graph] : graphs.node_offsets[graph + 1]]
    edges = graphs.edges[graphs.edge_offsets[graph] : graphs.edge_offsets[graph + 1]]
    n, m = len(nodes), len(edges)
    steps = _Steps(
        empty(n, np.uint64),
        zeros(n, np.uint64),
        zeros(n, np.int64),
        zeros(n, np.int64),
        empty(2 * m, np.int32),
        empty(2 * m, np.uint64),
        empty(2 * m, np.uint64),
    )
    degrees = zeros(n, np.int64)
    for edge in range(m):
        degrees[edges[edge, 0]] += 1
        degrees[edges[edge, 1]] += 1
    labelled = False
    for code in nodes:
        labelled |= code != 0
    for u in range(n):
        steps.labels[u] = mix(graphs.label_hashes[nodes[u]] if labelled else np.uint64(degrees[u]))
        steps.first[u] = steps.last[u] = steps.first[u - 1] + degrees[u - 1] if u else 0
    for edge in range(m):
        u, v = edges[edge, 0], edges[edge, 1]
        from_u, from_v = edge_hashes(graphs, graph, edges, edge, edge_labels)
        if u == v:
            steps.loops[u] += from_u
        else:
            _add_step(steps, u, v, from_u, from_v)
            _add_step(steps, v, u, from_v, from_u)
    _bundle_parallel_steps(steps, zeros(n, np.int64))
    return steps


@helper
def _add_step(steps: _Steps, u: int, v: int, there: Any, back: Any) -> None:
    step = steps.last[u]
    steps.target[step], steps.there[step], steps.back[step] = v, there, back
    steps.last[u] += 1


@helper
def _bundle_parallel_steps(steps: _Steps, step_to: Array) -> None:
    """Leave one step per neighbour, with the sum of the edges' hashes. `step_to` is int64[vertices]."""
    for u in range(len(steps.labels)):
        kept = steps.first[u]
        for step in range(steps.first[u], steps.last[u]):
            v = steps.target[step]
            earlier = step_to[v]
            if steps.first[u] <= earlier < kept and steps.target[earlier] == v:
                steps.there[earlier] += steps.there[step]
                steps.back[earlier] += steps.back[step]
            else:
                steps.target[kept], steps.there[kept], steps.back[kept] = (
                    v,
                    steps.there[step],
                    steps.back[step],
                )
                step_to[v] = kept
                kept += 1
        steps.last[u] = kept


@helper
def _bit(vertex: Any) -> Any:
    return np.uint64(1) << np.uint64(vertex & (_MASK_BITS - 1))


@helper
def _is_on_path(paths: Array, path: int, vertex: Any) -> bool:
    while path >= 0 and paths[path]["end"] != vertex:
        path = paths[path]["parent"]
    return path >= 0


@helper
def _extend(steps: _Steps, paths: Array, low: int, high: int, limit: int, weight: Any) -> int:
    """Append every one-vertex extension of paths[low:high], and return the new number of paths.

    It gives up once that number passes `limit`. `weight` is the power of the base that the new
    step takes in the backward hash.
    """
    mask_is_exact = len(steps.labels) <= _MASK_BITS
    count = high
    for parent in range(low, high):
        old = paths[parent]
        # Unsigned indices spare numba's test for negative ones.
        u, start, visited = np.uint32(old["end"]), old["start"], old["visited"]
        forward, backward = old["forward"], old["backward"]
        for step in range(np.uint64(steps.first[u]), np.uint64(steps.last[u])):
            v = np.uint32(steps.target[step])
            label = steps.labels[v]
            # Writing first and deciding afterwards avoids a branch that cannot be predicted.
            new = paths[np.uint64(count)]
            new["forward"] = (forward * _BASE + steps.there[step]) * _BASE + label
            new["backward"] = backward + (label * _BASE + steps.back[step]) * weight
            new["visited"] = visited | _bit(v)
            new["start"], new["end"], new["parent"] = start, v, parent
            repeats = (visited & _bit(v)) != 0
            if not mask_is_exact and repeats:
                repeats = _is_on_path(paths, parent, v)
            count += not repeats
            if count > limit:
                return count
    return count


@helper
def _grow_paths(steps: _Steps, paths: Array, max_length: int, budget: int) -> tuple[int, int]:
    """Fill `paths`. Returns their number, or _OVERFLOW, and the length that fits the budget."""
    n = len(steps.labels)
    if n + 2 > len(paths):
        return _OVERFLOW, 0
    for u in range(n):
        path = paths[u]
        path["forward"] = path["backward"] = steps.labels[u]
        path["start"] = path["end"] = u
        path["visited"], path["parent"] = _bit(u), -1
    allowed = n + 2 * max(budget - n, 0)
    low, high, weight = 0, n, _BASE
    for length in range(1, max_length):
        count = _extend(steps, paths, low, high, min(allowed, len(paths) - 2), weight)
        if count > allowed:
            return high, length
        if count > len(paths) - 2:
            return _OVERFLOW, 0
        low, high, weight = high, count, weight * _BASE * _BASE
    return high, max_length


@helper
def _write_ids(steps: _Steps, paths: Array, ids: Array) -> int:
    """Write each path's id once, then the loops' ids, and return how many there are."""
    count = 0
    for index in range(len(paths)):
        path = paths[index]
        ids[count] = feature_id(min(path["forward"], path["backward"]))
        count += path["start"] <= path["end"]
    for u in range(len(steps.loops)):
        if steps.loops[u]:
            ids[count] = feature_id(combine(steps.labels[u], steps.loops[u]))
            count += 1
    return count


@kernel
def path_ids(
    graphs: HashedGraphs, start: int, max_length: int, edge_labels: bool, budget: int
) -> tuple[Array, Array, Array]:
    """The paths of up to `max_length` vertices, for one or more graphs from `start` on.

    Returns int64[done + 1] offsets, uint32 ids with repeats, and uint8[done] lengths: 0, or the
    shorter length to which a graph was cut because it has more than `budget` paths.
    """
    remaining = len(graphs.directed) - start
    offsets = zeros(remaining + 1, np.int64)
    cut_to = zeros(remaining, np.uint8)
    paths = empty(2048, _PATH)
    ids = empty(min(1024 * remaining, _IDS_PER_CALL), np.uint32)
    done = used = 0
    while done < remaining and used < _IDS_PER_CALL:
        steps = _steps(graphs, start + done, edge_labels)
        count, length = _grow_paths(steps, paths, max_length, budget)
        if count == _OVERFLOW:
            paths = empty(4 * len(paths), _PATH)
            continue
        needed = used + count + len(steps.labels) + 1
        if needed > len(ids):
            larger = empty(2 * needed, np.uint32)
            for index in range(used):
                larger[index] = ids[index]
            ids = larger
        used += _write_ids(steps, paths[:count], ids[used:])
        cut_to[done] = length if length < max_length else 0
        done += 1
        offsets[done] = used
    return offsets[: done + 1], ids[:used], cut_to[:done]


@kernel
def path_members(
    graphs: HashedGraphs, max_length: int, edge_labels: bool, budget: int
) -> tuple[Array, Array]:
    """The first graph's uint32 ids, as `path_ids` gives them, and the vertices of its paths.

    Those are int32[paths, length], filled up with -1. The ids of the loops come last, and have no row.
    """
    steps, paths = _steps(graphs, 0, edge_labels), empty(2048, _PATH)
    count, length = _grow_paths(steps, paths, max_length, budget)
    while count == _OVERFLOW:
        paths = empty(4 * len(paths), _PATH)
        count, length = _grow_paths(steps, paths, max_length, budget)
    ids = empty(count + len(steps.labels) + 1, np.uint32)
    used = _write_ids(steps, paths[:count], ids)
    members, row = empty((used, length), np.int32), 0
    for index in range(count):
        if paths[index]["start"] <= paths[index]["end"]:
            path: Any = np.int64(index)
            for column in range(length):
                members[row, column] = paths[path]["end"] if path >= 0 else -1
                path = paths[path]["parent"] if path >= 0 else -1
            row += 1
    return ids[:used], members[:row]
