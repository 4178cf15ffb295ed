"""The rows of a stream as columns of codes, and what growing a graph must know of the coded values."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from graphdb.formats.edge_lists.plain_cells import CellCoder, plain_cells
from graphdb.graphs.labels import HashedLabels, Label, Vocabulary, label_hashes
from graphdb.streams.edge_table import Piece
from graphdb.streams.edges import StreamEdge, text_of
from graphdb.streams.hashing import hash_texts
from graphdb.util.arrays import Array

#: The columns of `EdgeColumns.codes`: the fields of a StreamEdge after its graph.
FIELDS = 6
ENDS, CLASS, END_LABELS, EDGE_LABEL = slice(0, 2), 2, slice(3, 5), 5


class EdgeColumns(NamedTuple):
    #: The keys of the graphs by their codes, which follow the order of the first rows.
    keys: list[Any]
    graphs: Array  # int32[rows]: codes of keys
    #: The names, classes and labels by their codes. Code 0 is None.
    values: list[Label]
    codes: Array  # int32[rows, FIELDS]

    @classmethod
    def of(cls, rows: Sequence[StreamEdge]) -> EdgeColumns:
        collector = RowCollector()
        collector.add_rows(rows)
        return collector.columns()

    def head(self, rows: int) -> EdgeColumns:
        return self._replace(graphs=self.graphs[:rows], codes=self.codes[:rows])

    def edges(self, rows: Array) -> list[StreamEdge]:
        return [
            StreamEdge(self.keys[graph], *(self.values[code] for code in codes))
            for graph, codes in zip(self.graphs[rows].tolist(), self.codes[rows].tolist())
        ]


class RowCollector:
    """Gathers the rows of one commit."""

    def __init__(self) -> None:
        self._keys, self._values = Vocabulary(), Vocabulary()
        self._key_coder, self._value_coder = CellCoder(self._keys), CellCoder(self._values)
        self._graphs, self._codes = [np.empty(0, np.int32)], [np.empty((0, FIELDS), np.int32)]

    def add_rows(self, rows: Sequence[StreamEdge]) -> None:
        """The rows have been through `checked_edge`."""
        fields: Iterable[Any] = chain.from_iterable(row[1:] for row in rows)
        self._graphs.append(np.array(self._keys.codes(row.graph for row in rows), np.int32))
        self._codes.append(np.array(self._values.codes(fields), np.int32).reshape(-1, FIELDS))

    def add_piece(self, piece: Piece) -> int | None:
        """Add all the rows of a piece and return their number, or none of them if any is irregular."""
        cells = plain_cells(piece.text, piece.columns)
        if cells is None:
            return None
        graphs = self._key_coder.codes(cells.data, cells.spans[0])
        codes = np.zeros((len(graphs), FIELDS), np.int32)
        for field, cell in enumerate(piece.columns.cells[1:]):
            if cell is not None:
                codes[:, field] = self._value_coder.codes(cells.data, cells.spans[1 + field])
        if not (graphs.all() and codes[:, ENDS].all()):
            return None
        self._graphs.append(graphs)
        self._codes.append(codes)
        return len(graphs)

    def columns(self) -> EdgeColumns:
        self._graphs, self._codes = [np.concatenate(self._graphs)], [np.concatenate(self._codes)]
        return EdgeColumns(self._keys.labels, self._graphs[0], self._values.labels, self._codes[0])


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
