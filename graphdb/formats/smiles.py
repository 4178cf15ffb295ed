"""SMILES lists, and tables with a SMILES column."""

import re
from collections.abc import Iterator
from typing import Any

from graphdb.errors import InvalidInputError
from graphdb.formats.molecule_parsing import Entry, parse_molecules
from graphdb.formats.names import Keys
from graphdb.formats.numbers import Numbers
from graphdb.formats.smiles_layout import SmilesLayout, detect_layout, is_comment
from graphdb.formats.source import Source
from graphdb.formats.table import BLANKS, Row, split_rows
from graphdb.graphs import molecules
from graphdb.graphs.record import Record

_EXTENSION = re.compile(r"(\|[^|]*\|)(?:\s+(.*))?", re.DOTALL)


def read_smiles(source: Source, *, expect_header: bool, strict: bool) -> Iterator[Record]:
    layout = detect_layout(source, expect_header=expect_header, strict=strict)
    if layout is None:
        return
    name_column = layout.key_column
    keys = Keys(source, (_name(row, layout) for row in _rows(source.ahead(), layout)))
    numbers = Numbers(source, layout.delimiter, _rows(source.ahead(), layout))
    entries = (
        Entry(row.line, row.cell(layout.smiles_column), row.problem or _too_wide(row, layout), row)
        for row in _rows(source, layout)
    )
    for position, row, graph in parse_molecules(source, entries, _parse):
        name = _name(row, layout)
        key = keys.key(name, position)
        yield Record(key, graph, _meta(row, layout, name_column if key == name else None, numbers))
    keys.warn_of_repeats()


def _name(row: Row, layout: SmilesLayout) -> str:
    return "" if layout.key_column is None else row.cell(layout.key_column)


def _parse(text: str) -> tuple[molecules.Molecule, str]:
    if not text:
        raise InvalidInputError("the SMILES cell is empty")
    return molecules.parse_smiles(text), text


def _rows(source: Source, layout: SmilesLayout) -> Iterator[Row]:
    most_cells = len(layout.names) or (2 if layout.smiles_column == 0 else None)
    for row in split_rows(source.lines(), layout.delimiter, most_cells):
        if row.line <= layout.header_line or (is_comment(row) and not _is_named_with_hash(row, layout)):
            continue
        if (
            layout.delimiter == BLANKS
            and not layout.names
            and (extension := _EXTENSION.fullmatch(row.cell(1)))
        ):
            row = Row(row.line, [f"{row.cells[0]} {extension[1]}", extension[2] or ""])
        yield row


def _is_named_with_hash(row: Row, layout: SmilesLayout) -> bool:
    """In a table "#7" may be a name, where "# 7" starts a comment."""
    smiles = row.cell(layout.smiles_column) if layout.smiles_column else ""
    return bool(smiles) and (
        molecules.is_smiles(smiles) or (layout.delimiter != BLANKS and row.cells[0][1:2] != " ")
    )


def _too_wide(row: Row, layout: SmilesLayout) -> str:
    if layout.names and any(row.cells[len(layout.names) :]):
        return (
            f"the row has {len(row.cells)} cells and the header has {len(layout.names)}; "
            f"put quotes around cells that contain {layout.delimiter!r}"
        )
    return ""


def _meta(row: Row, layout: SmilesLayout, key_column: int | None, numbers: Numbers) -> dict[str, Any]:
    meta: dict[str, Any] = {}
    for column, cell in enumerate(row.cells):
        if cell and column != layout.smiles_column and column != key_column:
            default = "name" if column == layout.key_column else f"column{column + 1}"
            name = layout.names[column] if layout.names else default
            meta[name] = cell if name == "class" else numbers.value(row, column)
    return meta
