"""Morgan fingerprints (Rogers and Hahn 2010), on the view of molecules.

In each round an atom's invariant becomes the hash of its own and its neighbours'. Its *environment* is the
bonds that this has taken in, and an environment counts only once. Of two atoms with the same environment,
the one with the lower invariant stands for it. So the scores depend on the hash, and this one is RDKit's.
"""

from typing import Any, NamedTuple

import numpy as np

from graphdb.chemistry import atom_codes
from graphdb.compiling.intrinsics import empty, int64, zeros
from graphdb.compiling.jit import allocating, helper, kernel
from graphdb.features.hashing import mix
from graphdb.features.tally import table_bits
from graphdb.graphs.batch import HashedGraphs
from graphdb.graphs.interop.molecules import HYDROGEN
from graphdb.graphs.neighbours import Neighbours, neighbours_of
from graphdb.util.arrays import Array

_32_BITS = 0xFFFFFFFF


class _Environments(NamedTuple):
    """Row r of a table is for radius r."""

    around: Neighbours
    bond_codes: Array  # int32[bonds]
    #: int64[radius + 1, atoms]. They stay 0 after the round in which an atom's environment was a repeat.
    invariants: Array
    #: uint64[2, atoms, words]: bitmaps of bonds, for the even and the odd radii.
    environments: Array
    is_counted: Array  # bool[radius + 1, atoms]
    #: The environments met so far, as an open hash table: uint64 hashes, and int64 radius × atoms + atom.
    known_hashes: Array
    known_places: Array
    pairs: Array  # int64[arcs]: scratch


@helper
def _combined(seed: int, value: int) -> int:
    """Boost's 32-bit hash_combine."""
    return (seed ^ ((value & _32_BITS) + 0x9E3779B9 + (seed << 6) + (seed >> 2))) & _32_BITS


@helper
def _signed_byte(code: int, start: int) -> int:
    return ((code >> start) + 128 & 0xFF) - 128


@helper
def _atom_invariant(code: int, hydrogen_atoms: int) -> int:
    """`hydrogen_atoms` counts the neighbours that are hydrogens, such as deuterium."""
    hydrogens = code >> atom_codes.HYDROGENS & 0xFF
    invariant = _combined(0, code >> atom_codes.ELEMENT & 0xFF)
    invariant = _combined(invariant, (code >> atom_codes.DEGREE & 0xFF) + hydrogens)
    invariant = _combined(invariant, hydrogens + hydrogen_atoms)
    invariant = _combined(invariant, _signed_byte(code, atom_codes.CHARGE))
    invariant = _combined(invariant, _signed_byte(code, atom_codes.MASS_SHIFT))
    if code >> atom_codes.IN_RING:
        invariant = _combined(invariant, 1)
    chirality = code >> atom_codes.CHIRALITY & 0xFF
    return _combined(invariant, chirality << 8) if chirality else invariant


@helper
def _next_invariant(molecule: _Environments, atom: int, radius: int) -> int:
    """Hash the (bond, neighbour's invariant) pairs in ascending order."""
    around, pairs, previous = molecule.around, molecule.pairs, molecule.invariants[radius - 1]
    start, stop = around.offsets[atom], around.offsets[atom + 1]
    for arc in range(start, stop):
        pair = int64(molecule.bond_codes[around.edges[arc]]) << 32 | previous[around.vertices[arc]]
        place = arc
        while place > start and pairs[place - 1] > pair:
            pairs[place] = pairs[place - 1]
            place -= 1
        pairs[place] = pair
    invariant = _combined(radius - 1, previous[atom])
    for arc in range(start, stop):
        invariant = _combined(invariant, _combined(_combined(0, pairs[arc] >> 32), pairs[arc]))
    return invariant


@helper
def _grow_environment(molecule: _Environments, atom: int, radius: int) -> Any:
    """Add the atom's bonds and its neighbours' environments to its own. Returns a uint64 hash of that."""
    around, old, new = molecule.around, molecule.environments[~radius & 1], molecule.environments[radius & 1]
    for arc in range(around.offsets[atom], around.offsets[atom + 1]):
        bond = around.edges[arc]
        new[atom, bond >> 6] |= np.uint64(1) << np.uint64(bond & 63)
        for word in range(new.shape[1]):
            new[atom, word] |= old[around.vertices[arc], word]
    result = np.uint64(0)
    for word in range(new.shape[1]):
        result = mix(result + new[atom, word])
    return result | np.uint64(1)


@helper
def _count_if_new(molecule: _Environments, atom: int, radius: int, environment: Any) -> None:
    """Count the atom's environment, unless an earlier round or a lower invariant has it."""
    hashes, atoms = molecule.known_hashes, molecule.invariants.shape[1]
    slot = int64(environment >> np.uint64(32)) & len(hashes) - 1
    while hashes[slot] != 0 and hashes[slot] != environment:
        slot = slot + 1 & len(hashes) - 1
    if hashes[slot] != 0:
        rival = molecule.known_places[slot] - radius * atoms
        if rival < 0 or molecule.invariants[radius, rival] <= molecule.invariants[radius, atom]:
            return
        molecule.is_counted[radius, rival] = False
    hashes[slot], molecule.known_places[slot] = environment, radius * atoms + atom
    molecule.is_counted[radius, atom] = True


@helper
def _run_round(molecule: _Environments, radius: int) -> None:
    around, old, new = molecule.around, molecule.environments[~radius & 1], molecule.environments[radius & 1]
    for atom in range(len(new)):
        for word in range(new.shape[1]):
            new[atom, word] = old[atom, word]
        if molecule.is_counted[radius - 1, atom] and around.offsets[atom] < around.offsets[atom + 1]:
            molecule.invariants[radius, atom] = _next_invariant(molecule, atom, radius)
            _count_if_new(molecule, atom, radius, _grow_environment(molecule, atom, radius))


@allocating
def _fingerprinted(graphs: HashedGraphs, graph: int, radius: int) -> _Environments:
    nodes = graphs.nodes[graphs.node_offsets[graph] : graphs.node_offsets[graph + 1]]
    edges = graphs.edges[graphs.edge_offsets[graph] : graphs.edge_offsets[graph + 1]]
    n, places = len(nodes), 1 << table_bits(2 * len(nodes) * radius)
    molecule = _Environments(
        neighbours_of(n, edges),
        edges[:, 2],
        zeros((radius + 1, n), np.int64),
        zeros((2, n, (len(edges) + 63) // 64), np.uint64),
        zeros((radius + 1, n), np.bool_),
        zeros(places, np.uint64),
        empty(places, np.int64),
        empty(2 * len(edges), np.int64),
    )
    codes = graphs.label_hashes.view(np.int64)
    for atom in range(n):
        hydrogen_atoms = 0
        for arc in range(molecule.around.offsets[atom], molecule.around.offsets[atom + 1]):
            hydrogen_atoms += codes[nodes[molecule.around.vertices[arc]]] & 0xFF == HYDROGEN
        molecule.invariants[0, atom] = _atom_invariant(codes[nodes[atom]], hydrogen_atoms)
        molecule.is_counted[0, atom] = True
    for done in range(radius):
        _run_round(molecule, done + 1)
    return molecule


@helper
def _feature_id(invariant: int) -> int:
    """Spread an invariant evenly over 32 bits, as the index needs. No two get the same id."""
    invariant = (invariant ^ invariant >> 16) * 0x7FEB352D & _32_BITS
    invariant = (invariant ^ invariant >> 15) * 0x2C1B3C6D & _32_BITS
    return invariant ^ invariant >> 16


@kernel
def morgan_ids(graphs: HashedGraphs, radius: int) -> tuple[Array, Array, Array]:
    """int64[graphs + 1] offsets; uint32 ids, with repeats; and for each, int32 radius × atoms + centre."""
    offsets = zeros(len(graphs.directed) + 1, np.int64)
    ids = empty(len(graphs.nodes) * (radius + 1), np.uint32)
    places, count = empty(len(ids), np.int32), 0
    for graph in range(len(graphs.directed)):
        molecule = _fingerprinted(graphs, graph, radius)
        atoms = molecule.invariants.shape[1]
        for done in range(radius + 1):
            for atom in range(atoms):
                ids[count], places[count] = _feature_id(molecule.invariants[done, atom]), done * atoms + atom
                count += molecule.is_counted[done, atom]
        offsets[graph + 1] = count
    return offsets, ids[:count], places[:count]
