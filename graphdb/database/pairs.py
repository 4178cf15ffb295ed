"""The result of `join`. Beyond some megabytes it lies in a temporary file, so that memory stays flat."""

import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, overload

import numpy as np

from graphdb.database.duplicates import Pair, PairTable
from graphdb.errors import StorageError, TooLargeError
from graphdb.messages import counted, option_name
from graphdb.util.arrays import Array, select_items
from graphdb.util.rows import Row

#: The numbers of two keys, and their score.
NUMBERED_PAIR = np.dtype([("a", np.int32), ("b", np.int32), ("score", np.float64)])
_MOST_BYTES_IN_MEMORY, _PAIRS_AT_ONCE = 1 << 23, 1 << 14
_FEWER = "lower " + option_name("k") + " or raise " + option_name("min_score")


class Pairs(PairTable, Sequence[Pair]):
    """Pairs by `a` in insertion order, and then best first. As a filter it stands for the keys of `a`."""

    def __init__(self, pairs: Iterable[tuple[str, str, float]] = ()) -> None:
        self._keys: list[str] = []
        self._count = 0
        self._file = tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY)  # noqa: SIM115
        self._seeking = threading.Lock()
        weakref.finalize(self, self._file.close)
        self._fill(pairs)

    @staticmethod
    def _require_room(pairs: int) -> None:
        folder = tempfile.gettempdir()
        if (needed := pairs * NUMBERED_PAIR.itemsize) > max(
            _MOST_BYTES_IN_MEMORY, shutil.disk_usage(folder).free
        ):
            raise TooLargeError(
                f"{pairs:,} pairs would take {needed / 1e9:,.1f} GB, which {folder} has no room for",
                remedy=_FEWER,
            )

    def _fill(self, pairs: Iterable[tuple[str, str, float]]) -> None:
        numbers: dict[str, int] = {}
        remaining = iter(pairs)
        while some := [
            (numbers.setdefault(a, len(numbers)), numbers.setdefault(b, len(numbers)), score)
            for a, b, score in islice(remaining, _PAIRS_AT_ONCE)
        ]:
            try:
                self._file.write(np.array(some, NUMBERED_PAIR).tobytes())
            except OSError as error:
                cause = f"cannot keep the pairs in {tempfile.gettempdir()}: {error.strerror}"
                raise StorageError(cause, remedy=_FEWER + ", or set TMPDIR") from error
            self._count += len(some)
        self._keys = list(numbers)

    def _numbered(self, start: int, count: int) -> Array:
        with self._seeking:
            self._file.seek(start * NUMBERED_PAIR.itemsize)
            return np.frombuffer(self._file.read(count * NUMBERED_PAIR.itemsize), NUMBERED_PAIR)

    def _spelt(self, pieces: Iterable[Array]) -> Iterator[tuple[str, str, float]]:
        for some in pieces:
            yield from zip(*(select_items(self._keys, some[side]) for side in "ab"), some["score"].tolist())

    def _tuples(self) -> Iterator[tuple[str, str, float]]:
        return self._spelt(self._numbered(at, _PAIRS_AT_ONCE) for at in range(0, self._count, _PAIRS_AT_ONCE))

    def __iter__(self) -> Iterator[Pair]:
        return (Pair(*pair) for pair in self._tuples())

    def _rows(self) -> Iterator[Row]:
        return ({"a": a, "b": b, "score": score} for a, b, score in self._tuples())

    def _keys_for_filter(self) -> Iterable[str]:
        return dict.fromkeys(a for a, _, _ in self._tuples())

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> Pair: ...
    @overload
    def __getitem__(self, index: slice) -> list[Pair]: ...
    def __getitem__(self, index: int | slice) -> Pair | list[Pair]:
        wanted = range(self._count)[index]
        if isinstance(wanted, int):
            return self[wanted : wanted + 1][0]
        return [Pair(*pair) for pair in self._spelt(self._numbered(at, 1) for at in wanted)]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pairs | list) and len(self) == len(other) and list(self) == list(other)

    __hash__ = None  # type: ignore[assignment]

    def __reduce__(self) -> Any:
        return _unpickled_pairs, (self._keys, self._numbered(0, self._count))

    def __repr__(self) -> str:
        return f"<Pairs: {counted(len(self), 'pair')}>"


def _unpickled_pairs(keys: list[str], numbered: Array) -> Pairs:
    pairs = Pairs()
    pairs._keys, pairs._count = keys, len(numbered)
    pairs._file.write(numbered.tobytes())
    return pairs
