"""Spare RDKit the SMILES whose parts it has all met before. In a large file, those are most of them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from graphdb.graphs.batch import GraphArrays
from graphdb.graphs.interop.quick_smiles import BONDS, LONGEST_TEXT, OrdinaryMolecules
from graphdb.graphs.labels import Label
from graphdb.util.arrays import Array, offsets_of
from graphdb.util.imports import LazyModule

if TYPE_CHECKING:
    from graphdb.graphs.interop import smiles_parts
else:
    smiles_parts = LazyModule("graphdb.graphs.interop.smiles_parts")

#: RDKit reads this many molecules in the time that the kernels take to load.
_WORTH_LEARNING = 2048
_PLACES = 1 << 22


class KnownParts:
    """What RDKit has made of the ordinary SMILES of one file."""

    def __init__(self) -> None:
        self._table, self._room = np.zeros(_PLACES, np.uint64), _PLACES // 2
        self._codes: dict[Label, int] = {label: code for code, label in enumerate(BONDS)}
        self._lessons: list[tuple[list[str], OrdinaryMolecules]] = []
        self._shown = 0

    def show(self, texts: Sequence[str], made: OrdinaryMolecules) -> None:
        """Note what RDKit made of some texts."""
        if made.positions:
            self._lessons.append(([texts[index] for index in made.positions], made))
            self._shown += len(made.positions)

    def recall(self, texts: Sequence[str]) -> OrdinaryMolecules | None:
        """The graphs of those texts that need no RDKit. None while too little is known."""
        if self._shown < _WORTH_LEARNING:
            return None
        while self._lessons:
            self._learn(*self._lessons.pop())
        positions, *arrays = smiles_parts.recall(*_joined(texts), self._table)
        return OrdinaryMolecules(positions.tolist(), list(self._codes), *arrays)

    def _learn(self, texts: list[str], made: OrdinaryMolecules) -> None:
        # The elements are too few to fill a byte.
        codes = np.array(
            [self._codes.setdefault(label, len(self._codes)) for label in made.vocabulary], np.int32
        )
        directed = np.zeros(len(texts), bool)
        graphs = GraphArrays(made.node_offsets, codes[made.nodes], made.edge_offsets, made.edges, directed)
        self._room = smiles_parts.learn(*_joined(texts), graphs, self._table, self._room)


def _joined(texts: Sequence[str]) -> tuple[Array, Array]:
    """The uint8 characters and int64 offsets of some texts. One that cannot be ordinary is left empty."""
    short = [text if len(text) <= LONGEST_TEXT and text.isascii() else "" for text in texts]
    return np.frombuffer("".join(short).encode(), np.uint8), offsets_of(list(map(len, short)))
