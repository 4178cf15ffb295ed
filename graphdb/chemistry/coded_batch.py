"""Molecules with a code for each atom and bond: from the kernel, and for the rest from RDKit.

RDKit takes any molecule, and is a hundred times as slow.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from graphdb.chemistry.atom_codes import BOND_STEREO, BOND_TYPES, CHIRALITIES, Atom, Chemistry
from graphdb.chemistry.from_smiles import LABEL_BOND, PLAIN, UNREAD, read_atom_codes
from graphdb.errors import InvalidInputError, blame_graph
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphArrays, GraphBatch
from graphdb.graphs.graph import Graph
from graphdb.graphs.interop import molecules
from graphdb.graphs.interop.kept_smiles import NO_VERTEX, has_stereo, molecule_of, smiles_in
from graphdb.graphs.labels import Label
from graphdb.util.arrays import Array, offsets_of
from graphdb.util.parallel import stop_if_abandoned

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
        molecule = molecule.changed(molecules.parent_compound)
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


def coded_batch(graphs: GraphBatch, chemistry: Chemistry) -> GraphArrays:
    """The graphs with int64 atom codes for `nodes`, and bond codes for the edges' labels."""
    coded, is_read = quickly_coded(graphs, chemistry)
    if is_read.all():
        return coded
    others = np.flatnonzero(~is_read)
    from_rdkit = [_coded_by_rdkit(graphs, number, chemistry) for number in others.tolist()]
    rows = np.arange(len(graphs))
    rows[others] = len(graphs) + np.arange(len(others))
    return batch.take_arrays(batch.join_arrays([coded, *map(as_arrays, from_rdkit)]), rows)


def quickly_coded(graphs: GraphBatch, chemistry: Chemistry) -> tuple[GraphArrays, Array]:
    """The same by the kernel alone, and bool[graphs]: for which graphs the codes are right."""
    graphs = batch.compact(graphs)
    meanings, bonds = _meanings(tuple(graphs._vocabulary)), graphs._arrays.edges.copy()
    codes, statuses = _read(graphs, meanings, chemistry)
    bonds[:, 2] = meanings[bonds[:, 2], LABEL_BOND]
    return graphs._arrays._replace(nodes=codes, edges=bonds), statuses != UNREAD


def are_plain(graphs: GraphBatch) -> Array:
    """bool[graphs]: it is sure that the molecule has no charge, radical, isotope or hydrogen atom."""
    graphs = batch.compact(graphs)
    return _read(graphs, _meanings(tuple(graphs._vocabulary)), Chemistry())[1] == PLAIN  # type: ignore[no-any-return]


def _read(graphs: GraphBatch, meanings: Array, chemistry: Chemistry) -> tuple[Array, Array]:
    texts = [_ordinary_smiles(smiles_in(extras.attrs), chemistry) for extras in graphs._extras]
    text = np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8)
    return read_atom_codes(graphs._arrays, meanings, text, offsets_of(list(map(len, texts))))


def as_arrays(molecule: CodedMolecule) -> GraphArrays:
    atoms, bonds, _ = molecule
    return GraphArrays(np.array([0, len(atoms)]), atoms, np.array([0, len(bonds)]), bonds, np.zeros(1, bool))


def _ordinary_smiles(text: str, chemistry: Chemistry) -> str:
    """The text, or "" if only RDKit can give what is asked."""
    needs_rdkit = chemistry.standardize or (chemistry.stereo and has_stereo(text))
    return "" if needs_rdkit or len(text) > molecules.LONGEST_TEXT else text


@functools.lru_cache(maxsize=256)
def _meanings(vocabulary: tuple[Label, ...]) -> Array:
    """int64[labels, 3]: what each label is as a symbol, as an element and as a type of bond."""
    elements, bonds = molecules.element_numbers(), molecules.bond_numbers()
    rows = []
    for label in vocabulary:
        symbol = int.from_bytes(str(label).encode(), "little") if label in elements else -1
        rows.append((symbol, elements.get(label, -1), bonds.get(label, -1)))
    return np.array(rows, np.int64).reshape(-1, 3)


def _coded_by_rdkit(graphs: GraphBatch, number: int, chemistry: Chemistry) -> CodedMolecule:
    stop_if_abandoned()
    try:
        return coded_molecule(graphs[number], chemistry)
    except InvalidInputError as error:
        blame_graph(error, number)
        raise
