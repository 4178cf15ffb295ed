"""Work out the facts of ordinary molecules' atoms from their codes: aromaticity, valence and rings.

A cycle that is the only shortest one through some bond is in every smallest set of smallest rings. So if a
molecule has as many of those as it has independent cycles, they are its rings. Otherwise, as in a cage, each
atom's smallest ring is still sure, and only RDKit can say how many it counts.
"""

from typing import NamedTuple

import numpy as np

from graphdb.chemistry import atom_codes
from graphdb.chemistry import atom_facts as facts
from graphdb.chemistry.atom_codes import AROMATIC, BOND_TYPES, TRIPLE
from graphdb.chemistry.from_smiles import ring_edges
from graphdb.compiling.intrinsics import int64, zeros
from graphdb.compiling.jit import allocating, helper, kernel
from graphdb.graphs.batch import GraphArrays
from graphdb.graphs.neighbours import Neighbours, neighbours_of
from graphdb.util.arrays import Array, BoolVector, Int64Vector

# Beyond these, a field of an atom's facts could overflow, or the search for rings would be slow.
_MOST_NEIGHBOURS, _MOST_ATOMS = 8, 1000


class _RingSearch(NamedTuple):
    """Each is int64[atoms]."""

    #: For a search from one end of a bond: the number of that bond plus 1, once an atom is reached.
    reached: Array
    depths: Array
    #: The shortest ways to the atom, counted up to 2, and the last bond on one of them.
    ways: Array
    last_bonds: Array
    queue: Array


@helper
def _find_shortest_cycles(
    edges: Array, around: Neighbours, in_ring: Array, bond: int, search: _RingSearch
) -> None:
    """Search breadth first from one end of a ring bond, without that bond, until the other end is next."""
    start, goal = edges[bond, 0], edges[bond, 1]
    search.reached[start], search.depths[start], search.ways[start], search.queue[0] = bond + 1, 0, 1, start
    done, queued = 0, 1
    while search.queue[done] != goal:
        u = search.queue[done]
        done += 1
        for arc in range(around.offsets[u], around.offsets[u + 1]):
            v, edge = around.vertices[arc], around.edges[arc]
            if edge == bond or not in_ring[edge]:
                continue
            if search.reached[v] != bond + 1:
                search.reached[v], search.depths[v], search.ways[v] = bond + 1, search.depths[u] + 1, 0
                search.last_bonds[v], search.queue[queued] = edge, v
                queued += 1
            if search.depths[v] == search.depths[u] + 1:
                search.ways[v] = min(2, search.ways[v] + search.ways[u])


@allocating
def _count_rings(edges: Array, around: Neighbours, in_ring: Array, atoms: Array) -> bool:
    """Add the rings to the atoms' facts, and say whether their numbers are sure."""
    room = zeros((7, len(atoms)), np.int64)
    search, smallest, roots = _RingSearch(room[0], room[1], room[2], room[3], room[4]), room[5], room[6]
    # A bond of a ring that is known would give that ring again, if it has a single shortest cycle that long.
    known_size, missing = zeros(len(edges), np.int64), 0
    for atom in range(len(atoms)):
        roots[atom] = atom
    for bond in range(len(edges)):
        u, v = int64(edges[bond, 0]), int64(edges[bond, 1])
        while roots[u] != u:
            u = roots[u]
        while roots[v] != v:
            v = roots[v]
        missing += u == v
        roots[max(u, v)] = min(u, v)
    for bond in range(len(edges)):
        if not (missing and in_ring[bond]):
            continue
        _find_shortest_cycles(edges, around, in_ring, bond, search)
        atom, edge = int64(edges[bond, 1]), bond
        size = search.depths[atom] + 1
        for end in edges[bond, :2]:
            smallest[end] = min(size, smallest[end]) if smallest[end] else size
        if search.ways[atom] > 1 or known_size[bond] == size:
            continue
        missing -= 1
        for _ in range(size):
            atoms[atom] += 1 << facts.RINGS
            smallest[atom] = min(size, smallest[atom]) if smallest[atom] else size
            known_size[edge] = min(size, known_size[edge]) if known_size[edge] else size
            edge = search.last_bonds[atom]
            atom = edges[edge, 0] + edges[edge, 1] - atom
    for atom in range(len(atoms)):
        atoms[atom] |= smallest[atom] << facts.SMALLEST_RING
    return missing == 0


@helper
def _atom_facts(code: int, atom: int, edges: Array, around: Neighbours, in_ring: Array) -> int:
    """Without the rings' sizes and number. -1 for an atom that is unusual."""
    element, hydrogens = code >> atom_codes.ELEMENT & 0xFF, code >> atom_codes.HYDROGENS & 0xFF
    charge, degree = ((code >> atom_codes.CHARGE) + 128) % 256 - 128, code >> atom_codes.DEGREE & 0xFF
    valence, ring_bonds, is_aromatic = hydrogens, 0, False
    for arc in range(around.offsets[atom], around.offsets[atom + 1]):
        order = edges[around.edges[arc], 2]
        if order > TRIPLE and order != AROMATIC:
            return -1
        is_aromatic |= order == AROMATIC
        valence += 1 if order == AROMATIC else order
        ring_bonds += in_ring[around.edges[arc]]
    if degree + hydrogens > _MOST_NEIGHBOURS:
        return -1
    # Its electrons are paired, so their number says whether one of its aromatic bonds is double.
    valence += is_aromatic * ((element - charge - valence) % 2)
    return (
        element << facts.ELEMENT
        | int64(is_aromatic) << facts.IS_AROMATIC
        | degree << facts.DEGREE
        | hydrogens << facts.HYDROGENS
        | hydrogens << facts.IMPLICIT_HYDROGENS
        | charge + facts.NEUTRAL << facts.CHARGE
        | valence << facts.VALENCE
        | ring_bonds << facts.RING_BONDS
    )


@kernel
def perceive(coded: GraphArrays, codes: Int64Vector, is_read: BoolVector, with_ring_counts: bool) -> None:
    """Turn, in place, each atom's code into its facts, and each bond's code into its type.

    `coded` has the bonds, and its `nodes` are not used. `is_read` is cleared for a molecule that needs RDKit.
    """
    for graph in range(len(is_read)):
        if not is_read[graph]:
            continue
        atoms = codes[coded.node_offsets[graph] : coded.node_offsets[graph + 1]]
        edges = coded.edges[coded.edge_offsets[graph] : coded.edge_offsets[graph + 1]]
        around = neighbours_of(len(atoms), edges)
        in_ring = ring_edges(edges, around)
        for atom in range(len(atoms)):
            atoms[atom] = _atom_facts(atoms[atom], atom, edges, around, in_ring)
            is_read[graph] &= atoms[atom] >= 0
        is_read[graph] &= len(atoms) <= _MOST_ATOMS
        if is_read[graph] and not _count_rings(edges, around, in_ring, atoms):
            is_read[graph] = not with_ring_counts
        for edge in range(len(edges)):
            edges[edge, 2] += BOND_TYPES * in_ring[edge]
