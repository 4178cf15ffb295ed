"""Run searches: sketch the queries, call the kernel and name the hits."""

import contextlib
import functools
import numbers
from itertools import repeat
from types import ModuleType
from typing import Any, NamedTuple

from graphdb.arrays import Array
from graphdb.database.hits import Hits, new_hits
from graphdb.database.results import Hit
from graphdb.database.strangers import count_strangers, warn_of_strangers
from graphdb.errors import InvalidInputError, warn
from graphdb.filters.names import unknown_field
from graphdb.filters.parsing import as_filter
from graphdb.filters.terms import Filter
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch, HashedGraphs
from graphdb.index.plan import EXACT, make_plan
from graphdb.parallel import core_count, ordered_map
from graphdb.sketch.batches import sketch_chunk, warn_over_budget
from graphdb.sketch.settings import whole_number
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store
from graphdb.storage.values import unpack_several

_QUERIES_PER_TASK = 128
_TASKS_AHEAD = 32
_HITS_PER_TASK = 1 << 20


class Request(NamedTuple):
    k: int | None
    min_score: float
    recall: float
    where: Filter | None

    @classmethod
    def checked(cls, k: Any, min_score: Any, recall: Any, exact: bool, where: Any) -> "Request":
        # Written so that NaN fails too.
        if not (isinstance(min_score, (float, numbers.Real)) and 0 <= float(min_score) <= 1):
            raise InvalidInputError(f"min_score must be from 0 to 1, not {min_score!r}")
        if not (isinstance(recall, (float, numbers.Real)) and 0 < float(recall) <= 1):
            raise InvalidInputError(f"recall must be above 0 and at most 1, not {recall!r}")
        return cls(
            None if k is None else whole_number("k", k, 0),
            float(min_score),
            1.0 if exact else float(recall),
            None if where is None else as_filter(where),
        )


def search(store: Store, queries: GraphBatch, request: Request) -> list[Hits]:
    search = _Search(queries, request)
    results = store.read(search.run)
    search.give_warnings()
    for number, hits in enumerate(results):
        hits._origin = store.path, queries, number
    return results


@functools.cache
def _kernels() -> tuple[ModuleType, ModuleType]:
    """numba is imported on first use, and an import statement in each search would cost microseconds."""
    from graphdb.index import naming, search

    return search, naming


class _Search:
    """One call. Warnings wait until its transaction has ended, since they may run the user's code."""

    def __init__(self, queries: GraphBatch, request: Request) -> None:
        self._queries = queries
        self._request = request
        self._strangers = self._over_budget = 0
        self._unknown_fields = ""

    def run(self, snapshot: Snapshot) -> list[Hits]:
        request, count = self._request, len(self._queries)
        self._snapshot, self._settings = snapshot, snapshot.settings
        self._allowed, absent = snapshot.passing(request.where)
        if absent:
            self._unknown_fields = unknown_field(absent[0], snapshot.field_names())
        k = self._allowed.size if request.k is None else min(request.k, self._allowed.size)
        if not k:
            return [self._hits([], [0, 0, 0, EXACT, 0]) for _ in range(count)]
        self._plan = make_plan(k, request.min_score, request.recall, self._settings)
        self._tables = snapshot.tables(self._plan, self._allowed.size)
        if count == 1:
            return self._noted(*self._find(self._queries))
        per_task = max(1, min(count // (8 * core_count()), _QUERIES_PER_TASK, _HITS_PER_TASK // k))
        tasks = (self._queries[rows] for rows in batch.chunk_slices(self._queries, per_task))
        # The workers read the map, so they must have ended before the transaction does.
        with contextlib.closing(ordered_map(self._find, tasks, ahead=_TASKS_AHEAD)) as found:
            return [hits for part in found for hits in self._noted(*part)]

    def _noted(self, graphs: HashedGraphs, over_budget: int, results: list[Hits]) -> list[Hits]:
        """On the calling thread, since only that may use the transaction."""
        self._strangers += count_strangers(self._snapshot, graphs)
        self._over_budget += over_budget
        return results

    def _find(self, queries: GraphBatch) -> tuple[HashedGraphs, int, list[Hits]]:
        kernels, naming = _kernels()
        graphs = batch.hashed(queries)
        sketches = sketch_chunk(graphs, self._settings)
        hits, work = kernels.search(self._tables, self._allowed, sketches, self._plan)
        return (
            graphs,
            sketches.over_budget,
            self._named(work, *naming.describe(self._tables.blocks, hits, work)),
        )

    def _named(self, work: Array, scores: Array, keys: Array, metas: Array) -> list[Hits]:
        names = [key.decode("utf-8", "surrogatepass") for key in keys.tobytes().split(b"\xff")[:-1]]
        if len(names) != len(scores):
            raise self._snapshot.damaged("a key is broken")
        found = new_hits(
            names, scores.tolist(), unpack_several(metas.tobytes(), len(names)), repeat(self._plan.estimated)
        )
        results, start = [], 0
        for cells in work.tolist():
            results.append(self._hits(found[start : start + cells[0]], cells))
            start += cells[0]
        return results

    def _hits(self, found: list[Hit], work: list[int]) -> Hits:
        hits = Hits(found)
        hits._work, hits._graphs = work, self._allowed.size
        return hits

    def give_warnings(self) -> None:
        if self._unknown_fields:
            warn(self._unknown_fields)
        warn_of_strangers(self._strangers, len(self._queries))
        warn_over_budget(self._over_budget, self._settings)
