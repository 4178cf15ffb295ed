"""Find the stored graphs that have some digest. The tables are made in memory, when first needed."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from graphdb.index.tables import BLOCK_ROWS
from graphdb.storage.encoding.block import Block
from graphdb.storage.searchable import Searchable, digest_tables_id
from graphdb.storage.state import StoredState
from graphdb.util.arrays import Array
from graphdb.util.parallel import ordered_map

#: From a block to some uint64 digests, and the position of the graph that has each.
Digester = Callable[[Block], tuple[Array, Array]]


def stored_digests(block: Block) -> tuple[Array, Array]:
    """A Digester. Isomorphic graphs have the same."""
    return block.digests, np.arange(block.size)


class _Sorted(NamedTuple):
    digests: Array  # uint64, ascending
    slots: Array  # int64, counted from the first block

    @classmethod
    def of(cls, blocks: list[Block], digester: Digester) -> Self:
        parts = list(ordered_map(digester, blocks))
        digests = np.concatenate([own for own, _ in parts])
        slots = np.concatenate([rank * BLOCK_ROWS + positions for rank, (_, positions) in enumerate(parts)])
        order = digests.argsort()
        return cls(digests[order], slots[order])


class DigestTables:
    """A table for each segment, which lasts as long as that does, and one for the tail."""

    def __init__(self, state: StoredState, searchable: Searchable, digester: Digester) -> None:
        self._tables: list[tuple[int, _Sorted]] = []
        for segment in state.layout.segments:
            first = searchable.rank[segment.first_block]
            kept: dict[Digester, _Sorted] = state.cached(digest_tables_id(segment), dict)
            if digester not in kept:
                kept[digester] = _Sorted.of(searchable.blocks[first : first + segment.blocks], digester)
            self._tables.append((first * BLOCK_ROWS, kept[digester]))
        if tail := searchable.blocks[(first := searchable.tables.first_tail_block) :]:
            self._tables.append((first * BLOCK_ROWS, _Sorted.of(tail, digester)))

    def slots_with(self, digest: Any) -> list[int]:
        """For one uint64. The slots of deleted graphs are among them."""
        found: list[int] = []
        for first_slot, (digests, slots) in self._tables:
            start = digests.searchsorted(digest)
            if start < len(digests) and digests[start] == digest:
                found += (first_slot + slots[start : digests.searchsorted(digest, "right")]).tolist()
        return found
