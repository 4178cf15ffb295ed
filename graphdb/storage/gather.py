"""Copy many stored graphs out of their blocks, in a chosen order."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.record import Record
from graphdb.index.tables import BLOCK_ROWS, Selection, flags_of
from graphdb.sketch.sketches import Sketches
from graphdb.storage.encoding.block import Block
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.state import StoredState
from graphdb.util.arrays import Array, select_items


class Gathered(NamedTuple):
    """Some stored graphs, by block. It is valid only inside its snapshot; its methods return copies."""

    parts: list[tuple[Block, Array]]  # blocks, each with positions in it
    #: Puts the rows of the parts, laid end to end, in the order asked for.
    arrangement: Array

    @classmethod
    def everything(cls, snapshot: StoredState) -> Gathered:
        """All graphs, in insertion order."""
        snapshot.expect_long_reads()
        return cls._in_order([(snapshot.block(i), snapshot.live_positions(i)) for i in snapshot.block_ids()])

    @classmethod
    def among(cls, snapshot: Snapshot, selection: Selection) -> Gathered:
        """Some graphs in insertion order. Every block is a part."""
        snapshot.expect_long_reads()
        positions = map(np.flatnonzero, flags_of(selection.bitmap))
        return cls._in_order(list(zip(snapshot.searchable().blocks, positions)))

    @classmethod
    def _in_order(cls, parts: list[tuple[Block, Array]]) -> Gathered:
        order = [block.order[positions] for block, positions in parts]
        return cls(parts, np.argsort(np.concatenate([np.empty(0, np.int64), *order]), kind="stable"))

    @classmethod
    def of(cls, snapshot: Snapshot, keys: list[str]) -> Gathered:
        snapshot.expect_long_reads()
        block_ids, positions = np.array([snapshot.locate(key) for key in keys], np.int64).reshape(-1, 2).T
        by_block = np.argsort(block_ids, kind="stable")
        distinct, starts = np.unique(block_ids[by_block], return_index=True)
        groups = np.split(positions[by_block], starts[1:])
        return cls(
            [(snapshot.block(i), group) for i, group in zip(distinct.tolist(), groups)], by_block.argsort()
        )

    def verify(self) -> None:
        """Raise DamagedError if a block that holds one of the graphs fails its checksum."""
        for block, positions in self.parts:
            if len(positions):
                block.verify()

    def keys(self) -> list[str]:
        keys = [key for block, positions in self.parts for key in block.some_keys(positions)]
        return select_items(keys, self.arrangement)

    def field(self, name: str) -> list[Any]:
        values = [block.meta(row).get(name) for block, positions in self.parts for row in positions.tolist()]
        return select_items(values, self.arrangement)

    def column(self, of_block: Callable[[Block], Array]) -> Array:
        """The graphs' entries in an array that each block has, with an entry a row."""
        parts = [of_block(block)[positions] for block, positions in self.parts if len(positions)]
        return np.concatenate(parts)[self.arrangement] if parts else np.empty(0, np.int64)

    def slots(self) -> Array:
        """int64: where the search kernels find the graphs. Every block must be a part."""
        parts = (number * BLOCK_ROWS + positions for number, (_, positions) in enumerate(self.parts))
        return np.concatenate([np.empty(0, np.int64), *parts])[self.arrangement]

    def records(self) -> Iterator[Record]:
        self.verify()
        places = [(block, row) for block, positions in self.parts for row in positions.tolist()]
        for block, row in select_items(places, self.arrangement):
            yield block.record(row)

    def graphs(self, *, with_extras: bool = False) -> GraphBatch:
        """The graphs, by default without their names and attributes. There must be at least one."""
        self.verify()
        parts = [block.some_graphs(positions, with_extras=with_extras) for block, positions in self.parts]
        return batch.take(batch.concatenate(parts), self._rows())

    def sketches(self) -> Sketches:
        """The graphs' sketches. There must be at least one graph."""
        self.verify()
        parts = [block.sketches(positions) for block, positions in self.parts if len(positions)]
        return Sketches.concatenate(parts).take(self._rows())

    def _rows(self) -> Array | slice:
        return _as_slice(self.arrangement)


def _as_slice(rows: Array) -> Array | slice:
    """The rows as a slice if they are 0, 1, 2 and so on, since taking a slice copies nothing."""
    return slice(0, len(rows)) if np.array_equal(rows, np.arange(len(rows))) else rows
