"""A Markov chain over the connected induced subgraphs S of one size, with P(S) ∝ β^edges(S).

It alternates two moves, each of which keeps that distribution.

The *swap* is Lemma 5 of the paper, held to connected subgraphs: drop a vertex, then add one that
leaves the subgraph connected. Any vertex may be dropped, a cut vertex too. Choosing only among the
others would favour subgraphs with many leaves.

Swaps alone never leave a component, and need thousands of moves to cross a protein. So the *jump*
proposes a subgraph grown afresh from a random edge, and accepts it by the Metropolis-Hastings rule.
"""

from typing import NamedTuple

import numpy as np

from graphdb.features.graphlets.subgraphs import (
    Host,
    Subgraph,
    are_joined,
    count_edges,
    degree,
    make_subgraph,
    place,
)
from graphdb.features.hashing import below, uniform
from graphdb.util.arrays import Array
from graphdb.util.jit import allocating, helper

_BURN_IN = 64
# A swap looks at every neighbour, so beside a hub it is left out. The test does not depend on the
# vertex that is dropped, which keeps the balance.
_MOST_NEIGHBOURS = 512
_ONE_TIE = 1 << 16


class Chain(NamedTuple):
    current: Subgraph
    proposal: Subgraph
    starts: Array  # int64: each vertex of a large enough component, once for each of its steps
    beta: float
    random: Array
    order: Array  # int64[size] scratch
    by_slot: Array  # int64[size] scratch
    by_vertex: Array  # int64[vertices] scratch, all 0 between moves


@allocating
def start_chain(host: Host, vertices: Array, size: int, beta: float, random: Array) -> Chain:
    """Give the Markov chain its first subgraph.

    `vertices` are those of the components that have at least `size`.
    """
    starts, count = np.zeros(len(host.targets), np.int64), 0
    for vertex in vertices:
        for _ in range(degree(host, vertex)):
            starts[count] = vertex
            count += 1
    scratch = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(len(host.colours), np.int64)
    chain = Chain(make_subgraph(size), make_subgraph(size), starts[:count], beta, random, *scratch)
    _grow(host, chain, chain.current)
    for _ in range(_BURN_IN):
        advance(host, chain)
    return chain


@helper
def advance(host: Host, chain: Chain) -> None:
    _jump(host, chain)
    _swap(host, chain)


@helper
def _is_among(members: Array, vertex: int) -> bool:
    found = False
    for member in members:
        found |= member == vertex
    return found


@helper
def _grow(host: Host, chain: Chain, subgraph: Subgraph) -> None:
    """From the end of a random edge, keep following a random edge that leaves the set so far."""
    members = subgraph.members
    place(host, subgraph, 0, chain.starts[below(chain.random, len(chain.starts))], 0)
    degrees, filled = degree(host, members[0]), 1
    while filled < len(members):
        step, slot = below(chain.random, degrees), 0
        while step >= degree(host, members[slot]):
            step -= degree(host, members[slot])
            slot += 1
        vertex = host.targets[host.offsets[members[slot]] + step]
        if not _is_among(members[:filled], vertex):
            place(host, subgraph, filled, vertex, filled)
            degrees += degree(host, vertex)
            filled += 1


@helper
def _retrace(subgraph: Subgraph, random: Array, order: Array, pull: Array) -> None:
    """Draw the `order` in which `_grow` would take the slots, were the subgraph the whole graph."""
    size, taken = len(order), 0
    for position in range(size):
        total = 0
        for slot in range(size):
            if position <= 1:
                pull[slot] = 0
            # The first vertex is drawn by its degree, and each later one by its edges to those before.
            for other in (
                range(size) if position == 0 else range(order[position - 1], order[position - 1] + 1)
            ):
                pull[slot] += are_joined(subgraph, slot, other)
            pull[slot] *= ~taken >> slot & 1
            total += pull[slot]
        draw, slot = below(random, total), 0
        while draw >= pull[slot]:
            draw -= pull[slot]
            slot += 1
        order[position] = slot
        taken |= 1 << slot


@helper
def _importance(host: Host, subgraph: Subgraph, order: Array, beta: float) -> float:
    """β^edges × P(order by `_retrace`) / P(order by `_grow`), up to a constant of the graph.

    Both pick among the edges that leave the set so far, so the ratio is one of boundary sizes.
    """
    ratio, in_host, in_subgraph, taken = 1.0, 0, 0, 0
    for position in range(len(order) - 1):
        slot = order[position]
        in_host += degree(host, subgraph.members[slot])
        for other in range(len(order)):
            joined = are_joined(subgraph, slot, other)
            inside = 2 * (joined & taken >> other)
            in_host -= inside
            in_subgraph += joined - inside
        taken |= 1 << slot
        if position:
            ratio *= in_host / in_subgraph
    edges = count_edges(subgraph)
    return ratio * beta**edges / edges


@helper
def _jump(host: Host, chain: Chain) -> None:
    current, proposal, order = chain.current, chain.proposal, chain.order
    _retrace(current, chain.random, order, chain.by_slot)
    staying = _importance(host, current, order, chain.beta)
    _grow(host, chain, proposal)
    for slot in range(len(order)):
        order[slot] = slot
    if uniform(chain.random) * staying < _importance(host, proposal, order, chain.beta):
        for slot in range(len(order)):
            current.members[slot] = proposal.members[slot]
            for other in range(len(order)):
                current.steps[slot, other] = proposal.steps[slot, other]


@helper
def _find_pieces(subgraph: Subgraph, dropped: int, pieces: Array) -> None:
    """For each slot, a bit for each slot that it can still reach without the dropped one."""
    for slot in range(len(pieces)):
        pieces[slot] = 1 << slot
        for other in range(len(pieces)):
            pieces[slot] |= (are_joined(subgraph, slot, other) & (other != dropped)) << other
    for middle in range(len(pieces)):
        for slot in range(len(pieces)):
            pieces[slot] |= pieces[middle] * (pieces[slot] >> middle & (middle != dropped))


@helper
def _swap(host: Host, chain: Chain) -> None:
    members, pieces, ties = chain.current.members, chain.by_slot, chain.by_vertex
    size = len(members)
    dropped, neighbours = below(chain.random, size), 0
    for slot in range(size):
        neighbours += degree(host, members[slot]) * (slot != dropped)
    if neighbours > _MOST_NEIGHBOURS:
        return
    _find_pieces(chain.current, dropped, pieces)
    # ties[v] counts v's edges to the rest, above a bit for each slot that they would connect.
    for slot in range(size):
        for step in range(degree(host, members[slot]) * (slot != dropped)):
            vertex = host.targets[host.offsets[members[slot]] + step]
            ties[vertex] = (ties[vertex] | pieces[slot]) + _ONE_TIE
    for slot in range(size):
        ties[members[slot]] *= slot == dropped
    rest, total, chosen = (1 << size) - 1 - (1 << dropped), 0.0, members[dropped]
    for slot in range(size):
        for step in range(degree(host, members[slot]) * (slot != dropped)):
            vertex = host.targets[host.offsets[members[slot]] + step]
            if ties[vertex] % _ONE_TIE == rest:
                weight = chain.beta ** (ties[vertex] // _ONE_TIE)
                total += weight
                chosen = vertex if uniform(chain.random) * total < weight else chosen
            ties[vertex] = 0
    place(host, chain.current, dropped, chosen, size)
