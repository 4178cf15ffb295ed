"""Turn tables that are not text into CSV, so that they are read just as that would be.

Those are data frames of pandas and polars, Arrow tables, Parquet files, the sheets of an Excel workbook, and
JSON whose objects are rows: molecules with a SMILES, or edges such as Zeek's.
"""

import contextlib
import csv
import io
import json
import re
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import IO, Any

from graphdb.errors import FormatError
from graphdb.formats.edge_lists.column_roles import EDGE, match_header
from graphdb.formats.input import limits
from graphdb.formats.input.source import BadLine, Source, reading
from graphdb.formats.input.unpacking import check_growth
from graphdb.formats.node_link.dialects import is_graph
from graphdb.formats.node_link.json_files import json_fault, values_in
from graphdb.formats.tables.splitting import TableRow, header_rank
from graphdb.graphs.interop import molecules
from graphdb.graphs.interop.arrays import EDGE_INDEX
from graphdb.graphs.value_types import is_missing
from graphdb.util.imports import require

#: Gives the header, if there is one, and then the other rows.
Rows = Callable[[], Iterable[Sequence[Any]]]

PARQUET_MAGIC = b"PAR1"
_ROWS_AT_ONCE = 1024
# How Parquet names an index of pandas that has no name.
_UNNAMED_INDEX = "__index_level_0__"

#: The first bytes of an .xls file, and of Office's other old formats.
OLD_OFFICE_MAGIC = b"\xd0\xcf\x11\xe0"
WORKBOOK_MEMBER = "xl/workbook.xml"
# The columns, and the rows, that cells and rows name. A cell with only a style takes no room.
_COLUMN = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)[0-9]+["'][^<>]*(?<!/)>""")
_ROW = re.compile(rb"""\sr\s*=\s*["'][A-Za-z]+([0-9]{1,20})["'][^<>]*(?<!/)>""")
_EXACT_WHOLE_NUMBERS = 2**53

_BEFORE_AN_OBJECT = re.compile(r"[\s,\[]*")
_STRUCTURE_FIELDS = (".*smiles.*|(standard|std)?inchi",)
_OBJECTS_LOOKED_AT = 50


def as_csv(source: Source, rows: Rows, packed_size: int | None = None) -> Source:
    """`rows` is called once, when the text is first needed. `packed_size` is that of their file."""
    text = _TemporaryText(lambda: _csv_lines(rows()), source.title, packed_size)
    return replace(source, opener=text.open, converted_to=".csv", encoding="utf-8")


def as_json_lines(source: Source, rows: Rows, packed_size: int | None = None) -> Source:
    """For a table whose cells hold lists."""
    text = _TemporaryText(lambda: _json_lines(iter(rows())), source.title, packed_size)
    return replace(source, opener=text.open, converted_to=".jsonl", encoding="utf-8")


def _csv_lines(rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    line = io.StringIO()
    # With every text in quotes, no tab or semicolon in a cell can pass for the delimiter.
    writer = csv.writer(line, quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        writer.writerow([cell if type(cell) in (str, int) else _cell(cell) for cell in row])
        yield line.getvalue()
        line.seek(0)
        line.truncate()


def _cell(value: Any) -> str | float:
    if value is None or is_missing(value) or (isinstance(value, float) and value != value):
        return ""
    if type(value) is float:
        return value
    if molecules.is_rdkit(value):
        return molecules.write_smiles(value)
    if isinstance(value, bytes):
        return value.hex()
    return json.dumps(value, default=_plain) if isinstance(value, list | dict) else str(value)


def _json_lines(rows: Iterator[Sequence[Any]]) -> Iterator[str]:
    names = list(map(str, next(rows)))
    for row in rows:
        yield json.dumps(dict(zip(names, row)), default=_plain) + "\n"


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


class _TemporaryText:
    """Text in a file that has no name. Readers look ahead, so it can be open several times at once."""

    def __init__(self, lines: Callable[[], Iterable[str]], title: str, packed_size: int | None) -> None:
        self._lines, self._title, self._packed_size = lines, title, packed_size
        self._file: IO[bytes] | None = None

    def open(self) -> io.RawIOBase:
        self._file = self._file or self._written()
        return _OwnPosition(self._file)

    def _written(self) -> IO[bytes]:
        file, size = tempfile.TemporaryFile(), 0  # noqa: SIM115
        weakref.finalize(self, file.close)
        for line in self._lines():
            size += file.write(line.encode("utf-8", "replace"))
            if self._packed_size is not None:
                check_growth(self._title, self._packed_size, size)
        return file


class _OwnPosition(io.RawIOBase):
    def __init__(self, shared: IO[bytes]) -> None:
        self._shared, self._position = shared, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._shared.seek(self._position)
        data = self._shared.read(len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def frame_as_text(source: Source, frame: Any) -> Source:
    source = replace(source, has_header=True)
    if hasattr(type(frame), "collect"):  # polars' LazyFrame
        frame = frame.collect()
    if hasattr(frame, "itertuples"):
        names, rows = list(frame.columns), partial(_pandas_rows, frame)
    elif hasattr(frame, "iter_rows"):
        names, rows = frame.columns, lambda: [frame.columns, *frame.iter_rows()]  # type: ignore[assignment]
    else:
        names = frame.schema.names
        slices = (frame.slice(start, _ROWS_AT_ONCE) for start in range(0, len(frame), _ROWS_AT_ONCE))
        rows = partial(_arrow_rows, names, slices)
    return (as_json_lines if EDGE_INDEX in names else as_csv)(source, rows)


def _pandas_rows(frame: Any) -> Iterator[Sequence[Any]]:
    """The index comes first, unless it only counts the rows."""
    has_index = any(frame.index.names) or frame.index.tolist() != list(range(len(frame)))
    yield [frame.index.name or ""] * has_index + list(frame.columns)
    yield from frame.itertuples(index=has_index, name=None)


def _arrow_rows(names: list[str], batches: Iterable[Any]) -> Iterator[Sequence[Any]]:
    yield ["index" if name == _UNNAMED_INDEX else name for name in names]
    for batch in batches:
        yield from zip(*(column.to_pylist() for column in batch.columns))


def arrow_modules() -> list[Any]:
    names = "pyarrow", "pyarrow.parquet"
    return [require(name, extra="tables", package="pyarrow", purpose="Parquet files") for name in names]


def parquet_as_text(source: Source) -> Source:
    arrow, parquet = arrow_modules()
    where, size = source.for_seeking()

    def damaged(error: Exception) -> FormatError:
        return FormatError(f"cannot read {source.title} as Parquet ({error})", remedy="write it again")

    def rows() -> Iterator[Sequence[Any]]:
        try:
            yield from _arrow_rows(names, file.iter_batches(_ROWS_AT_ONCE))
        except faults as error:
            raise damaged(error) from error

    faults = arrow.ArrowException, OSError, ValueError, OverflowError
    try:
        file = parquet.ParquetFile(where)
        names, groups = file.schema_arrow.names, map(file.metadata.row_group, range(file.num_row_groups))
        unpacked = sum(group.total_byte_size for group in groups)
    except faults as error:
        raise damaged(error) from error
    # Each row becomes at least a line end and two quotes.
    check_growth(source.title, size, max(unpacked, 4 * file.metadata.num_rows))
    return (as_json_lines if EDGE_INDEX in names else as_csv)(replace(source, has_header=True), rows, size)


def check_sheet_sizes(source: Source, archive: zipfile.ZipFile) -> None:
    """calamine sets memory aside for every cell up to the last, so one far cell could take it all."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/"):
            with reading(source.title):
                sheet = archive.read(name)
            rows = max(map(int, set(_ROW.findall(sheet))), default=0)
            columns = max(map(_column_number, set(_COLUMN.findall(sheet))), default=0)
            if rows * columns > limits.MOST_SHEET_CELLS:
                raise FormatError(
                    f"{source.title} has a sheet of {rows:,} rows by {columns:,} columns, "
                    f"which is over {limits.MOST_SHEET_CELLS:,} cells",
                    remedy="delete any stray cell far from the table, or save the sheet as CSV",
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[:8].upper()[::-1]))


def sheets_as_text(source: Source) -> list[Source]:
    """One for each visible sheet that is not empty."""
    calamine = require("python_calamine", extra="tables", package="python-calamine", purpose="Excel files")
    with reading(source.title), source.open() as raw:
        data = raw.read()
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = [s.name for s in book.sheets_metadata if s.visible == calamine.SheetVisibleEnum.Visible]
        sheets = [sheet for sheet in map(book.get_sheet_by_name, shown) if sheet.height]
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise FormatError(
            f"cannot read {source.title} as a workbook ({error})", remedy="save it again, with no password"
        ) from error
    if len(sheets) == 1:
        return [as_csv(source, partial(_rows, sheets[0]), len(data))]
    return [
        as_csv(
            replace(source, path=f"{source.path}/{sheet.name}", given_stem=f"{source.stem}/{sheet.name}"),
            partial(_rows, sheet),
            len(data),
        )
        for sheet in sheets
    ]


def _rows(sheet: Any) -> Iterator[Sequence[Any]]:
    # Blank rows stay, so that messages count rows as the sheet does.
    yield from [()] * sheet.start[0]
    for row in sheet.to_python():
        yield [int(cell) if _is_whole(cell) else cell for cell in row]


def _is_whole(cell: Any) -> bool:
    """Excel keeps every number as a float."""
    return type(cell) is float and cell.is_integer() and abs(cell) < _EXACT_WHOLE_NUMBERS


def holds_rows(source: Source, head: str) -> bool:
    """Whether the first objects are no graphs, and have the fields of a molecule or of an edge."""
    fields: dict[str, None] = {}
    end, decoder = 0, json.JSONDecoder()
    with contextlib.suppress(ValueError, RecursionError):
        for _ in range(_OBJECTS_LOOKED_AT):
            gap = _BEFORE_AN_OBJECT.match(head, end)
            value, end = decoder.raw_decode(head, gap.end() if gap else end)
            if not isinstance(value, dict):
                break
            if is_graph(value) or is_graph(value.get("graph")):
                return False
            fields |= {name: None for name, cell in value.items() if not isinstance(cell, dict | list)}
    if fields and (source.smiles_column is not None or source.columns.keys() >= set(EDGE)):
        return True
    has_ends = match_header(TableRow(0, list(fields)), {}, EDGE) is not None
    return has_ends or any(header_rank(name, _STRUCTURE_FIELDS) for name in fields)


def rows_as_text(source: Source) -> Source:
    """In messages, the objects of a list count as its lines."""

    def rows() -> Iterator[Sequence[Any]]:
        names = list({name: None for row in _objects(source.ahead()) for name in row})
        yield names
        yield from ([row.get(name) for name in names] if row else () for row in _objects(source))

    return replace(as_csv(source, rows), added_lines=1, has_header=True)


def _objects(source: Source) -> Iterator[dict[str, Any]]:
    """A blank or bad line gives an empty one."""
    for line, value in _values(source):
        if not isinstance(value, dict):
            source.bad_record(line, "expected an object, like those before it", "correct it")
        yield value if isinstance(value, dict) else {}


def _values(source: Source) -> Iterator[tuple[int, Any]]:
    first = source.head().lstrip().partition("\n")[0].rstrip()
    if not (first.startswith("{") and first.endswith("}")):
        try:
            for line, value in values_in(source.text()):
                yield from enumerate(value, 1) if isinstance(value, list) else [(line, value)]
        except BadLine as bad:
            source.bad_record(bad.line, bad.reason)
        return
    for line, text in enumerate(source.lines(limits.LONGEST_JSON_LINE), 1):
        try:
            value = json.loads(text.strip() or "{}")
        except (ValueError, RecursionError) as error:
            source.bad_record(line, json_fault(error))
            value = {}
        yield line, value
