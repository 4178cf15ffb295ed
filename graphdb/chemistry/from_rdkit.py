"""Ask RDKit for the atom and bond codes of one molecule. It takes any, and is a hundred times as slow."""

from typing import Any, NamedTuple

import numpy as np

from graphdb.chemistry.atom_codes import BOND_STEREO, BOND_TYPES, CHIRALITIES, Atom, Chemistry
from graphdb.graphs.graph import Graph
from graphdb.graphs.interop import molecules, tautomers
from graphdb.graphs.interop.kept_smiles import NO_VERTEX, molecule_of
from graphdb.util.arrays import Array

# Ranking the branches of a symmetric cage can take for ever. This many steps take about a second.
_MOST_CIP_STEPS = 1_250_000
_CIP_LABEL = "_CIPCode"


class CodedMolecule(NamedTuple):
    atoms: Array  # int64[atoms]: their codes
    bonds: Array  # int32[bonds, 3]: two atoms and a code
    #: The graph's vertex for each atom. A hydrogen that is no vertex has its neighbour's, or else NO_VERTEX.
    vertices: list[int]


def coded_molecule(graph: Graph, chemistry: Chemistry) -> CodedMolecule:
    molecule = molecule_of(graph)
    if chemistry.standardize:
        molecule = molecule.changed(tautomers.parent_compound)
    mol = molecule.mol
    if chemistry.stereo:
        _label_stereo(mol)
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
            stereo = _cip_number(bond, BOND_STEREO) if chemistry.stereo else 0
            bonds.append((u, v, int(bond.GetBondType()) + BOND_TYPES * stereo))
            degrees[u] += 1
            degrees[v] += 1
    return CodedMolecule(
        np.array([_atom(atom, degree, chemistry).code for atom, degree in zip(kept, degrees)], np.int64),
        np.array(bonds, np.int32).reshape(-1, 3),
        [_vertex_to_show(atom, molecule.vertices) for atom in kept],
    )


def _label_stereo(mol: Any) -> None:
    """Where the exact ranking gives up, the labels of RDKit's quick one stay."""
    chem = molecules.rdkit().Chem
    molecules.attempt(chem.AssignStereochemistry, mol, cleanIt=True, force=True)
    molecules.attempt(chem.AssignCIPLabels, mol, maxRecursiveIterations=_MOST_CIP_STEPS)


def _cip_number(atom_or_bond: Any, labels: tuple[str, ...]) -> int:
    label = atom_or_bond.GetProp(_CIP_LABEL) if atom_or_bond.HasProp(_CIP_LABEL) else ""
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
