"""Tripos mol2 files. RDKit reads each molecule.

Atom types may be SYBYL's or a force field's, such as GAFF's. Lone pairs and `nc` bonds are passed over. A
molecule without the hydrogens on carbon gets the usual ones, and only its ammonium, nitro and acid groups get
charges.
"""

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
    atoms, bonds = _without_dummies(atoms, bonds)
    # This also proves that each bond joins two atoms that are there, which RDKit takes on trust.
    as_written = _as_written(atoms, bonds)
    mol = (
        molecules.attempt(molecules.rdkit().Chem.MolFromMol2Block, text)
        if _lists_all_hydrogens(as_written) and _has_sybyl_types(atoms)
        else None
    )
    if mol is None or any(atom.GetNumRadicalElectrons() for atom in mol.GetAtoms()):
        mol = _with_ring_hydrogen(_with_localised_groups(as_written, atoms))
    molecule = molecules.standardise(mol)
    return molecule, molecules.write_smiles(molecule.mol)


def _without_dummies(
    atoms: list[list[str]], bonds: list[list[str]]
) -> tuple[list[list[str]], list[list[str]]]:
    """Lone pairs and extra points are no atoms, and "nc" is no bond."""
    gone = {atom[0] for atom in atoms if atom[5].upper() in ("LP", "EP")}
    kept_bonds = [bond for bond in bonds if bond[3].lower() != "nc" and gone.isdisjoint(bond[1:3])]
    return [atom for atom in atoms if atom[0] not in gone], kept_bonds


def _has_sybyl_types(atoms: list[list[str]]) -> bool:
    """Those are C.3 or Cl. A force field has its own: GAFF's carbons are c3 or ca, and AMBER's CT or CA."""
    types = {atom[5] for atom in atoms}
    return any("." in own for own in types) or types <= molecules.element_numbers().keys()


def _element(atom_type: str, *, is_sybyl: bool, is_bonded: bool) -> str:
    if is_sybyl:
        return atom_type.partition(".")[0].capitalize()
    letters = re.sub("[^A-Za-z]", "", atom_type)
    is_whole_symbol = letters.lower() in ("cl", "br", "si", "se") or not is_bonded or letters.istitle()
    return (
        letters.capitalize()
        if is_whole_symbol and letters.capitalize() in molecules.element_numbers()
        else letters[:1].upper()
    )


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
    has_all_hydrogens = _lists_all_hydrogens(mol)
    for atom, written in zip(mol.GetAtoms(), atoms):
        atom.SetIsAromatic(any(bond.GetBondType() == chem.BondType.AROMATIC for bond in atom.GetBonds()))
        valence = sum(bond.GetBondTypeAsDouble() for bond in atom.GetBonds())
        if atom.GetSymbol() == "N" and not atom.GetIsAromatic() and (written[5] == "N.4" or valence == 4):
            atom.SetFormalCharge(1)
        elif atom.GetSymbol() == "O" and valence == 1 and has_all_hydrogens and "." not in written[5]:
            atom.SetFormalCharge(-1)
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
    bonded, is_sybyl = {end for bond in bonds for end in bond[1:3]}, _has_sybyl_types(atoms)
    elements = [_element(atom[5], is_sybyl=is_sybyl, is_bonded=atom[0] in bonded) for atom in atoms]
    if not all(bond[1] in position and bond[2] in position for bond in bonds):
        raise InvalidInputError("a bond names an atom that is not there", remedy="correct it")
    edges = [(position[u], position[v], _BOND_LABELS.get(kind.lower())) for _, u, v, kind, *_ in bonds]
    known = molecules.element_numbers()
    return molecules.skeleton([element if element in known else "*" for element in elements], list(edges))
