"""The indexes of a segment, behind one interface. The writer, `check` and searches go through INDEXES.

A new index is a class here, a prefix in `encoding/keys.py`, and a table in `IndexView` for its kernel.
"""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from graphdb.index.groups import part_format as groups
from graphdb.index.inverted import part_format as inverted
from graphdb.index.lsh.bands import BandShape, band_count, build_bands
from graphdb.index.postings import LARGEST_SIZE, MOST_GRAPHS, bitmap_bytes
from graphdb.index.tables import BLOCK_ROWS, address_of
from graphdb.storage.encoding import checksums, keys
from graphdb.storage.encoding.block import Block
from graphdb.storage.layout import BlockLoad, Part, Run, cut_into_parts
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

    def build_again(self, state: StoredState, segment: Run) -> Values:
        """All its keys, each with the value that it must have unless it is damaged."""
        return self.build(state, segment, self.keys(state, segment))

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
        signatures = [state.block(block_id).signatures for block_id in state.block_ids(segment)]
        # build_bands copies the signatures before it yields, so a caller's puts cannot move them under it.
        for postings, key in zip(
            build_bands(signatures, self._shape(state, segment)), self.keys(state, segment)
        ):
            if key in wanted:
                yield key, checksums.sealed([postings])

    def open(self, state: StoredState, segment: Run) -> list[IndexRow]:
        bands = [_borrowed(state, key) for key in self.keys(state, segment)]
        shape = self._shape(state, segment)
        if any(len(band) != shape.band_bytes(segment.rows) for band in bands):
            raise state.damaged("a band has the wrong length")
        return [IndexRow(segment.first_block, [segment.rows, *shape, *map(address_of, bands)], bands)]

    @staticmethod
    def _shape(state: StoredState, segment: Run) -> BandShape:
        return BandShape.of(state.format.posting_bytes, segment.blocks)


class _ExactIndex(SegmentIndex):
    """It has a value for each part. A merged segment takes over the nearly full ones."""

    #: As a Format names it.
    kind: str

    @abstractmethod
    def _key(self, part: Part) -> bytes: ...

    @abstractmethod
    def _sections(self, blocks: list[Block], stored: Array | None) -> list[Any]:
        """A part's value. If one is `stored`, it makes the same free choices as that."""

    @abstractmethod
    def _columns(self, value: Array) -> list[int] | None:
        """A part's row of the table. None if the header does not fit the value."""

    def is_kept(self, state: StoredState) -> bool:
        return state.format.exact_index == self.kind and state.settings.keep_features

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
        return list(map(self._key, state.layout.parts_of(segment)))

    def build(self, state: StoredState, segment: Run, wanted: Container[bytes]) -> Values:
        return self._build(state, segment, wanted, lambda part: None)

    def build_again(self, state: StoredState, segment: Run) -> Values:
        self.open(state, segment)  # which checks the headers
        return self._build(state, segment, self.keys(state, segment), partial(self._stored, state))

    def _stored(self, state: StoredState, part: Part) -> Array:
        return _borrowed(state, self._key(part))

    def _build(
        self, state: StoredState, segment: Run, wanted: Container[bytes], like: Callable[[Part], Array | None]
    ) -> Values:
        parts = state.layout.parts_of(segment)
        if [block_id for part in parts for block_id in state.block_ids(part)] != state.block_ids(segment):
            raise state.damaged(
                f"the index does not cover blocks {segment.first_block} to {segment.last_block}"
            )
        parts, held = [part for part in parts if self._key(part) in wanted], 0
        # A put can make LMDB move what this transaction has written, so none may come while the workers read.
        while parts:
            workers = _MOST_WORKERS if held < _MUCH_HELD else 1
            some, parts = parts[:workers], parts[workers:]
            tasks = [(list(map(state.block, state.block_ids(part))), like(part)) for part in some]
            with contextlib.closing(ordered_map(lambda task: self._value(*task), tasks)) as built:
                values = list(built)
            held += sum(map(len, values))
            for part in some:
                yield self._key(part), values.pop(0)

    def _value(self, blocks: list[Block], stored: Array | None) -> bytearray:
        for block in blocks:
            block.verify()
        return checksums.sealed(self._sections(blocks, stored))

    def open(self, state: StoredState, segment: Run) -> list[IndexRow]:
        rows = []
        for part in state.layout.parts_of(segment):
            value = self._stored(state, part)
            columns = self._columns(value)
            if columns is None:
                raise state.damaged("a part of the index has a broken header")
            rows.append(IndexRow(part.first_block, columns, [value]))
        return rows


def _sizes_and_slots(blocks: list[Block]) -> tuple[Array, Array]:
    """int64: those of a part's graphs. Slots are counted from its first block."""
    slots = [rank * BLOCK_ROWS + np.arange(block.size) for rank, block in enumerate(blocks)]
    return np.concatenate([block.totals for block in blocks]), np.concatenate(slots)


def _sections_in(value: Array, start: int, sections: dict[str, tuple[str, int]]) -> dict[str, Array] | None:
    """The sections of a part, from the end of its header. None if they do not fill the value."""
    if start + sum(np.dtype(dtype).itemsize * length for dtype, length in sections.values()) != len(value):
        return None
    arrays = {}
    for name, (dtype, length) in sections.items():
        arrays[name] = np.frombuffer(value, dtype, length, start)
        start += arrays[name].nbytes
    return arrays


_SHARED_SECTIONS = "bitmaps", "directory", "slots", "sizes", "lists"


class _InvertedIndex(_ExactIndex):
    name, prefix, table, kind = "inverted index", keys.INVERTED_PARTS, "inverted_parts", "inverted"

    def _key(self, part: Part) -> bytes:
        return keys.inverted_part(part.first_block, part.last_block)

    def _sections(self, blocks: list[Block], stored: Array | None) -> list[Any]:
        from graphdb.index.inverted.building import build_part

        return build_part(*_sizes_and_slots(blocks), [block.features() for block in blocks])

    def _columns(self, value: Array) -> list[int] | None:
        if len(value) < inverted.HEADER.size:
            return None
        header = inverted.Header(*inverted.HEADER.unpack_from(value.data))
        is_sound = (
            header.indexed <= header.graphs <= MOST_GRAPHS
            and 0 < header.directory_bits <= _MOST_DIRECTORY_BITS
            and header.bitmaps <= header.entries
        )
        if not (is_sound and (sections := _sections_in(value, inverted.HEADER.size, header.sections()))):
            return None
        return [
            *(header.graphs, header.indexed, header.bitmaps, bitmap_bytes(header.indexed), header.list_items),
            *(address_of(sections[name]) for name in _SHARED_SECTIONS),
            *(header.entries, header.directory_bits, address_of(sections["entries"])),
        ]


class _GroupIndex(_ExactIndex):
    name, prefix, table, kind = "group index", keys.GROUP_PARTS, "group_parts", "groups"

    def arrange(self, writer: StoredState, old: list[Run], new: list[Run]) -> None:
        super().arrange(writer, old, new)
        layout = writer.layout
        layout.parts = [part if part.id else part._replace(id=layout.new_id()) for part in layout.parts]

    def _key(self, part: Part) -> bytes:
        return keys.group_part(part.id)

    def _sections(self, blocks: list[Block], stored: Array | None) -> list[Any]:
        from graphdb.index.groups.building import build_part
        from graphdb.index.groups.trial import Grouping

        (sizes, slots), like = _sizes_and_slots(blocks), None
        if stored is not None and (opened := self._opened(stored)):
            header, sections = opened
            order = np.searchsorted(slots, sections["slots"][: header.indexed])
            # A damaged order is not followed, and so the values differ.
            if np.array_equal(np.sort(order), np.flatnonzero(sizes <= LARGEST_SIZE)):
                like = header.cells, Grouping(header.group_rows, header.head_words, order)
        return build_part(sizes, slots, (block.features(ascending=False) for block in blocks), like)

    @staticmethod
    def _opened(value: Array) -> tuple[groups.GroupsHeader, dict[str, Array]] | None:
        if len(value) < groups.HEADER.size:
            return None
        header = groups.GroupsHeader(*groups.HEADER.unpack_from(value.data))
        is_sound = (
            header.indexed <= header.graphs <= MOST_GRAPHS
            and 0 < header.group_rows <= MOST_GRAPHS
            and header.head_words in (groups.MOST_HEAD_WORDS // 2, groups.MOST_HEAD_WORDS)
            and header.cells > 0
        )
        sections = _sections_in(value, groups.HEADER.size, header.sections()) if is_sound else None
        return (header, sections) if sections else None

    def _columns(self, value: Array) -> list[int] | None:
        if not (opened := self._opened(value)):
            return None
        header, sections = opened
        return [
            *(header.graphs, header.indexed, header.bitmaps, bitmap_bytes(header.groups), header.list_bytes),
            *(address_of(sections[name]) for name in _SHARED_SECTIONS),
            *(header.groups, header.group_rows, header.cells, header.head_words),
            *(address_of(sections[name]) for name in ("heads", "smallest", "largest")),
        ]


INDEXES = _LshIndex(), _InvertedIndex(), _GroupIndex()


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
