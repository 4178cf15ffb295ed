"""Search with the stored graphs as the queries. Their stored sketches spare the feature extraction."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from graphdb.database import filtering
from graphdb.database.verbs import options
from graphdb.database.verbs.fields import Select
from graphdb.database.verbs.verb import Request, Shards
from graphdb.filters.terms import Filter
from graphdb.index.plan import make_plan
from graphdb.index.tables import (
    BLOCK_ROWS,
    HIT_COLUMNS,
    HIT_QUERY,
    HIT_SCORE,
    HIT_SLOT,
    Selection,
    bitmap_of,
)
from graphdb.sketch.sketches import Sketches
from graphdb.storage.gather import Gathered
from graphdb.storage.snapshot import Snapshot
from graphdb.util.arrays import Array, offsets_of
from graphdb.util.parallel import ordered_map, stop_if_abandoned

_QUERIES_PER_TASK = 128
_FIRST_K, _GROWTH = 32, 16
_HITS_PER_CALL = 1 << 20


class SelfSearch:
    """Some stored graphs, numbered in the order of their slots as given, searched among themselves."""

    def __init__(
        self, snapshot: Snapshot, slots: Array, *, min_score: float = 0.0, miss: float = 0.0
    ) -> None:
        self._searchable, self._slots = snapshot.searchable(), slots
        self._numbers = np.full(len(self._searchable.blocks) * BLOCK_ROWS, -1)
        self._numbers[slots] = np.arange(len(slots))
        self._allowed = Selection.of(bitmap_of(self._numbers >= 0))
        self._plan = make_plan(0, snapshot.settings, miss=miss, min_score=min_score, named=False)
        self._tables = snapshot.search_tables(self._plan, len(slots), queries=len(slots))

    def tasks(self) -> list[Array]:
        """The numbers of the graphs, in groups that each lie in one block."""
        numbers = self._slots.argsort()
        starts = np.flatnonzero(np.diff(self._slots[numbers] // _QUERIES_PER_TASK)) + 1
        return np.split(numbers, starts) if len(numbers) else []

    def in_stored_order(self, numbers: Array) -> Array:
        return numbers[self._slots[numbers].argsort()]

    def nearest(self, task: Array, k: int) -> tuple[Array, Array, Array]:
        """How many hits each graph of a task has; then the hits' numbers and their scores, end to end."""
        from graphdb.index.search import search
        from graphdb.sketch.packing import pack

        plan = self._plan._replace(k=min(k, self._allowed.size))
        found = search(self._tables, self._allowed, pack(self._sketches(task)), plan)
        hits = found.view(np.int64).reshape(-1, HIT_COLUMNS)
        counts = np.bincount(hits[:, HIT_QUERY], minlength=len(task))
        return counts, self._numbers[hits[:, HIT_SLOT]], hits[:, HIT_SCORE].view(np.float64)

    def all_neighbours(self, task: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """All hits from `min_score` up, a bounded number at a time: some of the graphs, and their `nearest`.

        A search that fills its k runs again with more.
        """
        k = _FIRST_K
        while len(task):
            unfinished, per_call = [], max(1, _HITS_PER_CALL // min(k, self._allowed.size))
            for start in range(0, len(task), per_call):
                stop_if_abandoned()
                some = task[start : start + per_call]
                counts, others, scores = self.nearest(some, k)
                is_complete = counts < k
                kept = np.repeat(is_complete, counts)
                yield some[is_complete], counts[is_complete], others[kept], scores[kept]
                unfinished.append(some[~is_complete])
            task, k = np.concatenate(unfinished), _GROWTH * k

    def _sketches(self, task: Array) -> Sketches:
        blocks, positions = np.divmod(self._slots[task], BLOCK_ROWS)
        starts = np.flatnonzero(np.diff(blocks, prepend=-1))
        parts = [
            self._searchable.blocks[block].sketches(own)
            for block, own in zip(blocks[starts].tolist(), np.split(positions, starts[1:]))
        ]
        return parts[0] if len(parts) == 1 else Sketches.concatenate(parts)


class Classes(NamedTuple):
    """Stored graphs by their features, so that one search serves a whole class of equals.

    A graph with no features scores 0 even against its like, and is in no class.
    """

    #: int64: the graphs that have features, by their numbers in the Gathered.
    graphs: Array
    #: int64[graphs]: the class of each. Classes are numbered as they first appear.
    of_graph: Array
    #: int64[classes]: the slot of each class's first graph.
    slots: Array

    @classmethod
    def of(cls, graphs: Gathered) -> Self:
        from graphdb.sketch.minhash import content_hashes

        graphs.verify()
        kept = np.flatnonzero(graphs.column(lambda block: block.totals))
        hashes = graphs.column(lambda block: content_hashes(block.sketches(np.arange(block.size))))
        first_members, classes = number_by_first_appearance(hashes[kept])
        return cls(kept, classes, graphs.slots()[kept[first_members]])


def number_by_first_appearance(values: Array) -> tuple[Array, Array]:
    """Where each distinct value first appears, ascending; and for each value, its index in that list."""
    _, firsts, distinct_index = np.unique(values, return_index=True, return_inverse=True)
    first_appearances = np.sort(firsts)
    return first_appearances, np.searchsorted(first_appearances, firsts[distinct_index])


class KnnGraph(Request[Any]):
    k: int = options.whole_number(5, "The neighbours of each graph", least=1)
    recall: float = options.recall(0.95, "true neighbour")
    exact: bool = options.flag("Find every true neighbour")
    where: Filter | None = options.where()

    def run(self, snapshot: Snapshot) -> Any:
        from scipy import sparse

        graphs = filtering.gathered(snapshot, self.where)
        graphs.verify()
        slots = graphs.slots()
        if not len(slots):
            return sparse.csr_array((0, 0))
        k = min(len(slots), self.k + 1)
        search = SelfSearch(snapshot, slots, miss=0.0 if self.exact else 1 - self.recall)
        columns, distances = np.empty((len(slots), k), np.int32), np.empty((len(slots), k))
        tasks = search.tasks()
        with contextlib.closing(ordered_map(lambda task: search.nearest(task, k), tasks)) as results:
            for task, (_, numbers, scores) in zip(tasks, results):
                columns[task], distances[task] = numbers.reshape(-1, k), 1 - scores.reshape(-1, k)
        offsets = offsets_of([k] * len(slots))
        offsets = offsets.astype(np.int32) if offsets[-1] < 2**31 else offsets
        return sparse.csr_array((distances.ravel(), columns.ravel(), offsets), shape=(len(slots), len(slots)))

    def across(self, shards: Shards) -> Any:
        return shards.ask_a_copy(self.replace(where=None), Select(where=self.where).across(shards))
