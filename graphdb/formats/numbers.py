"""Numbers in tables, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable
from itertools import islice

from graphdb.cells import cell_value
from graphdb.errors import warn
from graphdb.formats.source import Source
from graphdb.formats.table import Row

_SAMPLE_ROWS = 1000
# A number as it is written with each decimal mark, where the other mark may group the thousands.
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[-+]?([0-9]+|[1-9][0-9]{{0,2}}([{other}][0-9]{{3}})+)([{mark}][0-9]+)?([eE][-+]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}


def _marks(text: str) -> list[str]:
    """The decimal marks under which the text is a number. "1,234" has both."""
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(text)]


def with_point(text: str, mark: str | None) -> str:
    """A number that is written with this decimal mark, as Python writes it. Other text is unchanged."""
    if mark is None or not _WRITTEN_WITH[mark].fullmatch(text):
        return text
    return text.replace(".", "").replace(",", ".") if mark == "," else text.replace(",", "")


class Numbers:
    """Reads the cells of a table. The first rows show whether a comma is its decimal mark."""

    def __init__(self, source: Source, delimiter: str, rows: Iterable[Row]) -> None:
        self._source = source
        self._warned = False
        # Between quotes in a comma-separated file, "1,2" is as likely a list.
        self._guessing = source.decimal is None and delimiter != ","
        #: The marks that each column's cells prove.
        self._proven: dict[int, set[str]] = {}
        #: Columns with cells such as "1,2,3", where "1,2" is no number either.
        self._lists: set[int] = set()
        for row in islice(rows, _SAMPLE_ROWS if self._guessing else 0):
            for column, cell in enumerate(row.cells):
                if len(marks := _marks(cell)) == 1:
                    self._proven.setdefault(column, set()).update(marks)
                elif not marks and re.fullmatch(r"\w+(,\w+)+", cell):
                    self._lists.add(column)
        self._in_table = {
            m for column, marks in self._proven.items() if column not in self._lists for m in marks
        }

    def text(self, row: Row, column: int) -> str:
        """The cell, with a decimal point if it is a number."""
        cell = row.cells[column]
        if not self._guessing:
            return with_point(cell, self._source.decimal)
        if column in self._lists or not ("," in cell or ("." in cell and "," in self._in_table)):
            return cell
        marks = _marks(cell)
        if len(marks) < 2:
            return with_point(cell, ",") if marks == [","] else cell
        proven = self._proven.get(column) or self._in_table
        if proven == {","} and ("," in cell or column in self._proven):
            return with_point(cell, ",")
        if proven != {"."}:
            self._warn(row.line, cell)
        return cell

    def value(self, row: Row, column: int) -> str | int | float:
        return cell_value(self.text(row, column))

    def _warn(self, line: int, cell: str) -> None:
        if not self._warned:
            warn(
                f"{self._source.title}, line {line}: {cell} may be {with_point(cell, ',')} or "
                f"{with_point(cell, '.')}, so such cells were left as they are; "
                "pass decimal=',' or decimal='.' to say which mark starts the decimals"
            )
        self._warned = True
