"""Data frames of pandas and polars, Arrow tables and Parquet files, as text."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from graphdb.errors import FormatError
from graphdb.formats.input.source import Source
from graphdb.formats.input.unpacking import check_growth
from graphdb.formats.tables.conversion import as_csv, as_json_lines
from graphdb.graphs.interop.arrays import EDGE_INDEX
from graphdb.util.imports import require

PARQUET_MAGIC = b"PAR1"
_ROWS_AT_ONCE = 1024
# How Parquet names an index of pandas that has no name.
_UNNAMED_INDEX = "__index_level_0__"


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


def parquet_as_text(source: Source) -> Source:
    arrow = require("pyarrow", extra="tables", package="pyarrow", purpose="Parquet files")
    parquet = require("pyarrow.parquet", extra="tables", package="pyarrow", purpose="Parquet files")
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
