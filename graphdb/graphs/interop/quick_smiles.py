"""The graph of an ordinary SMILES, in less than half the time.

RDKit's parser also works out stereo and hybridisation, which no label needs, and visiting its
atoms and bonds from Python costs as much again. This takes the elements from the text and the bonds
from one matrix. Whatever is at all unusual goes the long way, and both give the same graph.
"""

import functools
import re
from typing import Any

import numpy as np

from graphdb.graphs.interop import molecules
from graphdb.graphs.labels import Label
from graphdb.util.arrays import Array

_ATOM = re.compile(r"\[[^]]*+\]|Cl|Br|[BCNOPSFIbcnops]")
# No blank, wildcard, or dative, quadruple or unspecified bond. The matrix is atoms × atoms.
_ORDINARY = re.compile(r"[A-Za-z0-9()\[\]=#:.+\-@/\\%]{1,300}")
_BONDS: list[Label] = [None, "SINGLE", "AROMATIC", "DOUBLE", "TRIPLE"]
_CODE_BY_TWICE_THE_ORDER = np.array([0, 0, 1, 2, 3, 0, 4], np.int32)


def smiles_arrays(text: str) -> tuple[list[Label], Array, Array] | None:
    """What `Molecule.arrays` gives, or None if the text must go the long way."""
    if not _ORDINARY.fullmatch(text):
        return None
    symbols = list(map(_element, _ATOM.findall(text)))
    if None in symbols or "H" in symbols:
        return None
    rdkit = molecules.rdkit()
    with rdkit.rdBase.BlockLogs():
        mol = molecules.parse_unsanitised(text)
        if mol is None or mol.GetNumAtoms() != len(symbols) or not _perceive_aromaticity(mol):
            return None
    orders = rdkit.Chem.GetAdjacencyMatrix(mol, useBO=True)
    first, second = orders.nonzero()
    # A dative bond, which sanitising may bring in, counts at one end only.
    if len(first) != 2 * mol.GetNumBonds():
        return None
    upper = first < second
    edges = np.empty((len(first) // 2, 3), np.int32)
    edges[:, 0], edges[:, 1] = first, second = first[upper], second[upper]
    edges[:, 2] = _CODE_BY_TWICE_THE_ORDER[(2 * orders[first, second]).astype(np.intp)]
    codes = {symbol: code for code, symbol in enumerate(dict.fromkeys(symbols), len(_BONDS))}
    return [*_BONDS, *codes], np.array([codes[symbol] for symbol in symbols], np.int32), edges


@functools.lru_cache(maxsize=4096)
def _element(atom: str) -> str | None:
    with molecules.rdkit().rdBase.BlockLogs():
        mol = molecules.parse_unsanitised(atom)
    return None if mol is None or mol.GetNumAtoms() != 1 else str(mol.GetAtomWithIdx(0).GetSymbol())


def _perceive_aromaticity(mol: Any) -> bool:
    try:
        return not molecules.rdkit().Chem.SanitizeMol(mol, _steps_to_aromaticity(), catchErrors=True)
    except molecules.RDKIT_ERRORS:
        return False


@functools.cache
def _steps_to_aromaticity() -> Any:
    flags = molecules.rdkit().Chem.SanitizeFlags
    later = flags.SANITIZE_SETCONJUGATION | flags.SANITIZE_SETHYBRIDIZATION | flags.SANITIZE_CLEANUPCHIRALITY
    return flags.SANITIZE_ALL ^ (later | flags.SANITIZE_CLEANUPATROPISOMERS)
