"""Read a table of fields by key, for `gdb set`."""

from collections.abc import Sequence
from itertools import dropwhile, islice
from typing import Any

from graphdb.errors import FormatError
from graphdb.formats.input.source import Source, existing_path
from graphdb.formats.molecules.smiles_layout import chosen_key_column
from graphdb.formats.read import contents
from graphdb.formats.record_keys import key_headers
from graphdb.formats.tables.decimal_marks import Numbers
from graphdb.formats.tables.json_rows import json_source
from graphdb.formats.tables.splitting import (
    BLANKS,
    TableRow,
    column_names,
    delimiters_for,
    listed_names,
    split_rows,
)
from graphdb.util.csv_values import without_spreadsheet_quote

_SAMPLE_LINES = 60


def read_fields(
    path: str, *, chosen: Sequence[str], key_column: str | None, decimal: str | None, encoding: str | None
) -> dict[str, dict[str, Any]]:
    """By field and key, the values of the cells that are not empty. Titles are passed over."""
    source = _table_in(Source(existing_path(path), encoding=encoding, key_column=key_column, decimal=decimal))
    delimiter = _delimiter(source)
    header, *rows = dropwhile(_is_title, source.rows(delimiter))
    if not source.table:
        header, *rows = (
            row._replace(cells=list(map(without_spreadsheet_quote, row.cells))) for row in (header, *rows)
        )
    names = column_names(header.cells)
    keys = (
        next(iter(key_headers(names)), 0)
        if key_column is None
        else chosen_key_column(source, names, [header])
    )
    for name in set(chosen).difference(names):
        raise FormatError(f"{source.title} has no column {name!r}", remedy=f"it has {listed_names(names)}")
    # A SMILES is the graph itself, which no field could change.
    wanted = chosen or [name for name in names if name not in (names[keys], "smiles")]
    numbers, lines = Numbers(source, delimiter, rows, names), dict[str, int]()
    fields: dict[str, dict[str, Any]] = {name: {} for name in wanted}
    for row in rows:
        key = row.cell(keys)
        if row.problem or any(row.cells[len(names) :]):
            source.bad_record(row.line, row.problem or "the row has more cells than the header")
        if lines.setdefault(key, row.line) != row.line:
            source.bad_record(row.line, f"the key {key!r} has had a row already", "give each key one row")
        for column, (name, cell) in enumerate(zip(names, row.cells)):
            if cell and name in fields:
                fields[name][key] = cell if name == "class" else numbers.value(row, column)
    return fields


def _table_in(source: Source) -> Source:
    inside = contents(source)
    if inside is None:
        return json_source(source) if source.suffix in (".json", ".jsonl", ".ndjson") else source
    if len(inside) != 1:
        raise FormatError(f"{source.title} holds {len(inside)} tables", remedy="save one of them by itself")
    return _table_in(inside[0])


def _is_title(row: TableRow) -> bool:
    """Or Excel's `sep=;`. A header has a field's name after its first cell."""
    return not any(row.cells[1:])


def _delimiter(source: Source) -> str:
    """Of those that split the header, the one that gives the most rows its width."""
    sample, fits = list(islice(source.ahead().lines(), _SAMPLE_LINES)), dict[str, int]()
    for delimiter in delimiters_for(sample):
        widths = [len(row.cells) for row in dropwhile(_is_title, split_rows(sample, delimiter))]
        if widths and widths[0] > 1 and not (delimiter == BLANKS and fits):
            fits[delimiter] = widths.count(widths[0])
    if not fits:
        raise FormatError(
            f"{source.title} has no header over two columns", remedy="give it the keys and a field"
        )
    return max(fits, key=fits.__getitem__)
