"""Run searches: sketch the queries, call the kernel, and give the hits their keys and metadata."""

import contextlib
from typing import TYPE_CHECKING

from graphdb.database.hits import Hits
from graphdb.database.query.own_compound import put_own_compound_first
from graphdb.database.query.unknown_labels import UnknownLabels, with_unknown_labels
from graphdb.errors import give_notice
from graphdb.features.ignored_data import notice_missing_values
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch, HashedGraphs
from graphdb.graphs.interop.kept_smiles import smiles_in
from graphdb.index.plan import EXACT, Plan, make_plan
from graphdb.index.tables import TWINS
from graphdb.messages import Notice
from graphdb.search_options import SearchOptions
from graphdb.sketch.batches import OverBudget
from graphdb.storage.encoding.values import unpack
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store
from graphdb.util.imports import LazyModule
from graphdb.util.parallel import core_count, ordered_map

if TYPE_CHECKING:
    from graphdb.index import search as kernels
    from graphdb.sketch import sketcher
else:
    kernels = LazyModule("graphdb.index.search")
    sketcher = LazyModule("graphdb.sketch.sketcher")

_QUERIES_PER_TASK = 128
_TASKS_AHEAD = 32
_HITS_PER_TASK = 1 << 20


def search(store: Store, queries: GraphBatch, options: SearchOptions) -> list[Hits]:
    search = _Search(queries, options)
    results = store.read(search.run)
    for notice in search.notices:
        give_notice(notice)
    if search.settings.settled and search.settings.spec.has_values:
        notice_missing_values(queries, search.settings.spec, set())
    for number, hits in enumerate(results):
        hits._origin = store.path, queries, number
        if options.offset:
            hits._offset = options.offset
    return results


class _Search:
    """One call. Notices wait until its transaction has ended, since they may run the user's code."""

    def __init__(self, queries: GraphBatch, options: SearchOptions) -> None:
        self._queries = queries
        self._options = options

    def run(self, snapshot: Snapshot) -> list[Hits]:
        options, count = self._options, len(self._queries)
        self._snapshot, self.settings = snapshot, snapshot.settings
        self._allowed = snapshot.passing(options.where)
        self.notices: list[Notice] = []
        depth = options.depth
        k = self._allowed.size if depth is None else min(depth, self._allowed.size)
        if not k:
            if self.settings.settled:
                self.settings.weights_for(options.metric)  # which refuses a wrong one, hits or no hits
            self._note(with_unknown_labels(snapshot, batch.hashed(self._queries)), 0)
            return [Hits._of((), [0, 0, 0, EXACT, 0], self._allowed.size, False) for _ in range(count)]
        self._plan = make_plan(k, options, self.settings)
        self._tables = snapshot.search_tables(self._plan, self._allowed.size, queries=count)
        if count == 1:
            graphs, over_budget, results = self._find(self._queries)
            self._note(with_unknown_labels(snapshot, graphs), over_budget)
        else:
            results = self._on_all_cores()
        for number, hits in enumerate(results):
            if hits._work[TWINS]:
                self._order_twins(number, hits)
        return results

    def _order_twins(self, number: int, hits: Hits) -> None:
        def search_again(plan: Plan) -> Hits:
            return self._find(self._queries[number : number + 1], plan)[2][0]

        if smiles := smiles_in(self._queries._extras[number].attrs):
            put_own_compound_first(self._snapshot, smiles, hits, self._plan, search_again)

    def _on_all_cores(self) -> list[Hits]:
        even_share = len(self._queries) // (8 * core_count())
        per_task = max(1, min(even_share, _QUERIES_PER_TASK, _HITS_PER_TASK // self._plan.k))
        tasks = (self._queries[some] for some in batch.chunk_slices(self._queries, per_task))
        results: list[Hits] = []
        unknown_labels: list[int] = []
        over_budget = 0
        # The workers read the map, so they must have ended before the transaction does.
        with contextlib.closing(ordered_map(self._find, tasks, ahead=_TASKS_AHEAD)) as found:
            for graphs, cut_short, some_results in found:
                # On this thread, since no other may use the transaction.
                unknown_labels += (len(results) + n for n in with_unknown_labels(self._snapshot, graphs))
                over_budget += cut_short
                results += some_results
        self._note(unknown_labels, over_budget)
        return results

    def _find(self, queries: GraphBatch, plan: Plan | None = None) -> tuple[HashedGraphs, int, list[Hits]]:
        """The queries as the kernels took them, how many were over the work budget, and their hits."""
        graphs, allowed, plan = batch.hashed(queries), self._allowed, plan or self._plan
        results, over_budget = [], 0
        for sketches, cut_to in sketcher.packed_sketches(queries, graphs, self.settings):
            over_budget += len(cut_to) - cut_to.tobytes().count(0)
            found = kernels.search(self._tables, allowed, sketches, plan)
            for work in unpack(found.data):
                results.append(Hits._of(work.pop(), work, allowed.size, plan.estimated))
        return graphs, over_budget, results

    def _note(self, unknown_labels: list[int], over_budget: int) -> None:
        if unknown_labels:
            self.notices.append(UnknownLabels(frozenset(unknown_labels), len(self._queries)))
        if over_budget:
            self.notices.append(OverBudget(over_budget, self.settings.spec.options["budget"]))
