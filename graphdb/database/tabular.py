"""The one base of the results that have rows. Data frames, `gdb`'s output and HTTP's all come from it."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, ClassVar, Generic, Self, TypeVar, get_args

from graphdb.util.imports import require

Item = TypeVar("Item")
#: By column. "meta", if it is there, holds a graph's metadata.
Row = dict[str, Any]


class Tabular(Generic[Item]):
    """By default a row is an item, which is a dataclass, and the columns are its fields."""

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
