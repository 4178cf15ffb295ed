"""A SMARTS or a molecule as a pattern: what it surely needs of a graph, and RDKit's verdict.

RDKit's query for an atom or a bond is evaluated on what is known of it. The answer is YES, NO or MAYBE.

A query is given as the text of `DescribeQuery`: a line for each test, indented under AtomAnd, AtomOr and the
like. A test that is not understood is a MAYBE, so a caller can always leave the last word to RDKit.
"""

import functools
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from graphdb.chemistry.atom_codes import AROMATIC, DOUBLE, SINGLE, Atom
from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.graphs.graph import Graph
from graphdb.graphs.interop import molecules
from graphdb.graphs.interop.kept_smiles import NO_VERTEX, GraphMolecule, molecule_of
from graphdb.graphs.labels import Label, label_hashes
from graphdb.util.arrays import Array

NO, MAYBE, YES = range(3)
#: Added to an atom's code for `atom_fits`.
IS_AROMATIC = 1 << 61

_COMPARISON = re.compile(r"(\w+) (-?\d+) (!?=) val")
# In an AtomType, it is added to the element of an aromatic atom.
_AROMATIC_TYPE = 1000
_ANY_NUMBER = -1

#: From the name of a test and its number to the answer.
_Test = Callable[[str, int], int]

_LONGEST_SMARTS = 20_000
_LABEL_ALONE = re.compile(r"(AtomAtomicNum|BondOrder) \d+ = val")
_MOST_MATCHES_TRIED = 100_000


class _QueryTree(NamedTuple):
    line: str
    parts: list["_QueryTree"]


@functools.lru_cache(maxsize=4096)
def _parsed(description: str) -> _QueryTree:
    open_queries = [_QueryTree("AtomAnd", [])]
    for line in description.splitlines():
        depth = (len(line) - len(line.lstrip())) // 2
        del open_queries[depth + 1 :]
        open_queries[-1].parts.append(query := _QueryTree(line.strip(), []))
        open_queries.append(query)
    return open_queries[0]


def _answer(query: _QueryTree, test: _Test) -> int:
    if query.line in ("AtomAnd", "BondAnd"):
        return min((_answer(part, test) for part in query.parts), default=YES)
    if query.line in ("AtomOr", "BondOr"):
        return max((_answer(part, test) for part in query.parts), default=NO)
    if query.line in ("AtomNull", "BondNull"):
        return YES
    if comparison := _COMPARISON.fullmatch(query.line):
        answer = test(comparison[1], int(comparison[2]))
        return answer if comparison[3] == "=" else YES - answer
    return MAYBE


def _surely(holds: bool) -> int:
    return YES if holds else NO


@functools.lru_cache(maxsize=1 << 16)
def element_fits(description: str, element: int) -> int:
    """For an atom of which only the element is known."""

    def test(name: str, number: int) -> int:
        if name == "AtomAtomicNum":
            return _surely(number == element)
        return NO if name == "AtomType" and number % _AROMATIC_TYPE != element else MAYBE

    return _answer(_parsed(description), test)


@functools.lru_cache(maxsize=1 << 16)
def atom_fits(description: str, code: int) -> int:
    """For an atom of a molecule that has no hydrogen atoms of their own."""
    atom, is_aromatic = Atom.of(code & ~IS_AROMATIC), bool(code & IS_AROMATIC)
    values = {
        "AtomAtomicNum": atom.element,
        "AtomType": atom.element + _AROMATIC_TYPE * is_aromatic,
        "AtomIsAromatic": is_aromatic,
        "AtomIsAliphatic": not is_aromatic,
        "AtomFormalCharge": atom.charge,
        "AtomIsotope": atom.isotope,
        "AtomHCount": atom.hydrogens,
        "AtomExplicitDegree": atom.degree,
        "AtomTotalDegree": atom.degree + atom.hydrogens,
        "AtomInRing": atom.in_ring,
    }

    def test(name: str, number: int) -> int:
        if name == "AtomInNRings" and (number <= 0 or not atom.in_ring):
            return _surely(number == (_ANY_NUMBER if atom.in_ring else 0))
        return _surely(values[name] == number) if name in values else MAYBE

    return _answer(_parsed(description), test)


@functools.lru_cache(maxsize=4096)
def bond_fits(description: str, bond_type: int) -> int:
    either = {"SingleOrAromaticBond": (SINGLE, AROMATIC), "DoubleOrAromaticBond": (DOUBLE, AROMATIC)}

    def test(name: str, number: int) -> int:
        if name in either:
            return _surely(bond_type in either[name])
        return _surely(bond_type == number) if name == "BondOrder" else MAYBE

    return _answer(_parsed(description), test)


class Relaxation(NamedTuple):
    """A pattern that occurs in the graph of every molecule that the query matches."""

    #: It has a label where only one will do.
    graph: Graph
    labels: Array  # uint64[types]
    choices: Array  # bool[vertices + edges, types + 1]


class MoleculeQuery(NamedTuple):
    mol: Any
    #: For each atom and each bond, the text that `query_logic` evaluates.
    atoms: list[str]
    bonds: list[tuple[int, int, str]]
    #: The atom for each of the pattern's vertices. A molecule's graph leaves out some hydrogens.
    vertex_atoms: list[int]

    @classmethod
    def from_smarts(cls, text: Any) -> Self:
        if not isinstance(text, str):
            raise WrongTypeError(f"smarts must be text, not {type(text).__name__}")
        if not (text := text.strip()):
            raise InvalidInputError(
                "the pattern is empty, so every molecule contains it", remedy="give it an atom"
            )
        is_plain = text.isascii() and text.isprintable() and len(text) <= _LONGEST_SMARTS
        mol = molecules.attempt(molecules.rdkit().Chem.MolFromSmarts, text) if is_plain else None
        if mol is None:
            raise InvalidInputError(
                f"{molecules.shortened(text)!r} is not valid SMARTS",
                remedy="check its brackets and ring numbers; '[OX2H]c' is a phenol's oxygen",
            )
        return cls.from_rdkit(mol, list(range(mol.GetNumAtoms())))

    @classmethod
    def from_graph(cls, graph: Graph) -> Self:
        mol, vertices = molecule_of(graph)
        return cls.from_rdkit(
            mol, sorted((atom for atom, u in enumerate(vertices) if u != NO_VERTEX), key=vertices.__getitem__)
        )

    @classmethod
    def from_rdkit(cls, mol: Any, vertex_atoms: list[int]) -> Self:
        atoms = [_atom_query(mol.GetAtomWithIdx(number)) for number in range(mol.GetNumAtoms())]
        bonds = map(mol.GetBondWithIdx, range(mol.GetNumBonds()))
        return cls(
            mol,
            atoms,
            [(b.GetBeginAtomIdx(), b.GetEndAtomIdx(), _bond_query(b)) for b in bonds],
            vertex_atoms,
        )

    @property
    def asks_only_for_labels(self) -> bool:
        """Every atom is a vertex and asks for its element alone, and every bond for its type alone."""
        texts = *self.atoms, *(bond for _, _, bond in self.bonds)
        return len(self.atoms) == len(self.vertex_atoms) and all(map(_LABEL_ALONE.fullmatch, texts))

    @property
    def may_match_hydrogens(self) -> bool:
        return any(element_fits(atom, molecules.HYDROGEN) for atom in self.atoms)

    def relaxation(self, *, without_hydrogens: bool = False) -> Relaxation:
        """On elements and types of bond. `without_hydrogens` leaves out each atom that could be one."""
        kept = [
            u
            for u, atom in enumerate(self.atoms)
            if not (without_hydrogens and element_fits(atom, molecules.HYDROGEN))
        ]
        number_of = {u: number for number, u in enumerate(kept)}
        atoms = [_labels_for_atom(self.atoms[u]) for u in kept]
        bonds = [
            (number_of[u], number_of[v], _labels_for_bond(bond))
            for u, v, bond in self.bonds
            if u in number_of and v in number_of
        ]
        graph = Graph([only for only, _ in atoms], [(u, v, only) for u, v, (only, _) in bonds])
        rows = [row for _, row in atoms] + [row for _, _, (_, row) in bonds]
        return Relaxation(graph, _label_hashes(), np.array(rows, bool).reshape(len(rows), len(_labels()) + 1))

    def choices_among(self, atom_codes: Sequence[int], bond_types: Sequence[int]) -> tuple[Array, bool]:
        """The choices where the types are these atoms and then these bonds, and whether they say all."""
        no_atoms, no_bonds = [NO] * len(atom_codes), [NO] * len(bond_types)
        rows = [[*(atom_fits(atom, code) for code in atom_codes), *no_bonds, NO] for atom in self.atoms]
        rows += [
            [*no_atoms, *(bond_fits(bond, kind) for kind in bond_types), NO] for _, _, bond in self.bonds
        ]
        answers = np.array(rows)
        return answers != NO, not (answers == MAYBE).any()

    def place_in(self, target: GraphMolecule, *, induced: bool) -> tuple[int | None, ...] | None:
        """RDKit's match: the target's vertex for each of the pattern's, or None for a hydrogen."""
        if induced:
            matches = target.mol.GetSubstructMatches(self.mol, maxMatches=_MOST_MATCHES_TRIED)
            atoms = next(
                (match for match in matches if _bonds_among(target.mol, match) == len(self.bonds)), ()
            )
        else:
            atoms = target.mol.GetSubstructMatch(self.mol)
        if not atoms:
            return None
        vertices = (target.vertices[atoms[atom]] for atom in self.vertex_atoms)
        return tuple(None if vertex == NO_VERTEX else vertex for vertex in vertices)


def has_queries(mol: Any) -> bool:
    """Whether an RDKit molecule is a pattern, as one from SMARTS is."""
    return any(part.HasQuery() for part in (*mol.GetAtoms(), *mol.GetBonds()))


def _atom_query(atom: Any) -> str:
    """A plain atom asks for its element, and for its charge, isotope and radicals if it has any.

    A line that `query_logic` does not understand leaves the last word to RDKit.
    """
    if atom.HasQuery():
        return str(atom.DescribeQuery())
    element, charge = atom.GetAtomicNum(), atom.GetFormalCharge()
    if not element or atom.GetIsotope() or atom.GetNumRadicalElectrons():
        return f"AtomAtomicNum {element} = val\nOther"
    return f"AtomAtomicNum {element} = val" + (f"\nAtomFormalCharge {charge} = val" if charge else "")


def _bond_query(bond: Any) -> str:
    kind = bond.GetBondType()
    if bond.HasQuery():
        return str(bond.DescribeQuery())
    if kind.name == "UNSPECIFIED":
        return "BondNull"
    return f"BondOrder {int(kind)} = val" + ("\nDirection" if kind.name == "DATIVE" else "")


def _bonds_among(mol: Any, atoms: Sequence[int]) -> int:
    inside = set(atoms)
    return sum(other.GetIdx() in inside for u in atoms for other in mol.GetAtomWithIdx(u).GetNeighbors()) // 2


@functools.cache
def _labels() -> list[Label]:
    return [*molecules.element_numbers(), *molecules.bond_numbers()]


@functools.cache
def _label_hashes() -> Array:
    return label_hashes(_labels())


@functools.lru_cache(maxsize=4096)
def _labels_for_atom(description: str) -> tuple[Label, Array]:
    elements = molecules.element_numbers()
    return _only_and_all({label for label, element in elements.items() if element_fits(description, element)})


@functools.lru_cache(maxsize=4096)
def _labels_for_bond(description: str) -> tuple[Label, Array]:
    bonds = molecules.bond_numbers()
    fitting = {label for label, kind in bonds.items() if bond_fits(description, kind) != NO}
    return _only_and_all(fitting)


def _only_and_all(labels: set[Label]) -> tuple[Label, Array]:
    """The label if there is just one, and a row of choices."""
    return next(iter(labels)) if len(labels) == 1 else None, np.array(
        [*(own in labels for own in _labels()), False]
    )
