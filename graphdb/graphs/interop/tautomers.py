"""Bring the ways of writing one compound to a common form, with RDKit's standardiser."""

import functools
from typing import Any

from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.graphs.interop.molecules import LONGEST_TEXT, Molecule, attempt, rdkit, shortened, standardise
from graphdb.util.imports import require

# RDKit tries up to 1,000 tautomers, which takes seconds beyond this size.
_MOST_ATOMS_FOR_TAUTOMERS = 200


def parse_inchi(text: str) -> Molecule:
    """The molecule in RDKit's canonical tautomer, since an InChI does not say where mobile hydrogens are."""
    if not isinstance(text, str):
        raise WrongTypeError(f"an InChI must be text, not {type(text).__name__}")
    text = text.strip()
    is_plain = text.isascii() and text.isprintable() and len(text) <= LONGEST_TEXT
    mol = attempt(rdkit().Chem.MolFromInchi, text, sanitize=False, removeHs=False) if is_plain else None
    if mol is None:
        raise InvalidInputError(f"{shortened(text)!r} is not a valid InChI")
    molecule = standardise(mol)
    return molecule._replace(mol=canonical_tautomer(molecule.mol))


def canonical_tautomer(mol: Any) -> Any:
    """RDKit's choice among the tautomers. A very large or unusual molecule stays as it is."""
    if mol.GetNumAtoms() > _MOST_ATOMS_FOR_TAUTOMERS:
        return mol
    return attempt(_tautomers().Canonicalize, mol) or mol


def parent_compound(mol: Any) -> Any:
    """The largest fragment, neutral where it can be, in its canonical tautomer."""
    return canonical_tautomer(attempt(_standardiser().ChargeParent, mol) or mol)


def _standardiser() -> Any:
    module = "rdkit.Chem.MolStandardize.rdMolStandardize"
    return require(module, extra="chem", package="rdkit", purpose="molecules")


@functools.cache
def _tautomers() -> Any:
    enumerator = _standardiser().TautomerEnumerator()
    # By default it wipes the stereo next to any carbonyl group, as in every amino acid.
    enumerator.SetRemoveSp3Stereo(False)
    enumerator.SetRemoveBondStereo(False)
    return enumerator
