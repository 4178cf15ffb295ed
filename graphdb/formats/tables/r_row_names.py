"""R's write.table starts each row with its name, and gives that column no header."""

import re
from collections.abc import Callable
from itertools import islice

from graphdb.formats.tables.splitting import BLANKS, TableRow, delimiters_for, split_rows
from graphdb.util.csv_values import is_number

_SAMPLE_LINES = 200

#: Whether a header that is one cell short belongs over the last cells of the rows, given the delimiter.
Evidence = Callable[[list[str], list[TableRow], str], bool]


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
