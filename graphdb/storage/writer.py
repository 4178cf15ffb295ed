"""Change the database. Graphs, keys, buckets and the exact index all change in one transaction."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from graphdb.errors import DuplicateKeyError
from graphdb.features.multisets import Multisets
from graphdb.graphs import batch
from graphdb.index.lsh.bands import MOST_BLOCKS
from graphdb.index.tables import BLOCK_ROWS
from graphdb.messages import option
from graphdb.sketch.settings import Settings
from graphdb.sketch.sketches import Sketches
from graphdb.storage import indexes, waiting_rows
from graphdb.storage import layout as policy
from graphdb.storage.encoding import checksums, keys, records
from graphdb.storage.encoding import codebook as codebooks
from graphdb.storage.encoding.block_codecs import EncodedBlock, SurveyColumns, encode_compact, encode_plain
from graphdb.storage.encoding.codebook import Codebook
from graphdb.storage.encoding.entries import BlockRows, Entries, pack_meta, unpack_meta
from graphdb.storage.encoding.metadata import encode_metadata
from graphdb.storage.encoding.values import sealed_record
from graphdb.storage.layout import Layout, Run
from graphdb.storage.lmdb_file.environment import Environment, Transaction
from graphdb.storage.state import StoredState, by_block
from graphdb.storage.versions import NEWEST, Format
from graphdb.util.arrays import Array, select_items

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
    #: Leave the tail unindexed, however long it is.
    postpones_indexing = False
    #: Keep a block until all its graphs have gone, because the next write replaces more of them.
    postpones_compaction = False

    def __init__(self, environment: Environment, txn: Transaction) -> None:
        super().__init__(environment, txn)
        self._labels: list[Array] = []
        #: While all is rewritten: the format and settings of the new blocks. The old are read under the old.
        self._coding: tuple[Format, Settings] | None = None

    @property
    def _written(self) -> dict[int, tuple[EncodedBlock, BlockRows]]:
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
        survey: SurveyColumns | None = None,
    ) -> None:
        """Store up to BLOCK_ROWS graphs with distinct keys. A replaced graph keeps its place in order.

        `labels` is uint64: the hashes of their vertex labels. `order` gives places from `next_order` on.
        `streaming`: graphs are replaced because they grew, so they stay part of the stream.
        `survey` may have been made ahead, on another thread.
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
                self.leave_stream(entries.keys[index])
        for block_id, pairs in by_block(stored).items():
            indices, positions = map(list, zip(*pairs))
            order[indices] = self.block(block_id).order[positions]
            self._mark_deleted(block_id, positions)
        self._append(BlockRows(entries, sketches, order), layout.block_bytes(), survey)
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

    def delete(self, names: list[str]) -> None:
        """The keys must be distinct."""
        for block_id, pairs in self._by_block(names).items():
            self._mark_deleted(block_id, [position for _, position in pairs])
        for key in names:
            self.txn.delete(keys.graph(key))
            self.leave_stream(key)

    def _by_block(self, names: list[str]) -> dict[int, list[tuple[int, int]]]:
        return by_block(dict(enumerate(map(self.locate, names))))

    def leave_stream(self, key: str) -> None:
        """Note that a streamed graph is gone. The synopsis still counts it, and must not count it again."""
        if (class_number := self.txn.get(keys.streamed(key))) is not None:
            self.txn.put(keys.once_streamed(key), bytes(class_number))
            self.txn.delete(keys.streamed(key))

    def change_fields(self, changes: Mapping[str, Mapping[str, Any]]) -> None:
        """Set some fields of each key, and keep its others. Formats 1 and 2 write its graph again."""
        names = list(changes)
        for block_id, pairs in self._by_block(names).items():
            (block := self.block(block_id)).verify()
            metas = block.metas()
            for index, position in pairs:
                key, old = names[index], unpack_meta(metas[position])
                metas[position] = pack_meta(key, new := old | dict(changes[key]))
                self._note_class(key, old, new)
            if self.format.has_compact_blocks:
                self._put_metadata(block_id, metas)
                continue
            positions = np.array([position for _, position in pairs])
            entries, sketches, _ = BlockRows.concatenate([block.rows(positions)])
            entries = entries._replace(metas=select_items(metas, positions))
            self.add(entries, sketches, np.empty(0, np.uint64), replace=True, streaming=True)

    def drop_field(self, name: str) -> int:
        """Remove a field, also from the rows of deleted graphs. Returns the graphs that had it."""
        count = 0

        def without(keys: list[str], metas: list[bytes], live: Container[int]) -> list[bytes]:
            nonlocal count
            for row, old in enumerate(map(unpack_meta, metas)):
                if name in old:
                    metas[row] = pack_meta(keys[row], new := {n: old[n] for n in old if n != name})
                    if row in live:
                        count += 1
                        self._note_class(keys[row], old, new)
            return metas

        affected = [block_id for block_id in self.block_ids() if name in self.block(block_id).field_names]
        if self.format.has_compact_blocks:
            for block_id in affected:
                (block := self.block(block_id)).verify()
                live = set(self.live_positions(block_id).tolist())
                self._put_metadata(block_id, without(block.keys(), block.metas(), live))
            return count
        holding, block_bytes = list(map(self.layout.run_of, affected)), self.layout.block_bytes()
        for rows in self._take_out([run for run in self.layout.runs if run in holding], block_bytes):
            metas = without(rows.entries.keys, rows.entries.metas, range(BLOCK_ROWS))
            self._append(rows._replace(entries=rows.entries._replace(metas=metas)), block_bytes)
        return count

    def _note_class(self, key: str, old: dict[str, Any], new: dict[str, Any]) -> None:
        """The synopsis counts a streamed graph under its class, so with another it leaves the stream."""
        if (before := old.get("class")) is not (after := new.get("class")) and repr(before) != repr(after):
            self.leave_stream(key)

    def _put_metadata(self, block_id: int, metas: list[bytes]) -> None:
        """Write the next version. Even an empty one is kept, or a version's number could come back."""
        old, value, run = self.metadata_key(block_id), encode_metadata(metas), self.layout.run_of(block_id)
        if old:
            run.nbytes -= len(self.value(old))
            self.txn.delete(old)
        run.nbytes += len(value)
        self.txn.put(keys.metadata(block_id, keys.version_in(old) + 1 if old else 0), value)

    def rewrite(
        self, settings: Settings, change: Callable[[Iterator[BlockRows]], Iterable[BlockRows]] = iter
    ) -> None:
        """Store every graph again in the newest format. `change` sketches them under the new settings."""
        # Reading the old codebook now keeps it at hand for the old blocks, once the layout names the new one.
        layout, old_pieces = self.layout, keys.codebook(self.codebook().number)
        block_bytes = layout.block_bytes()
        stored = self._take_out(layout.runs, block_bytes)
        self._coding = NEWEST, settings
        layout.codebook, layout.codebook_size = layout.new_id(), 0
        for rows in change(stored):
            self._append(rows, block_bytes)
        for key in list(self.keys_from(old_pieces, old_pieces)):
            self.txn.delete(key)
        self.txn.put(keys.FORMAT, NEWEST.marker)
        self._memo.format, self._coding = NEWEST, None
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
        """Move the database to the newest format, and say whether it had an older one."""
        if self.format.number == NEWEST.number:
            return False
        self.rewrite(self.settings)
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
        if is_due and not self.postpones_indexing:
            self._repack(layout.small_blocks(block_bytes, at_least=2), block_bytes)
            while layout.tail:
                self._index(layout.tail[:MOST_BLOCKS])
        self.txn.put(keys.LAYOUT, sealed_record(records.encode_layout(layout, self.format)))

    def _append(self, rows: BlockRows, block_bytes: int, survey: SurveyColumns | None = None) -> None:
        format, settings = self._coding or (self.format, self.settings)
        codebook = self._codebook_for(rows.sketches.features) if format.has_compact_blocks else None

        def encode(some: BlockRows, survey: SurveyColumns | None = None) -> EncodedBlock:
            if codebook is None:
                return encode_plain(some)
            return encode_compact(some, survey or SurveyColumns.of(some.entries.graphs, settings), codebook)

        encoded, count = encode(rows, survey), len(rows.order)
        pieces = min(count, round(encoded.nbytes / block_bytes))
        if pieces <= 1:
            self._put_block(rows, encoded)
            return
        for number in range(pieces):
            piece = rows.take(slice(number * count // pieces, (number + 1) * count // pieces))
            if len(piece.entries.graphs._vocabulary) > _SHAREABLE_LABELS:
                piece = BlockRows.concatenate([piece])  # which keeps only its own
            self._put_block(piece, encode(piece))

    def _codebook_for(self, features: Multisets) -> Codebook:
        """The codebook to store some features under. It first learns from them."""
        if len(features.ids) < codebooks.LEAST_WORTH_CODING:
            return codebooks.NO_CODEBOOK
        codebook = self.codebook()
        if len(lesson := codebook.lesson_from(features)):
            key = keys.codebook(codebook.number, len(codebook.ids))
            self.txn.put(key, checksums.sealed([lesson], key))
            codebook = self._memo.codebooks[codebook.number] = codebook.with_more(lesson)
            self.layout.codebook_size = len(codebook.ids)
        return codebook

    def _put_block(self, rows: BlockRows, encoded: EncodedBlock) -> None:
        layout = self.layout
        block_id = layout.next_block
        self.txn.put(keys.block(block_id), encoded.value)
        if encoded.metadata:
            self.txn.put(keys.metadata(block_id, 0), encoded.metadata)
        self.txn.cursor().putmulti(
            [(keys.graph(key), keys.pack_location(block_id, i)) for i, key in enumerate(rows.entries.keys)]
        )
        if encoded.nbytes < _MOST_REMEMBERED_BYTES:
            if len(self._written) >= _MOST_REMEMBERED_BLOCKS:
                self._written.clear()
            self._written[block_id] = encoded, rows
        layout.next_block += 1
        layout.over_budget += rows.sketches.over_budget
        layout.tail.append(Run(block_id, block_id, len(rows.order), 0, encoded.nbytes))

    def _mark_deleted(self, block_id: int, positions: list[int]) -> None:
        bits = self.deleted(block_id)
        for position in positions:
            bits[position // 8] |= 1 << position % 8
        if self.layout.over_budget:
            self.layout.over_budget -= int(np.count_nonzero(self.block(block_id).cut_to[positions]))
        self.layout.run_of(block_id).deleted += len(positions)
        self.txn.put(keys.deleted(block_id), checksums.sealed([bits]))

    def _take_out(self, runs: list[Run], block_bytes: int) -> Iterator[BlockRows]:
        """Remove runs, and give the graphs that were left in them, a block's worth at a time.

        The indexes go at once, and each block when its graphs are asked for.
        """
        layout = self.layout
        block_ids = [block_id for run in runs for block_id in self.block_ids(run)]
        for run in runs:
            if run in layout.segments:
                layout.segments.remove(run)
                indexes.replace_segments(self, [run], [])
            else:
                layout.tail.remove(run)
        return self._take_rows(block_ids, block_bytes)

    def _take_rows(self, block_ids: list[int], block_bytes: int) -> Iterator[BlockRows]:
        parts: list[BlockRows] = []
        count = nbytes = 0
        for block_id in block_ids:
            rows, own_bytes = self._remaining(block_id)
            self.txn.delete(keys.block(block_id))
            self.txn.delete(keys.deleted(block_id))
            if metadata := self.metadata_key(block_id):
                self.txn.delete(metadata)
            self.layout.over_budget -= rows.sketches.over_budget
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
        if block_id in self._written:
            encoded, rows = self._written.pop(block_id)
            # The write may have been rolled back since, and the id given to another block.
            entries = keys.block(block_id), self.metadata_key(block_id)
            stored = tuple(key and bytearray(self.value(key)) for key in entries)
            if stored == encoded and self.txn.get(keys.deleted(block_id)) is None:
                return rows, encoded.nbytes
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
