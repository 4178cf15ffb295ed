"""Patterns as RDKit's query molecules, from a SMARTS, from a SMILES, or from a graph that keeps a query."""

import functools
import re
from typing import Any

from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.graphs.interop import molecules

#: The attribute of a graph that was made from a query: its molfile, or else its SMARTS.
QUERY = "query"

LONGEST_SMARTS, DEEPEST_RECURSION = 20_000, 20
_DRAWN_HYDROGEN = re.compile(r"\[H(:\d+)?\]")
_HYDROGENS = "_graphdb_drawn_hydrogens"


@functools.cache
def pattern(smarts: str) -> Any:
    """One of graphdb's own."""
    return molecules.rdkit().Chem.MolFromSmarts(smarts)


def parse_smarts(text: Any) -> Any:
    if not isinstance(text, str):
        raise WrongTypeError(f"smarts must be text, not {type(text).__name__}")
    if not (text := text.strip()):
        raise InvalidInputError(
            "the pattern is empty, so every molecule contains it", remedy="give it an atom"
        )
    if len(text) > LONGEST_SMARTS or _depth_of(text) > DEEPEST_RECURSION:
        raise InvalidInputError(
            f"a SMARTS can have at most {LONGEST_SMARTS:,} characters, "
            f"and $(...) nested {DEEPEST_RECURSION} deep",
            remedy="split it into several patterns",
        )
    is_plain = text.isascii() and text.replace("\t", " ").isprintable()
    mol = molecules.attempt(molecules.rdkit().Chem.MolFromSmarts, text) if is_plain else None
    if mol is None:
        raise InvalidInputError(
            f"{molecules.shortened(text)!r} is not valid SMARTS",
            remedy="check its brackets and ring numbers; '[OX2H]c' is a phenol's oxygen",
        )
    return mol


def _depth_of(smarts: str) -> int:
    """Only a recursion can put square brackets inside others."""
    depth = deepest = 0
    for mark in re.findall(r"[][$]", smarts) if "$" in smarts else ():
        depth += (mark == "[") - (mark == "]")
        deepest = max(deepest, depth * (mark == "$"))
    return deepest


def recursions_in(smarts: str) -> tuple[str, ...]:
    """What each outermost $(...) of an atom's SMARTS holds."""
    found, depth, start = [], 0, 0
    for mark in re.finditer("[()]", smarts):
        depth += 1 if mark[0] == "(" else -1
        if (mark[0], depth) == ("(", 1):
            start = mark.end()
        elif not depth:
            found.append(smarts[start : mark.start()])
    return tuple(found)


def has_queries(mol: Any) -> bool:
    """Whether an RDKit molecule is a pattern, as one from SMARTS is."""
    if hasattr(mol, "HasQuery"):  # from RDKit 2024.09 on
        return bool(mol.HasQuery())
    return any(atom.HasQuery() for atom in map(mol.GetAtomWithIdx, range(mol.GetNumAtoms()))) or any(
        bond.HasQuery() for bond in map(mol.GetBondWithIdx, range(mol.GetNumBonds()))
    )


def query_text(mol: Any, molfile: str = "") -> dict[str, str]:
    """The attributes that keep a query. A star, as in a polymer, needs none: its SMILES has it."""
    if not has_queries(mol):
        return {}
    asked = {part.DescribeQuery().strip() for part in (*mol.GetAtoms(), *mol.GetBonds())}
    if not asked - {"", "AtomNull"}:
        return {}
    return {QUERY: molfile or molecules.attempt(molecules.rdkit().Chem.MolToSmarts, mol) or ""}


def query_in(attrs: dict[Any, Any] | None) -> str:
    text = attrs.get(QUERY) if attrs and "smiles" in attrs else None
    return text if isinstance(text, str) else ""


def parse_query(text: str) -> Any:
    return molecules.parse_mol_block(text).mol if "\n" in text else parse_smarts(text)


def has_open_atoms(smiles: str) -> bool:
    """Whether a SMILES asks for more, or for less, as a pattern than its graph shows."""
    return "*" in smiles or "~" in smiles or ("[H" in smiles and _DRAWN_HYDROGEN.search(smiles) is not None)


def pattern_of_smiles(smiles: str) -> Any:
    """The molecule in its usual atom order. But a star is any atom, and a drawn hydrogen must be there."""
    chem = molecules.rdkit().Chem
    drawn = molecules.parse_with_hydrogens(smiles)
    for atom in drawn.GetAtoms():
        atom.SetIntProp(
            _HYDROGENS, sum(other.GetAtomicNum() == molecules.HYDROGEN for other in atom.GetNeighbors())
        )
    mol = chem.RWMol(molecules.standardise(drawn).mol)
    molecules.attempt(chem.AssignStereochemistry, mol, cleanIt=True, force=True)
    for atom in list(mol.GetAtoms()):
        if tests := _tests_for(atom):
            query = chem.AtomFromSmarts(f"[{';'.join(tests)}]")
            query.SetChiralTag(atom.GetChiralTag())
            mol.ReplaceAtom(atom.GetIdx(), query)
    return mol.GetMol()


def _tests_for(atom: Any) -> list[str]:
    """Nothing if the atom will do as it is."""
    element, hydrogens, charge = atom.GetAtomicNum(), atom.GetIntProp(_HYDROGENS), atom.GetFormalCharge()
    if element and not hydrogens:
        return []
    tests = [f"#{element}" if element else "*", *(f"!H{count}" for count in range(hydrogens))]
    return (
        tests
        + [f"{charge:+}"] * bool(charge)
        + [f"{atom.GetIsotope()}*"] * bool(element and atom.GetIsotope())
    )
