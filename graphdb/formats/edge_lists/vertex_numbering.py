"""Number the vertices of a long edge list in the order in which they first occur."""

from typing import Any

import numpy as np

from graphdb.formats.edge_lists.cell_coding import CellCoder
from graphdb.formats.edge_lists.conventions import are_whole_numbers, name_unifier
from graphdb.graphs.labels import Vocabulary
from graphdb.util.arrays import Array
from graphdb.util.jit import kernel

# Ids below this are looked up in a plain table, which takes memory only where it is used.
_SMALL_IDS = 1 << 25
_MOST_DIGITS = 8
_ZERO = ord("0")


class VertexNumbering:
    """Small whole numbers go the quick way. From the first other name on, all are hashed as text."""

    def __init__(self) -> None:
        self._codes_by_id, self._ids = np.zeros(_SMALL_IDS, np.int32), np.zeros(_SMALL_IDS + 1, np.int32)
        self._id_count = 0
        self._texts = Vocabulary()
        self._coder: CellCoder | None = None

    @property
    def spellings(self) -> list[Any]:
        """The distinct texts, unless all were small whole numbers."""
        return self._texts.labels[1:]

    def codes(self, data: Array, spans: Array) -> Array:
        """int32[cells], from 1, for int32[cells, 2] `spans` of uint8 `data`. A blank cell gets 0."""
        if self._coder is None:
            codes = np.empty(len(spans), np.int32)
            count = _code_ids(data, spans, self._codes_by_id, self._ids, self._id_count, codes)
            if count >= 0:
                self._id_count = count
                return codes
            self._texts.codes(map(str, self._ids[1 : self._id_count + 1].tolist()))
            self._coder = CellCoder(self._texts)
        return self._coder.codes(data, spans)

    def named(self, codes: Array) -> tuple[list[Any], Array, bool]:
        """The vertices' names, the codes as places among them, and whether the names are numbers."""
        if self._coder is None:
            return self._ids[1 : self._id_count + 1].tolist(), codes - 1, True
        numbered = are_whole_numbers(self.spellings)
        if not numbered and all(map(str.isascii, self.spellings)):  # each name has just one spelling
            return self.spellings, codes - 1, False
        places: dict[Any, int] = {}
        merged = [
            places.setdefault(name, len(places)) for name in map(name_unifier(numbered), self.spellings)
        ]
        return list(places), np.array(merged, np.int32)[codes - 1], numbered


@kernel
def _code_ids(data: Array, spans: Array, codes_by_id: Array, ids: Array, count: int, codes: Array) -> int:
    """Set int32 `codes`, and enter new ids in both tables. Returns their count, or -1 at any other cell."""
    for cell in range(len(spans)):
        start, stop = spans[cell, 0], spans[cell, 1]
        if not 0 < stop - start <= _MOST_DIGITS or (stop - start > 1 and data[start] == _ZERO):
            return -1
        value = 0
        for place in range(start, stop):
            digit = int(np.int64(data[place])) - _ZERO
            if not 0 <= digit <= 9:
                return -1
            value = 10 * value + digit
        if value >= len(codes_by_id):
            return -1
        if not codes_by_id[value]:
            count += 1
            codes_by_id[value], ids[count] = count, value
        codes[cell] = codes_by_id[value]
    return count
