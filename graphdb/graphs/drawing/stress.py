"""Lay a graph out so that distances in the picture follow those in the graph.

It is stress majorization, started from classical scaling. In a large graph each vertex heeds only those
near it and some *pivots*, so the time grows with the size and not with its square.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from graphdb.util.arrays import Array

_ALL_ARE_PIVOTS, _PIVOTS = 100, 32
_ROUNDS_IF_SMALL, _ROUNDS = 80, 25
_MOST_SECOND_NEIGHBOURS = 12
_BETWEEN_PIECES = 2.0
# All vertices move at once, so whole steps would swing back and forth.
_STEP = 0.85
_GAP, _GROWTH = 8 + 8j, 1.02


def stress_layout(count: int, ends: Array) -> Array:
    """complex[vertices], with edges about 1 long and the long side level. `ends` is int[edges, 2]."""
    if count <= 2:
        return np.arange(count) + 0j
    lengths = _tied_together(count, ends[ends[:, 0] != ends[:, 1]])
    is_small = count <= _ALL_ARE_PIVOTS
    by_distance = csgraph.breadth_first_order(lengths, 0, return_predecessors=False)
    pivots = by_distance if is_small else by_distance[np.linspace(0, count - 1, _PIVOTS).astype(int)]
    distances = csgraph.dijkstra(lengths, indices=pivots).T
    # A far pivot stands for the vertices around it.
    weights = np.clip(distances**2 / 4, 1, count / len(pivots)) / np.where(distances, distances, np.inf) ** 2
    near = sparse.coo_array((count, count)) if is_small else _near_distances(lengths)
    near_weights = near.data**-2.0
    totals = weights.sum(axis=1) + np.bincount(near.row, near_weights, count)
    points = _classical_scaling(distances, pivots)
    for _ in range(_ROUNDS_IF_SMALL if is_small else _ROUNDS):
        moves = _pulls(points[:, None] - points[pivots], distances, weights).sum(axis=1)
        pulls = _pulls(points[near.row] - points[near.col], near.data, near_weights)
        moves += np.bincount(near.row, pulls.real, count) + 1j * np.bincount(near.row, pulls.imag, count)
        points += _STEP * moves / totals
    points -= points.mean()
    return points * np.exp(-0.5j * np.angle((points**2).sum()))  # type: ignore[no-any-return]


def _pulls(offsets: Array, distances: Array, weights: Array) -> Array:
    """The weighted moves that would make the offsets as long as the distances."""
    lengths = np.sqrt(offsets.real**2 + offsets.imag**2 + 1e-12)
    return offsets * (weights * (distances / lengths - 1))  # type: ignore[no-any-return]


def _tied_together(count: int, ends: Array) -> sparse.csr_array:
    """The symmetric lengths of the edges, and of ties that keep separate pieces side by side."""
    joined = sparse.csr_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), (count, count))
    firsts = np.unique(csgraph.connected_components(joined, directed=False)[1], return_index=True)[1]
    later, firsts = np.arange(1, len(firsts)), firsts.astype(np.int32)
    ties = np.full(len(later), _BETWEEN_PIECES), (firsts[(later - 1) // 2], firsts[later])
    lengths = joined.sign() + sparse.csr_array(ties, (count, count))
    return lengths.maximum(lengths.T)


def _near_distances(lengths: sparse.csr_array) -> sparse.coo_array:
    """Those to the neighbours, and to their neighbours unless hubs make those too many."""
    joined = lengths.sign()
    if (joined.sum(axis=1) ** 2).mean() > _MOST_SECOND_NEIGHBOURS**2:
        return lengths.tocoo()
    second = (joined @ joined).sign() - sparse.eye_array(joined.shape[0])
    near = lengths + 2 * (second - second * joined)
    near.eliminate_zeros()
    return near.tocoo()


def _classical_scaling(distances: Array, pivots: Array) -> Array:
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(centred.T @ centred)
    xs, ys = (centred @ vectors[:, -2:] / np.maximum(values[-2:], 1e-9) ** 0.25).T
    points = xs + 1j * ys
    points *= distances.mean() / np.abs(points[:, None] - points[pivots]).mean()
    # Vertices with the same neighbours start at one point, and must part.
    return points + np.random.default_rng(0).normal(0, 0.05, (len(points), 2)) @ [1, 1j]  # type: ignore[no-any-return]


def without_overlaps(points: Array, boxes: Array) -> Array:
    """Spread the points out until no two boxes touch. Both are complex, the boxes as widths and heights."""
    from scipy.spatial import KDTree

    boxes, largest = boxes + _GAP, complex(boxes.real.max(), boxes.imag.max()) + _GAP
    # The middle of a dense graph needs more room than its edges' length gives.
    crowding = np.sqrt((boxes.real * boxes.imag).sum() / max(np.median(np.abs(points)) ** 2, 1))
    points = points * float(max(boxes.real.mean() + 30, 0.8 * crowding))
    while True:
        scaled = np.column_stack((points.real / largest.real, points.imag / largest.imag))
        u, v = KDTree(scaled).query_pairs(1, np.inf, output_type="ndarray").T
        apart, needed = points[u] - points[v], (boxes[u] + boxes[v]) / 2
        across, down = needed.real - np.abs(apart.real), needed.imag - np.abs(apart.imag)
        touch = (across > _GAP.real / 2) & (down > _GAP.imag / 2)
        if not touch.any():
            return np.asarray(points)
        pushes = np.where(across < down, np.copysign(across, apart.real), 1j * np.copysign(down, apart.imag))
        np.add.at(points, u[touch], pushes[touch] / 2)
        np.add.at(points, v[touch], -pushes[touch] / 2)
        points *= _GROWTH
