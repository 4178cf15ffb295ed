"""What `gdb` prints. Results go to standard output, and progress, warnings and errors to standard error.

- A table escapes control characters. `~` marks an estimated score, and `≤` a distance that is not proved. On
  a terminal a long list stops at 40 rows, unless `-n` is given. `-n all` and `-n 0` give all rows, although
  `limit=0` gives none in Python and over HTTP.
- `--json` prints JSON Lines. NaN becomes null, and types that JSON lacks become text.
- `--csv` has a column for each field. Text that a spreadsheet would run as a formula gets a `'` before it.
- `-o FILE` writes the same rows to a table or a file of molecules.
- `--html FILE` draws up to 100 queries with up to 100 hits each, on a page that runs no script.

The exit code is 1 after an error, 2 after wrong usage and 130 after Ctrl-C. Set `GRAPHDB_TRACEBACK=1` to see
where an error arose.
"""

import json
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import click

import graphdb
from graphdb.cli import messages
from graphdb.database.tabular import RowFile
from graphdb.messages import counted
from graphdb.util import rows as tables
from graphdb.util.escaping import printable
from graphdb.util.rows import Row, cell_text, column_names_of, flattened, plain, repeatable

SCREENFUL = 40


def rows_to_show(in_all: int, limit: int | None, style: str) -> int:
    """`limit` is what -n gave: None if nothing, and 0 for all."""
    if limit is None and style == "table" and sys.stdout.isatty() and in_all > SCREENFUL:
        messages.say(f"the first {SCREENFUL} of {in_all:,} rows; -n all shows all")
        return SCREENFUL
    return min(in_all, limit or in_all)


def row_file() -> RowFile | None:
    """The file that the running command's -o names."""
    context = click.get_current_context(silent=True)
    return None if context is None else context.params.get("row_file")


def write_rows(rows: Iterable[Row], style: str, if_empty: Sequence[str] = ("key",)) -> None:
    """Rows that can be gone through again are not held."""
    if file := row_file():
        save_rows(file, rows, if_empty)
    elif style == "json":
        sys.stdout.writelines(json.dumps(plain(row)) + "\n" for row in rows)
    elif columns := column_names_of(rows := repeatable(rows)):
        if style == "csv":
            tables.write_csv(sys.stdout.write, rows, columns)
        else:
            _write_table(rows, columns)


def save_rows(file: RowFile, rows: Iterable[Row], if_empty: Sequence[str]) -> None:
    print(printable(f"Wrote {counted(file.write(repeatable(rows), if_empty), 'row')} to {file.path}."))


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
    if row_file() and "key" in row and "meta" not in row and row["key"] in db:
        row = row | {"meta": db.meta(row["key"])}
    row = flattened(row, reserved=["smiles"])
    return with_smiles(row, db.get(row["key"])) if "key" in row else row


def query_cell(name: str | None, style: str, *, is_from_file: bool) -> Row:
    """People who gave one query need not be told which."""
    return {"query": name} if name is not None and (is_from_file or style != "table") else {}


def with_smiles(row: Row, graph: Any) -> Row:
    """The row with a last column for the graph's SMILES, if there is a graph and it has one."""
    return row | {"smiles": graph.attrs["smiles"]} if graph is not None and "smiles" in graph.attrs else row


def _shown(value: Any) -> str:
    """The last digits of a float are often noise, as in 180.15899999999996."""
    return printable(cell_text(float(f"{value:.14g}") if type(value) is float else value))


def _write_table(rows: Iterable[Row], columns: list[str]) -> None:
    widths = {name: _width(printable(name)) for name in columns}
    have_text = set()
    for row in rows:
        for name, value in row.items():
            widths[name] = max(widths[name], _width(_shown(value)))
            if not isinstance(value, int | float | None):
                have_text.add(name)

    def padded(name: str, cell: str) -> str:
        gap = " " * (widths[name] - _width(cell))
        return cell + gap if name in have_text else gap + cell

    print("  ".join(padded(name, printable(name)) for name in columns).rstrip())
    for row in rows:
        print("  ".join(padded(name, _shown(row.get(name))) for name in columns).rstrip())


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))
