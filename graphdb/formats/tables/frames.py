"""Data frames of pandas and polars, Arrow's tables and files, and Parquet files and folders.

They need the `tables` extra. Each level of a pandas index is a column, unless it only counts the rows, and
the levels of a header are joined by `_`. A frame's rows with no name get keys such as `row:1`.

A folder of Parquet files is one table if it has `_metadata`, `_SUCCESS`, subfolders such as `year=2024`, or
the suffix `.parquet`. Such subfolders give fields.
"""

import contextlib
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple, Self
from urllib.parse import unquote

import numpy as np

from graphdb.errors import FormatError, GraphDBError, warn
from graphdb.formats.input.source import Source
from graphdb.formats.input.unpacking import check_growth
from graphdb.formats.tables.typed import TypedTable
from graphdb.util.csv_values import cell_value
from graphdb.util.imports import require

_ROWS_AT_ONCE = 1024
# How Parquet names a level of pandas' index that has no name.
_UNNAMED_INDEX = re.compile(r"__index_level_(\d+)__")
_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
_DELTA_LOG = "_delta_log"
_MARKS_OF_ONE_TABLE = frozenset(("_metadata", "_common_metadata", "_SUCCESS", _DELTA_LOG))
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def frame_source(source: Source, frame: Any) -> Source:
    if hasattr(type(frame), "collect"):  # polars' LazyFrame
        frame = frame.collect()
    if hasattr(frame, "itertuples"):
        return TypedTable(partial(_pandas_rows, frame)).as_source(source)
    if hasattr(frame, "iter_rows"):
        return TypedTable(partial(_polars_rows, frame)).as_source(source)
    return _table_of(source, [_ArrowPart.of(frame)], "Arrow")


def _pandas_rows(frame: Any, _: Source) -> Iterator[Sequence[Any]]:
    """Each level of the index comes first, unless the index only counts the rows."""
    index = frame.index
    has_index = any(index.names) or index.nlevels > 1 or not np.array_equal(index, np.arange(len(frame)))
    levels = [index.get_level_values(level).to_series() for level in range(index.nlevels * has_index)]
    yield [level.name or "" for level in levels] + list(map(_pandas_header, frame.columns))
    columns = [*levels, *(frame.iloc[:, number] for number in range(frame.shape[1]))]
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        yield from zip(*(_pandas_values(column.iloc[start : start + _ROWS_AT_ONCE]) for column in columns))


def _pandas_header(name: Any) -> Any:
    """The levels of a MultiIndex are joined, as in mass_mean."""
    return "_".join(str(level) for level in name if level != "") if isinstance(name, tuple) else name


def _pandas_values(column: Any) -> Any:
    kind = getattr(column.dtype, "numpy_dtype", column.dtype)
    return column.to_numpy(kind, na_value=np.nan) if kind in (np.float16, np.float32) else column.tolist()


def _polars_rows(frame: Any, _: Source) -> Iterator[Sequence[Any]]:
    yield frame.columns
    for some in frame.iter_slices(_ROWS_AT_ONCE):
        yield from zip(*(own.to_numpy() if str(own.dtype) == "Float32" else own.to_list() for own in some))


def arrow_modules(purpose: str = "Parquet files") -> list[Any]:
    return [
        require(name, extra="tables", package="pyarrow", purpose=purpose)
        for name in ("pyarrow", "pyarrow.parquet")
    ]


class _ArrowPart(NamedTuple):
    """An Arrow table, or one file of a table."""

    schema: Any
    rows: int
    batches: Callable[[], Iterator[Any]]
    #: The values that the names of its folders give to all its rows.
    partition: dict[str, Any] | None = None

    @classmethod
    def of(cls, table: Any) -> Self:
        starts = range(0, len(table), _ROWS_AT_ONCE)
        return cls(table.schema, len(table), lambda: (table.slice(start, _ROWS_AT_ONCE) for start in starts))

    def range_index(self) -> tuple[str, range] | None:
        """pandas keeps a RangeIndex only in the metadata. None if it has no name and counts from 0."""
        with contextlib.suppress(ValueError, TypeError, KeyError):
            (index,) = self.schema.pandas_metadata["index_columns"]
            numbers = range(index["start"], index["stop"], index["step"])
            if index["name"] is not None or (numbers.start, numbers.step) != (0, 1):
                return str(index["name"] or "index"), numbers
        return None

    def columns(self) -> list[tuple[str, int]]:
        """Each name, with the number of earlier columns that have it too."""
        names = [_arrow_header(name) for name in self.schema.names]
        if index := self.range_index():
            names.insert(len(names) if index[0] == "index" else 0, index[0])
        names += [name for name in self.partition or () if name not in names]
        return [(name, names[:number].count(name)) for number, name in enumerate(names)]

    def values(self) -> Iterator[dict[tuple[str, int], Any]]:
        """By column, for each batch of rows."""
        columns, index, done = self.columns(), self.range_index(), 0
        for batch in self.batches():
            own = list(map(_arrow_values, batch.columns, self.schema))
            if index:
                numbers = (
                    index[1][done : done + len(batch)] if len(index[1]) == self.rows else [None] * len(batch)
                )
                own.insert(len(own) if index[0] == "index" else 0, numbers)
            own += [[(self.partition or {})[name]] * len(batch) for name, _ in columns[len(own) :]]
            done += len(batch)
            yield dict(zip(columns, own))

    def is_a_matrix(self) -> bool:
        """Whether the last column, where pandas saves its index, has the names of all the others."""
        columns = self.columns()
        if not 1 < self.rows == len(columns) - 1:
            return False
        row_names = (str(name) for values in self.values() for name in values[columns[-1]])
        return all(own == name for own, (name, _) in zip(row_names, columns))


def _arrow_header(name: str) -> str:
    level = _UNNAMED_INDEX.fullmatch(name)
    return name if not level else "index" if level[1] == "0" else f"index_{level[1]}"


def _period_frequency(field: Any) -> str | None:
    """For a column of pandas' Periods. Arrow only knows their type once pandas has told it."""
    metadata = field.metadata or {}
    if metadata.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(metadata[b"ARROW:extension:metadata"])["freq"])
    return field.type.freq if getattr(field.type, "extension_name", None) == "pandas.period" else None


def _arrow_values(column: Any, field: Any) -> Any:
    import pyarrow as arrow

    if frequency := _period_frequency(field):
        pandas = require("pandas", extra="tables", package="pandas", purpose="columns of periods")
        return [None if n is None else pandas.Period(ordinal=n, freq=frequency) for n in column.to_pylist()]
    if column.type in (arrow.float16(), arrow.float32()):
        return np.asarray(column)
    if getattr(column.type, "value_type", None) == arrow.float32() and hasattr(column.type, "value_field"):
        return [None if row is None else list(np.array(row, np.float32)) for row in column.to_pylist()]
    return column.to_pylist()


def _arrow_rows(parts: list[_ArrowPart], format: str, source: Source) -> Iterator[Sequence[Any]]:
    """A column that only some of the parts have is empty in the others."""
    with _reading_as(format, source):
        columns = list(dict.fromkeys(column for part in parts for column in part.columns()))
        if len(parts) == 1 and parts[0].is_a_matrix():
            columns.insert(0, columns.pop())
            yield ["", *(name for name, _ in columns[1:])]
        else:
            yield [name for name, _ in columns]
        for part in parts:
            for values in part.values() if part.schema.names else ():
                yield from zip(*(values.get(column, repeat(None)) for column in columns))


@contextlib.contextmanager
def _reading_as(format: str, source: Source) -> Iterator[None]:
    import pyarrow as arrow

    try:
        yield
    except GraphDBError:
        raise
    except (arrow.ArrowException, OSError, ValueError, OverflowError, LookupError, TypeError) as error:
        raise FormatError(
            f"cannot read {source.title} as {format} ({error})", remedy="write it again"
        ) from error


def _table_of(source: Source, parts: list[_ArrowPart], format: str) -> Source:
    with _reading_as(format, source):
        lost = [index[0] for part in parts if (index := part.range_index()) and len(index[1]) != part.rows]
    if lost:
        warn(
            f"{source.title} was split or cut after pandas made it, so its index {lost[0]!r} is not in it",
            remedy="write the frame again with index=True",
        )
    return TypedTable(partial(_arrow_rows, parts, format)).as_source(source)


def _checked(batches: Iterable[Any], source: Source, packed_size: int) -> Iterator[Any]:
    """Arrow trusts the offsets in a file, and a few bytes of it can stand for any number of values."""
    unpacked = 0
    for batch in batches:
        batch.validate(full=True)
        repeated = (column.dictionary for column in batch.columns if hasattr(column, "dictionary"))
        unpacked += batch.nbytes + len(batch) * (4 + sum(own.nbytes // (len(own) or 1) for own in repeated))
        check_growth(source.title, packed_size, unpacked)
        yield batch


def _parquet_part(source: Source) -> _ArrowPart:
    """Its file is only open while it is read, since a folder may have thousands."""
    (_, parquet), (where, size) = arrow_modules(), source.for_seeking()

    def batches() -> Iterator[Any]:
        return parquet.ParquetFile(where).iter_batches(_ROWS_AT_ONCE)  # type: ignore[no-any-return]

    with _reading_as("Parquet", source):
        file = parquet.ParquetFile(where)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        unpacked = sum(group.total_byte_size for group in groups)
        check_growth(source.title, size, max(unpacked, 4 * file.metadata.num_rows))
        # A quick pass first, so that no molecule of a damaged file or a bomb is parsed or stored.
        return _ArrowPart(file.schema_arrow, sum(map(len, _checked(batches(), source, size))), batches)


def parquet_source(source: Source) -> Source:
    return _table_of(source, [_parquet_part(source)], "Parquet")


def arrow_source(source: Source) -> Source:
    """Arrow's own file, also called Feather, or its stream."""
    (arrow, _), (where, size) = arrow_modules("Arrow files"), source.for_seeking()
    with _reading_as("Arrow", source):
        file = arrow.memory_map(where) if isinstance(where, str) else arrow.BufferReader(where.getvalue())
        is_stream = file.read_at(6, 0) != b"ARROW1"
        reader = (arrow.ipc.open_stream if is_stream else arrow.ipc.open_file)(file)
        batches = reader if is_stream else map(reader.get_batch, range(reader.num_record_batches))
        table = arrow.Table.from_batches(_checked(batches, source, size), reader.schema)
    return _table_of(source, [_ArrowPart.of(table)], "Arrow")


def parquet_files(folder: str) -> list[str]:
    """The files of a folder that is one table, as Spark, Dask or pandas writes it. Any other has none."""
    files, is_marked = [], folder.rstrip(os.sep).lower().endswith(_PARQUET_SUFFIXES)
    for place, folders, names in os.walk(folder):
        is_marked |= not _MARKS_OF_ONE_TABLE.isdisjoint(names + folders)
        folders[:] = [name for name in folders if "=" in name or name[0] not in "._"]
        own = [os.path.join(place, name) for name in names if name[0] not in "._"]
        if not all("=" in name for name in folders) or not all(
            path.lower().endswith(_PARQUET_SUFFIXES) for path in own
        ):
            return []
        files += own
        is_marked |= bool(folders)
    return sorted(files, key=_in_natural_order) if is_marked else []


def _in_natural_order(path: str) -> list[Any]:
    """part.2 comes before part.10."""
    return [int(piece) if number % 2 else piece for number, piece in enumerate(re.split("([0-9]+)", path))]


def parquet_folder_source(source: Source, files: list[str]) -> Source:
    """A subfolder such as year=2024 gives its rows that field: a number, if all its values are numbers."""
    if os.path.isdir(os.path.join(source.path, _DELTA_LOG)):
        warn(
            f"{source.title} is a Delta Lake table, and its log was not read, so deleted rows may be back",
            remedy="open it with deltalake, and pass the frame to graphdb.read",
        )
    folders = (os.path.relpath(path, source.path).split(os.sep)[:-1] for path in files)
    pairs = ([name.split("=", 1) for name in own] for own in folders)
    partitions = [{unquote(name): unquote(text) for name, text in own} for own in pairs]
    texts = {
        name for own in partitions for name, text in own.items() if cell_value(text) == text != _NO_PARTITION
    }

    def value(name: str, text: str) -> Any:
        return None if text == _NO_PARTITION else text if name in texts else cell_value(text)

    parts = [
        _parquet_part(Source(path))._replace(
            partition={name: value(name, text) for name, text in own.items()}
        )
        for path, own in zip(files, partitions)
    ]
    return _table_of(source, parts, "Parquet")
