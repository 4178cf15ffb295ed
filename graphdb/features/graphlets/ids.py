"""The ids of a graph's graphlets: `samples` of them for each size.

An id comes from a canonical form, which individualisation and refinement find. Colours are refined until they
are stable. While two vertices share a colour, each vertex of that colour in turn is singled out and the
colours are refined again. Each branch ends with all colours distinct, which orders the vertices. The set of
matrices so ordered is the same for isomorphic graphs, and the one with the least hash is the canonical form.

A graph is `steps`, uint64[size, size], as in Subgraph.
"""

from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import trailing_zeros
from graphdb.compiling.jit import allocating, helper, kernel
from graphdb.features.adjacency import adjacency
from graphdb.features.graphlets.subgraphs import (
    Host,
    advance,
    count_edges,
    estimate_count,
    list_subgraphs,
    make_host,
    make_subgraph,
    place,
    start_chain,
)
from graphdb.features.hashing import GOLDEN, feature_id, mix, restart
from graphdb.features.tally import sort_hashes
from graphdb.graphs.batch import HashedGraphs
from graphdb.util.arrays import Array, Int64Vector

# An entry to sort is a subgraph's id, its number of edges, and its row in these bits.
_ROW_BITS = 24


class _Output(NamedTuple):
    ids: Array  # uint32[samples]
    members: Array  # int64[samples, largest size], or no rows if they are not wanted


@helper
def _write(out: _Output, sample: int, id_: Any, members: Array) -> None:
    out.ids[sample] = id_
    for slot in range(len(members) if len(out.members) else 0):
        out.members[sample, slot] = members[slot]


@allocating
def _draw(host: Host, vertices: Array, size: int, beta: float, random: Array, out: _Output) -> None:
    """Fill `out` from the Markov chain, hashing each subgraph as it is drawn."""
    chain, scratch = start_chain(host, vertices, size, beta, random), make_scratch(size)
    for sample in range(len(out.ids)):
        advance(host, chain)
        _write(out, sample, feature_id(canonical_hash(chain.current.steps, scratch)), chain.current.members)


@allocating
def _apportion(host: Host, found: Array, beta: float, out: _Output) -> None:
    """Fill `out` with the vertex sets `found`, each as often as the chain is expected to draw it."""
    count, size = found.shape
    subgraph, scratch = make_subgraph(size), make_scratch(size)
    entries, ordered = np.zeros(count, np.uint64), np.zeros(count, np.uint64)
    for row in range(count):
        for slot in range(size):
            place(host, subgraph, slot, found[row, slot], slot)
        id_ = feature_id(canonical_hash(subgraph.steps, scratch))
        entries[row] = np.uint64(id_) << np.uint64(32) | np.uint64(count_edges(subgraph) << _ROW_BITS | row)
    # In the order of the ids, the rounding cannot depend on how the vertices are numbered.
    sort_hashes(entries, np.zeros(4 * count, np.int64), ordered)
    total = running = 0.0
    for entry in ordered:
        total += beta ** (np.int64(np.uint32(entry)) >> _ROW_BITS)
    filled = 0
    for entry in ordered:
        running += beta ** (np.int64(np.uint32(entry)) >> _ROW_BITS)
        while filled + 0.5 < running / total * len(out.ids):
            _write(out, filled, entry >> np.uint64(32), found[np.int64(entry) & (1 << _ROW_BITS) - 1])
            filled += 1


@allocating
def _small_components(host: Host, components: Array, smallest: int, out: _Output) -> int:
    """A component too small for any graphlet is one feature itself. Returns how many there are."""
    count = 0
    for component in range(len(components) - 1):
        size = components[component + 1] - components[component]
        if size < smallest:
            subgraph = make_subgraph(size)
            for slot in range(size):
                place(host, subgraph, slot, components[component] + slot, slot)
            _write(
                out, count, feature_id(canonical_hash(subgraph.steps, make_scratch(size))), subgraph.members
            )
            count += 1
    return count


@allocating
def _in_large_components(components: Array, size: int) -> Array:
    vertices, count = np.zeros(components[-1], np.int64), 0
    for component in range(len(components) - 1):
        if components[component + 1] - components[component] >= size:
            for vertex in range(components[component], components[component + 1]):
                vertices[count] = vertex
                count += 1
    return vertices[:count]


@kernel
def graphlet_ids(
    graphs: HashedGraphs,
    by_colour: Int64Vector,
    rows: tuple[int, int],
    sizes: tuple[int, int],
    samples: int,
    most_listed: int,
    beta: float,
    seed: int,
    with_members: bool,
) -> tuple[Array, Array, Array]:
    """int64 offsets and uint32 ids with repeats, for graphs rows[0]:rows[1] and a range of sizes.

    A size with at most `most_listed` subgraphs is counted, which is exact and cheaper than sampling.
    `with_members` also gives int64[ids, sizes[1]]: the vertices behind each id, padded with -1.
    """
    (start, stop), (smallest, largest) = rows, sizes
    offsets, random = np.zeros(stop - start + 1, np.int64), np.zeros(1, np.uint64)
    vertices_in_all = graphs.node_offsets[stop] - graphs.node_offsets[start]
    ids = np.empty((stop - start) * (largest - smallest + 1) * samples + vertices_in_all, np.uint32)
    members = np.full((len(ids) if with_members else 0, largest), -1, np.int64)
    used = 0
    for graph in range(start, stop):
        lists, components = adjacency(graphs, graph, by_colour)
        host = make_host(graphs, graph, lists)
        restart(random, seed)
        used += _small_components(host, components, smallest, _Output(ids[used:], members[used:]))
        for size in range(smallest, largest + 1):
            vertices = _in_large_components(components, size)
            if not len(vertices):
                break
            found = np.empty((most_listed, size), np.int64)
            count = list_subgraphs(host, vertices, found)
            out = _Output(ids[used : used + samples], members[used : used + samples])
            if count < 0:
                _draw(host, vertices, size, beta, random, out)
            else:
                _apportion(host, found[:count], beta, out)
            used += samples
        offsets[graph - start + 1] = used
        for row in members[offsets[graph - start] : used]:
            for slot in range(largest):
                row[slot] = lists.vertices[row[slot]] if row[slot] >= 0 else -1
    return offsets, ids[:used], members[:used]


@kernel
def subgraph_counts(
    graphs: HashedGraphs, by_colour: Int64Vector, graph: int, sizes: tuple[int, int], samples: int, seed: int
) -> Array:
    """float64[sizes]: one graph's connected induced subgraphs of each size. Over `samples`, an estimate."""
    lists, components = adjacency(graphs, graph, by_colour)
    host, random = make_host(graphs, graph, lists), np.zeros(1, np.uint64)
    restart(random, seed)
    counts = np.zeros(sizes[1] - sizes[0] + 1, np.float64)
    for size in range(sizes[0], sizes[1] + 1):
        vertices = _in_large_components(components, size)
        listed = list_subgraphs(host, vertices, np.empty((samples, size), np.int64))
        counts[size - sizes[0]] = (
            listed if listed >= 0 else estimate_count(host, vertices, size, samples, random)
        )
    return counts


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
