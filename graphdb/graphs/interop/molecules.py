"""RDKit molecules to and from text and arrays."""

import functools
import os
import re
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from graphdb.errors import InvalidInputError, WrongTypeError, warn
from graphdb.graphs.labels import Label, label_text
from graphdb.util.arrays import Array
from graphdb.util.imports import require

HYDROGEN = 1
ELEMENTS = 119  # RDKit's dummy atom, then hydrogen to oganesson
#: Where a line of a V3000 table goes on in the next.
V3000_CONTINUED = "-\nM  V30 "
RDKIT_ERRORS = (ArithmeticError, IndexError, MemoryError, RuntimeError, ValueError)

# RDKit holds the GIL, so nothing can interrupt it. Beyond these sizes it takes from seconds to hours.
_MOST_ATOMS = 10_000
LONGEST_TEXT = 50_000
#: In one system of rings that share bonds.
_MOST_RING_ATOMS = 2_000
_MOST_RINGS = 200
_MOST_RING_BONDS_AT_AN_ATOM = 32
# Each atom, and each end of a ring, takes a character of SMILES.
_SURELY_SMALL = 2 * _MOST_RINGS

# The parts of a CXSMILES's extension that only say how to draw a bridged ring. RDKit refuses them.
_DRAWING = re.compile(r"(?<=[|,])T[EHL]B:\d+:[\d:.]*(,\d+:[\d:.]*)*,?")


@functools.cache
def rdkit() -> Any:
    """The rdkit package, with Chem loaded."""
    for module in ("rdkit.Chem", "rdkit.rdBase"):
        require(module, extra="chem", package="rdkit", purpose="molecules")
    return sys.modules["rdkit"]


def is_rdkit(value: object) -> bool:
    module = sys.modules.get("rdkit.Chem")
    return module is not None and isinstance(value, module.Mol)


class Molecule(NamedTuple):
    """A molecule without removable hydrogens and with aromaticity perceived, as far as possible."""

    mol: Any
    #: It failed RDKit's valence or aromaticity check, and is taken as written.
    unusual: bool
    #: The attributes that keep a molfile's query, if it is one.
    query: dict[str, str] | None = None

    def arrays(self) -> tuple[list[Label], Array, Array]:
        """A vocabulary, int32[atoms] codes and int32[bonds, 3] edges, sorted by their ends.

        Terminal hydrogens are left out, even those that RDKit keeps for their isotope or for stereo.
        """
        mol = self.mol
        vocabulary: list[Label] = [None]
        # Indexing is several times faster than RDKit's atom and bond iterators.
        numbers = [atom.GetAtomicNum() for atom in map(mol.GetAtomWithIdx, range(mol.GetNumAtoms()))]
        bonds = (
            (*sorted((bond.GetBeginAtomIdx(), bond.GetEndAtomIdx())), ELEMENTS + bond.GetBondType())
            for bond in map(mol.GetBondWithIdx, range(mol.GetNumBonds()))
        )
        edges = sorted(bonds)
        if HYDROGEN in numbers:
            vertex_of = {atom: vertex for vertex, atom in enumerate(vertex_atoms(mol))}
            numbers = [numbers[atom] for atom in vertex_of]
            edges = [(vertex_of[u], vertex_of[v], kind) for u, v, kind in edges if {u, v} <= vertex_of.keys()]
        flat = [number for edge in edges for number in edge]
        codes, names = {}, _label_names()
        for number in dict.fromkeys(numbers + flat[2::3]):
            codes[number] = len(vocabulary)
            vocabulary.append(names[number])
        flat[2::3] = map(codes.__getitem__, flat[2::3])
        nodes = np.array([codes[number] for number in numbers], np.int32)
        return vocabulary, nodes, np.array(flat, np.int32).reshape(-1, 3)

    def warn_if_unusual(self, text: str) -> None:
        if self.unusual:
            warn(f"{text} fails RDKit's valence or aromaticity check, and was read as written")


@functools.cache
def _label_names() -> dict[int, str]:
    chem = rdkit().Chem
    names = {number: chem.GetPeriodicTable().GetElementSymbol(number) for number in range(ELEMENTS)}
    return names | {ELEMENTS + int(kind): name for name, kind in chem.BondType.names.items()}


@functools.cache
def element_numbers() -> dict[Label, int]:
    return {name: number for number, name in _label_names().items() if number < ELEMENTS}


@functools.cache
def bond_numbers() -> dict[Label, int]:
    """RDKit's number for each type of bond, by its label."""
    return {name: number - ELEMENTS for number, name in _label_names().items() if number >= ELEMENTS}


def is_terminal_hydrogen(atom: Any) -> bool:
    """Whether an atom is an uncharged hydrogen, of any isotope, whose one bond goes to a heavier atom."""
    if atom.GetAtomicNum() != HYDROGEN or atom.GetDegree() != 1 or atom.GetFormalCharge():
        return False
    return bool(atom.GetNeighbors()[0].GetAtomicNum() > HYDROGEN)


def vertex_atoms(mol: Any) -> list[int]:
    """The atoms that become vertices."""
    return [atom for atom in range(mol.GetNumAtoms()) if not is_terminal_hydrogen(mol.GetAtomWithIdx(atom))]


@functools.cache
def _parser_options(sanitize: bool) -> Any:
    options = rdkit().Chem.SmilesParserParams()
    options.sanitize = options.removeHs = sanitize
    options.parseName = False
    return options


def _parse(text: str, *, sanitize: bool) -> Any:
    # RDKit stops quietly at a line break, a character outside ASCII or the end of an |extension|.
    if not (text and text.isascii() and text.isprintable()) or (" " in text and not text.endswith("|")):
        return None
    return attempt(rdkit().Chem.MolFromSmiles, without_drawing_hints(text), _parser_options(sanitize))


def without_drawing_hints(smiles: str) -> str:
    if "B:" not in smiles or not (found := _DRAWING.subn("", smiles))[1]:
        return smiles
    return found[0].replace(",|", "|").removesuffix("||").rstrip()


def parse_unsanitised(text: str) -> Any:
    """For text that is known to be plain. The caller blocks RDKit's log."""
    try:
        return rdkit().Chem.MolFromSmiles(text, _parser_options(False))
    except RDKIT_ERRORS:
        return None


def _make_lock() -> None:
    global _lock
    _lock = threading.RLock()


_lock = threading.RLock()
if hasattr(os, "register_at_fork"):  # since the thread that holds it is not in the child
    os.register_at_fork(after_in_child=_make_lock)


def in_turn(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Call RDKit, on one thread at a time.

    A match swaps the handler of Ctrl-C for its own and back. Two that overlap leave RDKit's there for good.
    """
    with _lock:
        return function(*arguments, **options)


def attempt(parser: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """The result, or None. RDKit raises for a few faults, where it returns None for most."""
    try:
        with rdkit().rdBase.BlockLogs():
            return in_turn(parser, *arguments, **options)
    except RDKIT_ERRORS:
        return None


def _too_large(what: str) -> InvalidInputError:
    return InvalidInputError(
        f"the molecule has {what}, which would take RDKit too long",
        remedy="give it as a plain graph, with Graph(labels, edges) or in a format such as GraphML",
    )


def check_size(atoms: int, bonds: Iterable[tuple[Any, Any]]) -> None:
    """To be called before RDKit looks for rings."""
    if atoms > _MOST_ATOMS or len(bonds := list(bonds)) > 2 * _MOST_ATOMS:
        raise _too_large(f"over {_MOST_ATOMS:,} atoms or {2 * _MOST_ATOMS:,} bonds")
    import networkx as nx

    for system in nx.biconnected_component_edges(nx.Graph(bonds)):
        degrees = Counter(atom for bond in system for atom in bond)
        if max(degrees.values()) > _MOST_RING_BONDS_AT_AN_ATOM:
            raise _too_large(f"an atom with over {_MOST_RING_BONDS_AT_AN_ATOM} bonds in one ring system")
        if len(degrees) > _MOST_RING_ATOMS or len(system) - len(degrees) + 1 > _MOST_RINGS:
            raise _too_large(f"a ring system of over {_MOST_RING_ATOMS:,} atoms or {_MOST_RINGS:,} rings")


def _check_mol(mol: Any) -> None:
    if mol is not None and max(mol.GetNumAtoms(), mol.GetNumBonds()) > _MOST_RINGS:
        pairs = ((atom.GetIdx(), other.GetIdx()) for atom in mol.GetAtoms() for other in atom.GetNeighbors())
        check_size(mol.GetNumAtoms(), ((u, v) for u, v in pairs if u < v))


def _check_table(text: str) -> None:
    """From the text, because RDKit looks for rings in a table even when told not to sanitise it."""
    if text.count("\n") <= _MOST_RINGS:
        return
    parts: dict[str, list[list[str]]] = {"ATOM": [], "BOND": []}
    rows: list[list[str]] = []
    lines = text.replace(V3000_CONTINUED, "").upper().split("\n")
    for words in (line.split()[2:] for line in lines if line.startswith("M  V30")):
        if words[:1] in (["BEGIN"], ["END"]):
            rows = parts.get("".join(words[1:2]), []) if words[0] == "BEGIN" else []
        else:
            rows.append(words)
    bonds = [(row[2], row[3]) for row in parts["BOND"] if len(row) > 3]
    # In V2000 a bond's line starts with three whole numbers, and an atom's has a decimal point there.
    bonds += [(line[:3], line[3:6]) for line in lines[4:] if line[:9].replace(" ", "").isdecimal()]
    check_size(len(parts["ATOM"]), ((u.lstrip(" +0"), v.lstrip(" +0")) for u, v in bonds))


def is_smiles(text: str) -> bool:
    return len(text) <= LONGEST_TEXT and _parse(text, sanitize=False) is not None


def parse_smiles(text: str) -> Molecule:
    if not isinstance(text, str):
        raise WrongTypeError(f"SMILES must be text, not {type(text).__name__}")
    text = text.strip()
    if len(text) > LONGEST_TEXT:
        raise _too_large(f"a SMILES of over {LONGEST_TEXT:,} characters")
    if len(text) > _SURELY_SMALL:
        _check_mol(_parse(text, sanitize=False))
    if (mol := _parse(text, sanitize=True)) is not None:
        return Molecule(mol, unusual=False)
    if (mol := _parse(text, sanitize=False)) is not None:
        return standardise(mol)
    raise InvalidInputError(f"{shortened(text)!r} is not valid SMILES")


def parse_with_hydrogens(smiles: str) -> Any:
    """A valid SMILES as it is written, not sanitised."""
    return _parse(smiles.strip(), sanitize=False)


def has_radicals(smiles: str) -> bool:
    mol = _parse(smiles, sanitize=True) if len(smiles) <= _SURELY_SMALL else None
    return mol is not None and any(atom.GetNumRadicalElectrons() for atom in mol.GetAtoms())


def shortened(text: str) -> str:
    return text if len(text) <= 80 else text[:77] + "..."


def parse_mol_block(text: str) -> Molecule:
    """From a V2000 or V3000 connection table, with its three lines of heading."""
    parse = functools.partial(attempt, rdkit().Chem.MolFromMolBlock, text)
    _check_table(text)
    if (mol := parse()) is not None:
        return Molecule(mol, unusual=False)
    if (mol := parse(sanitize=False, removeHs=False)) is not None:
        return standardise(mol)
    raise InvalidInputError(
        "RDKit cannot read the molecule", remedy="check its atoms and bonds against its counts line"
    )


def standardise(original: Any) -> Molecule:
    """Sanitise a copy, leaving out the valence check, and then aromaticity, if they fail."""
    if not is_rdkit(original):
        raise WrongTypeError(f"expected an RDKit molecule, got {type(original).__name__}")
    _check_mol(original)
    molecule: Molecule | None = attempt(_standardised, original)
    if molecule is None:
        raise InvalidInputError(
            "RDKit cannot make sense of the molecule", remedy="check its charges and bonds"
        )
    return molecule


def _standardised(original: Any) -> Molecule:
    chem = rdkit().Chem
    flags = chem.SanitizeFlags
    any_valence = flags.SANITIZE_ALL ^ flags.SANITIZE_PROPERTIES
    for steps in (flags.SANITIZE_ALL, any_valence, flags.SANITIZE_NONE):
        mol = chem.Mol(original)
        mol.UpdatePropertyCache(strict=False)
        if not chem.SanitizeMol(mol, steps, catchErrors=True):
            break
    return Molecule(chem.RemoveHs(mol, sanitize=False), unusual=steps != flags.SANITIZE_ALL)


def _written(mol: Any) -> str:
    chem = rdkit().Chem
    if not mol.GetStereoGroups() and not atropisomer_bonds(mol):
        return str(chem.MolToSmiles(mol))
    # An atom in no group is absolute already.
    mol = chem.RWMol(mol)
    absolute = chem.StereoGroupType.STEREO_ABSOLUTE
    mol.SetStereoGroups([group for group in mol.GetStereoGroups() if group.GetGroupType() != absolute])
    fields = chem.CXSmilesFields.CX_ENHANCEDSTEREO | chem.CXSmilesFields.CX_BOND_ATROPISOMER
    return str(chem.MolToCXSmiles(mol, chem.SmilesWriteParams(), fields))


def atropisomer_bonds(mol: Any) -> list[int]:
    stereo = rdkit().Chem.BondStereo
    kinds = stereo.STEREOATROPCW, stereo.STEREOATROPCCW
    return [bond for bond in range(mol.GetNumBonds()) if mol.GetBondWithIdx(bond).GetStereo() in kinds]


def write_smiles(mol: Any) -> str:
    """RDKit's canonical SMILES, with CXSMILES's extension for any stereo groups and atropisomers."""
    # On a copy, because writing SMILES sets properties of the molecule.
    text = attempt(_written, rdkit().Chem.Mol(mol))
    if text is None:
        raise InvalidInputError(
            "RDKit cannot write the molecule as SMILES", remedy="check its atoms and bonds"
        )
    return str(text)


def properties(mol: Any) -> dict[str, str]:
    """The molecule's name, as "_Name", and its public properties, as text."""
    names = [*(["_Name"] if mol.HasProp("_Name") else []), *mol.GetPropNames()]
    return {name: value for name in names if (value := mol.GetProp(name))}


def assemble(labels: list[Label], edges: list[tuple[int, int, Label]]) -> Any:
    """A molecule from element symbols and bond types. A bond with no label is single."""
    return standardise(skeleton(labels, edges)).mol


def skeleton(labels: list[Label], edges: list[tuple[int, int, Label]]) -> Any:
    """The same, not sanitised, with an atom for each vertex."""
    chem, numbers = rdkit().Chem, element_numbers()
    mol = chem.RWMol()
    for label in labels:
        if label not in numbers:
            raise InvalidInputError(f"this graph is no molecule: {label!r} is not an element symbol")
        mol.AddAtom(chem.Atom(numbers[label]))
    for u, v, label in edges:
        kind = chem.BondType.names.get(label_text(label) or "SINGLE")
        if kind is None:
            raise InvalidInputError(f"this graph is no molecule: {label!r} is not an RDKit bond type")
        if u == v or mol.GetBondBetweenAtoms(u, v) is not None:
            raise InvalidInputError(f"this graph is no molecule: ({u}, {v}) is a loop or a parallel edge")
        mol.AddBond(u, v, kind)
    return mol.GetMol()
