"""Rows of a table, and their values as JSON and as the cells of a CSV file."""

import csv
import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from graphdb.util.csv_values import spreadsheet_safe

Item = TypeVar("Item")
#: By column. "meta", if it is there, holds a graph's metadata.
Row = dict[str, Any]
SMILES = "smiles"


class Replayed(Iterable[Item]):
    """Items that are made again for each pass over them, so that they need not be held."""

    def __init__(self, make: Callable[[], Iterable[Item]], columns: Sequence[str] = ()) -> None:
        """If they are rows, and all have the same `columns`, that spares a pass."""
        self._make, self.columns = make, columns

    def __iter__(self) -> Iterator[Item]:
        return iter(self._make())


def repeatable(items: Iterable[Item]) -> Iterable[Item]:
    return list(items) if isinstance(items, Iterator) else items


def flattened(row: Row, *, reserved: Iterable[str] = ()) -> Row:
    """The row with a column for each metadata field. One whose name is taken gets "meta." before it."""
    if "meta" not in row:
        return row
    own = {name: value for name, value in row.items() if name != "meta"}
    taken = {*own, *reserved}
    return own | {f"meta.{name}" if name in taken else name: value for name, value in row["meta"].items()}


def with_smiles(row: Row, smiles: str) -> Row:
    """The row flattened, and with a last column for the SMILES if there is one."""
    return flattened(row, reserved=[SMILES]) | {SMILES: smiles} if smiles else flattened(row)


def column_names_of(rows: Iterable[Row]) -> list[str]:
    """In the order in which they first appear."""
    if isinstance(rows, Replayed) and rows.columns:
        return list(rows.columns)
    names: Row = {}
    for row in rows:
        names |= row
    return list(names)


def plain(value: Any) -> Any:
    """The value in JSON's types. What JSON lacks becomes text, and NaN becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def cell_text(value: Any) -> str:
    if type(value) is str:
        return value
    value = plain(value)
    if value is None or isinstance(value, str):
        return value or ""
    return repr(value) if type(value) in (int, float) else json.dumps(value, ensure_ascii=False)


def write_csv(
    write: Callable[[str], object],
    rows: Iterable[Row],
    columns: Sequence[str],
    *,
    delimiter: str = ",",
    has_header: bool = True,
) -> None:
    """`write` gets each line. A cell that a spreadsheet would run gets a quote before it."""
    writer = csv.writer(_Lines(write), delimiter=delimiter)
    if has_header:
        writer.writerow(map(spreadsheet_safe, columns))
    writer.writerows([_csv_cell(row.get(name)) for name in columns] for row in rows)


def _csv_cell(value: Any) -> str | float:
    return value if type(value) is float and math.isfinite(value) else spreadsheet_safe(cell_text(value))


class _Lines:
    """With a line feed alone as its terminator, the csv module would not quote a cell that holds a return."""

    def __init__(self, write: Callable[[str], object]) -> None:
        self._write = write

    def write(self, line: str) -> None:
        self._write(line.removesuffix("\r\n") + "\n")
