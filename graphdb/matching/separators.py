"""Divide a graph's vertices in two parts that no edge joins, and leave out as few as can be.

Whole components come first, since they cost nothing. If they cannot give the share, one part grows from a
vertex. It always takes the vertex of its frontier that has the fewest neighbours beyond that. So the frontier
rests on the bridges to dense clusters, and it is what is left out. The smallest separator is NP-hard to find,
so this is tried from several vertices, for either part, and also with jumps to cheap vertices elsewhere.
"""

from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import empty, zeros
from graphdb.compiling.jit import helper, kernel
from graphdb.util.arrays import Array, Int32Vector, Int64Vector

REST, CHOSEN, LEFT_OUT = range(3)

_BEYOND, _FRONTIER, _INSIDE = range(3)
_NOT_ON_OFFER = 1 << 62
# A key has a vertex's place in its low bits, so that the least key names its vertex.
_PLACE_BITS = 31
#: The smaller part may miss its share by this much of it, if fewer are then left out.
_SLACK = 0.05
_FEWEST_TRIES, _MOST_TRIES, _STEPS_IN_ALL = 4, 64, 20_000_000


class _NearPairs(NamedTuple):
    offsets: Int64Vector  # [vertices + 1]
    neighbours: Int32Vector
    weights: Int64Vector  # [vertices]


class _GrowingPart(NamedTuple):
    states: Array  # uint8[vertices]
    #: int64[vertices]: the weight of each one's neighbours that are beyond the frontier, and its place.
    beyond: Array
    places: Array
    tree: Array
    #: A vertex may be taken that the part does not touch.
    may_jump: bool


@helper
def _set_key(tree: Array, place: int, key: int) -> None:
    """`tree` is a tournament: its second half has the keys, and each entry before is the least of two."""
    node = len(tree) // 2 + place
    tree[node] = key
    while node > 1 and tree[node // 2] != min(tree[node], tree[node ^ 1]):
        tree[node // 2] = min(tree[node], tree[node ^ 1])
        node //= 2


@helper
def _update(growth: _GrowingPart, vertex: int) -> None:
    """A vertex beyond the frontier costs one more, since taking it frees no place there."""
    state, place, key = growth.states[vertex], growth.places[vertex], _NOT_ON_OFFER
    if state == _FRONTIER or (state == _BEYOND and growth.may_jump):
        key = (growth.beyond[vertex] + (state == _BEYOND)) << _PLACE_BITS | place
    _set_key(growth.tree, place, key)


@helper
def _reach(graph: _NearPairs, growth: _GrowingPart, vertex: int) -> int:
    """Put a vertex on the frontier if it is beyond that, and return the weight that the frontier gains."""
    if growth.states[vertex] != _BEYOND:
        return 0
    growth.states[vertex] = _FRONTIER
    _update(growth, vertex)
    for other in graph.neighbours[graph.offsets[vertex] : graph.offsets[vertex + 1]]:
        growth.beyond[other] -= graph.weights[vertex]
        _update(growth, other)
    return graph.weights[vertex]  # type: ignore[no-any-return]


@kernel
def grow_part(graph: _NearPairs, order: Int64Vector, may_jump: bool) -> tuple[Array, Array]:
    """Grow a part over whole components, whose vertices are in `order`. That settles starts and ties.

    Returns int64[order], twice: the vertex that each step takes, and the frontier's weight after it. That is
    -1 if a vertex of the frontier has no neighbour beyond, and so need not be left out.
    """
    count, tree = len(graph.weights), empty(2 * len(order), np.int64)
    growth = _GrowingPart(
        zeros(count, np.uint8), zeros(count, np.int64), zeros(count, np.int64), tree, may_jump
    )
    tree[:] = _NOT_ON_OFFER
    for place in range(len(order)):
        vertex = order[place]
        growth.places[vertex] = place
        for other in graph.neighbours[graph.offsets[vertex] : graph.offsets[vertex + 1]]:
            growth.beyond[vertex] += graph.weights[other]
        _update(growth, vertex)
    taken, frontiers = empty(len(order), np.int64), empty(len(order), np.int64)
    frontier = start = 0
    for step in range(len(order)):
        while growth.states[order[start]] == _INSIDE:
            start += 1
        vertex = taken[step] = order[start if tree[1] == _NOT_ON_OFFER else tree[1] & (1 << _PLACE_BITS) - 1]
        frontier += _reach(graph, growth, vertex) - graph.weights[vertex]
        growth.states[vertex] = _INSIDE
        _update(growth, vertex)
        for other in graph.neighbours[graph.offsets[vertex] : graph.offsets[vertex + 1]]:
            frontier += _reach(graph, growth, other)
        frontiers[step] = frontier if tree[1] >> _PLACE_BITS else -1
    return taken, frontiers


def is_near(chosen: Any, rest: Any, share: float) -> Any:
    """Whether two weights, or arrays of them, have the share: nearly, or as nearly as whole numbers can."""
    kept = chosen + rest
    is_close = abs(chosen - share * kept) <= np.maximum(_SLACK * min(share, 1 - share) * kept, 0.5)
    return is_close & (chosen > 0) & (rest > 0)


def separate(edges: Any, weights: Array, share: float, random: np.random.Generator) -> Array:
    """For each vertex REST, CHOSEN or LEFT_OUT, with CHOSEN near `share` of the weight of the first two.

    `edges` is a symmetric CSR array, and `weights` is int64. Each vertex that is left out has a neighbour in
    both parts.
    """
    from scipy import sparse

    component_of = sparse.csgraph.connected_components(edges, directed=False)[1]
    sizes, total = np.bincount(component_of, weights).astype(np.int64), int(weights.sum())
    wanted, shuffled = max(1, round(share * total)), random.permutation(len(sizes))
    fitting = _first_fit(sizes, shuffled, wanted)
    if sizes[fitting].sum() == wanted:
        return np.where(fitting[component_of], CHOSEN, REST)
    whole = np.where(_nearest_sum(sizes, shuffled, wanted)[component_of], CHOSEN, REST)
    chosen = int(weights[whole == CHOSEN].sum())
    if is_near(chosen, total - chosen, share):
        return whole
    cost, parts = _grown(edges, weights, fitting[component_of], share, random)
    return parts if cost < _cost(chosen, total - chosen, total, share) else whole


def _cost(chosen: Any, rest: Any, total: int, share: float) -> Any:
    """The weight that is left out. Missing the share is worse than any of that, and an empty part worst."""
    miss = np.where(is_near(chosen, rest, share), 0, total + abs(chosen - share * (chosen + rest)))
    return total - chosen - rest + miss + 2 * total * (np.minimum(chosen, rest) == 0)


def _first_fit(sizes: Array, order: Array, wanted: int) -> Array:
    """bool[components]: each in turn is taken if it still fits."""
    is_taken = np.zeros(len(sizes), bool)
    for component, size in zip(order.tolist(), sizes[order].tolist()):
        if size <= wanted:
            is_taken[component], wanted = True, wanted - size
    return is_taken


def _nearest_sum(sizes: Array, order: Array, wanted: int) -> Array:
    """bool[components]: some, but not all, whose sizes add up nearest to `wanted`. None if there is one."""
    bundles = []  # of 1, 2, 4... components of one size, which can make up any number of them
    for size in np.unique(sizes):
        same = order[sizes[order] == size]
        bundles += np.split(same, [2**power - 1 for power in range(1, len(same).bit_length())])
    # Bit i of reachable[n] says that some of the first n bundles add up to i.
    reachable = [1]
    for bundle in bundles:
        reachable.append(reachable[-1] | reachable[-1] << int(sizes[bundle].sum()))
    sums = [sum_ for sum_, bit in enumerate(f"{reachable[-1]:b}"[::-1]) if bit == "1"][1:-1]
    left, is_taken = min(sums, key=lambda sum_: abs(sum_ - wanted), default=0), np.zeros(len(sizes), bool)
    for bundle, without_it in zip(bundles[::-1], reachable[-2::-1]):
        if not without_it >> left & 1:
            is_taken[bundle], left = True, left - int(sizes[bundle].sum())
    return is_taken


def _grown(
    edges: Any, weights: Array, is_chosen: Array, share: float, random: np.random.Generator
) -> tuple[float, Array]:
    """The best of several tries, with its cost, given some whole components that are chosen."""
    graph = _NearPairs(edges.indptr.astype(np.int64), edges.indices.astype(np.int32, copy=False), weights)
    free, total, head_start = np.flatnonzero(~is_chosen), int(weights.sum()), int(weights[is_chosen].sum())
    best = np.inf, free[:0], CHOSEN
    for attempt in range(np.clip(_STEPS_IN_ALL // (edges.nnz + len(weights)), _FEWEST_TRIES, _MOST_TRIES)):
        taken, frontiers = grow_part(graph, random.permutation(free), attempt % 2 == 1)
        inside = weights[taken].cumsum()
        beyond = total - head_start - inside - frontiers
        for side, (chosen, rest) in ((CHOSEN, (inside, beyond)), (REST, (beyond, inside))):
            costs = np.where(frontiers < 0, np.inf, _cost(head_start + chosen, rest, total, share))
            if costs.min() < best[0]:
                best = costs.min(), taken[: costs.argmin() + 1], side
    cost, grown, side = best
    parts = np.where(is_chosen, CHOSEN, CHOSEN + REST - side)
    parts[edges[grown].indices] = LEFT_OUT
    parts[grown] = side
    return cost, parts
