"""Split lines into cells, also where R's write.table has started each row with its name and no header."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count, islice
from typing import Any, NamedTuple

from graphdb.formats.input import limits
from graphdb.messages import sentence
from graphdb.util.csv_values import is_number

#: Runs of blanks separate the cells, as in a SMILES list.
BLANKS = " "
PIPE = "|"
ZEEK_HEADER = "#fields"
_NAMES_SHOWN = 30
_MARKDOWN_RULE = re.compile(r"(?=.*---)[-|:\s]*")
# The extension of a CXSMILES, as in `C[C@H](N)O |&1:1|`.
_EXTENSION = re.compile(r"[^\s|] \|[^\s|][^|]*\|(?![^\s\",;])")
_QUOTED = r'"((?:[^"]++|"")*+)"'
_WORD = re.compile(rf"{_QUOTED}(?!\S)|(\S+)")

_SAMPLE_LINES = 200


class Unquoted(str):
    """The delimiter of a format that quotes nothing, so that a quote mark is text."""


class TableRow(NamedTuple):
    line: int
    cells: list[str]
    #: Why the row could not be split, if so.
    problem: str = ""
    #: The lines ended inside a quoted cell.
    unfinished: bool = False
    #: The lines that it takes after its first.
    more_lines: int = 0
    #: In a table whose cells have types, each cell's value, or None if it is to be read from the text.
    values: Sequence[Any] = ()

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


#: Whether a header that is one cell short belongs over the last cells of the rows, given the delimiter.
Evidence = Callable[[list[str], list[TableRow], str], bool]


def delimiters_for(lines: list[str]) -> tuple[str, ...]:
    """The delimiters that a table with these first lines may have."""
    tab = Unquoted("\t") if any(line.startswith(f"{ZEEK_HEADER}\t") for line in lines) else "\t"
    return (tab, ",", ";", PIPE, BLANKS) if has_pipes(lines) else (tab, ",", ";", BLANKS)


def has_pipes(lines: list[str]) -> bool:
    """Whether pipes may separate the cells. They also occur in CXSMILES, and in names such as sp|P04637."""
    texts = [line for line in lines if line.strip() and line[0] not in "#%"]
    piped = [line for line in texts if PIPE in line]
    if not piped or 2 * len(piped) < len(texts) or any(map(_EXTENSION.search, piped)):
        return False
    # If every line, a header too, has the same number of some other delimiter, that is the one.
    tight = [PIPE.join(map(str.strip, line.split(PIPE))) for line in texts]
    others = [{line.count(mark) for line in tight} for mark in "\t,; "]
    return not any(len(counts) == 1 and 0 not in counts for counts in others)


def plain_header(header: str) -> str:
    return re.sub(r"[\W_]+", "", header.lower())


def header_rank(header: str, patterns: tuple[str, ...]) -> int:
    """How early a pattern matches the plain header: higher is better, and 0 is no match."""
    plain = plain_header(header)
    return next((len(patterns) - i for i, p in enumerate(patterns) if re.fullmatch(p, plain)), 0)


def column_number(choice: str | int | None) -> int | None:
    """The column from 1 that an option gives by number. The command line passes it as text."""
    if isinstance(choice, str):
        return int(choice) if choice.isdecimal() and len(choice) < 10 else None
    return choice


def split_rows(
    lines: Iterable[str], delimiter: str, most_cells: int | None = None, *, lines_before: int = 0
) -> Iterator[TableRow]:
    """The rows that are not blank, with trimmed cells.

    Under BLANKS the last of `most_cells` cells takes the rest of the line. `lines_before` is for messages.
    """
    if delimiter == BLANKS:
        return _blank_rows(lines, most_cells)
    return _delimited_rows(lines, delimiter, lines_before)


def _blank_rows(lines: Iterable[str], most_cells: int | None) -> Iterator[TableRow]:
    for number, line in enumerate(lines, 1):
        cells = line.strip().split(None, most_cells - 1 if most_cells else -1)
        if cells := _words(line.strip(), most_cells) if '"' in line else cells:
            yield TableRow(number, cells) if len(cells) <= limits.MOST_CELLS else _overfull(number)


def _delimited_rows(lines: Iterable[str], delimiter: str, lines_before: int) -> Iterator[TableRow]:
    # The lines of the row that is being read.
    own: list[str] = []
    quoting: Any = csv.QUOTE_NONE if isinstance(delimiter, Unquoted) else csv.QUOTE_MINIMAL

    def trimmed() -> Iterator[str]:
        for line in lines:
            own.append(line)
            yield _trim_quoted(line, delimiter) if '" ' in line and quoting != csv.QUOTE_NONE else line

    # Strict, so that a stray quote cannot silently swallow the lines after it. Blanks after a
    # closing quote would offend it too, so they go first.
    reader = csv.reader(trimmed(), delimiter=delimiter, quoting=quoting, skipinitialspace=True, strict=True)
    while True:
        number = reader.line_num + 1
        own.clear()
        try:
            cells = [cell.strip() for cell in next(reader)]
        except StopIteration:
            return
        except csv.Error as error:
            is_one_line = reader.line_num == number
            if not (delimiter == "\t" and is_one_line and "expected after" in str(error)):
                yield _malformed(number, str(error), None if is_one_line else lines_before + reader.line_num)
                continue
            # Most programs that write tabs quote nothing, so a cell may just start with a quotation.
            cells = _between_tabs(own[0])
        if len(cells) > limits.MOST_CELLS:
            yield _overfull(number)
        elif len(own) > 1 and delimiter == "\t" and _are_whole_rows(own, cells):
            yield from map(TableRow, count(number), map(_between_tabs, own))
        elif any(cells) and not (delimiter == PIPE and _MARKDOWN_RULE.fullmatch(own[-1])):
            yield TableRow(number, cells, "", False, reader.line_num - number)


def _between_tabs(line: str) -> list[str]:
    return [_unquoted(cell.strip()) for cell in line.split("\t")]


def _are_whole_rows(lines: list[str], cells: list[str]) -> bool:
    """Whether two stray quotes have made one row of several: each line alone has as many cells as all."""
    return len(cells) > 1 and all(line.count("\t") == len(cells) - 1 for line in lines)


def _overfull(number: int) -> TableRow:
    return TableRow(
        number, [], sentence(f"the row has over {limits.MOST_CELLS:,} cells", "are its line ends missing?")
    )


def _malformed(number: int, error: str, last_line: int | None) -> TableRow:
    extent = f", and lines up to {last_line} are part of it" if last_line else ""
    if "field limit" in error:
        problem = sentence(
            f"a cell has over {csv.field_size_limit():,} characters{extent}", "shorten it, or close its quote"
        )
    else:
        problem = sentence(f"a quoted cell is malformed ({error}){extent}", 'double each " inside quotes')
    return TableRow(number, [], problem, unfinished="end of data" in error)


def _unquoted(cell: str) -> str:
    quoted = re.fullmatch(_QUOTED, cell)
    return quoted[1].replace('""', '"').strip() if quoted else cell


def _trim_quoted(line: str, delimiter: str) -> str:
    return re.sub(rf"((?:^|[{delimiter}]) *+{_QUOTED}) ++(?=[{delimiter}\r\n]|$)", r"\1", line)


def _words(line: str, most_cells: int | None) -> list[str]:
    """Split at blanks outside quotes, as R writes its tables."""
    words = list(_WORD.finditer(line))
    cells = [word[2] or _unquoted(word[0]) for word in words]
    if most_cells and len(cells) > most_cells:
        cells[most_cells - 1 :] = [line[words[most_cells - 1].start() :]]
    return cells


def column_names(header: list[str]) -> list[str]:
    """A name of its own for each column."""
    if header and header[0].startswith("#"):
        header = [header[0].lstrip("# "), *header[1:]]
    names: dict[str, None] = {}
    for number, cell in enumerate(header, 1):
        name = "class" if plain_header(cell) == "class" else cell or f"column{number}"
        while name in names:
            name = f"{name}_{number}"
        names[name] = None
    return list(names)


def listed_names(names: Iterable[object]) -> str:
    """Columns or fields, for a message."""
    shown = [repr(name) for name in islice(names, _NAMES_SHOWN + 1)]
    return ", ".join(shown[:_NAMES_SHOWN]) + ", ..." * (len(shown) > _NAMES_SHOWN) or "none"


def is_automatic(header: list[str]) -> bool:
    """The names that R or pandas gives to columns that have none."""
    numbers = range(len(header))
    return len(header) > 1 and any(
        header == [f"{letter}{number + start}" for number in numbers]
        for letter, start in (("V", 1), ("X", 1), ("", 0))
    )


def with_full_header(lines: list[str], evidence: Evidence) -> list[str]:
    """The first lines of a table, with an empty header over its row names, as in R's and pandas' CSV."""
    filled = (index for index, line in enumerate(lines) if line.strip() and line[0] not in "#%")
    top = next(filled, len(lines))
    sample = [lines[index] for index in islice(filled, _SAMPLE_LINES)]
    if sample:
        for delimiter in delimiters_for(sample):
            header = next(split_rows([lines[top]], delimiter), TableRow(0, [])).cells
            rows = [row for row in split_rows(sample, delimiter) if not row.unfinished]
            if _is_one_short(header, rows) and (
                is_automatic(header)
                or _is_quoted(lines[top], sample, delimiter)
                or evidence(header, rows, delimiter)
            ):
                return [*lines[:top], f'""{delimiter}{lines[top]}', *lines[top + 1 :]]
    return lines


def _is_one_short(header: list[str], rows: list[TableRow]) -> bool:
    """Most rows decide, so that a bad one does not shift the columns of the others."""
    longer = [row for row in rows if len(row.cells) == len(header) + 1]
    names = {row.cells[0] for row in longer}
    return (
        all(cell and not is_number(cell) for cell in header)
        and len(names) == len(longer) > len(rows) / 2
        and any(row.cells[-1] for row in longer)
        and bool(header)
    )


def _is_quoted(header: str, sample: list[str], delimiter: str) -> bool:
    """R quotes every header and every row name. A first edge with no weight has its names in later rows."""
    mark = r"\s++" if delimiter == BLANKS else re.escape(delimiter)
    if not re.fullmatch(rf'"[^"]*+"(?:{mark}"[^"]*+")*+', header.strip()):
        return False
    first, *others = re.findall('"[^"]*+"', header)
    return sample[0].startswith('"') and not any(
        line.startswith(tuple(others[:1])) or f"{delimiter}{first}" in line for line in sample
    )
