"""What growing a graph needs to know about its names, classes and labels."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from graphdb.graphs.labels import HashedLabels, Label, label_hashes
from graphdb.streams.edges import text_of
from graphdb.streams.name_hashing import hash_texts
from graphdb.util.arrays import Array


class ValueTable:
    """Each array has an entry for each code. Values such as 1 and "1" have two codes and one text."""

    def __init__(self, values: list[Label]) -> None:
        """Code 0 is None."""
        self.values = np.fromiter(values, object, len(values))
        self._texts = texts = ["", *(text_of(value) or "" for value in values[1:])]
        order = np.array(sorted(range(1, len(texts)), key=texts.__getitem__), np.int64)
        ordered = np.fromiter(texts, object, len(texts))[order]
        is_first = np.ones(len(order), bool)
        is_first[1:] = ordered[1:] != ordered[:-1]
        #: int64: the place of the text in alphabetical order, from 1. None has 0.
        self.ranks = np.zeros(len(texts), np.int64)
        self.ranks[order] = is_first.cumsum()
        lengths = np.fromiter(map(len, texts), np.int64, len(texts))
        #: The same with shorter texts first, so that numbers come in their natural order.
        self.natural_ranks = np.unique(lengths * len(texts) + self.ranks, return_inverse=True)[1]

    def __len__(self) -> int:
        return len(self.values)

    def known_codes(self, values: Sequence[Any]) -> Array | None:
        """int32: the codes of some texts and Nones. None if the table lacks one, or it is of another type."""
        try:
            return np.fromiter(map(self._codes_of_texts.__getitem__, values), np.int32, len(values))
        except (KeyError, TypeError):
            return None

    @cached_property
    def _codes_of_texts(self) -> dict[Label, int]:
        return {
            value: code for code, value in enumerate(self.values.tolist()) if not code or type(value) is str
        }

    @cached_property
    def name_hashes(self) -> Array:
        """uint64, for the synopsis."""
        return hash_texts(self._texts)

    @cached_property
    def _label_hashes(self) -> Array:
        return label_hashes(self.values.tolist())

    def vocabulary(self, *coded: Array) -> list[Label]:
        """The values that some arrays of codes use. The codes become positions in that list, in place."""
        is_used = np.zeros(len(self), bool)
        is_used[0] = True
        for codes in coded:
            is_used[codes] = True
        used, positions = np.flatnonzero(is_used), np.empty(len(self), np.int32)
        positions[used] = np.arange(len(used))
        for codes in coded:
            codes[:] = positions[codes]
        return HashedLabels(self.values[used].tolist(), self._label_hashes[used])
