"""All pairs of stored graphs from some score up, and the groups that they form.

Graphs with the same features are searched once, as one, and their pairs are spelt out only when
they are read. So 50,000 copies of a graph cost what 50,000 graphs do, not a billion pairs.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from graphdb.arrays import Array, lengths_of, offsets_of
from graphdb.database.searching import Request
from graphdb.errors import InvalidInputError, counted
from graphdb.index.plan import make_plan
from graphdb.index.view import BLOCK_ROWS, Selection
from graphdb.parallel import ordered_map, stop_if_abandoned
from graphdb.storage.gather import Gathered
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store

_QUERIES_PER_TASK = 128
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
    keys, slots, hashes = _candidates(snapshot, request)
    _, firsts, by_hash = np.unique(hashes, return_index=True, return_inverse=True)
    # Kinds are numbered in insertion order, and each is searched through its first graph.
    kinds, standing = firsts.argsort().argsort()[by_hash], slots[np.sort(firsts)]
    kind_of_slot = np.full(len(snapshot.searchable().blocks) * BLOCK_ROWS, -1)
    kind_of_slot[standing] = np.arange(len(standing))
    allowed = Selection.of(np.packbits(kind_of_slot >= 0, bitorder="little").view(np.uint64))
    ascending = np.sort(standing)
    tasks = (
        np.split(ascending, np.flatnonzero(np.diff(ascending // _QUERIES_PER_TASK)) + 1) if len(keys) else []
    )
    search = _Neighbours(snapshot, request, allowed)
    with contextlib.closing(ordered_map(search.links, tasks)) as found:
        links = np.concatenate([np.empty(0, _LINK), *found])
    ends = np.sort([kind_of_slot[links["first"]], kind_of_slot[links["second"]]], axis=0)
    links["first"], links["second"] = ends
    return keys, kinds, np.unique(links[ends[0] != ends[1]])


def _candidates(snapshot: Snapshot, request: Request) -> tuple[list[str], Array, Array]:
    """The keys, slots and content hashes of the graphs that pass and have features, in insertion order."""
    from graphdb.index.twins import content_hashes

    keys: list[str] = []
    slots, hashes, order = [np.empty(0, np.int64)], [np.empty(0, np.uint64)], [np.empty(0, np.int64)]
    for number, (block, positions) in enumerate(Gathered.passing(snapshot, request.where).parts):
        block.verify()
        positions = positions[block.sketches.totals[positions] > 0]
        keys += map(block.keys().__getitem__, positions.tolist())
        slots.append(number * BLOCK_ROWS + positions)
        hashes.append(content_hashes(block.sketches.take(positions)))
        order.append(block.order[positions])
    ranking = np.concatenate(order).argsort()
    return (
        [keys[i] for i in ranking.tolist()],
        np.concatenate(slots)[ranking],
        np.concatenate(hashes)[ranking],
    )


class _Neighbours:
    def __init__(self, snapshot: Snapshot, request: Request, allowed: Selection) -> None:
        self._searchable, self._allowed = snapshot.searchable(), allowed
        self._plan = make_plan(0, request.min_score, request.recall, snapshot.settings)

    def links(self, slots: Array) -> Array:
        """_LINK rows of slots, for some slots of one block. A search that fills its k runs again."""
        from graphdb.index.search import search

        sketches, parts, k = self._searchable.blocks[slots[0] // BLOCK_ROWS].sketches, [], _FIRST_K
        while len(slots):
            stop_if_abandoned()
            plan = self._plan._replace(k=min(k, self._allowed.size))
            hits, work = search(
                self._searchable.tables, self._allowed, sketches.take(slots % BLOCK_ROWS), plan
            )
            counts = np.where(work[:, 0] < k, work[:, 0], 0)
            found = hits[np.arange(plan.k) < counts[:, None]]
            parts.append(np.empty(len(found), _LINK))
            parts[-1]["first"], parts[-1]["second"] = np.repeat(slots, counts), found["slot"]
            parts[-1]["score"] = found["score"]
            slots, k = slots[work[:, 0] == k], 16 * k
        return np.concatenate(parts)
