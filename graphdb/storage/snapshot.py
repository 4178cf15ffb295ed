"""The state of the database that every read sees: whole graphs, ready to be filtered and searched."""

from __future__ import annotations

import dataclasses
import threading
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from graphdb.errors import with_notices_to
from graphdb.filters.columns import Columns
from graphdb.filters.terms import Comparison, Filter, Scope
from graphdb.index.plan import Plan
from graphdb.index.tables import BLOCK_ROWS, IndexView, Selection, flags_of
from graphdb.messages import Notice
from graphdb.storage import waiting_rows
from graphdb.storage.digest_tables import Digester, DigestTables
from graphdb.storage.encoding import keys
from graphdb.storage.encoding.block import Block
from graphdb.storage.encoding.block_codecs import encode_plain
from graphdb.storage.layout import Part, Run
from graphdb.storage.lmdb_file.environment import Environment, Transaction
from graphdb.storage.searchable import Searchable, Structures
from graphdb.storage.state import Headings, StoredState
from graphdb.util.arrays import Array

#: It gets the work that is done, and the work in all.
ProgressCallback = Callable[[int, int], object]

_REMEMBERED_LABELS = 1 << 16


class _Waiting(NamedTuple):
    """The LMDB key of some waiting rows, and where their graph is stored."""

    entry: bytes
    block_id: int
    position: int


@dataclasses.dataclass
class _Memo(Headings):
    """What has been worked out about one commit. Its readers share it."""

    commit: int | None = None
    #: By the id of the block that stands in for each such graph.
    waiting: dict[int, _Waiting] | None = None
    stand_ins: dict[int, Block] = dataclasses.field(default_factory=dict)
    #: Set only once: searches hold bare addresses, and rely on it to keep what they point into alive.
    searchable: Searchable | None = None
    building: threading.RLock = dataclasses.field(default_factory=threading.RLock)
    structures: Structures | None = None
    columns: dict[tuple[str, Scope, bool], Columns] = dataclasses.field(default_factory=dict)
    digest_tables: dict[Digester, DigestTables] = dataclasses.field(default_factory=dict)
    labels: set[int] = dataclasses.field(default_factory=set)
    has_direction: dict[bool, bool] = dataclasses.field(default_factory=dict)
    fields: list[str] | None = None
    filters: dict[Filter, tuple[Selection, list[Notice]]] = dataclasses.field(default_factory=dict)


class Snapshot(StoredState):
    """It hides the stream rows that wait apart from their graphs, so that no read need know of them.

    Such a graph seems deleted, and stored again with its rows in a block after the last one. That block
    exists only in memory.
    """

    _memo: _Memo

    def __init__(self, environment: Environment, txn: Transaction, told: set[str]) -> None:
        super().__init__(environment, txn)
        #: The topics of the notices that the reading handle has had, and gets only once.
        self.told = told

    def _headings(self) -> _Memo:
        if not self._committed:
            return _Memo()
        memo: _Memo | None = self._cache.get("memo")
        if memo is None or memo.commit != self.txn.id():
            memo = self._cache["memo"] = _Memo(commit=self.txn.id())
        return memo

    @property
    def _waiting(self) -> dict[int, _Waiting]:
        if self._memo.waiting is None:
            numbered = enumerate(waiting_rows.entries(self), self.layout.next_block)
            self._memo.waiting = {
                block_id: _Waiting(entry, *keys.unpack_location(self.value(keys.GRAPHS + entry[1:])))
                for block_id, entry in numbered
            }
        return self._memo.waiting

    def location(self, entry: bytes) -> tuple[int, int] | None:
        location = super().location(entry)
        for block_id, waiting in self._waiting.items():
            if location == (waiting.block_id, waiting.position):
                return block_id, 0
        return location

    def block_ids(self, run: Run | Part | None = None) -> list[int]:
        return super().block_ids(run) + ([] if run else list(self._waiting))

    def blocks_with_deletions(self) -> set[int]:
        return super().blocks_with_deletions() | {waiting.block_id for waiting in self._waiting.values()}

    def deleted(self, block_id: int) -> Array:
        bits = super().deleted(block_id)
        for waiting in self._waiting.values():
            if waiting.block_id == block_id:
                bits[waiting.position // 8] |= 1 << waiting.position % 8
        return bits

    def block(self, block_id: int) -> Block:
        if block_id not in self._waiting:
            return super().block(block_id)
        with self._memo.building:
            if block_id not in self._memo.stand_ins:
                self._memo.stand_ins[block_id] = self._stand_in(self._waiting[block_id])
        return self._memo.stand_ins[block_id]

    def _stand_in(self, waiting: _Waiting) -> Block:
        """Sketching a large graph is slow, so the block is kept until more rows come."""
        # The rows and the metadata change under the graph's id, so the block is filed under them as well.
        latest: dict[object, Block] = self.cached(waiting, dict) if self._committed else {}
        rows = bytes(self.value(waiting.entry)), self.metadata_key(waiting.block_id)
        block = latest.get(rows)
        if block is None:
            stored = super().block(waiting.block_id)
            grown = encode_plain(waiting_rows.grown_graph(self, waiting.entry, stored, waiting.position))
            latest.clear()
            values = [memoryview(bytes(grown.value))]
            block = latest[rows] = Block(values, self.settings, "a graph with its waiting rows")
        return block

    def slot(self, key: object) -> int:
        block_id, position = self.locate(key)
        return self.searchable().rank[block_id] * BLOCK_ROWS + position

    def slots(self, wanted: list[str]) -> Array:
        """int64: the same for several keys, with -1 for one that is not stored."""
        slots, rank = np.full(len(wanted), -1), self.searchable().rank
        moved = {
            (waiting.block_id, waiting.position): block_id for block_id, waiting in self._waiting.items()
        }
        for index, (block_id, position) in self.stored(wanted).items():
            if (block_id, position) in moved:
                block_id, position = moved[block_id, position], 0
            slots[index] = rank[block_id] * BLOCK_ROWS + position
        return slots

    def has_any_label(self, label_hashes: list[int]) -> bool:
        found = [label for label in label_hashes if self.has_label(label)]
        if len(self._memo.labels) < _REMEMBERED_LABELS:
            self._memo.labels.update(found)
        return bool(found)

    def known_labels(self) -> set[int]:
        """Some of the hashes that `has_any_label` has found."""
        return self._memo.labels

    def has_direction(self, directed: bool) -> bool:
        """Whether some stored graph with edges is directed, or undirected. The first block usually tells."""
        known = self._memo.has_direction
        if directed not in known:
            known[directed] = any(
                (own.directed[np.diff(own.edge_offsets) > 0] == directed).any()
                for own in map(Block.structure, self.searchable().blocks)
            )
        return known[directed]

    def searchable(self) -> Searchable:
        memo = self._memo
        if memo.searchable is None:
            with memo.building:
                if memo.searchable is None:
                    memo.searchable = Searchable(self)
                    self.forget_all_but({*memo.searchable.cached_ids, *self._waiting.values()})
        return memo.searchable

    def structures(self) -> Structures:
        """The caller holds on to the result for as long as it uses the table."""
        structures = self._memo.structures
        if structures is None:
            self.expect_long_reads()
            structures = self._memo.structures = Structures(self.searchable())
        return structures

    def digest_tables(self, digester: Digester) -> DigestTables:
        known = self._memo.digest_tables
        if digester not in known:
            known[digester] = DigestTables(self, self.searchable(), digester)
        return known[digester]

    def search_tables(self, plan: Plan, graphs: int, *, queries: int) -> IndexView:
        """The tables for some searches among this many graphs. It also tells the paging what to expect."""
        searchable = self.searchable()
        if paging := self._environment.paging(self.txn):
            if plan.miss or searchable.tables.has_exact_index:
                paging.expect_searches(queries)
            else:
                paging.expect_long_reads()
        return searchable.tables if plan.miss or plan.estimated else searchable.tables_for_exact(graphs)

    def field_names(self) -> list[str]:
        """The metadata fields of the stored graphs, and perhaps of some deleted ones."""
        if self._memo.fields is None:
            blocks = map(self.block, self.block_ids())
            self._memo.fields = list(dict.fromkeys(name for block in blocks for name in block.field_names))
        return self._memo.fields

    def columns(self, comparison: Comparison) -> Columns:
        """Those that a resolved comparison is about, with a row for each slot."""
        name, known = (comparison.field, comparison.scope, comparison.operator == "has"), self._memo.columns
        if name not in known:
            searchable = self.searchable()
            parts = [block.column(comparison) for block in searchable.blocks]
            known[name] = Columns(parts, partial(flags_of, searchable.live.bitmap))
        return known[name]

    @property
    def remembered_filters(self) -> dict[Filter, tuple[Selection, list[Notice]]]:
        """The graphs that pass some filters, and the notices that go with each."""
        return self._memo.filters

    def reporter(self, progress: ProgressCallback | None) -> ProgressCallback:
        """The user's callback, made safe to call during this read: it cannot change the database."""

        def report(done: int, total: int) -> None:
            if progress is None:
                return
            try:
                with self._environment.holding_still():
                    with_notices_to(None, lambda: progress(done, total))
            except Exception as error:
                vars(error)["_graphdb_from_callback"] = True
                raise

        return report


def is_from_callback(error: Exception) -> bool:
    """Whether the user's own code raised it, so that it says nothing about the database."""
    return hasattr(error, "_graphdb_from_callback")
