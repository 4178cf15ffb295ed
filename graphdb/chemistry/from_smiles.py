"""Work out the atom codes of ordinary molecules from their graphs and kept SMILES, without RDKit.

The graph has the bonds as RDKit perceived them, and the SMILES has the hydrogens and charges. So the kernel
finds which atom of the text is which vertex. Where the two disagree, it leaves the molecule to RDKit.
"""

from typing import NamedTuple

import numpy as np

from graphdb.chemistry import atom_codes
from graphdb.chemistry.atom_codes import AROMATIC, DOUBLE, SINGLE
from graphdb.chemistry.smiles_syntax import (
    FORMAL_CHARGE,
    GAVE_UP,
    HYDROGEN_COUNT,
    IMPLICIT,
    IS_LOWER_CASE,
    PREVIOUS,
    SYMBOL,
    make_room,
    read_smiles,
)
from graphdb.graphs.batch import GraphArrays
from graphdb.graphs.neighbours import Neighbours, neighbours_of
from graphdb.util.allocation import empty, zeros
from graphdb.util.arrays import Array
from graphdb.util.intrinsics import int64
from graphdb.util.jit import allocating, helper, kernel

#: The columns of the table that says what each label code means. A label that is no such thing has -1.
LABEL_SYMBOL, LABEL_ELEMENT, LABEL_BOND = range(3)

#: What became of a graph. One that is PLAIN has been read, and has neither charges nor radicals.
UNREAD, READ, PLAIN = range(3)

_BORON, _CARBON, _NITROGEN, _OXYGEN, _PHOSPHORUS, _SULFUR = 5, 6, 7, 8, 15, 16
_TRIES_PER_ATOM = 50
_FREE = -1


class _Pair(NamedTuple):
    """One molecule as written and as stored."""

    atoms: Array  # int32[atoms, 5]: as in `Written`
    bonds: Array  # int32[bonds, 3]
    around_atoms: Neighbours
    nodes: Array
    edges: Array
    around_vertices: Neighbours
    is_ring_edge: Array  # bool[edges]
    meanings: Array  # int64[labels, 3]
    vertex_of: Array  # int64[atoms]
    is_taken: Array  # bool[vertices]


@allocating
def _ring_edges(edges: Array, around: Neighbours) -> Array:
    """bool[edges].

    An edge is in a ring if it closes a cycle of a spanning forest, or lies on such a cycle.
    """
    n = len(around.offsets) - 1
    depth, parent_edge, queue = zeros(n, np.int64), empty(n, np.int64), empty(n, np.int64)
    done = queued = 0
    for root in range(n):
        if not depth[root]:
            depth[root], parent_edge[root], queue[queued] = 1, -1, root
            queued += 1
        while done < queued:
            u = queue[done]
            done += 1
            for arc in range(around.offsets[u], around.offsets[u + 1]):
                v = around.vertices[arc]
                if not depth[v]:
                    depth[v], parent_edge[v], queue[queued] = depth[u] + 1, around.edges[arc], v
                    queued += 1
    in_ring = zeros(len(edges), np.bool_)
    for edge in range(len(edges)):
        u, v = int64(edges[edge, 0]), int64(edges[edge, 1])
        if parent_edge[u] != edge and parent_edge[v] != edge:
            in_ring[edge] = True
            while u != v:
                u, v = (u, v) if depth[u] >= depth[v] else (v, u)
                in_ring[parent_edge[u]] = True
                u = edges[parent_edge[u], 0] + edges[parent_edge[u], 1] - u
    return in_ring


@helper
def _degree(around: Neighbours, u: int) -> int:
    return around.offsets[u + 1] - around.offsets[u]  # type: ignore[no-any-return]


@helper
def _has_bond(pair: _Pair, u: int, v: int, written: int) -> bool:
    """Whether the graph joins u and v by a bond that RDKit could have made of the written one."""
    around = pair.around_vertices
    for arc in range(around.offsets[u], around.offsets[u + 1]):
        if around.vertices[arc] == v:
            edge = around.edges[arc]
            stored = pair.meanings[pair.edges[edge, 2], LABEL_BOND]
            was_kekulised = stored == AROMATIC and written <= DOUBLE
            joins_two_rings = stored == SINGLE and written == AROMATIC and not pair.is_ring_edge[edge]
            return stored == written or was_kekulised or joins_two_rings
    return False


@helper
def _fits(pair: _Pair, atom: int, vertex: int) -> bool:
    """Whether an atom can be this vertex, given the vertices of the atoms before it."""
    around = pair.around_atoms
    if pair.is_taken[vertex] or pair.atoms[atom, SYMBOL] != pair.meanings[pair.nodes[vertex], LABEL_SYMBOL]:
        return False
    if _degree(around, atom) != _degree(pair.around_vertices, vertex):
        return False
    for arc in range(around.offsets[atom], around.offsets[atom + 1]):
        other, written = around.vertices[arc], int64(pair.bonds[around.edges[arc], 2])
        if other < atom and not _has_bond(pair, vertex, pair.vertex_of[other], written):
            return False
    return True


@helper
def _map_in_order(pair: _Pair) -> bool:
    """A graph that was read from the SMILES has its order."""
    for atom in range(len(pair.atoms)):
        if not _fits(pair, atom, atom):
            return False
        pair.vertex_of[atom] = atom
    return True


@helper
def _candidate(pair: _Pair, atom: int, number: int) -> int:
    """One of the vertices that an atom could be, or _FREE after the last."""
    previous, around = pair.atoms[atom, PREVIOUS], pair.around_vertices
    if previous < 0:
        return number if number < len(pair.nodes) else _FREE
    u = pair.vertex_of[previous]
    return around.vertices[around.offsets[u] + number] if number < _degree(around, u) else _FREE


@helper
def _map_by_search(pair: _Pair, tried: Array) -> bool:
    """Backtrack along the SMILES, for a limited number of tries. `tried` is zeroed int64[atoms]."""
    atom = 0
    for _ in range(_TRIES_PER_ATOM * len(pair.atoms)):
        vertex = _candidate(pair, atom, tried[atom])
        tried[atom] += 1
        if vertex == _FREE:
            if atom == 0:
                return False
            tried[atom] = 0
            atom -= 1
            pair.is_taken[pair.vertex_of[atom]] = False
        elif _fits(pair, atom, vertex):
            pair.vertex_of[atom], pair.is_taken[vertex] = vertex, True
            atom += 1
            if atom == len(pair.atoms):
                return True
    return False


@helper
def _implicit_hydrogens(element: int, is_lower_case: bool, valence: int) -> int:
    """By the rules of SMILES, with an aromatic bond counted as single. Negative for an unusual atom."""
    if is_lower_case:
        if element == _CARBON:
            return max(0, 3 - valence)
        return GAVE_UP if element == _BORON or element == _PHOSPHORUS else 0  # noqa: SIM109
    if element == _CARBON:
        return 4 - valence
    if element == _BORON or element == _NITROGEN:  # noqa: SIM109
        return 3 - valence
    if element == _PHOSPHORUS:
        return (3 if valence <= 3 else 5) - valence
    if element == _SULFUR:
        return (2 if valence <= 2 else 4 if valence <= 4 else 6) - valence
    return (2 if element == _OXYGEN else 1) - valence


@helper
def _usual_hydrogens(pair: _Pair, atom: int, element: int) -> int:
    """Those that the atom would have outside brackets."""
    valence, is_lower_case = 0, pair.atoms[atom, IS_LOWER_CASE] != 0
    for arc in range(pair.around_atoms.offsets[atom], pair.around_atoms.offsets[atom + 1]):
        written = pair.bonds[pair.around_atoms.edges[arc], 2]
        if written == AROMATIC and not is_lower_case:
            return GAVE_UP
        valence += SINGLE if written == AROMATIC else written
    return _implicit_hydrogens(element, is_lower_case, valence)


@helper
def _is_plain(atom: Array, element: int, usual_hydrogens: int) -> bool:
    """Of the atoms in brackets, only such as [C@H] and [nH] are taken to be."""
    if atom[HYDROGEN_COUNT] == IMPLICIT:
        return True
    is_full = atom[HYDROGEN_COUNT] == (1 if atom[IS_LOWER_CASE] else usual_hydrogens)
    return is_full and not atom[FORMAL_CHARGE] and _CARBON <= element <= _NITROGEN


@helper
def _write_codes(pair: _Pair, codes: Array) -> int:
    around, status = pair.around_vertices, PLAIN
    for atom in range(len(pair.atoms)):
        vertex = pair.vertex_of[atom]
        element = pair.meanings[pair.nodes[vertex], LABEL_ELEMENT]
        usual, given, in_ring = _usual_hydrogens(pair, atom, element), pair.atoms[atom, HYDROGEN_COUNT], 0
        hydrogens = usual if given == IMPLICIT else given
        if hydrogens < 0 or _degree(around, vertex) > 0xFF:
            return UNREAD
        if not _is_plain(pair.atoms[atom], element, usual):
            status = READ
        for arc in range(around.offsets[vertex], around.offsets[vertex + 1]):
            in_ring |= pair.is_ring_edge[around.edges[arc]]
        codes[vertex] = (
            element << atom_codes.ELEMENT
            | _degree(around, vertex) << atom_codes.DEGREE
            | hydrogens << atom_codes.HYDROGENS
            | (pair.atoms[atom, FORMAL_CHARGE] & 0xFF) << atom_codes.CHARGE
            | in_ring << atom_codes.IN_RING
        )
    return status


@kernel
def read_atom_codes(
    graphs: GraphArrays, meanings: Array, text: Array, text_offsets: Array
) -> tuple[Array, Array]:
    """int64[vertices] atom codes, and uint8[graphs]: UNREAD, READ or PLAIN.

    `text` is uint8: the graphs' SMILES, which `text_offsets` cuts apart.
    """
    codes, statuses = zeros(len(graphs.nodes), np.int64), zeros(len(graphs.directed), np.uint8)
    longest = 0
    for graph in range(len(statuses)):
        longest = max(longest, text_offsets[graph + 1] - text_offsets[graph])
    written = make_room(longest)
    for graph in range(len(statuses)):
        start, stop = graphs.node_offsets[graph], graphs.node_offsets[graph + 1]
        edges = graphs.edges[graphs.edge_offsets[graph] : graphs.edge_offsets[graph + 1]]
        n, m = read_smiles(text[text_offsets[graph] : text_offsets[graph + 1]], written)
        if n != stop - start or m != len(edges) or graphs.directed[graph]:
            continue
        around = neighbours_of(n, edges)
        pair = _Pair(
            written.atoms[:n],
            written.bonds[:m],
            neighbours_of(n, written.bonds[:m]),
            graphs.nodes[start:stop],
            edges,
            around,
            _ring_edges(edges, around),
            meanings,
            empty(n, np.int64),
            zeros(n, np.bool_),
        )
        is_mapped = _map_in_order(pair) or _map_by_search(pair, zeros(n, np.int64))
        statuses[graph] = _write_codes(pair, codes[start:stop]) if is_mapped else UNREAD
    return codes, statuses
