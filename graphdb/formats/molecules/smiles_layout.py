"""Work out how a SMILES list or table is laid out, from its first lines."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import NamedTuple

from graphdb.errors import FormatError, warn
from graphdb.formats.input.source import Source
from graphdb.formats.record_keys import key_headers
from graphdb.formats.tables.splitting import (
    BLANKS,
    TableRow,
    column_names,
    column_number,
    delimiters_for,
    header_rank,
    is_automatic,
    listed_names,
    plain_header,
    split_rows,
    with_full_header,
)
from graphdb.graphs.interop.molecules import is_smiles
from graphdb.messages import NAME, option
from graphdb.util.csv_values import is_number, without_spreadsheet_quote

_SAMPLE_LINES = 60
# How far a table is searched: for SMILES by their content, and for headers that mention them.
_SEARCHED_COLUMNS = 5000
_SEARCHED_HEADERS = 200
_NO_HEADER = TableRow(0, [])
# Headers are compared in lower case, without punctuation. Earlier patterns win.
_SMILES_HEADERS = (
    "smiles",
    "(canonical|isomeric|cx)smiles",
    ".*smiles.*",
    "smile|smi|mol|molecule|structure",
)

_ORGANIC = r"Cl|Br|[BCNOPSFI*]|\[[0-9]*[A-Za-z*][A-Za-z0-9@+:-]*\]"
_SMILES = re.compile(rf"(?:{_ORGANIC}|[bcnops])(?:{_ORGANIC}|[bcnops0-9%()=#$:/\\.~+<>-])*+")
_SMILES_START = re.compile(r"[BCNOPSFIcnos*\[(]")
_USUAL_IN_SMILES = frozenset("BCFHNOPSclnor0123456789()[]=#@+-/\\.%")


@dataclass(frozen=True)
class SmilesLayout:
    delimiter: str
    #: Records start after this line.
    header_line: int
    #: Empty if there is no header.
    names: list[str]
    smiles_column: int
    #: Those that may name the records, best first.
    key_columns: list[int]
    #: It has the header that graphdb writes. So its keys are keys, even if they only count the rows, and a
    #: quote before a formula is not part of the cell.
    is_own: bool = False


class _Guess(NamedTuple):
    """One way to read the sample. Guesses sort from worst to best."""

    valid: int  # cells that parse as SMILES
    named: int  # how surely the header names this column
    several_cells: bool
    plausible: float
    delimiter: str
    column: int
    header: TableRow
    rows: list[TableRow]


def is_comment(row: TableRow) -> bool:
    return row.cell(0).startswith(("#", "AuxInfo="))


def looks_like_smiles(text: str) -> bool:
    """A quick test without RDKit. It turns down names such as "bob", "C1" and "N20"."""
    if not _SMILES.fullmatch(text):
        return False
    outside = re.sub(r"\[.*?\]|Cl|Br", "", text)
    rings = Counter(re.findall(r"%[0-9]{2}|[0-9]", outside))
    if any(count % 2 for count in rings.values()) or re.fullmatch(r"[A-Za-z][0-9]+", text):
        return False
    return bool(rings) or not re.search("[a-z]", outside)


def smiles_columns(lines: list[str]) -> set[tuple[str, int]]:
    """The delimiters and columns where most cells look like SMILES, and not only like vertices B, C and N."""
    found = set()
    for delimiter in delimiters_for(lines):
        rows = list(split_rows(lines, delimiter))
        cells = [(c, cell) for row in rows for c, cell in enumerate(row.cells) if looks_like_smiles(cell)]
        counts = Counter(column for column, _ in cells)
        found |= {(delimiter, c) for c, cell in cells if len(cell) > 2 and 2 * counts[c] >= len(rows)}
    return found


def has_smiles_header(lines: list[str]) -> bool:
    """A column that is called SMILES, in the first row or above a cell that looks so."""
    lines = with_full_header(lines, _has_shifted_smiles)
    for delimiter in delimiters_for(lines):
        rows = list(split_rows(lines, delimiter))
        for index, row in enumerate(rows):
            for column, cell in enumerate(row.cells):
                if header_rank(cell, _SMILES_HEADERS[:3]) and (
                    (index == 0 and not is_comment(row))
                    or any(looks_like_smiles(later.cell(column)) for later in rows[index + 1 :])
                ):
                    return True
    return False


def _has_shifted_smiles(header: list[str], rows: list[TableRow], delimiter: str) -> bool:
    """The SMILES are one cell to the right of their header. Only tabs rule out a name that was split."""
    column = next((c for c, cell in enumerate(header) if header_rank(cell, _SMILES_HEADERS)), None)
    if column is None:
        return False
    under, beside = (sum(looks_like_smiles(row.cell(c)) for row in rows) for c in (column, column + 1))
    is_numbered = all(row.cell(0).isdecimal() for row in rows)
    return beside > under and (is_numbered or delimiter == "\t")


def detect_layout(source: Source, *, expect_header: bool, strict: bool) -> SmilesLayout | None:
    """Work out a file's delimiter, header and columns.

    None if the file has no rows. Unless `strict`, a list with no valid SMILES is taken as all bad.
    """
    sample = with_full_header(_sample(source), _has_shifted_smiles)
    tables = {delimiter: list(split_rows(sample, delimiter)) for delimiter in delimiters_for(sample)}
    if all(map(is_comment, tables[BLANKS])):
        return None
    chosen = _chosen_column(source.smiles_column, [row for rows in tables.values() for row in rows])
    guess = _named_guess(tables, source, chosen) or _unnamed_guess(tables, source, expect_header, chosen)
    if guess is None:
        if chosen is not None:
            raise FormatError(
                f"{source.path} has no valid SMILES in column {chosen + 1}", remedy="count the columns from 1"
            )
        if strict:
            raise FormatError(
                f"{source.path} has no column of valid SMILES",
                remedy=(
                    "if it has one, name it with "
                    + option("smiles_column", NAME)
                    + ", and if it holds edges, pass "
                    + option("format", "edgelist")
                ),
            )
        return SmilesLayout(BLANKS, 0, [], 0, [1])
    if source.smiles_column is None:
        _notice_other_molecules(source, guess)
    return layout_of(source, guess.delimiter, guess.column, guess.header, guess.rows)


def layout_of(
    source: Source, delimiter: str, column: int, header: TableRow, rows: list[TableRow]
) -> SmilesLayout:
    """The layout of a table whose molecules are known to be in this column."""
    names = column_names(header.cells)
    if source.key_column is None:
        key_columns = _key_columns(names, delimiter, column, rows)
    else:
        key_columns = [chosen_key_column(source, names, [header, *rows])]
    is_own = {"key", "smiles"} <= set(names)
    if is_own and not source.table:
        names = list(map(without_spreadsheet_quote, names))
    return SmilesLayout(delimiter, header.line, names, column, key_columns, is_own)


def _notice_other_molecules(source: Source, guess: _Guess) -> None:
    """Tell of a second column of SMILES. It is a warning unless a header says which is meant."""
    for column in _searched_columns(guess.rows):
        others = [row.cell(column) for row in guess.rows if looks_like_smiles(row.cell(column))]
        # Codes such as CON and NO2 are SMILES by chance.
        are_molecules = any(
            len(cell) > 4 and re.search("[=(c]|CC", cell) and is_smiles(cell) for cell in others
        )
        if column != guess.column and 2 * len(others) > len(guess.rows) and are_molecules:
            cause = (
                f"took the molecules from column {guess.column + 1}, and column {column + 1} has SMILES too"
            )
            remedy = "to take those, pass " + option("smiles_column", column + 1)
            if guess.named:
                source.note(cause, remedy=remedy)
            else:
                warn(f"{source.title}: {cause}", remedy=remedy)
            return


def _chosen_column(choice: str | int | None, rows: list[TableRow]) -> int | None:
    """The column that the caller chose by number, counted from 0.

    None for a number beyond the last column, which may be a header such as a year.
    """
    number = column_number(choice) or 0
    return number - 1 if 1 <= number <= max((len(row.cells) for row in rows), default=0) else None


def _sample(source: Source) -> list[str]:
    lines = source.ahead().lines()
    sample = []
    for line in lines:
        sample.append(line)
        if line.strip() and not line.startswith("#"):
            break
    # Of a long preamble only the end can be the header.
    return [*[""] * (len(sample) - _SAMPLE_LINES), *sample[-_SAMPLE_LINES:], *islice(lines, _SAMPLE_LINES)]


def _guess(delimiter: str, column: int, named: int, header: TableRow, rows: list[TableRow]) -> _Guess:
    rows = [row for row in rows if not is_comment(row)]
    valid = [row.cell(column) for row in rows if is_smiles(row.cell(column))]
    # "N" and "P" are SMILES as well as class labels, so the longer texts win. The first column is usual.
    plausible = sum(map(len, valid)) * (2 if column == 0 else 1)
    several = delimiter != BLANKS and any(len(row.cells) > 1 for row in [*rows, header])
    return _Guess(len(valid), named, several, plausible, delimiter, column, header, rows)


def _named_guess(tables: dict[str, list[TableRow]], source: Source, chosen: int | None) -> _Guess | None:
    """The best guess among the cells that call their column SMILES. A title may mention it too."""
    wanted = source.smiles_column if chosen is None else None
    patterns = _SMILES_HEADERS if wanted is None else (re.escape(plain_header(str(wanted))),)
    guesses = [
        _guess(delimiter, column, named, rows[index], rows[index + 1 :])
        for delimiter, rows in tables.items()
        for index, column, named in islice(_mentions(rows, patterns), _SEARCHED_HEADERS)
        if chosen in (None, column) and not any(is_smiles(row.cell(column)) for row in rows[:index])
    ]
    if wanted is not None and not guesses:
        raise FormatError(f"{source.path} has no column named {wanted!r}", remedy="check its header line")
    # A record can mention SMILES too, or be named "mol". So the header holds no molecule, unless
    # it is beyond doubt: a column may be called "NO".
    sure = len(patterns)
    headers = {id(g.header): g.header for g in guesses}
    clean = {identity for identity, row in headers.items() if not _holds_molecule(row)}
    guesses = [g for g in guesses if (g.named == sure) + bool(g.valid) + (id(g.header) in clean) >= 2]
    if not guesses:
        return None
    # Split any other way, a row of a tab-separated table would lose its empty cells.
    tabbed = {g.header.line for g in guesses if g.delimiter == "\t" and len(g.header.cells) > 1}
    guesses = [g for g in guesses if g.delimiter == "\t" or g.header.line not in tabbed]
    header = max(guesses, key=lambda g: (g.valid > 0, g.named, g.valid, g.header.line, g.several_cells))
    columns = [g for g in guesses if g.header is header.header and (g.valid or not header.valid)]
    best = max(columns, key=lambda g: g.named)
    rivals = [repr(g.header.cells[g.column]) for g in columns if g.named == best.named]
    if len(rivals) > 1 and best.named < sure - 1:
        raise FormatError(
            f"{source.path} has several SMILES columns ({', '.join(rivals)})",
            remedy=("pick one with " + option("smiles_column", NAME)),
        )
    return best


def _mentions(rows: list[TableRow], patterns: tuple[str, ...]) -> Iterator[tuple[int, int, int]]:
    """The row, the column and the rank of each cell that could head the SMILES."""
    for index, row in enumerate(rows):
        for column, cell in enumerate(row.cells):
            if rank := header_rank(cell, patterns):
                yield index, column, rank


def _holds_molecule(row: TableRow) -> bool:
    # "n" is more likely a column's name, and so is "CN" after the first column.
    return any(len(cell) > (2 if column else 1) and is_smiles(cell) for column, cell in enumerate(row.cells))


def _unnamed_guess(
    tables: dict[str, list[TableRow]], source: Source, expect_header: bool, chosen: int | None
) -> _Guess | None:
    guesses = [
        _guess(delimiter, column, 0, _NO_HEADER, rows)
        for delimiter, rows in reversed(tables.items())
        for column in (_searched_columns(rows) if chosen is None else [chosen])
    ]
    best = max(guesses, key=lambda guess: (guess.valid, guess.several_cells, guess.plausible), default=None)
    if best is None or not best.valid or 2 * (best.valid + 1) < len(best.rows):
        return None
    header = _unnamed_header(best) if expect_header else None
    if header is None:
        return best
    warn(f"{source.path}: took line {header.line} as the header, with SMILES in {header.cell(best.column)!r}")
    return best._replace(header=header, rows=[row for row in best.rows if row.line > header.line])


def _searched_columns(rows: list[TableRow]) -> range:
    return range(min(max((len(row.cells) for row in rows), default=0), _SEARCHED_COLUMNS))


def _unnamed_header(guess: _Guess) -> TableRow | None:
    """The first of the fullest rows above the records. Titles have fewer cells."""
    valid = next(row for row in guess.rows if is_smiles(row.cell(guess.column)))
    above = takewhile(lambda row: not _is_record(row, valid, guess.column), guess.rows)
    return max(above, key=lambda row: sum(map(bool, row.cells)), default=None)


def _is_record(row: TableRow, valid: TableRow, column: int) -> bool:
    """Whether a table row is a record and not a title or a header.

    Good or bad: it has something like SMILES, or a number where a valid record has one.
    """
    text = row.cell(column)
    if row is valid or row.problem:
        return True
    if _SMILES_START.match(text) and sum(map(_USUAL_IN_SMILES.__contains__, text)) >= 0.75 * len(text):
        return True
    numbers = [is_number(cell) for cell, below in zip(row.cells, valid.cells) if is_number(below)]
    return bool(numbers) and all(numbers) and not (is_automatic(row.cells) or is_automatic(row.cells[1:]))


def _key_columns(names: list[str], delimiter: str, smiles_column: int, rows: list[TableRow]) -> list[int]:
    if names:
        return [column for column in key_headers(names) if column != smiles_column]
    if smiles_column == 0 and delimiter in (BLANKS, "\t"):
        return [1]  # a SMILES list, where the name comes second
    column = int(smiles_column == 0)
    values = [row.cell(column) for row in rows]
    return [column] if len(set(values)) == len(values) else []


def chosen_key_column(source: Source, names: list[str], rows: list[TableRow]) -> int:
    if (column := _chosen_column(source.key_column, rows)) is not None:
        return column
    for column, name in enumerate(names):
        if plain_header(name) == plain_header(str(source.key_column)):
            return column
    remedy = f"pick one of {listed_names(names)}, or" if names else "it has no header, so"
    raise FormatError(
        f"{source.path} has no column named {source.key_column!r}",
        remedy=f"{remedy} give a column's number from 1",
    )
