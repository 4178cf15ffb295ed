"""Molecules as a SMARTS sees them: a type for each atom and bond, and any hydrogens that RDKit keeps."""

from typing import NamedTuple, Self

import numpy as np

from graphdb.chemistry.atom_codes import AROMATIC, BOND_TYPES, Chemistry
from graphdb.chemistry.atom_facts import ATOM_TYPES, facts_of_rdkit_atom
from graphdb.chemistry.coded_batch import quickly_coded
from graphdb.chemistry.perception import perceive
from graphdb.errors import InvalidInputError, TooLargeError
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphArrays, GraphBatch
from graphdb.graphs.graph import Graph
from graphdb.graphs.interop import molecules
from graphdb.graphs.interop.kept_smiles import NO_VERTEX, molecule_of
from graphdb.util.arrays import Array, lengths_of
from graphdb.util.parallel import NEVER_RAISED

_DETAILED = Chemistry(detailed=True)


class TypedMolecules(NamedTuple):
    """A graph that is no molecule has no atoms here."""

    atom_offsets: Array  # int64[molecules + 1]
    types: Array  # uint16[atoms]
    bond_offsets: Array  # int64[molecules + 1]
    bonds: Array  # uint16[bonds, 3]: two atoms and a type
    #: int64[molecules]: the first so many atoms are the graph's vertices, in its order.
    vertices: Array
    #: The number of an atom's rings is right in cages too, for which RDKit is asked.
    with_ring_counts: bool

    @classmethod
    def of(cls, graphs: GraphBatch, *, with_ring_counts: bool, stop: Array = NEVER_RAISED) -> Self | None:
        """None if `stop` was raised meanwhile."""
        coded, is_read = quickly_coded(graphs, _DETAILED)
        perceive(coded._replace(nodes=graphs._arrays.nodes), coded.nodes, is_read, with_ring_counts)
        if len(others := np.flatnonzero(~is_read)):
            from_rdkit = [_by_rdkit(graphs[number]) for number in others.tolist() if not stop[0]]
            if stop[0]:
                return None
            rows = np.arange(len(graphs))
            rows[others] = len(graphs) + np.arange(len(others))
            coded = batch.take_arrays(batch.join_arrays([coded, *from_rdkit]), rows)
        types = ATOM_TYPES.of(coded.nodes)
        if types.min(initial=0) < 0:
            raise TooLargeError(
                "the molecules have too many kinds of atom for one process", remedy="use a filter"
            )
        vertices = lengths_of(graphs._arrays.node_offsets)
        bonds = coded.edges.astype(np.uint16)
        return cls(
            coded.node_offsets, types.astype(np.uint16), coded.edge_offsets, bonds, vertices, with_ring_counts
        )


def _by_rdkit(graph: Graph) -> GraphArrays:
    try:
        mol, vertices = molecule_of(graph)
    except InvalidInputError:
        mol, vertices = molecules.rdkit().Chem.Mol(), []
    molecules.rdkit().Chem.GetSymmSSSR(mol)
    ring_sizes: list[list[int]] = [[] for _ in vertices]
    for ring in mol.GetRingInfo().AtomRings():
        for atom in ring:
            ring_sizes[atom].append(len(ring))
    order = sorted(range(len(vertices)), key=lambda atom: (vertices[atom] == NO_VERTEX, vertices[atom]))
    number_of = {atom: number for number, atom in enumerate(order)}
    bonds = [
        (number_of[bond.GetBeginAtomIdx()], number_of[bond.GetEndAtomIdx()], kind)
        for bond in map(mol.GetBondWithIdx, range(mol.GetNumBonds()))
        for kind in [int(bond.GetBondType()) + BOND_TYPES * bond.IsInRing()]
    ]
    is_complex = any(kind % BOND_TYPES > AROMATIC for _, _, kind in bonds)
    atoms = [facts_of_rdkit_atom(mol.GetAtomWithIdx(atom), ring_sizes[atom], is_complex) for atom in order]
    return GraphArrays(
        np.array([0, len(atoms)]),
        np.array(atoms, np.int64),
        np.array([0, len(bonds)]),
        np.array(bonds, np.int32).reshape(-1, 3),
        np.zeros(1, bool),
    )
