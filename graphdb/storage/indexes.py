"""The indexes of a segment, behind one interface. The writer, `check` and searches go through INDEXES.

A new index is a class here, a prefix in `encoding/keys.py`, and a table in `IndexView` for its kernel.
"""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np

from graphdb.index.inverted.part_format import HEADER, MOST_GRAPHS, Header, bitmap_bytes
from graphdb.index.lsh.bands import band_bytes, band_count, build_bands
from graphdb.index.tables import address_of
from graphdb.storage.encoding import checksums, keys
from graphdb.storage.encoding.block import Block
from graphdb.storage.layout import BlockLoad, Run, cut_into_parts
from graphdb.storage.state import StoredState
from graphdb.util.arrays import Array
from graphdb.util.parallel import ordered_map

# Each part under way holds its elements, so more workers would mainly take more memory.
_MOST_WORKERS = 2
# LMDB holds the finished parts in memory until the commit. Beyond this, they are built one at a time.
_MUCH_HELD = 1 << 27
_MOST_DIRECTORY_BITS = 32

Values = Iterator[tuple[bytes, bytearray]]


class IndexRow(NamedTuple):
    """A row of an index's table in `IndexView`."""

    #: Its graphs are counted from this block, whose first slot differs from state to state.
    first_block: int
    #: The columns after FIRST_SLOT.
    columns: list[int]
    #: What the addresses among those point into.
    arrays: list[Array]


class SegmentIndex(ABC):
    #: For messages.
    name: str
    #: The first byte of its LMDB keys.
    prefix: bytes
    #: Its field in `IndexView`.
    table: str

    def is_kept(self, state: StoredState) -> bool:
        """Whether the database's format and settings call for it."""
        return True

    def arrange(self, writer: StoredState, old: list[Run], new: list[Run]) -> None:  # noqa: B027
        """Change what the layout says of it, if anything, when some segments take the place of others."""

    @abstractmethod
    def keys(self, state: StoredState, segment: Run) -> list[bytes]:
        """The LMDB keys of a segment's values."""

    @abstractmethod
    def build(self, state: StoredState, segment: Run, wanted: Container[bytes]) -> Values:
        """Some of those keys, each with the value that it should have."""

    @abstractmethod
    def open(self, state: StoredState, segment: Run) -> list[IndexRow]:
        """Borrow a segment's values from the map, and read as little of them as can be."""


class _LshIndex(SegmentIndex):
    """The LSH buckets: a value for each band, over the whole segment."""

    name, prefix, table = "LSH index", keys.BANDS, "segments"

    def keys(self, state: StoredState, segment: Run) -> list[bytes]:
        numbers = range(band_count(state.settings.num_hashes))
        return [keys.band(segment.first_block, segment.last_block, number) for number in numbers]

    def build(self, state: StoredState, segment: Run, wanted: Container[bytes]) -> Values:
        signatures = [state.block(block_id).sketches.signatures for block_id in state.block_ids(segment)]
        # build_bands copies the signatures before it yields, so a caller's puts cannot move them under it.
        for postings, key in zip(build_bands(signatures), self.keys(state, segment)):
            if key in wanted:
                yield key, checksums.sealed([postings])

    def open(self, state: StoredState, segment: Run) -> list[IndexRow]:
        bands = [_borrowed(state, key) for key in self.keys(state, segment)]
        if any(len(band) != band_bytes(segment.rows) for band in bands):
            raise state.damaged("a band has the wrong length")
        return [IndexRow(segment.first_block, [segment.rows, *map(address_of, bands)], bands)]


class _InvertedIndex(SegmentIndex):
    """The inverted index: a value for each part. A merged segment takes over the nearly full ones."""

    name, prefix, table = "inverted index", keys.PARTS, "parts"

    def is_kept(self, state: StoredState) -> bool:
        return state.format.has_inverted_index and state.settings.keep_features

    def arrange(self, writer: StoredState, old: list[Run], new: list[Run]) -> None:
        layout = writer.layout
        earlier = [part for segment in old for part in layout.parts_of(segment)]
        parts = [part for part in layout.parts if part not in earlier]
        for segment in new:
            loads = {}
            for block_id in writer.block_ids(segment):
                block = writer.block(block_id)
                loads[block_id] = BlockLoad(block.size, block.indexed_elements)
            parts += cut_into_parts(loads, earlier)
        layout.parts = sorted(parts)

    def keys(self, state: StoredState, segment: Run) -> list[bytes]:
        return [keys.part(*part) for part in state.layout.parts_of(segment)]

    def build(self, state: StoredState, segment: Run, wanted: Container[bytes]) -> Values:
        parts = state.layout.parts_of(segment)
        if [block_id for part in parts for block_id in state.block_ids(part)] != state.block_ids(segment):
            raise state.damaged(
                f"the index does not cover blocks {segment.first_block} to {segment.last_block}"
            )
        parts, held = [part for part in parts if keys.part(*part) in wanted], 0
        # A put can make LMDB move what this transaction has written, so none may come while the workers read.
        while parts:
            workers = _MOST_WORKERS if held < _MUCH_HELD else 1
            some, parts = parts[:workers], parts[workers:]
            blocks = [[state.block(block_id) for block_id in state.block_ids(part)] for part in some]
            with contextlib.closing(ordered_map(self._part_value, blocks)) as built:
                values = list(built)
            held += sum(map(len, values))
            for part in some:
                yield keys.part(*part), values.pop(0)

    @staticmethod
    def _part_value(blocks: list[Block]) -> bytearray:
        from graphdb.index.inverted.building import build_part

        for block in blocks:
            block.verify()
        return checksums.sealed(build_part([block.sketches for block in blocks]))

    def open(self, state: StoredState, segment: Run) -> list[IndexRow]:
        rows = []
        for part in state.layout.parts_of(segment):
            value = _borrowed(state, keys.part(*part))
            columns = self._columns(value)
            if columns is None:
                raise state.damaged("a part of the index has a broken header")
            rows.append(IndexRow(part.first_block, columns, [value]))
        return rows

    @staticmethod
    def _columns(value: Array) -> list[int] | None:
        """None if the header does not fit the value."""
        if len(value) < HEADER.size:
            return None
        header, addresses, start = Header(*HEADER.unpack_from(value.data)), [], HEADER.size
        if not (
            header.indexed <= header.graphs <= MOST_GRAPHS
            and 0 < header.directory_bits <= _MOST_DIRECTORY_BITS
            and header.bitmaps <= header.entries
        ):
            return None
        for dtype, length in header.sections().values():
            addresses.append(address_of(value) + start)
            start += np.dtype(dtype).itemsize * length
        return [*header, bitmap_bytes(header.indexed), *addresses] if start == len(value) else None


INDEXES = _LshIndex(), _InvertedIndex()


def _borrowed(state: StoredState, key: bytes) -> Array:
    return np.frombuffer(checksums.body(state.value(key)), np.uint8)


def replace_segments(writer: StoredState, old: list[Run], new: list[Run]) -> None:
    """Give the `new` segments their indexes, and remove those of the `old`. A value that both need stays."""
    for index in [kind for kind in INDEXES if kind.is_kept(writer)]:
        stored = [key for segment in old for key in index.keys(writer, segment)]
        index.arrange(writer, old, new)
        wanted = {key for segment in new for key in index.keys(writer, segment)}
        for key in stored:
            if key not in wanted:
                writer.txn.delete(key)
        lacking = wanted.difference(stored)
        for segment in new if lacking else ():
            for key, value in index.build(writer, segment, lacking):
                writer.txn.put(key, value)
                del value  # or it would stay in memory while the next is built
