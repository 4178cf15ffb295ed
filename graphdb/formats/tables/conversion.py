"""Turn the rows of a sheet or a data frame into CSV, so that they are read just as that would be."""

import csv
import io
import json
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import IO, Any

from graphdb.formats.input.source import Source
from graphdb.formats.input.unpacking import check_growth
from graphdb.graphs.interop import molecules
from graphdb.graphs.value_types import is_missing

#: Gives the header, if there is one, and then the other rows.
Rows = Callable[[], Iterable[Sequence[Any]]]


def as_csv(source: Source, rows: Rows, packed_size: int | None = None) -> Source:
    """`rows` is called once, when the text is first needed. `packed_size` is that of their file."""
    text = _TemporaryText(lambda: _csv_lines(rows()), source.title, packed_size)
    return replace(source, opener=text.open, converted_to=".csv", encoding="utf-8")


def as_json_lines(source: Source, rows: Rows, packed_size: int | None = None) -> Source:
    """For a table whose cells hold lists."""
    text = _TemporaryText(lambda: _json_lines(iter(rows())), source.title, packed_size)
    return replace(source, opener=text.open, converted_to=".jsonl", encoding="utf-8")


def _csv_lines(rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    line = io.StringIO()
    # With every text in quotes, no tab or semicolon in a cell can pass for the delimiter.
    writer = csv.writer(line, quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        writer.writerow([cell if type(cell) in (str, int) else _cell(cell) for cell in row])
        yield line.getvalue()
        line.seek(0)
        line.truncate()


def _cell(value: Any) -> str | float:
    if value is None or is_missing(value) or (isinstance(value, float) and value != value):
        return ""
    if type(value) is float:
        return value
    if molecules.is_rdkit(value):
        return molecules.write_smiles(value)
    if isinstance(value, bytes):
        return value.hex()
    return json.dumps(value, default=_plain) if isinstance(value, list | dict) else str(value)


def _json_lines(rows: Iterator[Sequence[Any]]) -> Iterator[str]:
    names = list(map(str, next(rows)))
    for row in rows:
        yield json.dumps(dict(zip(names, row)), default=_plain) + "\n"


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


class _TemporaryText:
    """Text in a file that has no name. Readers look ahead, so it can be open several times at once."""

    def __init__(self, lines: Callable[[], Iterable[str]], title: str, packed_size: int | None) -> None:
        self._lines, self._title, self._packed_size = lines, title, packed_size
        self._file: IO[bytes] | None = None

    def open(self) -> io.RawIOBase:
        self._file = self._file or self._written()
        return _OwnPosition(self._file)

    def _written(self) -> IO[bytes]:
        file, size = tempfile.TemporaryFile(), 0  # noqa: SIM115
        weakref.finalize(self, file.close)
        for line in self._lines():
            size += file.write(line.encode("utf-8", "replace"))
            if self._packed_size is not None:
                check_growth(self._title, self._packed_size, size)
        return file


class _OwnPosition(io.RawIOBase):
    def __init__(self, shared: IO[bytes]) -> None:
        self._shared, self._position = shared, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._shared.seek(self._position)
        data = self._shared.read(len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
