"""The codebook: the features that are stored as codes, in the order in which it learnt them.

It only ever grows, so codes that were written under a shorter one stay right. It learns from each block that
is written, so data that is unlike the first load gets codes too. What it takes in, and in which order, is no
part of the format.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from graphdb.features.multisets import Multisets
from graphdb.util.arrays import Array
from graphdb.util.imports import LazyModule

if TYPE_CHECKING:
    from graphdb.index import codes
else:
    codes = LazyModule("graphdb.index.codes")

#: Every search that scores a graph reads the whole codebook once, and clears a byte for each of its ranks.
MOST_FEATURES = 1 << 18
#: A block with fewer features stays plain, so that a small write need not read the codebook.
LEAST_WORTH_CODING = 1 << 13
_LEAST_A_LESSON, _MOST_A_LESSON = 64, 1 << 14
# Two graphs of a block must have a feature for it to get a rank, and one more for each so many ranks in use.
_RANKS_A_FURTHER_HOLDER = 1 << 16


class Codebook:
    """One version of it, which never changes."""

    def __init__(self, number: int, ids: Array) -> None:
        #: A database gets a new codebook, with another number, when it is rebuilt.
        self.number = number
        #: uint32: the feature id of each rank.
        self.ids = ids

    @cached_property
    def rank_table(self) -> Array:
        return self._table_with(np.zeros(2, np.uint64), 0)

    def _table_with(self, table: Array, entered: int) -> Array:
        """A new rank table, from one that has the first so many ranks."""
        if 2 * len(self.ids) > len(table):
            table, entered = np.zeros(1 << (2 * len(self.ids) - 1).bit_length(), np.uint64), 0
        if entered < len(self.ids):
            codes.enter_ranks(self.ids, entered, table := table.copy() if entered else table)
        return table

    def with_more(self, lesson: Array) -> "Codebook":
        longer = Codebook(self.number, np.concatenate([self.ids, lesson]))
        longer.rank_table = longer._table_with(self.rank_table, len(self.ids))
        return longer

    def encode(self, features: Multisets) -> tuple[Multisets, "codes.Codes"]:
        """The features that stay plain, and the codes of the others."""
        fields = codes.encode(features, self.rank_table, len(self.ids))
        return Multisets(*fields[:3]), codes.Codes(*fields[3:])

    def lesson_from(self, features: Multisets) -> Array:
        """uint32: the features of some graphs that are worth adding, in the order to add them in.

        The commoner come first. Among the equally common, those of one graph are together, since graphs that
        have one of them tend to have the others, and close ranks make short codes.
        """
        room = min(_MOST_A_LESSON, MOST_FEATURES - len(self.ids))
        if room < _LEAST_A_LESSON:
            return self.ids[:0]
        unknown = codes.unknown_ids(features.ids, self.rank_table)
        sightings = np.sort(unknown.astype(np.uint64) << 32 | np.arange(len(unknown), dtype=np.uint64))
        ids = (sightings >> 32).astype(np.uint32)
        bounds = np.flatnonzero(np.r_[True, ids[1:] != ids[:-1], True])
        holders = np.diff(bounds)
        is_common = holders >= 2 + len(self.ids) // _RANKS_A_FURTHER_HOLDER
        firsts = bounds[:-1][is_common]
        order = np.lexsort((sightings[firsts].astype(np.uint32), -np.frexp(holders[is_common])[1]))
        return ids[firsts[order[:room]]] if len(firsts) >= _LEAST_A_LESSON else self.ids[:0]


NO_CODEBOOK = Codebook(0, np.empty(0, np.uint32))
