"""Tripos mol2 files. RDKit reads each molecule."""

import re
from collections.abc import Iterator
from typing import Any

from graphdb.errors import InvalidInputError
from graphdb.formats.input.source import Source
from graphdb.formats.molecules.parallel_parsing import Entry, parse_molecules
from graphdb.formats.record_keys import RecordKeys
from graphdb.graphs.interop import molecules
from graphdb.graphs.record import Record

_MARK = "@<TRIPOS>"
_START = re.compile(rf"^[ \t]*{_MARK}MOLECULE", re.IGNORECASE | re.MULTILINE)
_MOST_NITROGENS_TRIED = 8
_NO_NAME = re.compile(r"\*+")
_BOND_LABELS = {"1": "SINGLE", "am": "SINGLE", "2": "DOUBLE", "3": "TRIPLE", "ar": "AROMATIC"}


def looks_like_mol2(head: str) -> bool:
    return _START.search(head) is not None


def read_mol2(source: Source) -> Iterator[Record]:
    keys = RecordKeys(source, (entry.details for entry in _entries(source.ahead())))
    for position, name, graph in parse_molecules(source, _entries(source), _parse):
        key = keys.key(name, position)
        yield Record(key, graph, {} if name in ("", key) else {"name": name})
    keys.warn_of_repeats()


def _entries(source: Source) -> Iterator[Entry]:
    start = 0
    lines: list[str] = []
    for number, line in enumerate(source.lines(), 1):
        if _START.match(line):
            if start:
                yield _entry(start, lines)
            start, lines = number, []
        elif start and (text := line.strip()) and not text.startswith("#"):
            lines.append(text.upper() if text[0] == "@" else text)
    if start:
        yield _entry(start, lines)


def _entry(start: int, lines: list[str]) -> Entry:
    # A blank name has gone with the other blank lines. The counts are followed by the kind of molecule.
    has_name = len(lines) > 1 and lines[1].split()[0].isdecimal()
    name = lines[0] if has_name and not _NO_NAME.fullmatch(lines[0]) else ""
    return Entry(start, "\n".join([f"{_MARK}MOLECULE", "molecule", *lines[has_name:], ""]), "", name)


def _section(text: str, name: str) -> list[list[str]]:
    lines = text.partition(f"{_MARK}{name}\n")[2].partition(_MARK)[0].splitlines()
    return [line.split() for line in lines]


def _parse(text: str) -> tuple[molecules.Molecule, str]:
    atoms, bonds = _section(text, "ATOM"), _section(text, "BOND")
    counts = [*text.split("\n")[2].split(), "0"][:2]
    are_whole = all(len(atom) > 5 for atom in atoms) and all(len(bond) > 3 for bond in bonds)
    if counts != [str(len(atoms)), str(len(bonds))] or not are_whole:
        raise InvalidInputError(
            "the atoms and bonds do not fit the line that counts them", remedy="correct it"
        )
    molecules.check_size(len(atoms), ((bond[1], bond[2]) for bond in bonds))
    # This also proves that each bond joins two atoms that are there, which RDKit takes on trust.
    as_written = _as_written(atoms, bonds)
    mol = (
        molecules.attempt(molecules.rdkit().Chem.MolFromMol2Block, text)
        if _lists_all_hydrogens(as_written)
        else None
    )
    if mol is None or any(atom.GetNumRadicalElectrons() for atom in mol.GetAtoms()):
        mol = _with_ring_hydrogen(_with_localised_groups(as_written, atoms))
    molecule = molecules.standardise(mol)
    return molecule, molecules.write_smiles(molecule.mol)


def _lists_all_hydrogens(mol: Any) -> bool:
    """RDKit works out the charges from them. Files for docking often have none, or none on carbon."""
    return any(
        {bond.GetBeginAtom().GetSymbol(), bond.GetEndAtom().GetSymbol()} == {"C", "H"}
        for bond in mol.GetBonds()
    )


def _with_localised_groups(mol: Any, atoms: list[list[str]]) -> Any:
    """mol2 calls the bonds of carboxylates, nitro groups and amidines aromatic. One of them is double."""
    chem = molecules.rdkit().Chem
    chem.FastFindRings(mol)
    for atom in sorted(mol.GetAtoms(), key=lambda atom: -atom.GetDegree()):
        shared = [
            b for b in atom.GetBonds() if b.GetBondType() == chem.BondType.AROMATIC and not b.IsInRing()
        ]
        shared.sort(key=lambda bond: bond.GetOtherAtom(atom).GetDegree())
        for place, bond in enumerate(shared):
            is_double, other = place == 0 and len(shared) > 1, bond.GetOtherAtom(atom)
            bond.SetBondType(chem.BondType.DOUBLE if is_double else chem.BondType.SINGLE)
            bond.SetIsAromatic(False)
            if not is_double and other.GetSymbol() == "O" and other.GetDegree() == 1:
                other.SetFormalCharge(-1)
    for atom, written in zip(mol.GetAtoms(), atoms):
        atom.SetIsAromatic(any(bond.GetBondType() == chem.BondType.AROMATIC for bond in atom.GetBonds()))
        valence = sum(bond.GetBondTypeAsDouble() for bond in atom.GetBonds())
        if atom.GetSymbol() == "N" and not atom.GetIsAromatic() and (written[5] == "N.4" or valence == 4):
            atom.SetFormalCharge(1)
    return mol


def _with_ring_hydrogen(mol: Any) -> Any:
    """A ring such as pyrrole's is valid only with a hydrogen on a nitrogen, which the file may leave out."""
    chem = molecules.rdkit().Chem
    nitrogens = [
        a.GetIdx()
        for a in mol.GetAtoms()
        if a.GetSymbol() == "N" and a.GetIsAromatic() and a.GetDegree() == 2
    ]
    for index in [None, *nitrogens[:_MOST_NITROGENS_TRIED]]:
        trial = chem.Mol(mol)
        if index is not None:
            trial.GetAtomWithIdx(index).SetNumExplicitHs(1)
        if molecules.attempt(chem.SanitizeMol, trial) is not None:
            return trial
    return mol


def _as_written(atoms: list[list[str]], bonds: list[list[str]]) -> Any:
    """An RDKit molecule with just the elements and the bonds."""
    position = {atom[0]: index for index, atom in enumerate(atoms)}
    elements = [atom[5].partition(".")[0].capitalize() for atom in atoms]
    if not all(bond[1] in position and bond[2] in position for bond in bonds):
        raise InvalidInputError("a bond names an atom that is not there", remedy="correct it")
    edges = [(position[u], position[v], _BOND_LABELS.get(kind.lower())) for _, u, v, kind, *_ in bonds]
    known = molecules.element_numbers()
    return molecules.skeleton([element if element in known else "*" for element in elements], list(edges))
