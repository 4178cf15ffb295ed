"""Tables whose cells have types: data frames, Parquet, Arrow, Excel and rows of JSON.

Each is read as molecules, edges or a matrix, and its fields keep their types. A float32 becomes the shortest
decimal that gives it, and an RDKit molecule its SMILES. What a database cannot keep becomes text. A table
with the column `edge_index` has a graph in each row. A key or a class that is a float keeps its point, as in
`101.0`, so make such a column `Int64` first.

Only to tell what the columns mean do readers look at a *preview* in CSV, so that one set of rules serves all.
"""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from graphdb.formats.input.source import Source
from graphdb.formats.tables.splitting import TableRow
from graphdb.graphs.interop import molecules
from graphdb.graphs.value_types import is_missing, type_code

#: Gives the header, if there is one, and then the other rows. It tells the source of any that are bad.
RowValues = Callable[[Source], Iterable[Sequence[Any]]]

_MOST_ITEMS_SHOWN = 20
# It ends a text that the preview has cut. Its quotes keep the fast reader of edge lists from taking it.
_CUT = '"..."'


@dataclass(frozen=True)
class TypedTable:
    values: RowValues
    #: Text such as "7" is meant as text. In a spreadsheet it is more often a number that was pasted.
    types_are_meant: bool = True

    def as_source(self, source: Source, *, has_header: bool = True) -> Source:
        plain = source.ahead()
        return replace(
            source,
            table=self,
            opener=lambda: _GeneratedFile(self._preview(plain)),
            encoding="utf-8",
            has_header=has_header,
        )

    def rows(self, source: Source) -> Iterator[TableRow]:
        """Those that are not blank. A value that is None is to be read from its cell's text."""
        keeps_text = self.types_are_meant and source.decimal is None
        for line, given in enumerate(self.values(source), 1):
            values = [value if type(value) in (str, int) else storable(value) for value in given]
            cells = [value.strip() if type(value) is str else _text(value) for value in values]
            if not keeps_text:
                values = [None if type(value) is str else value for value in values]
            if any(cells):
                yield TableRow(line, cells, values=values)

    def _preview(self, source: Source) -> Iterator[bytes]:
        """A line for each row. With every text in quotes, no tab or semicolon can pass for the delimiter."""
        text, lines = io.StringIO(), 0
        writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
        for row in self.rows(source):
            text.write("\n" * (row.line - lines - 1))
            writer.writerow(map(_previewed, row.cells, row.values))
            lines = row.line
            if text.tell() > io.DEFAULT_BUFFER_SIZE:
                yield text.getvalue().encode("utf-8", "replace")
                text.seek(0)
                text.truncate()
        yield text.getvalue().encode("utf-8", "replace")


def storable(value: Any) -> Any:
    """The value in types that a database keeps, or None if it is missing."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return None if np.isnat(value) else value
    if isinstance(value, np.generic):
        # A float32 stands for the shortest decimal that gives it: 0.1, and not 0.10000000149.
        value = float(str(value)) if isinstance(value, np.floating) else value.item()
    if type(value) is float:
        return value if value == value else None
    if value is None or is_missing(value):
        return None
    if type(value) in (str, int, bool, bytes):
        return value
    if isinstance(value, dict):
        return {key: storable(item) for key, item in value.items()}
    if type(value) in (list, tuple) or (isinstance(value, np.ndarray) and value.dtype == object):
        items = [item if type(item) in (str, int, float) else storable(item) for item in value]
        return tuple(items) if type(value) is tuple else items
    if molecules.is_rdkit(value):
        return molecules.write_smiles(value)
    try:
        type_code(value)
    except TypeError:  # such as pandas' Period
        return str(value)
    return value


def _text(value: Any) -> str:
    """What stands for the value as a key, a name or a label."""
    if value is None:
        return ""
    if type(value) is bytes:
        text = value.decode("utf-8", "replace")
        return text.strip() if text.isprintable() and "\ufffd" not in text else value.hex()
    size = (
        value.size if isinstance(value, np.ndarray) else len(value) if isinstance(value, list | dict) else 0
    )
    return "[...]" if size > _MOST_ITEMS_SHOWN else str(value)


def _previewed(cell: str, value: Any) -> Any:
    if type(value) in (int, float):
        return value
    if len(cell) > molecules.LONGEST_TEXT or not cell.isprintable():
        words = cell[: molecules.LONGEST_TEXT].replace("\0", " ").split()
        return " ".join(words) + _CUT
    return cell


class _GeneratedFile(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._left = pieces, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._left = self._left or memoryview(next(self._pieces, b""))
        count = min(len(buffer), len(self._left))
        buffer[:count], self._left = self._left[:count], self._left[count:]
        return count
