"""Run searches: sketch the queries, call the kernel, and give the hits their keys and metadata."""

import contextlib
from itertools import repeat
from typing import NamedTuple

from graphdb.database.hits import Hits, new_hits
from graphdb.database.query.unknown_labels import UnknownLabels, with_unknown_labels
from graphdb.database.results import Hit
from graphdb.errors import give_notice
from graphdb.filters.names import AbsentField
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch, HashedGraphs
from graphdb.index.plan import EXACT, make_plan
from graphdb.index.tables import FOUND, KEY_END
from graphdb.search_options import SearchOptions
from graphdb.sketch.batches import warn_over_budget
from graphdb.storage.encoding.values import unpack_several
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store
from graphdb.util.arrays import Array
from graphdb.util.parallel import core_count, ordered_map

_QUERIES_PER_TASK = 128
_TASKS_AHEAD = 32
_HITS_PER_TASK = 1 << 20
_KEY_END = bytes([KEY_END])


def search(store: Store, queries: GraphBatch, options: SearchOptions) -> list[Hits]:
    search = _Search(queries, options)
    results = store.read(search.run)
    search.give_notices()
    for number, hits in enumerate(results):
        hits._origin = store.path, queries, number
    return results


class _TaskResult(NamedTuple):
    graphs: HashedGraphs
    over_budget: int
    results: list[Hits]


class _Search:
    """One call. Notices wait until its transaction has ended, since they may run the user's code."""

    def __init__(self, queries: GraphBatch, options: SearchOptions) -> None:
        self._queries = queries
        self._options = options

    def run(self, snapshot: Snapshot) -> list[Hits]:
        options, count = self._options, len(self._queries)
        self._snapshot, self._settings = snapshot, snapshot.settings
        self._allowed, absent = snapshot.passing(options.where)
        self._absent_fields = [AbsentField(name, snapshot.field_names()) for name in absent]
        self._unknown_labels: list[int] = []
        self._over_budget = 0
        k = self._allowed.size if options.k is None else min(options.k, self._allowed.size)
        if not k:
            self._unknown_labels = with_unknown_labels(snapshot, batch.hashed(self._queries))
            return [self._hits([], [0, 0, 0, EXACT, 0]) for _ in range(count)]
        self._plan = make_plan(k, options, self._settings)
        self._tables = snapshot.search_tables(self._plan, self._allowed.size)
        results: list[Hits] = []
        if count == 1:
            self._collect(self._find(self._queries), results)
            return results
        per_task = max(1, min(count // (8 * core_count()), _QUERIES_PER_TASK, _HITS_PER_TASK // k))
        tasks = (self._queries[some] for some in batch.chunk_slices(self._queries, per_task))
        # The workers read the map, so they must have ended before the transaction does.
        with contextlib.closing(ordered_map(self._find, tasks, ahead=_TASKS_AHEAD)) as found:
            for task_result in found:
                self._collect(task_result, results)
        return results

    def _collect(self, found: _TaskResult, results: list[Hits]) -> None:
        """Add a task's hits to the results. Only the calling thread may, since it uses the transaction."""
        for number in with_unknown_labels(self._snapshot, found.graphs):
            self._unknown_labels.append(len(results) + number)
        self._over_budget += found.over_budget
        results += found.results

    def _find(self, queries: GraphBatch) -> _TaskResult:
        from graphdb.index.hit_columns import describe
        from graphdb.index.search import search
        from graphdb.sketch.sketcher import sketch

        graphs = batch.hashed(queries)
        sketches = sketch(graphs, self._settings)
        hits, work = search(self._tables, self._allowed, sketches, self._plan)
        results = self._named(work, *describe(self._tables.blocks, hits, work))
        return _TaskResult(graphs, sketches.over_budget, results)

    def _named(self, work: Array, scores: Array, keys: Array, metas: Array) -> list[Hits]:
        """Each query's Hits, from the columns of all of them."""
        names = [key.decode("utf-8", "surrogatepass") for key in keys.tobytes().split(_KEY_END)[:-1]]
        if len(names) != len(scores):
            raise self._snapshot.damaged("a key is broken")
        found = new_hits(
            names, scores.tolist(), unpack_several(metas.tobytes(), len(names)), repeat(self._plan.estimated)
        )
        results, start = [], 0
        for counters in work.tolist():
            results.append(self._hits(found[start : start + counters[FOUND]], counters))
            start += counters[FOUND]
        return results

    def _hits(self, found: list[Hit], work: list[int]) -> Hits:
        hits = Hits(found)
        hits._work, hits._graphs = work, self._allowed.size
        return hits

    def give_notices(self) -> None:
        for notice in self._absent_fields:
            give_notice(notice)
        if self._unknown_labels:
            give_notice(UnknownLabels(frozenset(self._unknown_labels), len(self._queries)))
        warn_over_budget(self._over_budget, self._settings)
