"""Standard output: a table for people, JSON Lines and CSV for programs."""

import csv
import json
import math
import sys
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

import graphdb
from graphdb.cli import messages
from graphdb.database.tabular import Row, flattened
from graphdb.util.csv_values import spreadsheet_safe
from graphdb.util.escaping import printable

SCREENFUL = 40


def rows_to_show(in_all: int, limit: int | None, style: str) -> int:
    """`limit` is what -n gave: None if nothing, and 0 for all."""
    if limit is None and style == "table" and sys.stdout.isatty() and in_all > SCREENFUL:
        messages.say(f"the first {SCREENFUL} of {in_all:,} rows; -n all shows all")
        return SCREENFUL
    return min(in_all, limit or in_all)


def write_rows(rows: Iterable[Row], style: str) -> None:
    {"json": _write_json, "csv": _write_csv, "table": _write_table}[style](rows)


def write_record(record: Row, style: str) -> None:
    """One row. For people it is turned on its side."""
    if style != "table":
        write_rows([record], style)
        return
    width = max(map(len, record))
    for name, value in record.items():
        print(f"{printable(name):<{width}}  {_shown(value)}".rstrip())


def report(sentence: str, record: Row, style: str) -> None:
    """What a command did: a sentence for people, a record for programs."""
    if style == "table":
        print(printable(sentence))
    else:
        write_record(record, style)


def shown_row(db: graphdb.Database, row: Row, style: str) -> Row:
    """A result's row. In JSON its metadata stays one value, and otherwise a stored graph gets its SMILES."""
    if style == "json":
        return row
    if style == "table":
        row = {name: f"{value:.3f}" if type(value) is float else value for name, value in row.items()}
    row = flattened(row, reserved=["smiles"])
    return with_smiles(row, db.get(row["key"])) if "key" in row else row


def query_cell(name: str | None, style: str, *, is_from_file: bool) -> Row:
    """People who gave one query need not be told which."""
    return {"query": name} if name is not None and (is_from_file or style != "table") else {}


def with_smiles(row: Row, graph: Any) -> Row:
    """The row with a last column for the graph's SMILES, if there is a graph and it has one."""
    return row | {"smiles": graph.attrs["smiles"]} if graph is not None and "smiles" in graph.attrs else row


def _plain(value: Any) -> Any:
    """The value in JSON's types. What JSON lacks becomes text, and NaN becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def _text(value: Any) -> str:
    value = _plain(value)
    if value is None or isinstance(value, str):
        return value or ""
    return json.dumps(value, ensure_ascii=False)


def _shown(value: Any) -> str:
    return printable(_text(value))


def _write_json(rows: Iterable[Row]) -> None:
    for row in rows:
        print(json.dumps(_plain(row)))


def _columns(rows: list[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def _write_csv(rows: Iterable[Row]) -> None:
    rows = list(rows)
    if columns := _columns(rows):
        # With "\n" alone as the terminator, the csv module would not quote a cell that holds "\r".
        writer = csv.writer(_Lines())
        writer.writerow(map(spreadsheet_safe, columns))
        writer.writerows([spreadsheet_safe(_text(row.get(name))) for name in columns] for row in rows)


class _Lines:
    def write(self, line: str) -> None:
        sys.stdout.write(line.removesuffix("\r\n") + "\n")


def _write_table(rows: Iterable[Row]) -> None:
    rows = list(rows)
    columns = []
    for name in _columns(rows):
        cells = [printable(name), *(_shown(row.get(name)) for row in rows)]
        width = max(map(_width, cells))
        numeric = all(isinstance(row.get(name), int | float | None) for row in rows)
        gaps = (" " * (width - _width(cell)) for cell in cells)
        columns.append([gap + cell if numeric else cell + gap for cell, gap in zip(cells, gaps)])
    for line in zip(*columns):
        print("  ".join(line).rstrip())


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))
