"""The bases of the results. Data frames, `gdb`'s rows, HTTP's answers and galleries all come from them."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, starmap
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar, get_args

from graphdb.errors import GraphDBError, InvalidInputError, MissingKeyError, WrongTypeError
from graphdb.explain.html_fragments import Card, gallery
from graphdb.graphs.graph import Graph
from graphdb.graphs.record import Record
from graphdb.sketch.settings import Settings
from graphdb.storage.encoding.block import Block
from graphdb.storage.lmdb_file.files import is_database
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store
from graphdb.util.atomic_write import destination
from graphdb.util.imports import LazyModule, require
from graphdb.util.rows import Replayed, Row, flattened, with_smiles

if TYPE_CHECKING:
    from graphdb.formats import write as files
else:
    files = LazyModule("graphdb.formats.write")

Item = TypeVar("Item")
#: It reads the records of those keys that are still stored.
RecordSource = Callable[[list[str]], Iterable[Record]]

_MOST_IN_A_NOTEBOOK = 24


class Tabular(Generic[Item]):
    """Every result that has rows has these two ways out.

    A row that has a key also gets that graph's fields and its SMILES. A field whose name is taken becomes
    `meta.NAME`. They are read from the database at that moment, even a closed one, so a pickled copy of a
    result has no SMILES. A pair counts as the molecule of its `a`. Most results are subclasses of `list`, so
    pass `list(result)` to a serialiser that takes only the plain type.
    """

    #: By default a row is an item: a dataclass, whose fields are the columns, or the text of one column.
    _item_type: ClassVar[Any]
    #: Without those of the metadata.
    _columns: ClassVar[tuple[str, ...]]
    #: Where the graphs that the rows name are stored.
    _read_records: RecordSource | None = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for base in vars(cls).get("__orig_bases__", ()):
            cls._item_type = next(iter(get_args(base)), getattr(cls, "_item_type", None))
        if dataclasses.is_dataclass(cls._item_type) and not hasattr(cls, "_columns"):
            cls._columns = tuple(own.name for own in dataclasses.fields(cls._item_type) if own.name != "meta")

    def __getstate__(self) -> dict[str, Any]:
        """Where to read the graphs again stays behind."""
        return {name: value for name, value in vars(self).items() if name not in ("_origin", "_read_records")}

    def _attach(self, source: RecordSource) -> None:
        vars(self)["_read_records"] = source

    def _items(self) -> Iterable[Item]:
        return self  # type: ignore[return-value]

    def _row(self, item: Item) -> Row:
        if isinstance(item, str):
            return dict.fromkeys(self._columns, item)
        row = {name: getattr(item, name) for name in self._columns}
        return row | {"meta": item.meta} if hasattr(item, "meta") else row

    def _rows(self) -> Iterator[Row]:
        return map(self._row, self._items())

    def _keys_for_filter(self) -> Iterable[str]:
        if "key" not in self._columns:
            raise WrongTypeError(f"{type(self).__name__} has no keys of graphs", remedy="pass a list of keys")
        return (row["key"] for row in self._rows())

    def _details(self, keys: Iterable[str], format: "files.RowFormat | None") -> dict[str, tuple[str, Row]]:
        """The SMILES and the metadata of some graphs, as they are stored now."""
        keys = list(dict.fromkeys(keys))
        records = self._read_records(keys) if self._read_records and keys else ()
        found = {key: (files.smiles_for(key, graph, format), meta) for key, graph, meta in records}
        if format and format.holds_molecules and len(found) < len(keys):
            gone = next(key for key in keys if key not in found)
            reason = "is no longer stored" if self._read_records else "is not in a copy of a result"
            raise MissingKeyError(f"the molecule of {gone!r} {reason}", remedy="ask the database again")
        return found

    def _table(self, format: "files.RowFormat | None") -> Iterable[Row]:
        """Flat rows, for any number of passes. One that has a key gets that graph's fields and SMILES."""
        details = self._details((row["key"] for row in self._rows() if "key" in row), format)

        def whole(row: Row) -> Row:
            smiles, meta = details.get(row.get("key", ""), ("", {}))
            return with_smiles(row if "meta" in row else row | {"meta": meta}, smiles)

        return Replayed(lambda: map(whole if details else flattened, self._rows()))

    def to_pandas(self) -> Any:
        """The rows as a data frame, with a column for each field of the metadata, and one for the SMILES."""
        pandas = require("pandas", extra="tables", package="pandas", purpose="data frames")
        try:
            rows = list(self._table(None))
        except OSError:  # the database has gone, or the collection is closed
            rows = list(map(flattened, self._rows()))
        return pandas.DataFrame(rows) if rows else pandas.DataFrame(columns=list(self._columns))

    def write(self, path: str | os.PathLike[str], *, format: str | None = None) -> int:
        """Write the rows to a file, whole or not at all, and return their number.

        The suffix chooses the format: .csv, .tsv, .parquet, .jsonl, .smi or .sdf, with .gz to compress.
        Molecules are read from the database now.
        """
        file = RowFile(path, format)
        return file.write(self._table(file.format), self._columns)


class RowFile:
    """A file to write rows to. A wrong name is refused at once, before the work."""

    def __init__(self, path: object, format: str | None = None) -> None:
        self.path = output_path(path)
        self.format = files.row_format(self.path, format)

    def write(self, rows: Iterable[Row], if_empty: Sequence[str]) -> int:
        return files.write_rows(self.path, rows, self.format, if_empty)


def output_path(out: object) -> Path:
    path = destination(out)
    if is_database(path):
        raise InvalidInputError(f"{path} is a database", remedy="write to another file")
    return path


def records_in(path: str, keys: list[str]) -> list[Record]:
    """A RecordSource, once it has the path. That outlives a `with` block, where a handle would not."""

    def work(snapshot: Snapshot) -> list[Record]:
        return list(starmap(Block.record, snapshot.rows(filter(snapshot.find, keys))))

    with contextlib.closing(Store(path, readonly=True)) as store:
        return store.read(work)


class ResultList(list[Item], Tabular[Item]):
    """A list that is also a table."""

    @classmethod
    def _merged(cls, parts: Sequence[Self]) -> Self:
        """The results of several shards as one."""
        return cls(chain.from_iterable(parts))


class Gallery(ResultList[Item]):
    _if_empty: ClassVar[str] = "no hits"

    def _cards(self, query_name: str, items: list[Item]) -> Iterator[Card]:
        """The query, if it is known, and then these items."""
        raise NotImplementedError

    def to_html(self, query_name: str = "", *, limit: int | None = None) -> str:
        """The query and its results, drawn, as a piece of a page. The graphs are read from the file now."""
        shown = self[:limit]
        return gallery(self._cards(query_name, shown), len(shown), len(self), self._if_empty)

    def _repr_html_(self) -> str:
        return self.to_html(limit=_MOST_IN_A_NOTEBOOK)


def graphs_to_draw(path: str, keys: list[str]) -> tuple[Settings | None, dict[str, Graph]]:
    """The settings, and the graphs that are still stored. A database that has gone since gives neither."""

    def work(snapshot: Snapshot) -> tuple[Settings, dict[str, Graph]]:
        stored = [key for key in keys if snapshot.find(key) is not None]
        return snapshot.settings, {key: Block.graph(*snapshot.row(key)) for key in stored}

    try:
        with contextlib.closing(Store(path, readonly=True)) as store:
            return store.read(work)
    except GraphDBError:
        return None, {}
