"""Lists and tables of InChI. Each gives the likeliest tautomer that has it.

An InChI has commas and semicolons of its own, so between those it needs quotes.
"""

import re
from collections.abc import Iterator

from graphdb.errors import FormatError
from graphdb.formats.input.decoding import split_lines
from graphdb.formats.input.source import Source
from graphdb.formats.molecules.smiles import read_table
from graphdb.formats.molecules.smiles_layout import SmilesLayout, is_comment, layout_of
from graphdb.formats.tables.splitting import BLANKS, TableRow, column_number, plain_header, split_rows
from graphdb.graphs.interop import molecules
from graphdb.graphs.interop.tautomers import parse_inchi
from graphdb.graphs.record import Record

_PREFIX = "InChI="
# What comes just before and after the first InChI of a line.
_IN_LINE = re.compile(r'(?:^|([\t,;| ])) {0,20}("?)InChI=[^\s"|]*"?([\t,;| ]?)')
_REST_OF_INCHI = re.compile(r"[0-9][-0-9]*H[0-9]*$|\(H[0-9]*$|[-+0-9H()]*/[bchimpqst]")
_SAMPLE_LINES = 200


def has_inchi(source: Source, lines: list[str]) -> bool:
    """Whether the lines have a column of InChI, and it is the one that the caller chose, if any."""
    found = _find(lines)
    if found is None or source.smiles_column is None:
        return found is not None
    _, column, header, _ = found
    chosen = source.smiles_column
    return column_number(chosen) == column + 1 or plain_header(str(chosen)) == plain_header(
        header.cell(column)
    )


def read_inchi(source: Source) -> Iterator[Record]:
    lines = list(split_lines(source.head()))[:_SAMPLE_LINES]
    if found := _find(lines):
        yield from read_table(source, _layout(source, *found), _parse)
    elif any(map(str.strip, lines)):
        raise FormatError(f"{source.title} has no InChI", remedy=f"each must start with {_PREFIX}")


def _find(lines: list[str]) -> tuple[str, int, TableRow, list[TableRow]] | None:
    """The delimiter, the column, the header and the rows."""
    first = next((found for line in lines if line[:1] != "#" and (found := _IN_LINE.search(line))), None)
    if first is None:
        return None
    before, quote, after = first.groups()
    if not (before or quote or after.strip()):  # only a header can show where such an InChI ends
        header = next((line for line in lines if re.match(r"\w*inchi[,;]", line, re.IGNORECASE)), "")
        after = next((mark for mark in ",;" if mark in header), "")
    delimiter = "\t" if "\t" in first.string.strip() else (before or "").strip() or after.strip() or BLANKS
    rows = [row for row in split_rows(lines, delimiter) if not is_comment(row)]
    for index, row in enumerate(rows):
        for column, cell in enumerate(row.cells):
            if cell.startswith(_PREFIX):
                return delimiter, column, _header(rows[:index], column, row), rows[index:]
    return None


def _header(above: list[TableRow], column: int, record: TableRow) -> TableRow:
    """The last row that calls the column InChI, or else the last that is as full as a record."""
    named = [row for row in above if plain_header(row.cell(column)).endswith("inchi")]
    full = [row for row in above if len(row.cells) == len(record.cells) > 1 and all(row.cells)]
    return (named or full or [TableRow(0, [])])[-1]


def _layout(
    source: Source, delimiter: str, column: int, header: TableRow, rows: list[TableRow]
) -> SmilesLayout:
    # Under a header, a row that was cut shows by its extra cells.
    is_cut = any(_REST_OF_INCHI.match(cell) for row in rows for cell in row.cells[column + 1 :])
    if delimiter in ",;" and not header.cells and (is_cut or len({len(row.cells) for row in rows}) > 1):
        raise FormatError(
            f"{source.title} has {delimiter!r} both between its cells and inside its InChI",
            remedy="put quotes around each InChI, or separate the cells with tabs",
        )
    # With no header, any line above the first record is a title.
    return layout_of(
        source, delimiter, column, header if header.cells else TableRow(rows[0].line - 1, []), rows
    )


def _parse(text: str) -> tuple[molecules.Molecule, str]:
    molecule = parse_inchi(text)
    return molecule, molecules.write_smiles(molecule.mol)
