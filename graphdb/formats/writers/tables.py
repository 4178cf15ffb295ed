"""Write rows as CSV, JSON Lines, Parquet or a SMILES list. Each may go through the rows twice."""

import datetime
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import IO, Any

import numpy as np

from graphdb.formats.tables.frames import arrow_modules
from graphdb.formats.writers.losses import Losses
from graphdb.util.rows import SMILES, Row, cell_text, column_names_of, plain, write_csv

_ENCODER = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":"))
# JSON allows them in text, but many programs end a line there.
_LINE_BREAKS = ("\x85", "\u2028", "\u2029")
_SEPARATORS = re.compile("[\t\n\v\f\r\x1c-\x1e\x85\u2028\u2029]")
_ROWS_AT_ONCE = 1 << 15
#: The columns that name a row's graph, best first.
_TITLES = ("key", "a", "query")


def encoded(text: str) -> bytes:
    return text.encode("utf-8", "backslashreplace")


def json_line(value: Any) -> bytes:
    line = _ENCODER.encode(value)
    if not line.isascii():
        for character in _LINE_BREAKS:
            line = line.replace(character, f"\\u{ord(character):04x}")
    return encoded(line + "\n")


def title_column(columns: Iterable[str]) -> str | None:
    return min(set(columns).intersection(_TITLES), key=_TITLES.index, default=None)


def _in_order(columns: list[str]) -> list[str]:
    """The SMILES follow the key, since of two such columns readers take the first."""
    if SMILES in columns and "key" in columns:
        columns.remove(SMILES)
        columns.insert(columns.index("key") + 1, SMILES)
    return columns


def write_table(
    delimiter: str, file: IO[bytes], rows: Iterable[Row], if_empty: Sequence[str], losses: Losses
) -> None:
    columns = _in_order(column_names_of(rows)) or if_empty
    write_csv(lambda line: file.write(encoded(line)), rows, columns, delimiter=delimiter)


def write_row_lines(file: IO[bytes], rows: Iterable[Row], if_empty: Sequence[str], losses: Losses) -> None:
    file.writelines(json_line(plain(row)) for row in rows)


def write_smiles_list(file: IO[bytes], rows: Iterable[Row], if_empty: Sequence[str], losses: Losses) -> None:
    """A SMILES, a name and any fields, between tabs. A plain list of names has no header."""
    names = column_names_of(rows)
    title = title_column(names)
    columns = list(dict.fromkeys([SMILES, *([title] if title else []), *names]))

    def on_one_line(text: str) -> str:
        line = _SEPARATORS.sub(" ", text)
        losses.note("tabs and line breaks in text, which became blanks", line != text)
        return line

    def lines() -> Iterator[Row]:
        for row in rows:
            yield {on_one_line(name): on_one_line(cell_text(value)) for name, value in row.items()}
            losses.next_graph()

    # Without the header, names that count from 0 or 1 would be read as line numbers.
    are_names_plain = all(re.fullmatch(r"(?![01]$)\w[^\"]*", str(row.get(title or ""))) for row in rows)
    write_csv(
        lambda line: file.write(encoded(line)),
        lines(),
        [_SEPARATORS.sub(" ", name) for name in columns],
        delimiter="\t",
        has_header=len(columns) > 2 or not are_names_plain,
    )


def write_parquet(file: IO[bytes], rows: Iterable[Row], if_empty: Sequence[str], losses: Losses) -> None:
    """A column whose values have one type keeps it. Any other becomes text."""
    arrow, parquet = arrow_modules()
    kinds: dict[str, set[Any]] = defaultdict(set)
    for row in rows:
        for name, value in row.items():
            kinds[name].add(_kind_of(_built_in(value)))
    types = {name: _arrow_type(arrow, kinds[name]) for name in _in_order(list(kinds)) or if_empty}
    schema = arrow.schema([(encoded(name).decode(), own or arrow.string()) for name, own in types.items()])
    remaining = iter(rows)
    with parquet.ParquetWriter(file, schema) as writer:
        while some := list(islice(remaining, _ROWS_AT_ONCE)):
            columns = []
            for name, own in types.items():
                convert: Callable[[Any], Any] = _built_in if own else _as_text
                columns.append(arrow.array([convert(row.get(name)) for row in some], own or arrow.string()))
            writer.write_table(arrow.Table.from_arrays(columns, schema=schema))


def _built_in(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return list(map(_built_in, value)) if isinstance(value, list | tuple | set | frozenset) else value


def _as_text(value: Any) -> str | None:
    is_missing = value is None or (isinstance(value, float) and value != value)
    return None if is_missing else encoded(cell_text(value)).decode()


def _kind_of(value: Any) -> Any:
    """Its type, with those told apart that Arrow stores differently. For a list, its members' kinds."""
    kind = type(value)
    if kind is int and abs(value) > 2**53:
        return "long" if -(2**63) <= value < 2**63 else object
    if kind is datetime.datetime and value.tzinfo:
        return "moment"
    if kind is str and not value.isascii() and encoded(value).decode() != value:
        return object
    return frozenset(map(_kind_of, value)) if kind is list else kind


def _arrow_type(arrow: Any, kinds: set[Any]) -> Any:
    """None if the values must become text."""
    kinds = kinds - {type(None)}
    if kinds and all(isinstance(kind, frozenset) for kind in kinds):
        member = _arrow_type(arrow, set().union(*kinds))
        return member and arrow.list_(member)
    choices: list[tuple[set[Any], Any]] = [
        ({str}, arrow.string()),
        ({bool}, arrow.bool_()),
        ({int, "long"}, arrow.int64()),
        ({int, float}, arrow.float64()),
        ({bytes}, arrow.binary()),
        ({datetime.date}, arrow.date32()),
        ({datetime.datetime}, arrow.timestamp("us")),
        ({"moment"}, arrow.timestamp("us", "UTC")),
    ]
    return next((own for fitting, own in choices if kinds <= fitting), None)
