"""When two molecules are the same compound."""

import functools
from typing import Any

from graphdb.errors import InvalidInputError, MissingExtraError
from graphdb.graphs.interop import molecules

EXACT, NO_STEREO, PARENT = LEVELS = "exact", "no-stereo", "parent"


@functools.lru_cache(maxsize=4096)
def compound_key(smiles: str, level: str = EXACT) -> str | None:
    """A canonical SMILES that is equal for the same compound at some level. None if the text is no SMILES."""
    try:
        mol = molecules.parse_smiles(smiles).mol
        if level == PARENT:
            mol = molecules.parent_compound(mol)
        return molecules.write_smiles(_without_stereo(mol) if level == NO_STEREO else mol)
    except InvalidInputError:
        return None


def compound_keys(level: str, texts: list[str]) -> list[str | None]:
    return [compound_key(text, level) if text else None for text in texts]


def _without_stereo(mol: Any) -> Any:
    chem = molecules.rdkit().Chem
    chem.RemoveStereochemistry(mol)
    return chem.RemoveHs(mol, sanitize=False)  # those that were kept for a double bond's sake


def is_same_compound(smiles: str, other: str) -> bool:
    """Without RDKit, only the same text counts."""
    try:
        return smiles == other or compound_key(smiles) == (compound_key(other) or "")
    except MissingExtraError:
        return False
