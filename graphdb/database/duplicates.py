"""The result of `duplicates`: pairs of graphs, and the groups that they form.

Graphs with the same features form a *class*, and pairs are spelt out from the classes only when
they are read. So 50,000 copies of a graph cost what 50,000 graphs do, not a billion pairs.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from graphdb.database.tabular import Tabular
from graphdb.messages import counted
from graphdb.util.arrays import Array, lengths_of, offsets_of

#: Two classes of graphs, the lower number first, and their score.
LINK = np.dtype([("first", np.int64), ("second", np.int64), ("score", np.float64)])


@dataclass(frozen=True, slots=True)
class Pair:
    #: The key that was stored first.
    a: str
    b: str
    score: float


class Duplicates(Tabular[Pair]):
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
