"""The small induced subgraphs of a host graph: all of one size by Wernicke's ESU scheme, or a sample.

The sample is a Markov chain over the connected induced subgraphs S of one size, with P(S) ∝ β^edges(S).
It alternates two moves, each of which keeps that distribution.

The *swap* is Lemma 5 of the paper, held to connected subgraphs: drop a vertex, then add one that
leaves the subgraph connected. Any vertex may be dropped, a cut vertex too. Choosing only among the
others would favour subgraphs with many leaves.

Swaps alone never leave a component, and need thousands of moves to cross a protein. So the *jump*
proposes a subgraph grown afresh from a random edge, and accepts it by the Metropolis-Hastings rule.
"""

from typing import NamedTuple

import numpy as np

from graphdb.compiling.jit import allocating, helper
from graphdb.features.adjacency import Adjacency
from graphdb.features.hashing import below, edge_hashes, mix, uniform
from graphdb.features.tally import position_of
from graphdb.graphs.batch import HashedGraphs
from graphdb.util.arrays import Array

_BURN_IN = 64
# A swap looks at every neighbour, so beside a hub it is left out. The test does not depend on the
# vertex that is dropped, which keeps the balance.
_MOST_NEIGHBOURS = 512
_ONE_TIE = 1 << 16


class Host(NamedTuple):
    """A simple graph. One step stands for all the edges between two vertices, as in a path."""

    colours: Array  # uint64[vertices]: the hash of the label and the self-loops
    offsets: Array  # int64[vertices + 1]
    targets: Array  # int64[steps], ascending for each vertex
    there: Array  # uint64[steps]: the hash of the step
    back: Array  # uint64[steps]: the hash of the same step, taken the other way


class Subgraph(NamedTuple):
    members: Array  # int64[size]: vertices of the host
    steps: Array  # uint64[size, size]: the step between two members, or 0; their colours on the diagonal


@allocating
def make_host(graphs: HashedGraphs, graph: int, lists: Adjacency) -> Host:
    edges = graphs.edges[graphs.edge_offsets[graph] : graphs.edge_offsets[graph + 1]]
    n, arcs = len(lists.vertices), len(lists.targets)
    loops = np.zeros(n, np.uint64)
    for edge in range(len(edges)):
        if edges[edge, 0] == edges[edge, 1]:
            loops[edges[edge, 0]] += edge_hashes(graphs, graph, edges, edge, True)[0]
    host = Host(
        np.zeros(n, np.uint64),
        np.zeros(n + 1, np.int64),
        np.zeros(arcs, np.int64),
        np.zeros(arcs, np.uint64),
        np.zeros(arcs, np.uint64),
    )
    steps = 0
    for u in range(n):
        label = graphs.label_hashes[graphs.nodes[graphs.node_offsets[graph] + lists.vertices[u]]]
        host.colours[u] = mix(label) + loops[lists.vertices[u]]
        for arc in range(lists.offsets[u], lists.offsets[u + 1]):
            steps += arc == lists.offsets[u] or lists.targets[arc] != lists.targets[arc - 1]
            hashes, end = edge_hashes(graphs, graph, edges, lists.ends[arc] >> 1, True), lists.ends[arc] & 1
            host.targets[steps - 1] = lists.targets[arc]
            host.there[steps - 1] += hashes[end]
            host.back[steps - 1] += hashes[1 - end]
        host.offsets[u + 1] = steps
    return host


@allocating
def make_subgraph(size: int) -> Subgraph:
    return Subgraph(np.zeros(size, np.int64), np.zeros((size, size), np.uint64))


@helper
def degree(host: Host, vertex: int) -> int:
    return host.offsets[vertex + 1] - host.offsets[vertex]  # type: ignore[no-any-return]


@helper
def place(host: Host, subgraph: Subgraph, slot: int, vertex: int, filled: int) -> None:
    """Make `vertex` the member in `slot`, and look up its steps to those in the first `filled` slots."""
    subgraph.members[slot] = vertex
    first = host.offsets[vertex]
    neighbours = host.targets[first : host.offsets[vertex + 1]]
    for other in range(filled):
        step = position_of(neighbours, subgraph.members[other])
        subgraph.steps[slot, other] = host.there[first + step] if step >= 0 else np.uint64(0)
        subgraph.steps[other, slot] = host.back[first + step] if step >= 0 else np.uint64(0)
    subgraph.steps[slot, slot] = host.colours[vertex]


@helper
def are_joined(subgraph: Subgraph, slot: int, other: int) -> bool:
    return (slot != other) & (subgraph.steps[slot, other] != 0)  # type: ignore[no-any-return]


@helper
def count_edges(subgraph: Subgraph) -> int:
    edges = 0
    for slot in range(len(subgraph.members)):
        for other in range(slot):
            edges += are_joined(subgraph, slot, other)
    return edges


@allocating
def list_subgraphs(host: Host, roots: Array, found: Array) -> int:
    """Fill int64[limit, size] `found` with the vertex sets whose lowest vertex is in `roots`.

    Returns their number, or -1 if there are more than the limit. A set grows only by vertices from
    its frontier, and a vertex that has been tried is not tried again below, so each set comes once.
    """
    limit, size = found.shape
    frontier, listed = np.zeros(len(host.colours), np.int64), np.zeros(len(host.colours), np.int64)
    # By depth: the frontier's untried vertices are cursor:end, and the one before them is in the set.
    cursor, end = np.zeros(size, np.int64), np.zeros(size, np.int64)
    count = 0
    for root in roots:
        frontier[0], cursor[0], end[0], depth = root, 0, 1, 0
        while depth >= 0:
            if cursor[depth] == end[depth]:
                for vertex in frontier[end[depth - 1] if depth else 0 : end[depth]]:
                    listed[vertex] = 0
                depth -= 1
                continue
            vertex = frontier[cursor[depth]]
            cursor[depth] += 1
            if depth == size - 1:
                if count == limit:
                    return -1
                for slot in range(size):
                    found[count, slot] = frontier[cursor[slot] - 1]
                count += 1
                continue
            depth += 1
            cursor[depth], end[depth] = cursor[depth - 1], end[depth - 1]
            for neighbour in host.targets[host.offsets[vertex] : host.offsets[vertex + 1]]:
                if neighbour > root and not listed[neighbour]:
                    frontier[end[depth]], listed[neighbour] = neighbour, 1
                    end[depth] += 1
    return count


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


@allocating
def estimate_count(host: Host, vertices: Array, size: int, samples: int, random: Array) -> float:
    """An unbiased estimate of the number of connected induced subgraphs, by importance sampling.

    `_retrace` gives each subgraph's orders chances that sum to 1, so the mean of their ratio to the chances
    under `_grow` counts each subgraph once.
    """
    chain, total = start_chain(host, vertices, size, 1.0, random), 0.0
    for slot in range(size):
        chain.order[slot] = slot
    for _ in range(samples):
        _grow(host, chain, chain.proposal)
        total += _importance(host, chain.proposal, chain.order, 1.0)
    # The constant that `_importance` leaves out is the graph's number of edges.
    return total / samples * len(chain.starts) / 2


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
