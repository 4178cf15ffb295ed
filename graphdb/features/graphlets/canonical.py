"""A canonical form for graphs of a few vertices, by individualisation and refinement.

Colours are refined until they are stable. While two vertices share a colour, each vertex of that
colour in turn is singled out and the colours are refined again. Each branch ends with all colours
distinct, which orders the vertices. The set of matrices so ordered is the same for isomorphic
graphs, and the one with the least hash is the canonical form.

A graph is `steps`, uint64[size, size], as in Subgraph.
"""

from typing import Any, NamedTuple

import numpy as np

from graphdb.features.hashing import GOLDEN, mix
from graphdb.util.arrays import Array
from graphdb.util.intrinsics import trailing_zeros
from graphdb.util.jit import allocating, helper


class CanonicalScratch(NamedTuple):
    colours: Array  # uint64[size + 1, size]: by depth of the search; the last row is spare
    untried: Array  # int64[size]: by depth, a bit for each vertex yet to be singled out
    order: Array  # int64[size]


@allocating
def make_scratch(size: int) -> CanonicalScratch:
    return CanonicalScratch(
        np.zeros((size + 1, size), np.uint64), np.zeros(size, np.int64), np.zeros(size, np.int64)
    )


@helper
def _count_distinct(colours: Array) -> int:
    distinct = 0
    for u in range(len(colours)):
        new = True
        for v in range(u):
            new &= colours[u] != colours[v]
        distinct += new
    return distinct


@helper
def _refine(steps: Array, colours: Array, spare: Array) -> None:
    """Hash each vertex's neighbours into its colour, until that tells no more vertices apart."""
    size = len(colours)
    before, distinct = 0, _count_distinct(colours)
    while before < distinct < size:
        for u in range(size):
            spare[u] = mix(colours[u])
        for u in range(size):
            for v in range(size):
                # The product of two odd numbers stands in for a hash of the pair, and is 0 without a step.
                colours[u] += (steps[u, v] | np.uint64(steps[u, v] != 0)) * (spare[v] | np.uint64(1))
        before, distinct = distinct, _count_distinct(colours)


@helper
def _are_twins(steps: Array, u: int, v: int) -> bool:
    """Whether swapping two vertices of one colour leaves the graph as it is."""
    same = steps[u, v] == steps[v, u]
    for w in range(len(steps)):
        same &= (w == u) | (w == v) | (steps[u, w] == steps[v, w])
    return same  # type: ignore[no-any-return]


@helper
def _choices(steps: Array, colours: Array) -> int:
    """A bit for each vertex of the least shared colour, or 0 if none is shared.

    Twins lead to the same matrices, so one stands for all. That keeps cliques and stars cheap.
    """
    least = -1
    for u in range(len(colours)):
        for v in range(u):
            if colours[u] == colours[v] and (least < 0 or colours[u] < colours[least]):
                least = u
    choices = 0
    for u in range(len(colours) if least >= 0 else 0):
        needed = colours[u] == colours[least]
        for v in range(u):
            needed = needed and not (choices >> v & 1 and _are_twins(steps, u, v))
        choices |= needed << u
    return choices


@helper
def _ordered_hash(steps: Array, colours: Array, order: Array) -> Any:
    """uint64: the hash of the matrix with its vertices in the order of their distinct colours."""
    for u in range(len(colours)):
        rank = 0
        for v in range(len(colours)):
            rank += colours[v] < colours[u]
        order[rank] = u
    result = np.uint64(0)
    for row in range(len(order)):
        for column in range(row + 1):
            result = result * GOLDEN + steps[order[row], order[column]]
        result = mix(result)
    return result


@helper
def canonical_hash(steps: Array, scratch: CanonicalScratch) -> Any:
    """uint64: the hash of the canonical form."""
    size = len(steps)
    colours, untried = scratch.colours, scratch.untried
    for u in range(size):
        colours[0, u] = steps[u, u]
    least = np.uint64(0xFFFFFFFFFFFFFFFF)
    depth = 0
    while True:
        _refine(steps, colours[depth], colours[size])
        untried[depth] = _choices(steps, colours[depth])
        if not untried[depth]:
            least = min(least, _ordered_hash(steps, colours[depth], scratch.order))
        while not untried[depth]:
            if not depth:
                return least
            depth -= 1
        chosen = trailing_zeros(np.uint64(untried[depth]))
        untried[depth] &= untried[depth] - 1
        for u in range(size):
            colours[depth + 1, u] = mix(colours[depth, u] + np.uint64(u == chosen))
        depth += 1
