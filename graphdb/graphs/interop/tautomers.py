"""Choose one tautomer of a molecule, without making it another compound.

RDKit's search moves hydrogens onto and off any carbon beside a double bond. That turns glucose into fructose,
loses stereo, and gives a peptide a thousand forms. Here a saturated carbon keeps its hydrogens, unless its
ring could become aromatic. So do a stereocentre, an amide and a phenol, and most molecules need no search.
"""

import functools
import importlib
from collections.abc import Iterator
from itertools import islice
from typing import Any

from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.graphs.interop import molecules
from graphdb.graphs.interop.molecules import Molecule
from graphdb.graphs.interop.patterns import pattern

# RDKit tries up to 1,000 tautomers, which takes seconds beyond this size.
MOST_ATOMS = 200
# An enol that becomes a ketone leaves a saturated carbon, after which less can move.
_MOST_ROUNDS = 3
_MOST_TRIED_FOR_AN_INCHI = 64

#: Atoms that have a hydrogen to give.
_DONORS = (
    "[!H0;$([#7,#8,#16,#34,#52;a]),$([N,O,S,Se,Te,P,CX4]~[a,$(*=,#*)]),$([N,O,S,C]=,#[!#6;!#8]),$([N,S]=C)]"
)
#: Those of them that keep it all the same, since the other forms are never the best.
_KEEPERS = (
    # a saturated carbon, unless it is beside a nitroso group or in a ring that could become aromatic
    "[CX4;!$(*N=O);!$(*1~[!X4]~[!X4]~[!X4]~*1);!$(*1~[!X4]~[!X4]~*~[!X4]1);"
    "!$(*1~[!X4]~*~[!X4]~*~[!X4]1);!$(*1~[!X4]~[!X4]~*~[!X4]~*1)]",
    # an open-chain amide, sulfonamide or aromatic amine that is no amidine
    "[NX3;!R;!$(*C=N);$(*a),$(*[C,S]=[O,S])]",
    # a phenol or an acid
    "[OX2;$(*c1ccccc1),$(*[C,S,P]=O)]",
)


def standardiser() -> Any:
    molecules.rdkit()
    return importlib.import_module("rdkit.Chem.MolStandardize.rdMolStandardize")


@functools.cache
def enumerator() -> Any:
    enumerator = standardiser().TautomerEnumerator()
    # By default it wipes the stereo next to any carbonyl group, as in every amino acid.
    enumerator.SetRemoveSp3Stereo(False)
    enumerator.SetRemoveBondStereo(False)
    return enumerator


def _atoms_like(mol: Any, smarts: str) -> set[int]:
    return {atom for (atom,) in mol.GetSubstructMatches(pattern(smarts), maxMatches=MOST_ATOMS)}


def canonical_tautomer(mol: Any) -> Any:
    """With the same atoms in the same order. A very large or unusual molecule stays as it is."""
    for _ in range(_MOST_ROUNDS):
        masked = molecules.attempt(_masked, mol)
        chosen = masked and molecules.attempt(enumerator().Canonicalize, masked)
        moved = chosen and molecules.attempt(_moved_like, mol, masked, chosen)
        if moved is None:
            break
        mol = moved
    return mol


def _masked(mol: Any) -> Any:
    """A copy without its stereo, and without the hydrogens that must stay. None if none can move."""
    if mol.GetNumAtoms() > MOST_ATOMS:
        return None
    donors = _atoms_like(mol, _DONORS)
    keepers = donors & set().union(*(_atoms_like(mol, smarts) for smarts in _KEEPERS))
    keepers |= {atom for atom in donors - keepers if mol.GetAtomWithIdx(atom).GetChiralTag()}
    if donors == keepers:
        return None
    chem = molecules.rdkit().Chem
    chem.RemoveStereochemistry(masked := chem.Mol(mol))
    for atom in map(masked.GetAtomWithIdx, keepers):
        atom.SetNoImplicit(True)
        atom.SetNumExplicitHs(0)
    masked.UpdatePropertyCache(strict=False)
    return masked


def _moved_like(mol: Any, before: Any, after: Any) -> Any:
    """The molecule with the changes from one masked form to another.

    None if there are none, or if they would undo some of its stereo.
    """
    chem, atoms = molecules.rdkit().Chem, range(mol.GetNumAtoms())
    gains = [
        after.GetAtomWithIdx(u).GetTotalNumHs() - before.GetAtomWithIdx(u).GetTotalNumHs() for u in atoms
    ]
    if not any(gains):
        return None
    moved = chem.Mol(mol)
    for own, other, gain in zip(moved.GetAtoms(), after.GetAtoms(), gains):
        if gain and own.GetChiralTag():
            return None
        own.SetNumExplicitHs(own.GetTotalNumHs() + gain)
        own.SetNoImplicit(True)
        own.SetFormalCharge(other.GetFormalCharge())
        own.SetIsAromatic(other.GetIsAromatic())
    for own, other in zip(moved.GetBonds(), after.GetBonds()):
        if own.GetBondType() != other.GetBondType():
            if own.GetStereo() > chem.BondStereo.STEREOANY:
                return None
            own.SetBondType(other.GetBondType())
            own.SetIsAromatic(other.GetIsAromatic())
            own.SetBondDir(chem.BondDir.NONE)
            own.SetStereo(chem.BondStereo.STEREONONE)
    chem.SanitizeMol(moved)
    return moved


def parse_inchi(text: str) -> Molecule:
    """An InChI does not say where mobile hydrogens are, so this is the best tautomer that has that InChI."""
    if not isinstance(text, str):
        raise WrongTypeError(f"an InChI must be text, not {type(text).__name__}")
    text, chem = text.strip(), molecules.rdkit().Chem
    is_plain = text.isascii() and text.isprintable() and len(text) <= molecules.LONGEST_TEXT
    mol = molecules.attempt(chem.MolFromInchi, text, sanitize=False, removeHs=False) if is_plain else None
    if mol is None:
        raise InvalidInputError(f"{molecules.shortened(text)!r} is not a valid InChI")
    molecule = molecules.standardise(mol)
    if molecule.unusual:
        return molecule
    # Only with its usual steps does RDKit give the molecule all its stereo.
    plain = molecules.attempt(chem.MolFromInchi, text) or molecule.mol
    options = "" if text.startswith("InChI=1S") or "/f" not in text else "/FixedH"
    wanted = _inchi_of(plain, options)
    forms = islice(_better_forms(plain), _MOST_TRIED_FOR_AN_INCHI)
    return molecule._replace(mol=next((form for form in forms if _inchi_of(form, options) == wanted), plain))


def _better_forms(mol: Any) -> Iterator[Any]:
    """The likeliest first. RDKit reads each amide as an imidic acid, and a peptide has too many to search."""
    amides = molecules.attempt(_with_amides, mol) or mol
    if (canonical := canonical_tautomer(amides)) is not mol:
        yield canonical
    if canonical is not amides and (masked := molecules.attempt(_masked, amides)):
        others = list(molecules.attempt(enumerator().Enumerate, masked) or ())
        for other in sorted(others, key=enumerator().ScoreTautomer, reverse=True):
            yield molecules.attempt(_moved_like, amides, masked, other) or amides
    if amides is not mol:
        yield amides


def _with_amides(mol: Any) -> Any:
    chem, changed = molecules.rdkit().Chem, set[int]()
    amides = chem.Mol(mol)
    for oxygen, carbon, nitrogen in mol.GetSubstructMatches(
        pattern("[OH,SH]-C=[N+0]"), maxMatches=mol.GetNumAtoms()
    ):
        double = amides.GetBondBetweenAtoms(carbon, nitrogen)
        if carbon not in changed and double.GetStereo() <= chem.BondStereo.STEREOANY:
            changed.add(carbon)
            double.SetBondType(chem.BondType.SINGLE)
            double.SetStereo(chem.BondStereo.STEREONONE)
            amides.GetBondBetweenAtoms(carbon, oxygen).SetBondType(chem.BondType.DOUBLE)
            for atom, gain in ((amides.GetAtomWithIdx(oxygen), -1), (amides.GetAtomWithIdx(nitrogen), 1)):
                atom.SetNumExplicitHs(atom.GetTotalNumHs() + gain)
                atom.SetNoImplicit(True)
    chem.SanitizeMol(amides)
    return amides if changed else None


def _inchi_of(mol: Any, options: str) -> str | None:
    """By way of its SMILES, since that is what a graph keeps."""
    stored = molecules.parse_smiles(molecules.write_smiles(mol)).mol
    return molecules.attempt(molecules.rdkit().Chem.MolToInchi, stored, options)  # type: ignore[no-any-return]
