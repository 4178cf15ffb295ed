"""Turn one state's blocks, bands and parts into the tables of addresses that the search kernels take."""

from functools import cached_property

import numpy as np

from graphdb.index import tables
from graphdb.index.tables import BLOCK_ROWS, IndexView, Selection, address_of
from graphdb.storage.encoding.block import Block
from graphdb.storage.encoding.part import StoredPart
from graphdb.storage.layout import Layout
from graphdb.util.arrays import Array

_GRAPHS_WORTH_FOLDING = 1024
# The least of these that gives four bits to a feature.
_FOLDED_WORDS = (8, 16, 32, 64, 128)


class Searchable:
    """The tables, the graphs that are not deleted, and everything that the addresses point into."""

    def __init__(
        self,
        layout: Layout,
        blocks: dict[int, Block],
        bands: list[list[Array]],
        parts: list[StoredPart],
        deleted: dict[int, Array],
    ) -> None:
        """`blocks` and the bitmaps in `deleted` are by block id. The lists follow the layout's."""
        self.blocks = list(blocks.values())
        self._kept_alive: list[object] = [bands, parts]
        #: Each block's row in the table, by its id.
        self.rank = rank = {block_id: index for index, block_id in enumerate(blocks)}
        block_entries = [block.table_entry for block in self.blocks]
        segment_entries = [
            [segment.rows, rank[segment.first_block] * BLOCK_ROWS, *map(address_of, own)]
            for segment, own in zip(layout.segments, bands)
        ]
        part_entries = [
            stored.table_entry(rank[part.first_block] * BLOCK_ROWS)
            for part, stored in zip(layout.parts, parts)
        ]
        self.tables = IndexView(
            blocks=_table(block_entries, tables.BLOCK_COLUMNS),
            segments=_table(segment_entries, len(segment_entries[0]) if segment_entries else tables.BANDS),
            parts=_table(part_entries, tables.PART_COLUMNS),
            graphs=sum(block.size for block in self.blocks),
            first_tail_block=sum(segment.blocks for segment in layout.segments),
        )
        block_sizes = self.tables.blocks[:, [tables.ROWS]].astype(np.int16)
        live = np.packbits(np.arange(BLOCK_ROWS, dtype=np.int16) < block_sizes, axis=1, bitorder="little")
        for block_id, bits in deleted.items():
            live[rank[block_id]] &= ~bits
        self.live = Selection.of(live.ravel().view(np.uint64))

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
