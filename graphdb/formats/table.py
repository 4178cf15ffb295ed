"""Split lines into cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

#: Runs of blanks separate the cells, as in a SMILES list.
BLANKS = " "
DELIMITERS = ("\t", ",", ";", BLANKS)
_QUOTED = r'"((?:[^"]|"")*)"'
_WORD = re.compile(rf"{_QUOTED}(?!\S)|(\S+)")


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
            cells = line.strip().split(None, most_cells - 1 if most_cells else -1)
            if cells := _words(line.strip(), most_cells) if '"' in line else cells:
                yield Row(number, cells)
        return
    # Strict, so that a stray quote cannot silently swallow the lines after it. Blanks after a
    # closing quote would offend it too, so they go first.
    trimmed = (_trim_quoted(line, delimiter) if '" ' in line else line for line in lines)
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=True)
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


def _trim_quoted(line: str, delimiter: str) -> str:
    return re.sub(rf"((?:^|{delimiter}) *{_QUOTED}) +(?=[{delimiter}\r\n]|$)", r"\1", line)


def _words(line: str, most_cells: int | None) -> list[str]:
    """Split at blanks outside quotes, as R writes its tables."""
    words = list(_WORD.finditer(line))
    cells = [word[2] or word[1].replace('""', '"').strip() for word in words]
    if most_cells and len(cells) > most_cells:
        cells[most_cells - 1 :] = [line[words[most_cells - 1].start() :]]
    return cells


def column_names(header: list[str]) -> list[str]:
    """A name of its own for each column."""
    if header and header[0].startswith("#"):
        header = [header[0].lstrip("# "), *header[1:]]
    names: list[str] = []
    for number, cell in enumerate(header, 1):
        name = "class" if plain_header(cell) == "class" else cell or f"column{number}"
        names.append(f"{name}_{number}" if name in names else name)
    return names
