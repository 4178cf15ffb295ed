"""Change the database. Graphs, keys, buckets and the inverted index all change in one transaction."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from graphdb.errors import DuplicateKeyError
from graphdb.graphs import batch
from graphdb.index.lsh.bands import MOST_BLOCKS
from graphdb.index.tables import BLOCK_ROWS
from graphdb.messages import option
from graphdb.sketch.settings import Settings
from graphdb.sketch.sketches import Sketches
from graphdb.storage import indexes, waiting_rows
from graphdb.storage import layout as policy
from graphdb.storage.encoding import checksums, keys, records
from graphdb.storage.encoding.block import encode_block
from graphdb.storage.encoding.entries import BlockRows, Entries
from graphdb.storage.encoding.values import sealed_record
from graphdb.storage.layout import Layout, Run
from graphdb.storage.lmdb_file.environment import Environment, Transaction
from graphdb.storage.state import StoredState, by_block
from graphdb.storage.versions import NEWEST
from graphdb.util.arrays import Array

_SHAREABLE_LABELS = 256
_MOST_REMEMBERED_BLOCKS, _MOST_REMEMBERED_BYTES = 32, 1 << 15


def first_values(settings: Settings) -> dict[bytes, bytes | bytearray]:
    """The entries of an empty database."""
    return {
        keys.FORMAT: NEWEST.marker,
        keys.SETTINGS: sealed_record(records.encode_settings(settings)),
        keys.LAYOUT: sealed_record(records.encode_layout(Layout(), NEWEST)),
    }


class Writer(StoredState):
    """A write transaction's view. Call `finish` last."""

    #: Leave a long tail unindexed, because more graphs are coming.
    bulk = False
    #: Keep a block until all its graphs have gone, because the next write replaces more of them.
    postpones_compaction = False

    def __init__(self, environment: Environment, txn: Transaction) -> None:
        super().__init__(environment, txn)
        self._labels: list[Array] = []

    @property
    def _written(self) -> dict[int, tuple[bytearray, BlockRows]]:
        """Small blocks that this process wrote. They will soon be joined, without being decoded."""
        return self._cache.setdefault("written", {})  # type: ignore[no-any-return]

    def set_settings(self, settings: Settings) -> None:
        self.txn.put(keys.SETTINGS, sealed_record(records.encode_settings(settings)))
        self._memo.settings = settings

    def add(
        self,
        entries: Entries,
        sketches: Sketches,
        labels: Array,
        *,
        replace: bool,
        order: Array | None = None,
        streaming: bool = False,
    ) -> None:
        """Store up to BLOCK_ROWS graphs with distinct keys. A replaced graph keeps its place in order.

        `labels` is uint64: the hashes of their vertex labels. `order` gives places from `next_order` on.
        `streaming`: graphs are replaced because they grew, so they stay part of the stream.
        """
        layout = self.layout
        order = layout.next_order + np.arange(len(entries.keys)) if order is None else order.copy()
        layout.next_order = max(layout.next_order, int(order.max()) + 1)
        stored = self.stored(entries.keys)
        if stored and not replace:
            raise DuplicateKeyError(
                f"the key {entries.keys[min(stored)]!r} is already stored",
                remedy=(
                    "pass "
                    + option("replace", True)
                    + " to overwrite it, or "
                    + option("skip_existing", True)
                    + " to keep it in a load"
                ),
            )
        if not streaming:
            for index in stored:
                self._leave_stream(entries.keys[index])
        for block_id, pairs in by_block(stored).items():
            indices, positions = map(list, zip(*pairs))
            order[indices] = self.block(block_id).order[positions]
            self._mark_deleted(block_id, positions)
        self._append(BlockRows(entries, sketches, order), layout.block_bytes())
        self.list_labels(labels)

    def list_labels(self, labels: Array) -> None:
        """Note the uint64 hashes of some vertex labels. Each is written once, at the end."""
        self._labels.append(labels)

    def _write_labels(self) -> None:
        if self._labels:
            labels = self._labels[0] if len(self._labels) == 1 else np.unique(np.concatenate(self._labels))
            self.txn.cursor().putmulti(
                ((keys.label(label), b"") for label in labels.tolist()), overwrite=False
            )

    def delete(self, key: object) -> None:
        block_id, position = self.locate(key)
        self._mark_deleted(block_id, [position])
        self.txn.delete(keys.graph(str(key)))
        self._leave_stream(str(key))

    def _leave_stream(self, key: str) -> None:
        """Note that a streamed graph is gone. The synopsis still counts it, and must not count it again."""
        if (class_number := self.txn.get(keys.streamed(key))) is not None:
            self.txn.put(keys.once_streamed(key), bytes(class_number))
            self.txn.delete(keys.streamed(key))

    def rewrite(
        self, settings: Settings, change: Callable[[Iterator[BlockRows]], Iterable[BlockRows]]
    ) -> None:
        """Pass every stored graph through `change`, which sketches it under the new settings."""
        block_bytes = self.layout.block_bytes()
        for rows in change(self._take_out(self.layout.runs, block_bytes)):
            self._append(rows, block_bytes)
        self.set_settings(settings)

    def add_waiting_rows(self, entries: list[bytes]) -> None:
        """Store the graphs of some `waiting_rows.entries` again, with those rows added for good."""
        for entry in entries:
            block_id, position = self.location_beside(entry)
            rows = waiting_rows.grown_graph(self, entry, self.block(block_id), position)
            labels = batch.hashed(rows.entries.graphs).vertex_labels()
            self.add(rows.entries, rows.sketches, labels, replace=True, streaming=True)
            self.txn.delete(entry)

    def upgrade(self) -> bool:
        """Move the database to the newest format, and say whether it had an older one.

        So far the formats differ only in the indexes that they call for.
        """
        if self.format.number == NEWEST.number:
            return False
        self.txn.put(keys.FORMAT, NEWEST.marker)
        self._memo.format = NEWEST
        for segment in self.layout.segments:
            indexes.replace_segments(self, [segment], [segment])
        return True

    def finish(self) -> None:
        """Compact, merge and index as the layout asks, and save it."""
        layout = self.layout
        block_bytes = layout.block_bytes()
        self._write_labels()
        self._repack(
            layout.wholly_deleted() if self.postpones_compaction else layout.mostly_deleted(), block_bytes
        )
        while small := layout.small_blocks(block_bytes):
            self._repack(small, block_bytes)
        is_due = layout.unindexed > 0
        if self.bulk:
            is_due = sum(run.rows - run.deleted for run in layout.tail) >= policy.BULK_TAIL_ROWS
        if is_due:
            self._repack(layout.small_blocks(block_bytes, at_least=2), block_bytes)
            while layout.tail:
                self._index(layout.tail[:MOST_BLOCKS])
        self.txn.put(keys.LAYOUT, sealed_record(records.encode_layout(layout, self.format)))

    def _append(self, rows: BlockRows, block_bytes: int) -> None:
        value, count = encode_block(rows), len(rows.order)
        pieces = min(count, round(len(value) / block_bytes))
        if pieces <= 1:
            self._put_block(rows, value)
            return
        for number in range(pieces):
            piece = rows.take(slice(number * count // pieces, (number + 1) * count // pieces))
            if len(piece.entries.graphs._vocabulary) > _SHAREABLE_LABELS:
                piece = BlockRows.concatenate([piece])  # which keeps only its own
            self._put_block(piece, encode_block(piece))

    def _put_block(self, rows: BlockRows, value: bytearray) -> None:
        layout = self.layout
        block_id = layout.next_block
        self.txn.put(keys.block(block_id), value)
        self.txn.cursor().putmulti(
            [(keys.graph(key), keys.pack_location(block_id, i)) for i, key in enumerate(rows.entries.keys)]
        )
        if len(value) < _MOST_REMEMBERED_BYTES:
            if len(self._written) >= _MOST_REMEMBERED_BLOCKS:
                self._written.clear()
            self._written[block_id] = value, rows
        layout.next_block += 1
        layout.over_budget += rows.sketches.over_budget
        layout.tail.append(Run(block_id, block_id, len(rows.order), 0, len(value)))

    def _mark_deleted(self, block_id: int, positions: list[int]) -> None:
        bits = self.deleted(block_id)
        for position in positions:
            bits[position // 8] |= 1 << position % 8
        if self.layout.over_budget:
            self.layout.over_budget -= int(np.count_nonzero(self.block(block_id).sketches.cut_to[positions]))
        self.layout.run_of(block_id).deleted += len(positions)
        self.txn.put(keys.deleted(block_id), checksums.sealed([bits]))

    def _take_out(self, runs: list[Run], block_bytes: int) -> Iterator[BlockRows]:
        """Remove runs, and yield the graphs that were left in them, a block's worth at a time."""
        layout = self.layout
        block_ids = [block_id for run in runs for block_id in self.block_ids(run)]
        for run in runs:
            if run in layout.segments:
                layout.segments.remove(run)
                indexes.replace_segments(self, [run], [])
            else:
                layout.tail.remove(run)
        parts: list[BlockRows] = []
        count = nbytes = 0
        for block_id in block_ids:
            rows, own_bytes = self._remaining(block_id)
            self.txn.delete(keys.block(block_id))
            self.txn.delete(keys.deleted(block_id))
            layout.over_budget -= rows.sketches.over_budget
            if not len(rows.order):
                continue
            # By stored size, as the layout judges it: if small blocks did not join, `finish` would spin.
            if parts and (count + len(rows.order) > BLOCK_ROWS or nbytes + own_bytes > block_bytes):
                yield BlockRows.concatenate(parts)
                parts, count, nbytes = [], 0, 0
            parts.append(rows)
            count, nbytes = count + len(rows.order), nbytes + own_bytes
        if parts:
            yield BlockRows.concatenate(parts)

    def _remaining(self, block_id: int) -> tuple[BlockRows, int]:
        """The rows of a block that are not deleted, and their share of its bytes."""
        value, rows = self._written.pop(block_id, (None, None))
        # The write may have been rolled back since, and the id given to another block.
        is_current = value is not None and value == bytearray(self.value(keys.block(block_id)))
        if is_current and value and rows and self.txn.get(keys.deleted(block_id)) is None:
            return rows, len(value)
        block = self.block(block_id)
        rows = block.rows(self.live_positions(block_id))
        return rows, block.nbytes * len(rows.order) // block.size

    def _repack(self, runs: list[Run], block_bytes: int) -> None:
        for rows in self._take_out(runs, block_bytes):
            self._append(rows, block_bytes)

    def _index(self, runs: list[Run]) -> None:
        """Make a segment of the first runs of the tail."""
        layout = self.layout
        absorbed = layout.segments_to_absorb(policy.joined(runs))
        segment = policy.joined(absorbed + runs)
        indexes.replace_segments(self, absorbed, [segment])
        layout.segments[len(layout.segments) - len(absorbed) :] = [segment]
        del layout.tail[: len(runs)]
