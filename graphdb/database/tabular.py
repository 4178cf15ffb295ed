"""The bases of the results. Data frames, `gdb`'s rows, HTTP's answers and galleries all come from them."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, ClassVar, Generic, Self, TypeVar, get_args

from graphdb.errors import GraphDBError
from graphdb.explain.html_fragments import Card, gallery
from graphdb.graphs.graph import Graph
from graphdb.sketch.settings import Settings
from graphdb.storage.encoding.block import Block
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store
from graphdb.util.imports import require

Item = TypeVar("Item")
#: By column. "meta", if it is there, holds a graph's metadata.
Row = dict[str, Any]

_MOST_IN_A_NOTEBOOK = 24


class Tabular(Generic[Item]):
    """By default a row is an item: a dataclass, whose fields are the columns, or the text of one column."""

    _item_type: ClassVar[Any]
    #: Without those of the metadata.
    _columns: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for base in vars(cls).get("__orig_bases__", ()):
            (cls._item_type,) = get_args(base)
        if dataclasses.is_dataclass(cls._item_type) and not hasattr(cls, "_columns"):
            cls._columns = tuple(own.name for own in dataclasses.fields(cls._item_type) if own.name != "meta")

    def _items(self) -> Iterable[Item]:
        return self  # type: ignore[return-value]

    def _row(self, item: Item) -> Row:
        if isinstance(item, str):
            return dict.fromkeys(self._columns, item)
        row = {name: getattr(item, name) for name in self._columns}
        return row | {"meta": item.meta} if hasattr(item, "meta") else row

    def _rows(self) -> Iterator[Row]:
        return map(self._row, self._items())

    def to_pandas(self) -> Any:
        """The rows as a data frame, with a column for each field of the metadata."""
        pandas = require("pandas", extra="tables", package="pandas", purpose="data frames")
        rows = list(map(flattened, self._rows()))
        return pandas.DataFrame(rows) if rows else pandas.DataFrame(columns=list(self._columns))


class ResultList(list[Item], Tabular[Item]):
    """A list that is also a table."""

    @classmethod
    def _merged(cls, parts: Sequence[Self]) -> Self:
        """The results of several shards as one."""
        return cls(chain.from_iterable(parts))


def flattened(row: Row, *, reserved: Iterable[str] = ()) -> Row:
    """The row with a column for each metadata field. One whose name is taken gets "meta." before it."""
    own = {name: value for name, value in row.items() if name != "meta"}
    taken = {*own, *reserved}
    return own | {
        f"meta.{name}" if name in taken else name: value for name, value in row.get("meta", {}).items()
    }


class Gallery(ResultList[Item]):
    _if_empty: ClassVar[str] = "no hits"

    def __getstate__(self) -> dict[str, Any]:
        """Where to read the graphs again stays behind."""
        return {name: value for name, value in vars(self).items() if name != "_origin"}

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
