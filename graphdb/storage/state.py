"""One state of the database, entry by entry, as it is stored. Reads go through `Snapshot`.

One rule keeps every cache of mapped data right: **a value is kept under an id that no other value will ever
have, and only once it is committed.** LMDB leaves a large value where it is for as long as it lives. So
whichever later transaction meets that id, in whichever process it was written, finds the same bytes at the
same address. These are the kinds of id:

- a block's own, also for what is made from one of its graphs. If its metadata is kept apart, then with the
  version of that, which only rises;
- a segment's, for its indexes. In format 2 their LMDB keys would not do, since a key can go and come back;
- a codebook's, with its length, since it only grows;
- a commit's, for whatever is worked out from a whole state.

A write that is rolled back gives its ids back, which is why nothing that it reads first is kept.
"""

from __future__ import annotations

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from graphdb.errors import DamagedError, MissingKeyError
from graphdb.index.tables import BLOCK_ROWS
from graphdb.messages import database
from graphdb.sketch.settings import Settings
from graphdb.storage.encoding import checksums, keys, records
from graphdb.storage.encoding.block import Block
from graphdb.storage.encoding.codebook import Codebook
from graphdb.storage.encoding.values import unpack
from graphdb.storage.layout import Layout, Part, Run
from graphdb.storage.lmdb_file.environment import Environment, Transaction
from graphdb.storage.versions import Format, format_marked
from graphdb.util.arrays import Array

Decoded = TypeVar("Decoded")

# LMDB moves a value that shares its page whenever a neighbour changes, and does not align it. One
# larger than half a page has pages of its own and stays where it is. Pages are at most 32 kB.
_STAYS_IN_PLACE = 1 << 14


def by_block(stored: dict[int, tuple[int, int]]) -> dict[int, list[tuple[int, int]]]:
    """What `StoredState.stored` returns, as (index in the list, position) for each block."""
    groups = defaultdict(list)
    for index, (block_id, position) in stored.items():
        groups[block_id].append((index, position))
    return groups


@dataclasses.dataclass
class Headings:
    """The entries that describe a state, each decoded when it is first needed."""

    format: Format | None = None
    settings: Settings | None = None
    layout: Layout | None = None
    codebooks: dict[int, Codebook] = dataclasses.field(default_factory=dict)


class StoredState:
    """A transaction's view of the entries. Nothing that it returns by reference outlives the transaction."""

    def __init__(self, environment: Environment, txn: Transaction) -> None:
        self.txn = txn
        self.path = environment.path
        self._environment = environment
        self._cache = environment.cache
        self._committed = not environment.in_transaction
        self._memo = self._headings()

    def _headings(self) -> Headings:
        return Headings()

    def cached(self, unique_id: Hashable, decode: Callable[[], Decoded]) -> Decoded:
        """What `decode` makes of mapped data, under the rule at the top of this file."""
        kept: dict[Hashable, Decoded] = self._cache["values"]
        decoded = kept.get(unique_id)
        if decoded is None:
            decoded = decode()
            if self._committed:
                kept[unique_id] = decoded
        return decoded

    def forget_all_but(self, live_ids: set[Hashable]) -> None:
        """Free the memory of what has gone. No answer depends on it."""
        kept = self._cache["values"]
        for unique_id in set(kept) - live_ids:
            kept.pop(unique_id, None)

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

    def metadata_key(self, block_id: int) -> bytes | None:
        """The LMDB key of a block's metadata, if that is a value of its own."""
        prefix = keys.metadata(block_id)
        return next(self.keys_from(prefix, prefix), None) if self.format.has_compact_blocks else None

    def block(self, block_id: int) -> Block:
        metadata = self.metadata_key(block_id)

        def decode() -> Block:
            name = f"block {block_id} of " + database(self.path)
            values = [self.value(keys.block(block_id)), *([self.value(metadata)] if metadata else [])]
            return Block(
                values, self.settings, name, self.codebook if self.format.has_compact_blocks else None
            )

        return self.cached(metadata or block_id, decode)

    def codebook(self, number: int | None = None) -> Codebook:
        """By default the one in use. Only a write that replaces it meets another."""
        layout, known = self.layout, self._memo.codebooks
        number = layout.codebook if number is None else number
        if number not in known:
            if number != layout.codebook:
                raise self.damaged(f"a block names the codebook {number}, which is not there")
            known[number] = self.cached(self.codebook_id, self._read_codebook)
        return known[number]

    @property
    def codebook_id(self) -> Hashable:
        """What this version of the codebook is cached under."""
        return keys.codebook(self.layout.codebook, self.layout.codebook_size)

    def _read_codebook(self) -> Codebook:
        prefix, pieces = keys.codebook(self.layout.codebook), []
        for key in self.keys_from(prefix, prefix):
            if not checksums.is_intact(value := self.value(key), key):
                raise self.damaged("the codebook fails its checksum")
            pieces.append(checksums.body(value))
        ids = np.frombuffer(bytearray().join(pieces), np.uint32)
        if len(ids) != self.layout.codebook_size:
            raise self.damaged("a piece of the codebook is missing")
        return Codebook(self.layout.codebook, ids)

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

    def rows(self, wanted: Iterable[str]) -> Iterator[tuple[Block, int]]:
        """`row` for each key. Each block is decoded once, even in a write, which caches nothing."""
        block = functools.cache(self.block)
        return ((block(block_id), position) for block_id, position in map(self.locate, wanted))

    def stored(self, wanted: list[str]) -> dict[int, tuple[int, int]]:
        """The block and position of each key that is stored, by its index in the list."""
        if len(wanted) == 1:
            return {0: location} if (location := self.find(wanted[0])) else {}
        indices = {keys.graph(key): index for index, key in enumerate(wanted)}
        found = self.txn.cursor().getmulti(list(indices))
        return {indices[bytes(key)]: keys.unpack_location(value) for key, value in found}

    def has_label(self, label_hash: int) -> bool:
        """Whether a vertex has ever had the label."""
        return self.txn.get(keys.label(label_hash)) is not None
