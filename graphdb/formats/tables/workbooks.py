"""The sheets of an Excel workbook: `.xlsx`, `.xlsm` or `.xls`. They need the `tables` extra.

Each visible sheet is read like a file in a folder. Numbers and dates keep their types, and text is read as in
a CSV file. Below the header, a cell that is merged over several rows gives its value to each.
"""

import functools
import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from graphdb.errors import FormatError
from graphdb.formats.input import limits
from graphdb.formats.input.source import Source, reading
from graphdb.formats.input.unpacking import check_growth
from graphdb.formats.tables.typed import TypedTable
from graphdb.util.imports import require

#: The first bytes of an .xls file, and of Office's other old formats.
OLD_OFFICE_MAGIC = b"\xd0\xcf\x11\xe0"
WORKBOOK_MEMBER = "xl/workbook.xml"
# The columns, and the rows, that cells and rows name. A cell with only a style takes no room.
_COLUMN = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)[0-9]+["'][^<>]*(?<!/)>""")
_ROW = re.compile(rb"""\sr\s*=\s*["'][A-Za-z]+([0-9]{1,20})["'][^<>]*(?<!/)>""")
_EXACT_WHOLE_NUMBERS = 2**53


def check_sheet_sizes(source: Source, archive: zipfile.ZipFile) -> None:
    """calamine sets memory aside for every cell up to the last, so one far cell could take it all."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/"):
            with reading(source.title):
                sheet = archive.read(name)
            rows = max(map(int, set(_ROW.findall(sheet))), default=0)
            columns = max(map(_column_number, set(_COLUMN.findall(sheet))), default=0)
            if rows * columns > limits.MOST_SHEET_CELLS:
                raise FormatError(
                    f"{source.title} has a sheet of {rows:,} rows by {columns:,} columns, "
                    f"which is over {limits.MOST_SHEET_CELLS:,} cells",
                    remedy="delete any stray cell far from the table, or save the sheet as CSV",
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[:8].upper()[::-1]))


def sheet_sources(source: Source) -> list[Source]:
    """One for each visible sheet that is not empty."""
    calamine = require("python_calamine", extra="tables", package="python-calamine", purpose="Excel files")
    with reading(source.title), source.open() as raw:
        data = raw.read()
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = [s.name for s in book.sheets_metadata if s.visible == calamine.SheetVisibleEnum.Visible]
        sheets = [sheet for name in shown if (sheet := _sheet(book, name)).height]
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise FormatError(
            f"cannot read {source.title} as a workbook ({error})", remedy="save it again, with no password"
        ) from error
    if len(sheets) == 1:
        return [_sheet_source(source, sheets[0], len(data))]
    named = (
        replace(source, path=f"{source.path}/{s.name}", given_stem=f"{source.stem}/{s.name}") for s in sheets
    )
    return [_sheet_source(own, sheet, len(data)) for own, sheet in zip(named, sheets)]


def _sheet(book: Any, name: str) -> Any:
    try:
        return book.get_sheet_by_name(name, load_merged_cells=True)
    except TypeError:  # older versions of calamine always load them
        return book.get_sheet_by_name(name)


def _fill_merged_cells(rows: list[list[Any]], sheet: Any) -> None:
    """A row with no cell of its own stays blank, since it only makes the one above higher."""
    if not (ranges := sheet.merged_cell_ranges):
        return
    counts = [len(row) - row.count("") for row in rows]
    header = next((number for number, count in enumerate(counts) if count > 1), len(rows))
    for (top, left), (bottom, _) in ranges:
        first, last, column = top - sheet.start[0], bottom - sheet.start[0], left - sheet.start[1]
        if not (header < first < len(rows) and 0 <= column < len(rows[first])) or rows[first][column] == "":
            continue
        for number in range(first + 1, min(last + 1, len(rows))):
            if rows[number][column] != "":
                break
            if counts[number]:
                rows[number][column] = rows[first][column]


def _sheet_source(source: Source, sheet: Any, size: int) -> Source:
    @functools.cache
    def rows() -> list[Sequence[Any]]:
        filled = [[int(cell) if _is_whole(cell) else cell for cell in row] for row in sheet.to_python()]
        _fill_merged_cells(filled, sheet)
        check_growth(
            source.title, size, sum(len(cell) for row in filled for cell in row if type(cell) is str)
        )
        # Blank rows stay, so that messages count rows as the sheet does.
        return [*[()] * sheet.start[0], *filled]

    return TypedTable(lambda _: rows(), types_are_meant=False).as_source(source, has_header=False)


def _is_whole(cell: Any) -> bool:
    """Excel keeps every number as a float."""
    return type(cell) is float and cell.is_integer() and abs(cell) < _EXACT_WHOLE_NUMBERS
