"""The codes of any molecule's atoms and bonds, from RDKit. Worker processes import this, and no kernel."""

from typing import Any, NamedTuple

import numpy as np

from graphdb.chemistry.atom_codes import BOND_STEREO, BOND_TYPES, CHIRALITIES, FIRST_RULES, Atom, Chemistry
from graphdb.errors import InvalidInputError, blame_graph
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphArrays, GraphBatch
from graphdb.graphs.graph import Graph
from graphdb.graphs.interop import molecules, parents
from graphdb.graphs.interop.compounds import CIP_LABEL, label_stereo
from graphdb.graphs.interop.kept_smiles import NO_VERTEX, has_stereo, molecule_of, smiles_in
from graphdb.util.arrays import Array
from graphdb.util.parallel import stop_if_abandoned


class CodedMolecule(NamedTuple):
    atoms: Array  # int64[atoms]: their codes
    bonds: Array  # int32[bonds, 3]: two atoms and a code
    #: The graph's vertex for each atom. A hydrogen that is no vertex has its neighbour's, or else NO_VERTEX.
    vertices: list[int]


def coded_molecule(graph: Graph, chemistry: Chemistry) -> CodedMolecule:
    molecule, is_new = molecule_of(graph), chemistry.rules != FIRST_RULES
    if is_new and not chemistry.stereo:
        molecules.rdkit().Chem.RemoveStereochemistry(molecule.mol)  # which could else decide the tautomer
    if chemistry.standardize:
        molecule = molecule.changed(parents.parent_compound if is_new else parents.parent_by_first_rules)
    mol = molecule.mol
    if chemistry.stereo and (has_stereo(smiles_in(graph._extras.attrs)) or not is_new):
        label_stereo(mol, with_groups=is_new)
    bond_stereo = BOND_STEREO if is_new else BOND_STEREO[:3]
    molecules.rdkit().Chem.FastFindRings(mol)
    kept = [
        atom
        for atom in map(mol.GetAtomWithIdx, range(mol.GetNumAtoms()))
        if not molecules.is_terminal_hydrogen(atom) or (chemistry.detailed and atom.GetIsotope())
    ]
    number_of = {atom.GetIdx(): number for number, atom in enumerate(kept)}
    degrees, bonds = [0] * len(kept), []
    for bond in map(mol.GetBondWithIdx, range(mol.GetNumBonds())):
        u, v = number_of.get(bond.GetBeginAtomIdx()), number_of.get(bond.GetEndAtomIdx())
        if u is not None and v is not None:
            stereo = _cip_number(bond, bond_stereo) if chemistry.stereo else 0
            bonds.append((u, v, int(bond.GetBondType()) + BOND_TYPES * stereo))
            degrees[u] += 1
            degrees[v] += 1
    return CodedMolecule(
        np.array([_atom(atom, degree, chemistry).code for atom, degree in zip(kept, degrees)], np.int64),
        np.array(bonds, np.int32).reshape(-1, 3),
        [_vertex_to_show(atom, molecule.vertices) for atom in kept],
    )


def _cip_number(atom_or_bond: Any, labels: tuple[str, ...]) -> int:
    label = atom_or_bond.GetProp(CIP_LABEL) if atom_or_bond.HasProp(CIP_LABEL) else ""
    return labels.index(label) if label in labels else 0


def _atom(atom: Any, degree: int, chemistry: Chemistry) -> Atom:
    element, isotope = atom.GetAtomicNum(), atom.GetIsotope()
    table = molecules.rdkit().Chem.GetPeriodicTable()
    return Atom(
        element=element,
        chirality=_cip_number(atom, CHIRALITIES) if chemistry.stereo else 0,
        degree=degree,
        hydrogens=atom.GetTotalDegree() - degree,
        charge=atom.GetFormalCharge(),
        mass_shift=int(atom.GetMass() - table.GetAtomicWeight(element)) if isotope else 0,
        isotope=isotope,
        in_ring=int(atom.IsInRing()),
    )


def _vertex_to_show(atom: Any, vertices: list[int]) -> int:
    if vertices[atom.GetIdx()] == NO_VERTEX and atom.GetDegree() == 1:
        atom = atom.GetNeighbors()[0]
    return vertices[int(atom.GetIdx())]


def as_arrays(molecule: CodedMolecule) -> GraphArrays:
    atoms, bonds, _ = molecule
    return GraphArrays(np.array([0, len(atoms)]), atoms, np.array([0, len(bonds)]), bonds, np.zeros(1, bool))


def coded_molecules(chemistry: Chemistry, task: tuple[list[int], GraphBatch]) -> GraphArrays:
    """For some graphs, each with the number that an error gives it."""
    parts = []
    for number, graph in zip(*task):
        stop_if_abandoned()
        try:
            parts.append(as_arrays(coded_molecule(graph, chemistry)))
        except InvalidInputError as error:
            blame_graph(error, number)
            raise
    return batch.join_arrays(parts)
