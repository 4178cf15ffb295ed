"""Search with the stored graphs as the queries. Their stored sketches spare the feature extraction."""

import contextlib
from typing import Any

import numpy as np

from graphdb.index.plan import make_plan
from graphdb.index.tables import (
    BLOCK_ROWS,
    HIT_COLUMNS,
    HIT_QUERY,
    HIT_SCORE,
    HIT_SLOT,
    Selection,
)
from graphdb.search_options import SearchOptions
from graphdb.storage.gather import Gathered
from graphdb.storage.snapshot import Snapshot
from graphdb.util.arrays import Array, offsets_of
from graphdb.util.parallel import ordered_map

_QUERIES_PER_TASK = 128


class SelfSearch:
    """Some stored graphs, numbered in the order of their slots as given, searched among themselves."""

    def __init__(self, snapshot: Snapshot, options: SearchOptions, slots: Array) -> None:
        self._searchable, self._slots = snapshot.searchable(), slots
        self._numbers = np.full(len(self._searchable.blocks) * BLOCK_ROWS, -1)
        self._numbers[slots] = np.arange(len(slots))
        self._allowed = Selection.of(np.packbits(self._numbers >= 0, bitorder="little").view(np.uint64))
        self._plan = make_plan(0, options, snapshot.settings, named=False)
        self._tables = snapshot.search_tables(self._plan, len(slots), queries=len(slots))

    def tasks(self) -> list[Array]:
        """The numbers of the graphs, in groups that each lie in one block."""
        numbers = self._slots.argsort()
        starts = np.flatnonzero(np.diff(self._slots[numbers] // _QUERIES_PER_TASK)) + 1
        return np.split(numbers, starts) if len(numbers) else []

    def nearest(self, task: Array, k: int) -> tuple[Array, Array, Array]:
        """How many hits each graph of a task has; then the hits' numbers and their scores, end to end."""
        from graphdb.index.search import search
        from graphdb.sketch.packing import pack

        blocks, positions = np.divmod(self._slots[task], BLOCK_ROWS)
        queries = self._searchable.blocks[blocks[0]].sketches.take(positions)
        plan = self._plan._replace(k=min(k, self._allowed.size))
        found = search(self._tables, self._allowed, pack(queries), plan)
        hits = found.view(np.int64).reshape(-1, HIT_COLUMNS)
        counts = np.bincount(hits[:, HIT_QUERY], minlength=len(task))
        return counts, self._numbers[hits[:, HIT_SLOT]], hits[:, HIT_SCORE].view(np.float64)


def knn_graph(snapshot: Snapshot, options: SearchOptions) -> Any:
    from scipy import sparse

    graphs = Gathered.passing(snapshot, options.where)
    graphs.verify()
    slots = graphs.slots()
    if not len(slots):
        return sparse.csr_array((0, 0))
    k, search = min(len(slots), (options.k or 0) + 1), SelfSearch(snapshot, options, slots)
    columns, distances = np.empty((len(slots), k), np.int32), np.empty((len(slots), k))
    tasks = search.tasks()
    with contextlib.closing(ordered_map(lambda task: search.nearest(task, k), tasks)) as results:
        for task, (_, numbers, scores) in zip(tasks, results):
            columns[task], distances[task] = numbers.reshape(-1, k), 1 - scores.reshape(-1, k)
    offsets = offsets_of([k] * len(slots))
    offsets = offsets.astype(np.int32) if offsets[-1] < 2**31 else offsets
    return sparse.csr_array((distances.ravel(), columns.ravel(), offsets), shape=(len(slots), len(slots)))
