"""Split lines into cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

#: Runs of blanks separate the cells, as in a SMILES list.
BLANKS = " "
DELIMITERS = ("\t", ",", ";", BLANKS)


class Row(NamedTuple):
    line: int
    cells: list[str]
    #: Why the row could not be split, if so.
    problem: str = ""
    #: The lines ended inside a quoted cell.
    unfinished: bool = False
    #: The lines that it takes after its first.
    more_lines: int = 0

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def plain_header(header: str) -> str:
    return re.sub(r"[\W_]+", "", header.lower())


def header_rank(header: str, patterns: tuple[str, ...]) -> int:
    """How early a pattern matches the plain header: higher is better, and 0 is no match."""
    return next(
        (len(patterns) - i for i, p in enumerate(patterns) if re.fullmatch(p, plain_header(header))), 0
    )


def split_rows(
    lines: Iterable[str], delimiter: str, most_cells: int | None = None, *, lines_before: int = 0
) -> Iterator[Row]:
    """The rows that are not blank, with trimmed cells.

    Under BLANKS the last of `most_cells` cells takes the rest of the line. `lines_before` is for messages.
    """
    if delimiter == BLANKS:
        for number, line in enumerate(lines, 1):
            if cells := line.strip().split(None, most_cells - 1 if most_cells else -1):
                yield Row(number, cells)
        return
    # Strict, so that a stray quote cannot silently swallow the lines after it. Blanks after a
    # closing quote would offend it too, so they go first.
    reader = csv.reader(map(_trim_end, lines), delimiter=delimiter, skipinitialspace=True, strict=True)
    while True:
        number = reader.line_num + 1
        try:
            cells = [cell.strip() for cell in next(reader)]
        except StopIteration:
            return
        except csv.Error as error:
            extent = (
                f", and lines up to {lines_before + reader.line_num} are part of it"
                if reader.line_num > number
                else ""
            )
            problem = f'a quoted cell is malformed ({error}){extent}; double each " inside quotes'
            yield Row(number, [], problem, unfinished="end of data" in str(error))
        else:
            if any(cells):
                yield Row(number, cells, "", False, reader.line_num - number)


def _trim_end(line: str) -> str:
    if '" ' not in line:
        return line
    trimmed = line.rstrip("\r\n ")
    return trimmed + "\n" if trimmed.endswith('"') else line
