"""SMILES lists (`.smi`, `.ism`, `.can`, `.cxsmiles`), and tables with a column of SMILES.

Cells may be separated by tabs, commas, semicolons, pipes or blanks. Titles above the header, blank rows and
`#` comments are passed over. The SMILES are found by a header such as `Canonical SMILES`, or else by their
content. Every other column becomes a field, named `column2` and so on if there is no header. A row whose
molecule is empty or `N/A` is skipped with a warning, and one whose molecule is wrong is a bad record.

Between blanks, a CXSMILES `|extension|` belongs to its SMILES, less any hints for drawing. The last column
takes any extra words, so put quotes around other names that have blanks. Between tabs, a stray quote mark is
text.
"""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

from graphdb.formats.input.source import Source
from graphdb.formats.molecules.parallel_parsing import Entry, Parser, parse_molecules
from graphdb.formats.molecules.smiles_layout import SmilesLayout, detect_layout, is_comment
from graphdb.formats.record_keys import RecordKeys, naming_place
from graphdb.formats.tables.decimal_marks import Numbers
from graphdb.formats.tables.splitting import BLANKS, TableRow, split_rows
from graphdb.graphs.interop import molecules
from graphdb.graphs.record import Record
from graphdb.messages import sentence
from graphdb.util.csv_values import MISSING, is_number, without_spreadsheet_quote

_SAMPLE_ROWS = 200


def read_smiles(source: Source, *, expect_header: bool, strict: bool) -> Iterator[Record]:
    layout = detect_layout(source, expect_header=expect_header, strict=strict)
    if layout is not None:
        yield from read_table(source, layout, _parse)


def read_table(source: Source, layout: SmilesLayout, parser: Parser) -> Iterator[Record]:
    if layout.is_own:
        name_column, keys = next(iter(layout.key_columns), None), RecordKeys(source)
    else:
        name_column = naming_place(layout.key_columns, partial(_names, source, layout))
        keys = RecordKeys(source, _names(source, layout, name_column))
    numbers = Numbers(source, layout.delimiter, _rows(source.ahead(), layout), layout.names)
    numeric = _numeric_columns(source, layout)
    entries = (
        Entry(row.line, _structure(row, layout), row.problem or _too_wide(row, layout, numeric), row)
        for row in _rows(source, layout)
    )
    for position, row, graph in parse_molecules(source, entries, parser):
        name = _name(row, name_column)
        key = keys.key(name, position)
        yield Record(key, graph, _meta(row, layout, name_column if key == name else None, numbers))
    keys.warn_of_repeats()


def _names(source: Source, layout: SmilesLayout, column: int | None) -> Iterator[str]:
    return (_name(row, column) for row in _rows(source.ahead(), layout))


def _name(row: TableRow, column: int | None) -> str:
    return "" if column is None else row.cell(column)


def _structure(row: TableRow, layout: SmilesLayout) -> str:
    """The text of the molecule, or "" if the row says that it has none."""
    text = row.cell(layout.smiles_column)
    return "" if text in MISSING else text


def _parse(text: str) -> tuple[molecules.Molecule, str]:
    return molecules.parse_smiles(text), molecules.without_drawing_hints(text)


def _rows(source: Source, layout: SmilesLayout) -> Iterator[TableRow]:
    is_list = layout.smiles_column == 0 and max(layout.key_columns, default=0) < 2
    most_cells = len(layout.names) or (2 if is_list else None)
    rows, has_quotes = source.rows(layout.delimiter), layout.is_own and not source.table
    if layout.delimiter == BLANKS and not source.table:
        rows = split_rows(_with_extensions_quoted(source.lines(), layout.smiles_column), BLANKS, most_cells)
    for row in rows:
        if row.line > layout.header_line and (not is_comment(row) or _is_named_with_hash(row, layout)):
            yield row._replace(cells=list(map(without_spreadsheet_quote, row.cells))) if has_quotes else row


def _with_extensions_quoted(lines: Iterator[str], column: int) -> Iterator[str]:
    """A blank comes before the |extension| of a CXSMILES, which belongs in the same cell."""
    extended = re.compile(rf'(\s*+(?:\S++\s++){{{column}}})([^\s"]++)\s++(\|[^|"]*+\|)(?!\S)')
    for line in lines:
        found = extended.match(line) if "|" in line else None
        yield f'{found[1]}"{found[2]} {found[3]}"{line[found.end() :]}' if found else line


def _is_named_with_hash(row: TableRow, layout: SmilesLayout) -> bool:
    """Whether a line that starts with # is a record.

    In a table "#7" may be a name, where "# 7" starts a comment.
    """
    smiles = row.cell(layout.smiles_column) if layout.smiles_column else ""
    return bool(smiles) and (
        molecules.is_smiles(smiles) or (layout.delimiter != BLANKS and row.cells[0][1:2] != " ")
    )


def _numeric_columns(source: Source, layout: SmilesLayout) -> list[int]:
    """The columns that mostly hold numbers.

    Between blanks the last cell takes any extra words, so only numbers can show that a name was split.
    """
    width = len(layout.names)
    if layout.delimiter != BLANKS or width < 3:
        return []
    rows = [
        row.cells for row in islice(_rows(source.ahead(), layout), _SAMPLE_ROWS) if len(row.cells) == width
    ]
    fitting = [cells for cells in rows if " " not in cells[-1]]
    table = fitting or [(cells[:-1] + cells[-1].split())[-width:] for cells in rows]
    columns = set(range(layout.smiles_column + 1, width)) - set(layout.key_columns)
    return [c for c in sorted(columns) if 2 * sum(is_number(cells[c]) for cells in table) > len(table)]


def _too_wide(row: TableRow, layout: SmilesLayout, numeric: list[int]) -> str:
    if numeric and " " in row.cell(len(layout.names) - 1):
        for column in (column for column in numeric if not is_number(row.cells[column])):
            return sentence(
                f"the row has more words than the header, so {row.cells[column][:40]!r} falls among the "
                f"numbers of {layout.names[column]!r}",
                "put quotes around names that have blanks, or use tabs",
            )
    if layout.names and any(row.cells[len(layout.names) :]):
        return (
            f"the row has {len(row.cells)} cells and the header has {len(layout.names)}; "
            f"put quotes around cells that contain {layout.delimiter!r}"
        )
    return ""


def _meta(row: TableRow, layout: SmilesLayout, key_column: int | None, numbers: Numbers) -> dict[str, Any]:
    meta: dict[str, Any] = {}
    for column, cell in enumerate(row.cells):
        if cell and column != layout.smiles_column and column != key_column:
            default = "name" if column in layout.key_columns else f"column{column + 1}"
            name = layout.names[column] if layout.names else default
            meta[name] = cell if name == "class" else numbers.value(row, column)
    return meta
