"""A SMARTS or a molecule as a pattern: what it surely needs of a graph, its program, and RDKit's verdict."""

import functools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from graphdb.chemistry import query_logic
from graphdb.chemistry.atom_codes import AROMATIC, BOND_TYPES
from graphdb.chemistry.query_logic import Condition
from graphdb.graphs.graph import Graph
from graphdb.graphs.interop import molecules, patterns
from graphdb.graphs.interop.kept_smiles import NO_VERTEX, GraphMolecule, molecule_of, smiles_in
from graphdb.graphs.labels import Label, label_hashes
from graphdb.messages import Notice, PlainNotice
from graphdb.util.arrays import Array

_LABEL_ALONE = re.compile(r"(AtomAtomicNum|BondOrder) \d+ = val")
_MOST_MATCHES_TRIED = 100_000


class Relaxation(NamedTuple):
    """A pattern that occurs in the graph of every molecule that the query matches."""

    #: It has a label where only one will do.
    graph: Graph
    labels: Array  # uint64[types]
    choices: Array  # bool[vertices + edges, types + 1]


class MoleculeQuery:
    def __init__(self, mol: Any, vertex_atoms: list[int] | None = None) -> None:
        self.mol = mol
        self.atoms = [_atom_condition(mol.GetAtomWithIdx(number)) for number in range(mol.GetNumAtoms())]
        self.bonds = [
            (bond.GetBeginAtomIdx(), bond.GetEndAtomIdx(), _bond_condition(bond))
            for bond in map(mol.GetBondWithIdx, range(mol.GetNumBonds()))
        ]
        #: The atom for each of the pattern's vertices. A molecule's graph leaves out some hydrogens.
        self.vertex_atoms = list(range(len(self.atoms))) if vertex_atoms is None else vertex_atoms
        self.notice: Notice | None = None

    @staticmethod
    def from_smarts(text: Any) -> "MoleculeQuery":
        return _from_smarts(text) if isinstance(text, str) else MoleculeQuery(patterns.parse_smarts(text))

    @classmethod
    def from_graph(cls, graph: Graph) -> Self:
        attrs = graph._extras.attrs
        if text := patterns.query_in(attrs):
            mol = patterns.parse_query(text)
            atoms = molecules.vertex_atoms(mol)
            return cls(mol, atoms if len(atoms) == graph.num_nodes else None)
        mol, vertices = molecule_of(graph)
        if patterns.has_open_atoms(smiles := smiles_in(attrs)) and molecules.is_smiles(smiles.strip()):
            pattern = patterns.pattern_of_smiles(smiles)
            mol = pattern if pattern.GetNumAtoms() == mol.GetNumAtoms() else mol
        in_graph = (atom for atom, vertex in enumerate(vertices) if vertex != NO_VERTEX)
        return cls(mol, sorted(in_graph, key=vertices.__getitem__))

    @property
    def asks_only_for_labels(self) -> bool:
        """Every atom is a vertex and asks for its element alone, and every bond for its type alone."""
        conditions = *self.atoms, *(bond for _, _, bond in self.bonds)
        return len(self.atoms) == len(self.vertex_atoms) and all(
            _LABEL_ALONE.fullmatch(c.text) for c in conditions
        )

    @property
    def may_match_hydrogens(self) -> bool:
        return any(_AtomLabels.of(atom).may_be_hydrogen for atom in self.atoms)

    @property
    def has_stereo(self) -> bool:
        """In its own atoms and bonds, not in those of a recursion."""
        atoms, bonds = self.mol.GetAtoms(), self.mol.GetBonds()
        return any(atom.GetChiralTag() for atom in atoms) or any(
            b.GetStereo() or b.GetBondDir() for b in bonds
        )

    @functools.cached_property
    def relaxation(self) -> Relaxation:
        """On elements and types of bond."""
        return self._relaxed(range(len(self.atoms)))

    @functools.cached_property
    def relaxation_without_hydrogens(self) -> Relaxation:
        """The same without each atom that could be a hydrogen."""
        return self._relaxed(
            [u for u, atom in enumerate(self.atoms) if not _AtomLabels.of(atom).may_be_hydrogen]
        )

    def _relaxed(self, kept: Sequence[int]) -> Relaxation:
        atoms = {u: _AtomLabels.of(self.atoms[u]) for u in kept}
        number_of = {u: number for number, u in enumerate(kept)}
        edges, rows = [], [atom.choices for atom in atoms.values()]
        for u, v, bond in self.bonds:
            if u in atoms and v in atoms:
                only, choices = _bond_labels(bond, atoms[u].may_be_aromatic and atoms[v].may_be_aromatic)
                edges.append((number_of[u], number_of[v], only))
                rows.append(choices)
        graph = Graph([atom.only for atom in atoms.values()], edges)
        return Relaxation(graph, _label_hashes(), np.array(rows, bool).reshape(len(rows), len(_labels()) + 1))

    def place_in(
        self, target: GraphMolecule, *, induced: bool, stereo: bool
    ) -> tuple[int | None, ...] | None:
        """RDKit's match: the target's vertex for each of the pattern's, or None for a hydrogen."""
        rules = molecules.rdkit().Chem.SubstructMatchParameters()
        rules.useChirality = rules.useEnhancedStereo = stereo
        rules.maxMatches = _MOST_MATCHES_TRIED if induced else 1
        for atoms in molecules.in_turn(target.mol.GetSubstructMatches, self.mol, rules):
            if not induced or _bonds_among(target.mol, atoms) == len(self.bonds):
                vertices = (target.vertices[atoms[atom]] for atom in self.vertex_atoms)
                return tuple(None if vertex == NO_VERTEX else vertex for vertex in vertices)
        return None


@functools.lru_cache(maxsize=1024)
def _from_smarts(text: str) -> MoleculeQuery:
    query = MoleculeQuery(patterns.parse_smarts(text))
    if query.mol.HasProp("_Name") and (name := query.mol.GetProp("_Name").strip()):
        query.notice = PlainNotice(
            f"a SMARTS ends at its first blank, so {molecules.shortened(name)!r} was taken as its name",
            "if that is a part of the pattern, leave out the blank",
        )
    return query


def _atom_condition(atom: Any) -> Condition:
    """A plain atom asks for its element, and for its charge, isotope and radicals if it has any."""
    if atom.HasQuery():
        description = atom.DescribeQuery()
        is_recursive = "RecursiveStructure" in description
        return Condition.described(
            description, patterns.recursions_in(atom.GetSmarts()) if is_recursive else ()
        )
    element = atom.GetAtomicNum()
    asked = {"AtomFormalCharge": atom.GetFormalCharge(), "AtomIsotope": atom.GetIsotope()}
    if not element:
        return Condition.described(
            f"AtomFormalCharge {charge} = val" if (charge := atom.GetFormalCharge()) else ""
        )
    asked["AtomNumRadicalElectrons"] = atom.GetNumRadicalElectrons()
    lines = [
        f"AtomAtomicNum {element} = val",
        *(f"{name} {value} = val" for name, value in asked.items() if value),
    ]
    return Condition.described("\n".join(lines))


def _bond_condition(bond: Any) -> Condition:
    kind = bond.GetBondType()
    if bond.HasQuery():
        description = bond.DescribeQuery()
    else:
        description = "" if kind.name == "UNSPECIFIED" else f"BondOrder {int(kind)} = val\n"
    # Only RDKit knows which way a dative bond points.
    return Condition.described(description + "Direction" * (kind.name == "DATIVE"))


def _bonds_among(mol: Any, atoms: Sequence[int]) -> int:
    inside = set(atoms)
    return sum(other.GetIdx() in inside for u in atoms for other in mol.GetAtomWithIdx(u).GetNeighbors()) // 2


@functools.cache
def _labels() -> list[Label]:
    """The elements by their numbers, and then the types of bond."""
    return [*molecules.element_numbers(), *molecules.bond_numbers()]


@functools.cache
def _label_hashes() -> Array:
    return label_hashes(_labels())


def _only_and_all(first: int, fits: Array) -> tuple[Label, Array]:
    """The label if just one fits, and a row of choices, from bools for the labels from `first` on."""
    choices = np.zeros(len(_labels()) + 1, bool)
    choices[first : first + len(fits)] = fits
    return _labels()[choices.argmax()] if choices.sum() == 1 else None, choices


class _AtomLabels(NamedTuple):
    only: Label
    choices: Array
    may_be_hydrogen: bool
    may_be_aromatic: bool

    @classmethod
    @functools.lru_cache(maxsize=4096)
    def of(cls, atom: Condition) -> "_AtomLabels":
        possible = query_logic.possible_elements(atom)
        may_be_hydrogen, may_be_aromatic = bool(possible[0, molecules.HYDROGEN]), bool(possible[1].any())
        return cls(*_only_and_all(0, possible[0] | possible[1]), may_be_hydrogen, may_be_aromatic)


@functools.lru_cache(maxsize=4096)
def _bond_labels(bond: Condition, may_be_aromatic: bool) -> tuple[Label, Array]:
    answers = query_logic.for_bond_types(bond)
    fits = (answers[:BOND_TYPES] | answers[BOND_TYPES:]).astype(bool)
    fits[AROMATIC] &= may_be_aromatic
    return _only_and_all(molecules.ELEMENTS, fits[list(molecules.bond_numbers().values())])
