"""Tell an undirected graph whose edges are listed in both directions from a directed one."""

import numpy as np

from graphdb.util.arrays import Array


def once_each(ends: Array, kinds: Array | None = None) -> Array | None:
    """The rows of int[arcs, 2] `ends` that give each edge once. None unless every arc has its reverse.

    `kinds` has a number for each arc, and the reverse must have the same. A loop is its own reverse.
    """
    forward, backward = ends[:, 0] < ends[:, 1], ends[:, 0] > ends[:, 1]
    if np.count_nonzero(forward) != np.count_nonzero(backward):
        return None
    there, back = _edge_keys(ends)
    if not np.array_equal(np.sort(there), np.sort(back)):
        return None
    if kinds is not None:
        own, reverse = kinds[forward], kinds[backward]
        if not np.array_equal(own[np.lexsort((own, there))], reverse[np.lexsort((reverse, back))]):
            return None
    return np.flatnonzero(~backward)


def two_way_pairs(ends: Array) -> int:
    """How many pairs of vertices have an arc in each direction."""
    there, back = map(np.sort, _edge_keys(ends))
    distinct = [keys[np.diff(keys, prepend=-1) != 0] for keys in (there, back)]
    return int(np.count_nonzero(np.diff(np.sort(np.concatenate(distinct))) == 0))


def _edge_keys(ends: Array) -> tuple[Array, Array]:
    """int64: `lower end << 32 | higher end` of the arcs that go up, and of those that go down."""
    u, v = ends[:, 0].astype(np.int64), ends[:, 1].astype(np.int64)
    return (u << 32 | v)[u < v], (v << 32 | u)[u > v]


def kinds_of(values: list[object]) -> Array:
    """int64: equal numbers for values that are written alike, NaN among them."""
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(repr(value), len(numbers)) for value in values], np.int64)
