"""Give each record of a file a key of its own."""

from collections.abc import Iterable

import numpy as np

from graphdb.errors import counted, warn
from graphdb.formats.source import Source


class Keys:
    """A record's key is its name. Without a name of its own, it is `<file stem>:<position>`.

    A name that an earlier record has is not its own, and neither is a number that just counts the
    records. To know those, `names` are read ahead, at 8 bytes a record. A blank name is none.
    """

    def __init__(self, source: Source, names: Iterable[str]) -> None:
        self._source = source
        self._stem = source.stem
        self._first_numbers = {0, 1} if source.key_column is None else set()
        hashes = np.fromiter(() if source.numbered else self._hashes(names), np.int64)
        hashes.sort()
        self._unused = source.numbered or bool(self._first_numbers)
        self._may_repeat = set(hashes[1:][hashes[1:] == hashes[:-1]].tolist())
        self._seen: set[str] = set()
        self._repeats = 0
        self._example = ""

    def _hashes(self, names: Iterable[str]) -> Iterable[int]:
        for index, name in enumerate(names):
            if self._first_numbers:
                self._first_numbers = {first for first in self._first_numbers if name == str(first + index)}
            if name:
                yield hash(name)

    def key(self, name: str, position: int) -> str:
        by_position = f"{self._stem}:{position}"
        if name in self._seen:
            self._repeats += 1
            self._example = self._example or f"{name!r} became {by_position!r}"
        elif name and not self._unused:
            if hash(name) in self._may_repeat:
                self._seen.add(name)
            return name
        return by_position

    def warn_of_repeats(self) -> None:
        if self._repeats:
            warn(
                f"{self._source.path}: {counted(self._repeats, 'record')} with the name of an earlier one "
                f"got a key by position ({self._example}); the name is in the metadata"
            )
