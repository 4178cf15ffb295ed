"""Work out how an edge list or an edge table is laid out, from its first lines.

A header that names the columns is found as for a stream. Without one, the rows must show which
columns hold the vertices.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import takewhile

from graphdb.errors import FormatError, warn
from graphdb.formats.edge_lists.column_roles import (
    EDGE,
    ColumnRoles,
    find_columns,
    is_filler,
    is_remark,
    match_header,
)
from graphdb.formats.edge_lists.networkx_syntax import (
    BLANKS_IN_NAMES,
    ends_with_dict,
    has_tuple_names,
    joined_tuples,
)
from graphdb.formats.input.source import Choices, Source
from graphdb.formats.tables.splitting import (
    BLANKS,
    PIPE,
    TableRow,
    has_pipes,
    header_rank,
    is_automatic,
    plain_header,
    split_rows,
    with_full_header,
)
from graphdb.messages import ANY, Sentence, option, sentence
from graphdb.util.csv_values import is_number

NAME_THE_COLUMNS = "name the columns, by header or by number, with " + option(
    "columns", {"source": ANY, "target": ANY}
)

_HEADER_LINES = 30
_SAMPLE_LINES = 2000
_MOST_TITLES = 5
_USUAL_WIDTH = 4  # source, target, weight and time
_MATRIX = sentence(
    "looks like an adjacency matrix",
    "if it is one, pass " + option("format", "adjacency") + ", and if it lists edges, ",
)
_ONLY_NUMBERS = re.compile(r"\s*[0-9]+\s+[0-9]+(\s+[-+0-9.,eE]+)*\s*")


def edge_rows(lines: Iterable[str], delimiter: str) -> Iterator[TableRow]:
    """Split the lines of an edge list into cells.

    Between blanks, a row may have tuples for names, and end with a comment or with networkx's dict.
    """
    for row in split_rows(lines, delimiter):
        if delimiter == BLANKS and len(cells := row.cells) > 2:
            if "(" in cells[0] or "(" in cells[1]:
                row = TableRow(row.line, cells := joined_tuples(cells))
            if row.cell(2).startswith("{") and cells[-1].endswith("}"):
                row = TableRow(row.line, [*cells[:2], " ".join(cells[2:])])
            elif "#" in cells[2:]:
                row = TableRow(row.line, cells[: cells.index("#", 2)])
        yield row


def sample_rows(lines: list[str], columns: ColumnRoles) -> list[TableRow]:
    rows = edge_rows(lines[: columns.header_line + _SAMPLE_LINES], columns.delimiter)
    return [
        r for r in rows if r.line > columns.header_line and not columns.repeats_header(r) and not is_remark(r)
    ]


def with_edge_header(source: Source, lines: list[str]) -> list[str]:
    """The first lines, with a header over R's row names if the table has them."""
    return with_full_header(lines, partial(_numbers_its_rows, source))


def _numbers_its_rows(source: Source, header: list[str], rows: list[TableRow], delimiter: str) -> bool:
    """Whether the table starts each row with its name, as R does.

    A short first row may also be a title, an edge with no weight, or a header that forgets the weight.
    """
    first, second, third = (_column(rows, column) for column in range(3))
    if len(header) < 2 or not all(map(str.isdecimal, first)) or set(header) & (second | third):
        return False
    if delimiter == BLANKS and not match_header(TableRow(0, header), {}, EDGE):
        return False
    if len(header) == 2 and all(map(str.isdecimal, second)) and not all(map(str.isdecimal, third)):
        return False
    if first & second and not source.quiet:
        warn(
            f"{source.title}: the header is one cell short, so the first column was taken for row names, "
            "as R writes them",
            remedy="if that is wrong, give every column a header",
        )
    return True


def named_columns(lines: list[str], chosen: Choices) -> ColumnRoles | None:
    """The columns of a header that names a source and a target."""
    remarks = sum(1 for _ in takewhile(is_filler, lines))
    # Of a long preamble only the end can be the header.
    start = max(0, remarks - _HEADER_LINES)
    columns = find_columns([""] * start + lines[start : remarks + _HEADER_LINES], chosen, EDGE)
    if columns is None or not columns.header:
        return None
    return None if not chosen.keys() & set(EDGE) and _is_an_edge(columns, lines) else columns


def _is_an_edge(columns: ColumnRoles, lines: list[str]) -> bool:
    """Whether a line that looks like a header is an edge.

    Vertices may be called "u" and "v", or "start" and "end".
    """
    ends = [columns.cell(role) or 0 for role in EDGE]
    rows = sample_rows(lines, columns._replace(header_line=0))
    names = [columns.header[end] for end in ends]
    if not {row.cell(end) for row in rows for end in ends} & set(names):
        earlier = [row for row in rows if row.line < columns.header_line and len(row.cells) == columns.width]
        later = {row.cell(end) for row in rows if row.line > columns.header_line for end in ends}
        return any(all(row.cells) and {row.cell(end) for end in ends} & later for row in earlier)
    is_first = all(row.line > columns.header_line for row in rows)
    return not (is_first and (columns.delimiter != BLANKS or header_rank(names[0], ("source|src|from",))))


def guessed_columns(source: Source, lines: list[str], chosen: Choices, *, sure: bool) -> ColumnRoles | None:
    """For a table with no header, or one in words of its own. Unless `sure`, None if it shows no edges."""
    delimiter = _delimiter(lines[:_SAMPLE_LINES])
    rows = sample_rows(lines, ColumnRoles(delimiter, 0, 0, (), []))
    if not any(len(row.cells) > 1 for row in rows):
        return None
    given = chosen.keys() >= set(EDGE)
    if not given and _is_named_matrix(rows):
        raise _not_an_edge_list(source, _MATRIX)
    rows = rows if source.has_header else _without_titles(rows)
    pair = _numbered_pair(rows)
    has_index = not rows[0].cell(0)  # as pandas and R write it
    has_header = source.has_header or pair or has_index or _heads_numbers(rows) or _has_automatic_header(rows)
    header = rows[0] if has_header else TableRow(_top(lines, rows, delimiter) - 1, [])
    body = rows[bool(header.cells) :]
    width = len(header.cells) or _width(body)
    if not (given or pair or _starts_with_edges(source, body, header, delimiter, sure)):
        return None
    first = 2 if has_index or chosen.get("graph") == 1 else 1
    usual = dict(zip(EDGE, pair or (first, first + 1)))
    cells = match_header(TableRow(0, header.cells or [""] * width), usual | dict(chosen), EDGE)
    if cells is None:
        return None
    if passed := [line.strip() for line in lines[: rows[0].line - 1] if not is_filler(line)]:
        source.note(f"passed over the title {passed[0][:60]!r}")
    return ColumnRoles(delimiter, header.line + header.more_lines, width, cells, header.cells)


def _starts_with_edges(
    source: Source, rows: list[TableRow], header: TableRow, delimiter: str, sure: bool
) -> bool:
    """Whether the first two columns, after any row names, hold vertices. Tells of any doubt."""
    if header.cells and not header.cells[0]:
        header, *rows = (row._replace(cells=row.cells[1:]) for row in [header, *rows])
    if says_nothing := is_automatic(header.cells):
        header = header._replace(cells=[])
    if not any(len(row.cells) > 1 for row in rows) or not _shows_edges(source, rows, header, delimiter, sure):
        return False
    if not (says_nothing and _width(rows) == 2):
        _warn_of_doubts(source, rows, header, delimiter)
    return True


def _has_automatic_header(rows: list[TableRow]) -> bool:
    """Whether the first table row is a header that a program made up.

    R's V1 and V2 count, unless later rows have such vertices. pandas' 0 and 1 may be an edge.
    """
    top, later = rows[0].cells, _column(rows[1:], 0) | _column(rows[1:], 1)
    if not (later and is_automatic(top)) or top[0] == "0":
        return False
    return not any(name[:1] == top[0][0] and name[1:].isdecimal() for name in later)


def _delimiter(lines: list[str]) -> str:
    texts = [line for line in lines if not is_filler(line)]
    if any(line.count("\t") > 1 and "\t{" in line for line in texts[:_MOST_TITLES]):
        return "\t"
    if any(map(ends_with_dict, texts[:_MOST_TITLES])) or 2 * sum(map(has_tuple_names, texts)) >= len(texts):
        return BLANKS
    # Such rows may mix tabs with spaces, and have decimal commas.
    if 2 * sum(1 for line in texts if _ONLY_NUMBERS.fullmatch(line) and "\t\t" not in line) > len(texts):
        return BLANKS
    if has_pipes(texts):
        return PIPE
    return next(
        (mark for mark in "\t;," if 2 * sum(mark in line for line in texts) >= max(len(texts), 1)), BLANKS
    )


def _top(lines: list[str], rows: list[TableRow], delimiter: str) -> int:
    """The line of the first edge. Where names are text, "#7 a" is one."""
    earlier = () if are_numbers(rows) else edge_rows(lines[: rows[0].line - 1], delimiter)
    return next((row.line for row in earlier if _is_named_with_hash(row, _width(rows))), rows[0].line)


def are_numbers(rows: list[TableRow], columns: Iterable[int] = (0, 1)) -> bool:
    return all(is_number(name) for column in columns for name in _column(rows, column))


def _is_named_with_hash(row: TableRow, width: int) -> bool:
    return is_remark(row) and row.cells[0][1:2].isalnum() and len(row.cells) == width


def _width(rows: list[TableRow]) -> int:
    """The usual number of cells. Only some edges may have a weight."""
    widths = Counter(len(row.cells) for row in rows)
    usual = max(widths, key=lambda width: (width > 1, widths[width]))
    return 3 if usual == 2 and any(len(row.cells) == 3 and is_number(row.cells[2]) for row in rows) else usual


def _without_titles(rows: list[TableRow]) -> list[TableRow]:
    for start, row in enumerate(rows[: min(_MOST_TITLES, len(rows) - 1)]):
        later = rows[start + 1 :]
        names = {name for other in later for name in other.cells[:2]}
        fits = len(row.cells) == _width(later) or any(
            name in names or is_number(name) for name in row.cells[:2]
        )
        if fits and sum(map(bool, row.cells)) > 1:
            return rows[start:]
    return rows[min(_MOST_TITLES, len(rows) - 1) :]


def _heads_numbers(rows: list[TableRow]) -> bool:
    """The first row has a word above a column of numbers, and names no vertex."""
    first, *later = rows
    if not later or set(first.cells[:2]) & {name for row in later for name in row.cells[:2]}:
        return False
    return any(
        cell and not _is_numeric(cell) and all(_is_numeric(row.cell(column)) for row in later)
        for column, cell in enumerate(first.cells)
    )


def _is_numeric(cell: str) -> bool:
    return is_number(cell.replace(",", "."))


def _numbered_pair(rows: list[TableRow]) -> tuple[int, int] | None:
    """The columns, from 1, of headers such as protein1 and protein2, or "Gene A" and "Gene B"."""
    headers = [plain_header(cell) for cell in rows[0].cells]
    present = set(headers)
    for column, header in enumerate(headers):
        stem, partner = header[:-1], header[:-1] + {"1": "2", "a": "b"}.get(header[-1:], "?")
        is_word = len(stem) > 2 and stem.isalpha() and partner in present
        if (
            is_word
            and len(rows) > 1
            and not any(plain_header(r.cell(column)).startswith(stem) for r in rows[1:])
        ):
            return column + 1, headers.index(partner) + 1
    return None


def _column(rows: list[TableRow], column: int) -> set[str]:
    return {row.cell(column) for row in rows} - {""}


def _shows_edges(source: Source, rows: list[TableRow], header: TableRow, delimiter: str, sure: bool) -> bool:
    """Whether the first two columns hold vertices. Raises if the table looks like something near that."""
    first, second, third = (_column(rows, column) for column in range(3))
    numeric = all(map(is_number, first | second))
    widths = Counter(len(row.cells) for row in rows)
    if not (header.cells or numeric) and _has_split_names(rows, delimiter, sure):
        problem = BLANKS_IN_NAMES
    elif len(widths) > 2 and max(widths.values()) < 0.8 * len(rows) and delimiter == BLANKS:
        if not (numeric or sure):
            return False
        problem = sentence(
            "has rows of many lengths, like an adjacency list",
            "write one edge on each row, with tabs between names that have blanks, or ",
        )
    elif _is_matrix(rows):
        problem = _MATRIX
    elif not (first & second or numeric) and third & (first | second):
        problem = sentence(
            "has vertices in its third column, so its first two may not be the source and the target",
            "if the second has the types of the edges, pass " + option("format", "sif") + ", or else ",
        )
    elif not (first & second or numeric or header.cells) and _width(rows) > _USUAL_WIDTH:
        problem = sentence("has no header, and its first two columns have no name in common")
    else:
        return bool(first & second) or sure or (not header.cells and (numeric or len(first) < len(rows)))
    raise _not_an_edge_list(source, problem)


def _not_an_edge_list(source: Source, problem: Sentence) -> FormatError:
    return FormatError(f"{source.title} {problem.cause}", remedy=problem.remedy + NAME_THE_COLUMNS)


def _has_split_names(rows: list[TableRow], delimiter: str, sure: bool) -> bool:
    if delimiter != BLANKS:
        return all(row.cell(0).startswith("(") and row.cell(0).endswith(tuple("0123456789'")) for row in rows)
    if any(
        row.cells[-1].endswith("}") and any(c[:1] == "{" for c in row.cells[3:]) for row in rows if row.cells
    ):
        return True
    first, second, third = (_column(rows, column) for column in range(3))
    if all(map(_is_numeric, third)):
        return False
    if len({len(row.cells) for row in rows}) > 1 and (sure or first & second) and third & (first | second):
        return True
    # Given names and family names: each first word is always followed by the same second one.
    return not first & second and len({tuple(row.cells[:2]) for row in rows}) == len(first) <= len(rows) / 2


def _is_named_matrix(rows: list[TableRow]) -> bool:
    """The names of the rows head the columns too. The sample may end before the rows do."""
    header, *body = rows
    if len(body) < 2 or not all(len(row.cells) > 2 and all(map(_is_entry, row.cells[1:])) for row in body):
        return False
    names = header.cells[1 - len(body[0].cells) :]
    if [row.cells[0] for row in body] != names[: len(body)]:
        return False
    return not all(map(is_number, names)) or (not header.cell(0) and _is_matrix(body))


def _is_entry(cell: str) -> bool:
    return not cell or _is_numeric(cell)


def _is_matrix(rows: list[TableRow]) -> bool:
    size = len(rows)
    if size < 3 or {len(row.cells) for row in rows} not in ({size}, {size + 1}):
        return False
    cells = [row.cells[-size:] for row in rows]
    if not all(is_number(cell) for row in cells for cell in row):
        return False
    is_binary = all(float(cell) in (0, 1) for row in cells for cell in row)
    return is_binary or not any(float(row[index]) for index, row in enumerate(cells))


def _warn_of_doubts(source: Source, rows: list[TableRow], header: TableRow, delimiter: str) -> None:
    first, second, third = (_column(rows, column) for column in range(3))
    top = set(rows[0].cells[:2])
    if all(row.cell(2).startswith("{") for row in rows) and not header.cells:  # networkx wrote it
        return
    if not header.cells and delimiter != BLANKS and _may_be_pandas_header(rows):
        warn(
            f"{source.title}: took line {rows[0].line} ({', '.join(rows[0].cells)}) for an edge",
            remedy="if it is the header that pandas writes, put # before it",
        )
        return
    if header.cells:
        doubt = (
            f"took {header.cell(0)!r} and {header.cell(1)!r} in line {header.line} for the source and target"
        )
    elif 2 * len(first) <= len(rows) and _overlap(second, third) > max(0.5, _overlap(first, second)):
        doubt = "took the columns for source, target and weight, although the first may number several graphs"
    elif _width(rows) > _USUAL_WIDTH or (
        len(rows) > 2 and not first & second and not all(map(is_number, top))
    ):
        doubt = "took the first two columns for the source and the target"
    elif (
        delimiter != BLANKS
        and len(rows) > 2
        and (top == {"0", "1"} or not any(map(is_number, top)))  # pandas numbers its columns
        and not top & (_column(rows[1:], 0) | _column(rows[1:], 1))
    ):
        doubt = f"took line {rows[0].line} ({', '.join(rows[0].cells[:2])}) for an edge and not for a header"
    else:
        return
    warn(f"{source.title}: {doubt}", remedy=("if that is wrong, " + NAME_THE_COLUMNS))


def _may_be_pandas_header(rows: list[TableRow]) -> bool:
    """Whether the first row counts from 0, and as an edge would be the only one that is repeated."""
    top, pairs = rows[0].cells, [tuple(row.cells[:2]) for row in rows]
    counts_from_zero = top == [str(column) for column in range(len(top))]
    return counts_from_zero and pairs[0] in pairs[1:] and len(set(pairs)) == len(pairs) - 1 > 1


def _overlap(a: set[str], b: set[str]) -> float:
    return len(a & b) / max(len(a | b), 1)
