"""All pairs of stored graphs from some score up, and the groups that they form.

Graphs with the same features are searched once, as one, and their pairs are spelt out only when
they are read. So 50,000 copies of a graph cost what 50,000 graphs do, not a billion pairs.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations, product

import numpy as np

from graphdb.arrays import Array, lengths_of, offsets_of, select_items
from graphdb.database.neighbours import SelfSearch
from graphdb.database.searching import Request
from graphdb.errors import InvalidInputError, counted
from graphdb.parallel import ordered_map, stop_if_abandoned
from graphdb.storage.gather import Gathered
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store

_FIRST_K = 32
_LINK = np.dtype([("first", np.int64), ("second", np.int64), ("score", np.float64)])


@dataclass(frozen=True, slots=True)
class Pair:
    #: The key that was stored first.
    a: str
    b: str
    score: float


class Duplicates:
    """Iterates over the Pairs, best first. Its length is their number."""

    def __init__(self, keys: list[str], kinds: Array, links: Array) -> None:
        """`keys` are in insertion order. `kinds` numbers each one's features, and `links` joins two kinds."""
        self._keys = keys
        self._members = kinds.argsort(kind="stable")
        self._offsets = offsets_of(np.bincount(kinds))
        self._links = links[np.lexsort((links["second"], links["first"], -links["score"]))]
        #: The keys that pairs connect, directly or through others. Larger groups come first.
        self.groups = _groups(keys, kinds, links)

    def _of_kind(self, kind: int) -> list[int]:
        return self._members[self._offsets[kind] : self._offsets[kind + 1]].tolist()  # type: ignore[no-any-return]

    def __iter__(self) -> Iterator[Pair]:
        for kind in np.flatnonzero(lengths_of(self._offsets) > 1).tolist():
            yield from (
                Pair(self._keys[a], self._keys[b], 1.0) for a, b in combinations(self._of_kind(kind), 2)
            )
        for first, second, score in self._links.tolist():
            for pair in product(self._of_kind(first), self._of_kind(second)):
                yield Pair(self._keys[min(pair)], self._keys[max(pair)], score)

    def __len__(self) -> int:
        sizes = lengths_of(self._offsets)
        return int(
            (sizes * (sizes - 1) // 2).sum() + sizes[self._links["first"]] @ sizes[self._links["second"]]
        )

    def __repr__(self) -> str:
        return f"<Duplicates: {counted(len(self), 'pair')} in {counted(len(self.groups), 'group')}>"


def _groups(keys: list[str], kinds: Array, links: Array) -> list[list[str]]:
    from scipy import sparse

    count = int(kinds.max(initial=0)) + 1
    joins = sparse.coo_array((np.ones(len(links), bool), (links["first"], links["second"])), (count, count))
    components = sparse.csgraph.connected_components(joins, directed=False)[1][kinds]
    groups: dict[int, list[str]] = {}
    for index in np.flatnonzero(np.bincount(components)[components] > 1).tolist():
        groups.setdefault(components[index], []).append(keys[index])
    return sorted(groups.values(), key=len, reverse=True)


def find_duplicates(store: Store, request: Request) -> Duplicates:
    if not request.min_score:
        raise InvalidInputError("min_score=0 would pair every two graphs; raise it, or use kernel_matrix")
    return Duplicates(*store.read(lambda snapshot: _join(snapshot, request)))


def _join(snapshot: Snapshot, request: Request) -> tuple[list[str], Array, Array]:
    keys, slots, hashes = _candidates(Gathered.passing(snapshot, request.where))
    _, firsts, by_hash = np.unique(hashes, return_index=True, return_inverse=True)
    # Kinds are numbered in insertion order, and each is searched through its first graph.
    search = SelfSearch(snapshot, request, slots[np.sort(firsts)])
    with contextlib.closing(ordered_map(partial(_links, search), search.tasks())) as found:
        links = np.unique(np.concatenate([np.empty(0, _LINK), *found]))
    return keys, firsts.argsort().argsort()[by_hash], links[links["first"] != links["second"]]


def _candidates(rows: Gathered) -> tuple[list[str], Array, Array]:
    """The keys, slots and content hashes of the graphs that have features."""
    from graphdb.index.twins import content_hashes

    hashes, totals = [np.empty(0, np.uint64)], [np.empty(0, np.int64)]
    for block, positions in rows.parts:
        block.verify()
        hashes.append(content_hashes(block.sketches.take(positions)))
        totals.append(block.sketches.totals[positions])
    kept = np.flatnonzero(np.concatenate(totals)[rows.arrangement])
    return select_items(rows.keys(), kept), rows.slots()[kept], np.concatenate(hashes)[rows.arrangement][kept]


def _links(search: SelfSearch, task: Array) -> Array:
    """_LINK rows, the lower kind first. A search that fills its k runs again with more."""
    parts, k = [], _FIRST_K
    while len(task):
        stop_if_abandoned()
        counts, others, scores = search.nearest(task, k)
        own, links = np.repeat(task, counts), np.empty(len(others), _LINK)
        links["first"], links["second"], links["score"] = (
            np.minimum(own, others),
            np.maximum(own, others),
            scores,
        )
        parts.append(links[np.repeat(counts < k, counts)])
        task, k = task[counts == k], 16 * k
    return np.concatenate(parts)
