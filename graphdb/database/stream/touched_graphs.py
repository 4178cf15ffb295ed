"""The graphs that the rows of one commit touch, and the chunks in which they are worked through."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from graphdb.graphs import batch
from graphdb.graphs.batch import CHUNK_GRAPHS, GraphBatch
from graphdb.storage.encoding.block import Block
from graphdb.storage.state import StoredState
from graphdb.streams.edge_columns import EdgeColumns
from graphdb.streams.growing import Before, Rows
from graphdb.streams.value_table import ValueTable
from graphdb.util.arrays import Array, lengths_of, offsets_of, select_items, select_ragged

_NOT_STORED = np.iinfo(np.int64).max


class GroupedRows:
    """The rows of one commit, by graph. A graph goes by the code of its key."""

    def __init__(self, columns: EdgeColumns) -> None:
        self.columns = columns
        self.table = ValueTable(columns.values)
        self.counts = np.bincount(columns.graphs, minlength=len(columns.keys))
        self.graphs = np.flatnonzero(self.counts)
        self._offsets = offsets_of(self.counts)
        # The row's index in the low bits keeps each graph's rows in order, and is quicker than a stable sort.
        self._indices = columns.graphs.astype(np.int64) << 32 | np.arange(len(columns.graphs))
        self._indices.sort()
        self._indices &= 0xFFFFFFFF

    def of(self, graphs: Array) -> Rows:
        offsets, picked = select_ragged(self._offsets, graphs)
        indices = self._indices[picked]
        return Rows(offsets, self.columns.codes.take(indices, axis=0), indices)


class Touched(NamedTuple):
    """Some graphs: the stored ones by block, and then the new ones in the order of their first rows."""

    keys: list[str]
    graphs: Array  # int64: the codes of the keys
    block_ids: Array  # int64
    positions: Array  # int64
    stored_edges: Array  # int64
    are_directed: Array  # bool

    @classmethod
    def find(cls, state: StoredState, rows: GroupedRows, graphs: Array) -> Touched:
        graphs = np.sort(graphs)
        keys = select_items(rows.columns.keys, graphs)
        locations, stored = np.full((len(keys), 2), _NOT_STORED), state.stored(keys)
        locations[list(stored)] = np.array(list(stored.values()), np.int64).reshape(-1, 2)
        order = np.lexsort(locations.T[::-1])
        zeros = np.zeros(len(keys), np.int64), np.zeros(len(keys), bool)
        touched = cls(keys, graphs, locations[:, 0], locations[:, 1], *zeros).take(order)
        for block, some in touched._by_block(state):
            structure, positions = block.structure(), touched.positions[some]
            touched.stored_edges[some] = lengths_of(structure.edge_offsets)[positions]
            touched.are_directed[some] = structure.directed[positions]
        return touched

    def take(self, picked: Array | slice) -> Touched:
        return Touched(select_items(self.keys, picked), *(array[picked] for array in self[1:]))

    def cut(self, rows: GroupedRows, edges: int, most_graphs: int = CHUNK_GRAPHS) -> Iterator[Touched]:
        """Runs of graphs that will have about this many edges together."""
        sizes, start = offsets_of(self.stored_edges + rows.counts[self.graphs]), 0
        while start < len(self.keys):
            stop = min(int(np.searchsorted(sizes, sizes[start] + edges)), start + most_graphs)
            yield self.take(slice(start, stop))
            start = stop

    def metas(self, state: StoredState) -> list[dict[str, Any]]:
        stored = [
            block.meta(at) for block, some in self._by_block(state) for at in self.positions[some].tolist()
        ]
        return stored + [{} for _ in range(len(self.keys) - len(stored))]

    def before(self, state: StoredState) -> Before:
        parts = [
            block.some_graphs(self.positions[some], with_extras=True) for block, some in self._by_block(state)
        ]
        stored = (
            batch.concatenate(parts) if len(parts) > 1 else parts[0] if parts else GraphBatch.from_graphs([])
        )
        return Before(self.keys, stored, self.metas(state))

    def _by_block(self, state: StoredState) -> Iterator[tuple[Block, slice]]:
        start = 0
        for block_id, members in groupby(self.block_ids[self.block_ids != _NOT_STORED].tolist()):
            stop = start + len(list(members))
            yield state.block(block_id), slice(start, stop)
            start = stop
