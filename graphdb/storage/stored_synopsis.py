"""The synopsis on disk: its settings, its classes, and its columns in small blocks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from graphdb.errors import InvalidInputError
from graphdb.graphs.labels import plain_label
from graphdb.storage.encoding import checksums, keys, records
from graphdb.storage.encoding.records import StreamRecord
from graphdb.storage.encoding.values import sealed_record
from graphdb.storage.state import StoredState
from graphdb.streams.edges import text_of
from graphdb.streams.settings import MOST_CLASSES, REGISTER_BITS, StreamSettings, columns_per_block
from graphdb.util.arrays import Array


class StoredSynopsis:
    """The synopsis as one transaction sees it. After changing it, call `save`."""

    def __init__(self, state: StoredState) -> None:
        self._state = state
        self._txn = state.txn
        self.exists = self._txn.get(keys.STREAM) is not None
        if self.exists:
            record = records.decode_stream(state.record(keys.STREAM))
        else:
            record = StreamRecord(StreamSettings(), has_unstored=False, classes=[None], counts=[0])
        self.settings = record.settings
        #: It has taken in rows that no stored graph accounts for, so it cannot be recomputed.
        self.has_unstored = record.has_unstored
        #: The class with each number. Number 0 is no class.
        self.classes = record.classes
        #: The graphs of each class that were streamed and stored, deleted ones included.
        self.counts = record.counts
        self._numbers: dict[str | None, int] = {}

    def save(self) -> None:
        record = StreamRecord(self.settings, self.has_unstored, self.classes, self.counts)
        self._txn.put(keys.STREAM, sealed_record(records.encode_stream(record)))

    def class_number(self, value: Any) -> int:
        self._numbers = self._numbers or {text_of(known): number for number, known in enumerate(self.classes)}
        number = self._numbers.setdefault(text_of(value), len(self.classes))
        if number > MOST_CLASSES:
            raise InvalidInputError(
                f"the stream has over {MOST_CLASSES:,} classes", remedy="is that the right column?"
            )
        if number == len(self.classes):
            self.classes.append(plain_label(value))
            self.counts.append(0)
        return number

    def is_enrolled(self, key: str) -> bool:
        return self._txn.get(keys.streamed(key)) is not None

    def enrol(self, key: str, class_number: int) -> bool:
        """Note that a stored graph is in the synopsis. False if it already was, under this class."""
        stored = self._txn.get(keys.streamed(key))
        if stored is not None:
            if int.from_bytes(stored) == class_number:
                return False
            self.counts[int.from_bytes(stored)] -= 1
        elif (deleted := self._txn.get(once_streamed := keys.once_streamed(key))) is not None:
            self.counts[int.from_bytes(deleted)] -= 1
            self._txn.delete(once_streamed)
        self.counts[class_number] += 1
        self._txn.put(keys.streamed(key), class_number.to_bytes(4))
        return True

    def enrolled(self) -> list[tuple[int, int]]:
        """The block and position of each graph that `enrol` has noted."""
        marks = self._state.keys_from(keys.STREAMED, keys.STREAMED)
        return sorted(map(self._state.location_beside, marks))

    def clear(self) -> None:
        for prefix in (keys.CELLS, keys.REGISTERS, keys.STREAMED, keys.ONCE_STREAMED):
            for key in list(self._state.keys_from(prefix, prefix)):
                self._txn.delete(key)
        self.classes, self.counts, self._numbers, self.has_unstored = [None], [0], {}, False

    def numbers(self, prefix: bytes) -> list[int]:
        """The numbers of the blocks (CELLS) or the classes (REGISTERS) that have a value."""
        return [int.from_bytes(key[1:]) for key in self._state.keys_from(prefix, prefix)]

    def _load(self, prefix: bytes, numbers: list[int], out: Array) -> Array:
        """Fill each zeroed row of `out` with a stored value, if there is one."""
        if not len(out):
            return out
        for number, row in zip(numbers, out.reshape(len(out), -1).view(np.uint8)):
            value = self._txn.get(key := keys.numbered(prefix, number))
            if value is not None:
                if not checksums.is_intact(value, key) or len(checksums.body(value)) != len(row):
                    raise self._state.damaged("a part of the synopsis fails its checksum")
                row.data[:] = checksums.body(value)
        return out

    def put_changed(self, prefix: bytes, numbers: list[int], old: Array, new: Array) -> None:
        for index in np.flatnonzero((old != new).reshape(len(numbers), -1).any(axis=1)).tolist():
            key = keys.numbered(prefix, numbers[index])
            self._txn.put(key, checksums.sealed([new[index]], key))

    def blocks(self, numbers: list[int]) -> Array:
        """uint64[blocks, columns per block, rows]"""
        shape = len(numbers), columns_per_block(self.settings), self.settings.rows
        return self._load(keys.CELLS, numbers, np.zeros(shape, np.uint64))

    def registers(self, numbers: list[int] | None = None) -> Array:
        """uint8[classes, registers]: the HyperLogLog of these classes, or of all."""
        numbers = list(range(len(self.classes))) if numbers is None else numbers
        return self._load(keys.REGISTERS, numbers, np.zeros((len(numbers), 1 << REGISTER_BITS), np.uint8))

    def in_slices(self, numbers: list[int]) -> Iterator[slice]:
        """Runs of blocks that fit in the processor's cache."""
        step = max(1, (1 << 16) // (columns_per_block(self.settings) * self.settings.rows))
        return (slice(start, start + step) for start in range(0, len(numbers), step))

    def verify(self) -> None:
        numbers = self.numbers(keys.CELLS)
        for part in self.in_slices(numbers):
            self.blocks(numbers[part])
        self.registers(self.numbers(keys.REGISTERS))
        for mark in self._state.keys_from(keys.STREAMED, keys.STREAMED):
            block_id, row = self._state.location_beside(mark)
            own_class, number = (
                self._state.block(block_id).meta(row).get("class"),
                int.from_bytes(self._state.value(mark)),
            )
            if number >= len(self.classes) or text_of(self.classes[number]) != text_of(own_class):
                raise self._state.damaged(f"the synopsis has the wrong class for {mark[1:40]!r}")
