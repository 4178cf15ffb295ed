"""Read one state of the database."""

from __future__ import annotations

import dataclasses
import threading
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from graphdb.errors import DamagedError, MissingKeyError
from graphdb.filters import names
from graphdb.filters.columns import Columns, passing_rows
from graphdb.filters.terms import Comparison, Filter, Scope
from graphdb.index.lsh.bands import band_bytes, band_count
from graphdb.index.plan import Plan
from graphdb.index.tables import BLOCK_ROWS, IndexView, Selection
from graphdb.messages import database
from graphdb.sketch.settings import Settings
from graphdb.storage.encoding import checksums, keys, records
from graphdb.storage.encoding.block import Block
from graphdb.storage.encoding.part import StoredPart
from graphdb.storage.encoding.values import unpack
from graphdb.storage.layout import Layout, Part, Run
from graphdb.storage.lmdb_file.environment import Environment, Transaction
from graphdb.storage.searchable import Searchable
from graphdb.storage.structures import Structures
from graphdb.storage.versions import Format, format_marked
from graphdb.util.arrays import Array

# LMDB moves a value that shares its page whenever a neighbour changes, and does not align it. One
# larger than half a page has pages of its own and stays where it is. Pages are at most 32 kB.
_STAYS_IN_PLACE = 1 << 14
_REMEMBERED_FILTERS = 16
_REMEMBERED_LABELS = 1 << 16


def by_block(stored: dict[int, tuple[int, int]]) -> dict[int, list[tuple[int, int]]]:
    """What `Snapshot.stored` returns, as (index in the list, position) for each block."""
    groups = defaultdict(list)
    for index, (block_id, position) in stored.items():
        groups[block_id].append((index, position))
    return groups


@dataclasses.dataclass
class _Memo:
    """What has been worked out about one commit."""

    commit: int | None
    format: Format | None = None
    settings: Settings | None = None
    layout: Layout | None = None
    #: Set only once: searches hold bare addresses, and rely on it to keep what they point into alive.
    searchable: Searchable | None = None
    building: threading.RLock = dataclasses.field(default_factory=threading.RLock)
    structures: Structures | None = None
    columns: dict[tuple[str, Scope], Columns] = dataclasses.field(default_factory=dict)
    labels: set[int] = dataclasses.field(default_factory=set)
    fields: list[str] | None = None
    #: For `Reader`.
    replaced: dict[int, Any] | None = None
    grown: dict[Any, Any] = dataclasses.field(default_factory=dict)
    filters: dict[Filter, tuple[Selection, list[str]]] = dataclasses.field(default_factory=dict)


class Snapshot:
    """A transaction's view of the graphs. Nothing that it returns by reference outlives the transaction.

    Readers of one commit share a memo, and readers of all commits share decoded blocks and bands:
    those never change, and their keys are never reused. Inside a write nothing new is shared,
    because it may yet be rolled back.
    """

    def __init__(self, environment: Environment, txn: Transaction) -> None:
        self.txn = txn
        self.path = environment.path
        cache = self._cache = environment.cache
        self._shared: dict[Any, Any] = cache.setdefault("values", {})
        self._environment = environment
        self._committed = not environment.in_transaction
        memo = cache.get("memo") if self._committed else _Memo(None)
        if self._committed and (memo is None or memo.commit != txn.id()):
            memo = cache["memo"] = _Memo(txn.id())
        self._memo: _Memo = memo  # type: ignore[assignment]

    @property
    def format(self) -> Format:
        """The file's format, which another process may have upgraded since the last commit."""
        if self._memo.format is None:
            self._memo.format = format_marked(bytes(self.txn.get(keys.FORMAT) or b""), self.path)
        return self._memo.format

    @property
    def settings(self) -> Settings:
        if self._memo.settings is None:
            # The same object across commits, for the sake of all that it has worked out.
            stored, known = bytes(self.value(keys.SETTINGS)), self._cache.get("settings")
            if known is None or known[0] != stored:
                known = self._cache["settings"] = stored, records.decode_settings(self.record(keys.SETTINGS))
            self._memo.settings = known[1]
        return self._memo.settings

    @property
    def layout(self) -> Layout:
        if self._memo.layout is None:
            _ = self.format  # which refuses a file that a later version has upgraded meanwhile
            self._memo.layout = records.decode_layout(self.record(keys.LAYOUT))
        return self._memo.layout

    @property
    def has_inverted_index(self) -> bool:
        return self.format.has_inverted_index and self.settings.keep_features

    def expect_long_reads(self) -> None:
        """Let the system read ahead, because whole blocks or columns are about to be read."""
        if paging := self._environment.paging(self.txn):
            paging.expect_long_reads()

    def damaged(self, problem: str) -> DamagedError:
        return DamagedError(
            (database(self.path) + f" is damaged: {problem}"), remedy="restore it from a backup"
        )

    def value(self, key: bytes) -> memoryview:
        """An entry that must be there. A large one is borrowed from the map, and read only where used."""
        paging = self._environment.paging(self.txn) if self._committed and key[:1] in keys.LARGE else None
        value = None if paging is None else paging.large_value(self.txn, key)
        if value is None and (value := self.txn.get(key)) is None:
            raise self.damaged(f"the entry {key!r} is missing")
        return value if len(value) > _STAYS_IN_PLACE else memoryview(bytes(value))

    def record(self, key: bytes) -> dict[str, Any]:
        value = self.value(key)
        if not checksums.is_intact(value):
            raise self.damaged(f"the entry {key!r} fails its checksum")
        return unpack(checksums.body(value))  # type: ignore[no-any-return]

    def keys_from(self, start: bytes, prefix: bytes) -> Iterator[bytes]:
        """The LMDB keys with this prefix, from `start` on. Their values are not touched."""
        cursor = self.txn.cursor()
        if cursor.set_range(start):
            for key in cursor.iternext(keys=True, values=False):
                if key[: len(prefix)] != prefix:
                    return
                yield bytes(key)

    def block_ids(self, run: Run | Part | None = None) -> list[int]:
        """The blocks of a run or a part, or all of them, in order."""
        if run and run.first_block == run.last_block:
            return [run.first_block]
        ids = []
        for key in self.keys_from(keys.block(run.first_block if run else 0), keys.BLOCKS):
            if run and keys.block_id_in(key) > run.last_block:
                break
            ids.append(keys.block_id_in(key))
        return ids

    def block(self, block_id: int) -> Block:
        block: Block | None = self._shared.get(block_id)
        if block is None:
            block = Block(
                self.value(keys.block(block_id)),
                self.settings,
                (f"block {block_id} of " + database(self.path)),
            )
            if self._committed:
                self._shared[block_id] = block
        return block

    def bands(self, segment: Run) -> list[Array]:
        name = segment.first_block, segment.last_block
        bands: list[Array] | None = self._shared.get(name)
        if bands is None:
            numbers = range(band_count(self.settings.num_hashes))
            values = [checksums.body(self.value(keys.band(*name, number))) for number in numbers]
            if any(len(value) != band_bytes(segment.rows) for value in values):
                raise self.damaged("a band has the wrong length")
            bands = [np.frombuffer(value, np.uint8) for value in values]
            if self._committed:
                self._shared[name] = bands
        return bands

    def part(self, part: Part) -> StoredPart:
        stored: StoredPart | None = self._shared.get(key := keys.part(*part))
        if stored is None:
            value = self.value(key)
            try:
                stored = StoredPart(value)
            except ValueError as error:
                raise self.damaged(f"a part of the index is {error}") from None
            if self._committed:
                self._shared[key] = stored
        return stored

    def blocks_with_deletions(self) -> set[int]:
        return set(map(keys.block_id_in, self.keys_from(keys.DELETED, keys.DELETED)))

    def deleted(self, block_id: int) -> Array:
        """uint8[BLOCK_ROWS / 8]: a bit for each deleted row."""
        value = self.txn.get(keys.deleted(block_id))
        if value is None:
            return np.zeros(BLOCK_ROWS // 8, np.uint8)
        if not checksums.is_intact(value):
            raise self.damaged(f"the deletions of block {block_id} fail their checksum")
        return np.array(checksums.body(value), np.uint8)

    def live_positions(self, block_id: int) -> Array:
        deleted = np.unpackbits(self.deleted(block_id), count=self.block(block_id).size, bitorder="little")
        return np.flatnonzero(deleted == 0)

    def find(self, key: object) -> tuple[int, int] | None:
        """The block and position of a graph."""
        return self.location(keys.graph(key)) if isinstance(key, str) else None

    def location(self, entry: bytes) -> tuple[int, int] | None:
        """The same, by the graph's LMDB key."""
        value = self.txn.get(entry)
        return None if value is None else keys.unpack_location(value)

    def location_beside(self, entry: bytes) -> tuple[int, int]:
        """The same, by the LMDB key of the graph's class number or waiting rows."""
        location = self.location(keys.GRAPHS + entry[1:])
        if location is None:
            raise self.damaged(f"the entry {entry[:40]!r} belongs to no graph")
        return location

    def locate(self, key: object) -> tuple[int, int]:
        location = self.find(key)
        if location is None:
            hint = "" if isinstance(key, str) else "; keys are text"
            raise MissingKeyError(f"no graph has the key {key!r} in " + database(self.path) + f"{hint}")
        return location

    def row(self, key: object) -> tuple[Block, int]:
        block_id, position = self.locate(key)
        return self.block(block_id), position

    def slot(self, key: object) -> int:
        block_id, position = self.locate(key)
        return self.searchable().rank[block_id] * BLOCK_ROWS + position

    def stored(self, wanted: list[str]) -> dict[int, tuple[int, int]]:
        """The block and position of each key that is stored, by its index in the list."""
        if len(wanted) == 1:
            return {0: location} if (location := self.find(wanted[0])) else {}
        indices = {keys.graph(key): index for index, key in enumerate(wanted)}
        found = self.txn.cursor().getmulti(list(indices))
        return {indices[bytes(key)]: keys.unpack_location(value) for key, value in found}

    def has_any_label(self, label_hashes: list[int]) -> bool:
        found = [label for label in label_hashes if self.txn.get(keys.label(label)) is not None]
        if len(self._memo.labels) < _REMEMBERED_LABELS:
            self._memo.labels.update(found)
        return bool(found)

    def known_labels(self) -> set[int]:
        """Some of the hashes that `has_any_label` has found."""
        return self._memo.labels

    def searchable(self) -> Searchable:
        memo = self._memo
        if memo.searchable is None:
            with memo.building:
                memo.searchable = memo.searchable or self._build_searchable()
        return memo.searchable

    def structures(self) -> Structures:
        """The caller holds on to the result for as long as it uses the table."""
        structures = self._memo.structures
        if structures is None:
            self.expect_long_reads()
            structures = self._memo.structures = Structures(self.searchable())
        return structures

    def _build_searchable(self) -> Searchable:
        layout, blocks = self.layout, {block_id: self.block(block_id) for block_id in self.block_ids()}
        first_blocks = [run.first_block for run in layout.runs] + [part.first_block for part in layout.parts]
        if not blocks.keys() >= set(first_blocks):
            raise self.damaged("a block is missing")
        searchable = Searchable(
            layout,
            blocks,
            [self.bands(segment) for segment in layout.segments],
            [self.part(part) for part in layout.parts],
            {block_id: self.deleted(block_id) for block_id in self.blocks_with_deletions()},
        )
        band_names = ((run.first_block, run.last_block) for run in layout.segments)
        self._forget_all_but({*blocks, *band_names, *(keys.part(*part) for part in layout.parts)})
        return searchable

    def search_tables(self, plan: Plan, graphs: int, *, queries: int) -> IndexView:
        """The tables for some searches among this many graphs. It also tells the paging what to expect."""
        searchable = self.searchable()
        if paging := self._environment.paging(self.txn):
            if plan.miss or len(searchable.tables.parts):
                paging.expect_searches(queries)
            else:
                paging.expect_long_reads()
        return searchable.tables if plan.miss or plan.estimated else searchable.tables_for_exact(graphs)

    def _forget_all_but(self, kept: set[Any]) -> None:
        for name in list(self._shared):
            if name not in kept:
                self._shared.pop(name, None)

    def field_names(self) -> list[str]:
        """The metadata fields of the stored graphs, and perhaps of some deleted ones."""
        if self._memo.fields is None:
            blocks = map(self.block, self.block_ids())
            self._memo.fields = list(dict.fromkeys(name for block in blocks for name in block.field_names))
        return self._memo.fields

    def _columns(self, comparison: Comparison) -> Columns:
        name, known = (comparison.field, comparison.scope), self._memo.columns
        if name not in known:
            known[name] = Columns([block.column(comparison) for block in self.searchable().blocks])
        return known[name]

    def passing(self, where: Filter | None) -> tuple[Selection, list[str]]:
        """The graphs that pass a filter, and the metadata fields in it that no graph has."""
        searchable, filters = self.searchable(), self._memo.filters
        if where is None or not searchable.live.size:
            return searchable.live, []
        result = filters.get(where)
        if result is None:
            term = names.resolved(where, self.field_names())
            passing = np.zeros((len(searchable.blocks), BLOCK_ROWS), bool)
            rows, start = passing_rows(term, self._columns), 0
            for slots, block in zip(passing, searchable.blocks):
                slots[: block.size] = rows[start : (start := start + block.size)]
            bitmap = np.packbits(passing, bitorder="little").view(np.uint64) & searchable.live.bitmap
            if len(filters) >= _REMEMBERED_FILTERS:
                filters.clear()
            result = filters[where] = Selection.of(bitmap), names.absent_fields(term, self.field_names())
        return result
