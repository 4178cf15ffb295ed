"""The state of the database that reads see: each graph with its waiting rows."""

from typing import NamedTuple

from graphdb.storage import waiting_rows
from graphdb.storage.encoding import keys
from graphdb.storage.encoding.block import Block, encode_block
from graphdb.storage.layout import Part, Run
from graphdb.storage.snapshot import Snapshot
from graphdb.util.arrays import Array


class _Replaced(NamedTuple):
    entry: bytes
    block_id: int
    position: int


class Reader(Snapshot):
    """A graph with waiting rows seems deleted, and stored again in a block after the last one.

    That block exists only in memory. It is made when it is first needed, and kept until more rows come.
    """

    @property
    def _replaced(self) -> dict[int, _Replaced]:
        """By the id of the block that stands in."""
        if self._memo.replaced is None:
            numbered = enumerate(waiting_rows.entries(self), self.layout.next_block)
            self._memo.replaced = {
                block_id: _Replaced(entry, *keys.unpack_location(self.value(keys.GRAPHS + entry[1:])))
                for block_id, entry in numbered
            }
        return self._memo.replaced

    def location(self, entry: bytes) -> tuple[int, int] | None:
        location = super().location(entry)
        for block_id, replaced in self._replaced.items():
            if location == (replaced.block_id, replaced.position):
                return block_id, 0
        return location

    def block_ids(self, run: Run | Part | None = None) -> list[int]:
        return super().block_ids(run) + ([] if run else list(self._replaced))

    def blocks_with_deletions(self) -> set[int]:
        return super().blocks_with_deletions() | {replaced.block_id for replaced in self._replaced.values()}

    def deleted(self, block_id: int) -> Array:
        bits = super().deleted(block_id)
        for replaced in self._replaced.values():
            if replaced.block_id == block_id:
                bits[replaced.position // 8] |= 1 << replaced.position % 8
        return bits

    def block(self, block_id: int) -> Block:
        replaced = self._replaced.get(block_id)
        if replaced is None:
            return super().block(block_id)
        with self._memo.building:
            # What a transaction has written may yet be rolled back, so it shares nothing.
            known = self._cache.setdefault("grown", {}) if self._committed else self._memo.grown
            rows = bytes(self.value(replaced.entry))
            found: tuple[bytes, Block] | None = known.get(replaced)
            if found is None or found[0] != rows:
                found = known[replaced] = rows, self._grown_block(replaced)
            return found[1]

    def _forget_all_but(self, kept: set[object]) -> None:
        super()._forget_all_but(kept)
        grown = self._cache.get("grown", {})
        for replaced in set(grown) - set(self._replaced.values()):
            grown.pop(replaced, None)

    def _grown_block(self, replaced: _Replaced) -> Block:
        stored = super().block(replaced.block_id)
        value = encode_block(waiting_rows.grown_graph(self, replaced.entry, stored, replaced.position))
        return Block(memoryview(bytes(value)), self.settings, "a graph with its waiting rows")
