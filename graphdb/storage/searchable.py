"""Turn one state's blocks and indexes into the tables of addresses that the search kernels take."""

from collections.abc import Hashable
from functools import cached_property, partial
from typing import Any

import numpy as np

from graphdb.index import tables
from graphdb.index.tables import BLOCK_ROWS, IndexView, Selection, address_of
from graphdb.storage.indexes import INDEXES, IndexRow, SegmentIndex
from graphdb.storage.state import StoredState
from graphdb.util.arrays import Array

_GRAPHS_WORTH_FOLDING = 1024
# The least of these that gives four bits to a feature.
_FOLDED_WORDS = (8, 16, 32, 64, 128)


class Searchable:
    """The tables, the graphs that are not deleted, and everything that the addresses point into."""

    def __init__(self, state: StoredState) -> None:
        layout, blocks = state.layout, {block_id: state.block(block_id) for block_id in state.block_ids()}
        if not blocks.keys() >= {run.first_block for run in layout.runs} | {part[0] for part in layout.parts}:
            raise state.damaged("a block is missing")
        self.blocks = list(blocks.values())
        #: Each block's row in the table, by its id.
        self.rank = rank = {block_id: index for index, block_id in enumerate(blocks)}
        #: The ids under which its blocks and indexes are cached.
        self.cached_ids: set[Hashable] = set(blocks)
        self._kept_alive: list[object] = []
        self.tables = IndexView(
            blocks=_table([block.table_entry for block in self.blocks], tables.BLOCK_COLUMNS),
            graphs=sum(block.size for block in self.blocks),
            first_tail_block=sum(segment.blocks for segment in layout.segments),
            **{index.table: self._table_of(index, state) for index in INDEXES},
        )
        block_sizes = self.tables.blocks[:, [tables.ROWS]].astype(np.int16)
        live = np.packbits(np.arange(BLOCK_ROWS, dtype=np.int16) < block_sizes, axis=1, bitorder="little")
        for block_id in state.blocks_with_deletions():
            live[rank[block_id]] &= ~state.deleted(block_id)
        self.live = Selection.of(live.ravel().view(np.uint64))

    def _table_of(self, index: SegmentIndex, state: StoredState) -> Any:
        rows: list[IndexRow] = []
        for segment in state.layout.segments if index.is_kept(state) else ():
            self.cached_ids.add(unique_id := (index.prefix, segment.id))
            rows += state.cached(unique_id, partial(index.open, state, segment))
        self._kept_alive.append(rows)
        entries = [[self.rank[row.first_block] * BLOCK_ROWS, *row.columns] for row in rows]
        return _table(entries, len(entries[0]) if entries else tables.BANDS)

    @property
    def without_index(self) -> IndexView:
        return self.tables._replace(parts=self.tables.parts[:0])

    def tables_for_exact(self, graphs: int) -> IndexView:
        """The tables for an exact search among this many graphs. Folding pays only if those are many."""
        return self._folded if graphs >= max(_GRAPHS_WORTH_FOLDING, self.live.size // 16) else self.tables

    @cached_property
    def _folded(self) -> IndexView:
        """The tables with the folded features of the blocks outside the inverted index, if those are many."""
        first = self.tables.first_tail_block if len(self.tables.parts) else 0
        blocks = self.blocks[first:]
        graphs = sum(block.size for block in blocks)
        if graphs < _GRAPHS_WORTH_FOLDING:
            return self.tables
        mean_size = sum(block.total for block in blocks) / graphs
        words = next((words for words in _FOLDED_WORDS if 16 * words >= mean_size), _FOLDED_WORDS[-1])
        folded, table = [block.folded(words) for block in blocks], self.tables.blocks.copy()
        self._kept_alive.append(folded)
        table[first:, tables.FOLDED] = list(map(address_of, folded))
        return self.tables._replace(blocks=table, folded_words=words)


def _table(entries: list[list[int]], columns: int) -> Array:
    return np.array(entries, np.int64).reshape(-1, columns)
