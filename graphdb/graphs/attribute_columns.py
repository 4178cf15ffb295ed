"""The attributes of many edges, kept by column until their dicts are needed.

A dict for each edge takes longer to make than the rest of a graph, and twenty times the memory of a number.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, overload

import numpy as np

from graphdb.util.arrays import Array, select_items


class NumberColumn(NamedTuple):
    numbers: Array  # float64[rows], with NaN for no value
    is_int: Array  # bool[rows]

    def take(self, rows: Array | slice) -> "NumberColumn":
        return NumberColumn(self.numbers[rows], self.is_int[rows])

    def values(self) -> list[Any]:
        values = self.numbers.astype(object)
        values[self.is_int] = self.numbers[self.is_int].astype(np.int64)
        values[np.isnan(self.numbers)] = None
        return list(values.tolist())

    def has_values(self) -> bool:
        return not np.isnan(self.numbers).all()


class CodedColumn(NamedTuple):
    codes: Array  # int32[rows]: places in `distinct`
    #: The first is None, for no value.
    distinct: list[Any]

    def take(self, rows: Array | slice) -> "CodedColumn":
        return CodedColumn(self.codes[rows], self.distinct)

    def values(self) -> list[Any]:
        return select_items(self.distinct, self.codes)

    def has_values(self) -> bool:
        return bool(self.codes.any())


Column = NumberColumn | CodedColumn


class AttributeColumns(Sequence[dict[Any, Any]]):
    """Reads as a list with a dict for each row. The dicts are made anew each time. It needs a column."""

    def __init__(self, columns: dict[str, Column]) -> None:
        self._columns = columns

    def __len__(self) -> int:
        return len(next(iter(self._columns.values()))[0])

    @overload
    def __getitem__(self, index: int) -> dict[Any, Any]: ...
    @overload
    def __getitem__(self, index: slice) -> list[dict[Any, Any]]: ...
    def __getitem__(self, index: int | slice) -> dict[Any, Any] | list[dict[Any, Any]]:
        if not isinstance(index, slice):
            row = range(len(self))[index]
            return self[row : row + 1][0]
        (name, values), *others = ((name, own.take(index).values()) for name, own in self._columns.items())
        dicts = [{} if value is None else {name: value} for value in values]
        for name, values in others:
            for own, value in zip(dicts, values):
                if value is not None:
                    own[name] = value
        return dicts

    def __iter__(self) -> Iterator[dict[Any, Any]]:
        return iter(self[:])

    def __reduce__(self) -> tuple[Any, ...]:
        """As a plain list, so that no pickle depends on this class."""
        return list, (self[:],)
