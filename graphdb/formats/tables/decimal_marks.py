"""Numbers in tables of text, with a decimal point or a decimal comma.

Keys and classes are always text, and empty cells are left out. Any other cell is a number if Python prints
that number the same way, as it does 7 and 1.5. Cells such as 1.50, 4.6E+01 and 1 200 are numbers if their
column mostly holds numbers, and its header does not call it a version, a code or a name. 007 is always text.

- 1,234.5 is 1234.5.
- 1,5 is 1.5, unless commas separate the cells or its column holds lists such as 1,2,3.
- 1,234 is read as the other numbers in the first 1,000 rows show.

Where that leaves a doubt, the cell stays text, and a warning names the option `decimal`.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from graphdb.errors import warn
from graphdb.formats.input.source import Source
from graphdb.formats.tables.splitting import TableRow, header_rank
from graphdb.messages import option
from graphdb.util.csv_values import MISSING, cell_value, is_number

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
_DECIMAL = re.compile(r"[-+]?((0|[1-9][0-9]*)?\.[0-9]+([eE][-+]?[0-9]+)?|[1-9][eE][-+][0-9]+)")
_DOTTED = re.compile(r"[0-9]+\.[0-9]{1,2}(\.[0-9]+)+")
_CODE_HEADERS = ("id|key|name|title|.*(version|release|code|section)",)
# Full-width digits, or thousands that are grouped by blanks or apostrophes.
_OTHER_DIGITS = re.compile(r"[０-９]|^[-+]?[1-9][0-9]{0,2}([ \u00a0\u202f'][0-9]{3})+([.,][0-9]+)?$")
_LIST = re.compile(r"\w+(,\w+)+")


def _marks(text: str) -> list[str]:
    """The decimal marks under which the text is a number. "1,234" has both."""
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(text)]


def _in_plain_digits(text: str) -> str:
    text = unicodedata.normalize("NFKC", text)
    return re.sub("[ ']", "", text) if _marks(text) else text


def _proof(text: str) -> str | None:
    """The mark that the text shows to be the decimal one. "10.200.100.100" shows nothing."""
    marks = _marks(text)
    return marks[0] if len(marks) == 1 and marks[0] in text else None


def with_point(text: str, mark: str | None) -> str:
    """A number that is written with this decimal mark, as Python writes it. Other text is unchanged."""
    if mark is None or not _WRITTEN_WITH[mark].fullmatch(text):
        return text
    return re.sub(f"[{_GROUPING[mark]}]", "", text).replace(",", ".")


def is_measure(header: str, cells: Iterable[str]) -> bool:
    """Whether a column holds quantities, so that 45.10 is a number there. In one of versions it is text."""
    filled = [cell for cell in cells if cell not in MISSING]
    numbers = sum(is_number(cell) or bool(_marks(cell)) for cell in filled)
    is_code = header_rank(header, _CODE_HEADERS) or any(map(_DOTTED.fullmatch, filled))
    return 2 * numbers > len(filled) and not is_code


def is_decimal(text: str) -> bool:
    """Whether a text is a number in a column of quantities, as 45.10 is. 007 is not."""
    return _DECIMAL.fullmatch(text) is not None and is_number(text)


class Numbers:
    """Reads the cells of a table. The first rows show which mark starts its decimals."""

    def __init__(
        self, source: Source, delimiter: str, rows: Iterable[TableRow], header: Sequence[str]
    ) -> None:
        rows = list(islice(rows, _SAMPLE_ROWS))
        self._rows, self._header = rows, TableRow(0, list(header))
        self._measures: dict[int, bool] = {}
        self._with_numbers: dict[int, bool] = {}
        self._source = source
        self._warned = False
        # Between quotes in a comma-separated file, "1,2" is as likely a list.
        self._possible = {"."} if delimiter == "," else {".", ","}
        #: The marks that each column's cells prove.
        self._proven: dict[int, set[str]] = {}
        #: Columns with cells such as "1,2,3", where "1,2" is no number either.
        self._lists: set[int] = set()
        for row in rows if source.decimal is None else ():
            for column, cell in enumerate(row.cells):
                if mark := _proof(cell):
                    self._proven.setdefault(column, set()).add(mark)
                elif _LIST.fullmatch(cell) and not _marks(cell):
                    self._lists.add(column)
        self._in_table = set().union(*(m for column, m in self._proven.items() if column not in self._lists))

    def value(self, row: TableRow, column: int) -> Any:
        if row.values and row.values[column] is not None:
            return row.values[column]
        return self.value_of(row.cells[column], row.line, column)

    def value_of(self, cell: str, line: int, column: int) -> str | int | float:
        if (
            _OTHER_DIGITS.search(cell)
            and _marks(digits := _in_plain_digits(cell))
            and self._has_numbers(column)
        ):
            cell = digits
        if self._source.decimal is not None:
            cell = with_point(cell, self._source.decimal)
        elif column not in self._lists and ("," in cell or ("." in cell and "," in self._in_table)):
            cell = with_point(cell, self._mark(line, column, cell))
        value = cell_value(cell)
        return float(cell) if type(value) is str and is_decimal(cell) and self._is_measure(column) else value

    def _has_numbers(self, column: int) -> bool:
        """Then 1 200 is one too. Alone in its column, it may be a list or a telephone number."""
        if column not in self._with_numbers:
            is_plain = any(is_number(row.cell(column).replace(",", ".")) for row in self._rows)
            self._with_numbers[column] = is_plain and self._is_measure(column)
        return self._with_numbers[column]

    def _is_measure(self, column: int) -> bool:
        if column not in self._measures:
            cells = [row.cell(column) for row in self._rows]
            self._measures[column] = column not in self._lists and is_measure(
                self._header.cell(column), cells
            )
        return self._measures[column]

    @property
    def has_points(self) -> bool:
        """Whether a point is known to start the decimals, or nothing says otherwise."""
        return self._source.decimal != "," and "," not in self._in_table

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
