"""The result of `duplicates`: pairs of graphs, and the groups that they form.

Graphs with the same features form a *class*, and pairs are spelt out from the classes only when
they are read. So 50,000 copies of a graph cost what 50,000 graphs do, not a billion pairs.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, combinations, product
from typing import TYPE_CHECKING, Any

import numpy as np

from graphdb.database.tabular import Tabular
from graphdb.messages import counted
from graphdb.util.arrays import Array, lengths_of, offsets_of, select_items
from graphdb.util.rows import Replayed, Row, with_smiles

if TYPE_CHECKING:
    from graphdb.formats.write import RowFormat

#: Two classes of graphs, the lower number first, and their score.
LINK = np.dtype([("first", np.int64), ("second", np.int64), ("score", np.float64)])


@dataclass(frozen=True, slots=True)
class Pair:
    """Two keys, and the score of their graphs."""

    #: Of duplicates, the key that was stored first. In a join, that of the database's own graph.
    a: str
    b: str
    score: float


class PairTable(Tabular[Pair]):
    """Where a format holds molecules, a pair is the molecule of `a`, with `b` and the score as its fields."""

    def _table(self, format: "RowFormat | None") -> Iterable[Row]:
        if not (format and format.holds_molecules):
            return Replayed(self._rows, self._columns)
        details = self._details((pair.a for pair in self._items()), format)
        return Replayed(lambda: (with_smiles(row, details[row["a"]][0]) for row in self._rows()))


class Duplicates(PairTable):
    """Iterates over the Pairs, best first. Its length is their number."""

    #: The keys that pairs connect, directly or through others. Larger groups come first.
    groups: list[list[str]]

    def __init__(self, keys: list[str], kinds: Array, links: Array) -> None:
        """`keys` are in insertion order, `kinds` has the class of each, and `links` are LINKs."""
        self._keys = keys
        self._members = kinds.argsort(kind="stable")
        self._offsets = offsets_of(np.bincount(kinds))
        self._links = links[np.lexsort((links["second"], links["first"], -links["score"]))]
        self.groups = _groups(keys, kinds, links)

    def _of_class(self, number: int) -> list[int]:
        return self._members[self._offsets[number] : self._offsets[number + 1]].tolist()  # type: ignore[no-any-return]

    def __iter__(self) -> Iterator[Pair]:
        for number in np.flatnonzero(lengths_of(self._offsets) > 1).tolist():
            yield from (
                Pair(self._keys[a], self._keys[b], 1.0) for a, b in combinations(self._of_class(number), 2)
            )
        for first, second, score in self._links.tolist():
            for pair in product(self._of_class(first), self._of_class(second)):
                yield Pair(self._keys[min(pair)], self._keys[max(pair)], score)

    def _as_graph(self, keys: list[str]) -> tuple[Array, Any]:
        """The class of each of some keys, and the links between classes as a symmetric CSR array.

        The keys include all of its own. Each other key gets a class to itself.
        """
        from scipy import sparse

        sizes = lengths_of(self._offsets)
        own = dict(
            zip(select_items(self._keys, self._members), np.repeat(np.arange(len(sizes)), sizes).tolist())
        )
        class_of = np.array([own.get(key, -1) for key in keys], np.int64)
        count = len(sizes) + np.count_nonzero(class_of < 0)
        class_of[class_of < 0] = np.arange(len(sizes), count)
        ends = self._links["first"].astype(np.int32), self._links["second"].astype(np.int32)
        one_way = sparse.csr_array((np.ones(len(self._links), bool), ends), (count, count))
        return class_of, one_way + one_way.T

    def _keys_for_filter(self) -> Iterable[str]:
        return chain.from_iterable(self.groups)

    def __len__(self) -> int:
        sizes = lengths_of(self._offsets)
        return int(
            (sizes * (sizes - 1) // 2).sum() + sizes[self._links["first"]] @ sizes[self._links["second"]]
        )

    def __repr__(self) -> str:
        return f"<Duplicates: {counted(len(self), 'pair')} in {counted(len(self.groups), 'group')}>"


def _groups(keys: list[str], classes: Array, links: Array) -> list[list[str]]:
    from scipy import sparse

    count = int(classes.max(initial=0)) + 1
    joins = sparse.coo_array((np.ones(len(links), bool), (links["first"], links["second"])), (count, count))
    components = sparse.csgraph.connected_components(joins, directed=False)[1][classes]
    groups: dict[int, list[str]] = {}
    for index in np.flatnonzero(np.bincount(components)[components] > 1).tolist():
        groups.setdefault(components[index], []).append(keys[index])
    return sorted(groups.values(), key=len, reverse=True)
