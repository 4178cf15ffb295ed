"""The graphs of ordinary SMILES, in less than half the time.

RDKit's parser also works out stereo and hybridisation, which no label needs, and visiting its
atoms and bonds from Python costs as much again. This takes the elements from the text and the bonds
from one matrix. Whatever is at all unusual goes the long way, and both give the same graph.
"""

import functools
import re
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from graphdb.graphs.interop import molecules
from graphdb.graphs.labels import Label
from graphdb.util.arrays import Array, offsets_of

_ATOM = re.compile(r"\[[^]]*+\]|Cl|Br|[BCNOPSFIbcnops]")
#: A longer SMILES is not ordinary.
LONGEST_TEXT = 300
# No blank, wildcard, or dative, quadruple or unspecified bond. The matrix is atoms × atoms.
_ORDINARY = re.compile(rf"[A-Za-z0-9()\[\]=#:.+\-@/\\%]{{1,{LONGEST_TEXT}}}")
# Each of RDKit's steps is done for so many texts in turn. Both its code and they then stay in the cache.
_GROUP = 16
BONDS: list[Label] = [None, "SINGLE", "AROMATIC", "DOUBLE", "TRIPLE"]
SINGLE, AROMATIC, DOUBLE, TRIPLE = range(1, 5)
_CODE_BY_TWICE_THE_ORDER = np.array([0, 0, SINGLE, AROMATIC, DOUBLE, 0, TRIPLE], np.int32)


def smiles_arrays(text: str) -> tuple[list[Label], Array, Array] | None:
    """What `Molecule.arrays` gives, or None if the text must go the long way."""
    if not (symbols := _symbols(text)) or (matrix := _bond_matrices([(text, len(symbols))])[0]) is None:
        return None
    orders = np.frombuffer(matrix, np.uint8)
    places = orders.nonzero()[0]
    rows, columns = np.divmod(places, len(symbols))
    _, edges = _edges(rows, columns, orders[places])
    return *_coded(symbols), edges


class OrdinaryMolecules(NamedTuple):
    """The graphs of those texts that need not go the long way, as flat arrays."""

    #: Their positions among the texts.
    positions: list[int]
    vocabulary: list[Label]
    node_offsets: Array  # int64[graphs + 1]
    nodes: Array  # int32[atoms]
    edge_offsets: Array  # int64[graphs + 1]
    edges: Array  # int32[bonds, 3]


def ordinary_molecules(texts: Sequence[object]) -> OrdinaryMolecules:
    """The graphs that `smiles_arrays` gives, in two thirds of the time."""
    symbols = {at: own for at, text in enumerate(texts) if (own := _symbols(text))}
    matrices: dict[int, bytes] = {}
    waiting = iter(symbols)
    while group := list(islice(waiting, _GROUP)):
        found = _bond_matrices([(str(texts[at]), len(symbols[at])) for at in group])
        matrices |= {at: matrix for at, matrix in zip(group, found) if matrix is not None}
    vocabulary, nodes = _coded([symbol for at in matrices for symbol in symbols[at]])
    sizes = np.array([len(symbols[at]) for at in matrices], np.int64)
    bonds = _bonds(np.frombuffer(b"".join(matrices.values()), np.uint8), sizes)
    return OrdinaryMolecules(list(matrices), vocabulary, offsets_of(sizes), nodes, *bonds)


def _coded(symbols: list[str | None]) -> tuple[list[Label], Array]:
    """A vocabulary that starts with the bonds, and the int32 code of each symbol."""
    codes = {symbol: code for code, symbol in enumerate(dict.fromkeys(symbols), len(BONDS))}
    return [*BONDS, *codes], np.array([codes[symbol] for symbol in symbols], np.int32)


def _symbols(text: object) -> list[str | None] | None:
    if not (isinstance(text, str) and _ORDINARY.fullmatch(text)):
        return None
    symbols = list(map(_element, _ATOM.findall(text)))
    return None if None in symbols or "H" in symbols else symbols


def _bond_matrices(texts_and_sizes: list[tuple[str, int]]) -> list[bytes | None]:
    with molecules.rdkit().rdBase.BlockLogs():
        mols = [molecules.parse_unsanitised(text) for text, _ in texts_and_sizes]
        are_sound = [_perceive_aromaticity(mol, atoms) for mol, (_, atoms) in zip(mols, texts_and_sizes)]
    return [_bond_matrix(mol) if is_sound else None for mol, is_sound in zip(mols, are_sound)]


def _bond_matrix(mol: Any) -> bytes | None:
    """Twice the order of the bond between each two atoms, row by row."""
    matrix = (2 * molecules.rdkit().Chem.GetAdjacencyMatrix(mol, True)).astype(np.uint8).tobytes()
    # A dative bond, which sanitising may bring in, counts at one end only.
    return matrix if len(matrix) - matrix.count(0) == 2 * mol.GetNumBonds() else None


def _bonds(matrices: Array, sizes: Array) -> tuple[Array, Array]:
    """The edge offsets and the edges, from uint8 `matrices` laid end to end and the int64 `sizes` of each."""
    starts, places = offsets_of(sizes * sizes), (matrices != 0).nonzero()[0]
    graphs = starts.searchsorted(places, "right") - 1
    rows, columns = np.divmod(places - starts[graphs], sizes[graphs])
    upper, edges = _edges(rows, columns, matrices[places])
    return places[upper].searchsorted(starts), edges


def _edges(rows: Array, columns: Array, orders: Array) -> tuple[Array, Array]:
    """Which entries of a bond matrix lie above its diagonal, and their int32[bonds, 3] edges."""
    upper = (rows < columns).nonzero()[0]
    edges = np.empty((len(upper), 3), np.int32)
    edges[:, 0], edges[:, 1] = rows[upper], columns[upper]
    edges[:, 2] = _CODE_BY_TWICE_THE_ORDER.take(orders[upper])
    return upper, edges


@functools.lru_cache(maxsize=4096)
def _element(atom: str) -> str | None:
    with molecules.rdkit().rdBase.BlockLogs():
        mol = molecules.parse_unsanitised(atom)
    return None if mol is None or mol.GetNumAtoms() != 1 else str(mol.GetAtomWithIdx(0).GetSymbol())


def _perceive_aromaticity(mol: Any, atoms: int) -> bool:
    """False unless the molecule has so many atoms and passes RDKit's checks."""
    if mol is None or mol.GetNumAtoms() != atoms:
        return False
    try:
        return not molecules.rdkit().Chem.SanitizeMol(mol, _steps_to_aromaticity(), True)
    except molecules.RDKIT_ERRORS:
        return False


@functools.cache
def _steps_to_aromaticity() -> Any:
    flags = molecules.rdkit().Chem.SanitizeFlags
    later = flags.SANITIZE_SETCONJUGATION | flags.SANITIZE_SETHYBRIDIZATION | flags.SANITIZE_CLEANUPCHIRALITY
    return flags.SANITIZE_ALL ^ (later | flags.SANITIZE_CLEANUPATROPISOMERS)
