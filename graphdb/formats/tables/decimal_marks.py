"""Numbers in tables, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable
from itertools import islice

from graphdb.errors import warn
from graphdb.formats.input.source import Source
from graphdb.formats.tables.splitting import TableRow
from graphdb.messages import option
from graphdb.util.csv_values import cell_value

_SAMPLE_ROWS = 1000
# What may group the thousands, for each decimal mark.
_GROUPING = {".": ", \u00a0\u202f'", ",": ". \u00a0\u202f'"}
# A number as it is written with each decimal mark.
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[-+]?([0-9]+|[1-9][0-9]{{0,2}}([{others}][0-9]{{3}})+)([{mark}][0-9]+)?([eE][-+]?[0-9]+)?"
    )
    for mark, others in _GROUPING.items()
}
_LIST = re.compile(r"\w+(,\w+)+")


def _marks(text: str) -> list[str]:
    """The decimal marks under which the text is a number. "1,234" has both."""
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(text)]


def _proof(text: str) -> str | None:
    """The mark that the text shows to be the decimal one. "10.200.100.100" shows nothing."""
    marks = _marks(text)
    return marks[0] if len(marks) == 1 and marks[0] in text else None


def with_point(text: str, mark: str | None) -> str:
    """A number that is written with this decimal mark, as Python writes it. Other text is unchanged."""
    if mark is None or not _WRITTEN_WITH[mark].fullmatch(text):
        return text
    return re.sub(f"[{_GROUPING[mark]}]", "", text).replace(",", ".")


class Numbers:
    """Reads the cells of a table. The first rows show which mark starts its decimals."""

    def __init__(self, source: Source, delimiter: str, rows: Iterable[TableRow]) -> None:
        self._source = source
        self._warned = False
        # Between quotes in a comma-separated file, "1,2" is as likely a list.
        self._possible = {"."} if delimiter == "," else {".", ","}
        #: The marks that each column's cells prove.
        self._proven: dict[int, set[str]] = {}
        #: Columns with cells such as "1,2,3", where "1,2" is no number either.
        self._lists: set[int] = set()
        for row in islice(rows, _SAMPLE_ROWS if source.decimal is None else 0):
            for column, cell in enumerate(row.cells):
                if mark := _proof(cell):
                    self._proven.setdefault(column, set()).add(mark)
                elif _LIST.fullmatch(cell) and not _marks(cell):
                    self._lists.add(column)
        self._in_table = set().union(*(m for column, m in self._proven.items() if column not in self._lists))

    def value(self, row: TableRow, column: int) -> str | int | float:
        cell = row.cells[column]
        if self._source.decimal is not None:
            return cell_value(with_point(cell, self._source.decimal))
        if column in self._lists or not ("," in cell or ("." in cell and "," in self._in_table)):
            return cell_value(cell)
        return cell_value(with_point(cell, self._mark(row.line, column, cell)))

    def _mark(self, line: int, column: int, cell: str) -> str | None:
        """The decimal mark to read a cell with. None leaves the cell as it is."""
        marks = _marks(cell)
        if (proof := _proof(cell)) in self._possible or not marks:
            return proof
        # Other columns can show that a comma starts decimals, but not that a mark groups thousands.
        proven = self._proven.get(column) or {mark for mark in self._in_table if mark in cell}
        if len(proven) == 1 and proven <= self._possible & set(marks):
            return min(proven)
        if (proof or len(marks) == 2) and not self._warned:
            self._warned = True
            readings = " or ".join(with_point(cell, mark) for mark in reversed(marks))
            warn(
                f"{self._source.title}, line {line}: {cell} may be {readings}, and such cells were left as "
                "they are",
                remedy=(
                    "pass "
                    + option("decimal", ",")
                    + " or "
                    + option("decimal", ".")
                    + " to say which mark starts the decimals"
                ),
            )
        return None
