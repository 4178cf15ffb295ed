"""`search` and `search_many`: sketch the queries, call the kernel, and name the hits."""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from graphdb.database import filtering
from graphdb.database.hits import HitLists, Hits
from graphdb.database.results import Hit
from graphdb.database.verbs import options
from graphdb.database.verbs.unlike_queries import UnknownLabels, notice_another_direction, with_unknown_labels
from graphdb.database.verbs.verb import Request, Result, Shards, Verb
from graphdb.errors import give_notice
from graphdb.features.ignored_data import notice_missing_values
from graphdb.filters.terms import Filter
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch, HashedGraphs
from graphdb.graphs.graph import Graph, as_graph
from graphdb.graphs.interop.compounds import is_same_compound
from graphdb.graphs.interop.kept_smiles import smiles_in
from graphdb.index.plan import EXACT, Plan, make_plan
from graphdb.index.tables import TWINS
from graphdb.scoring.metrics import parse_call_metric
from graphdb.sketch.batches import warn_over_budget
from graphdb.storage.encoding.block import Block
from graphdb.storage.encoding.values import unpack
from graphdb.storage.snapshot import Snapshot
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

_GROWTH = 8


def _call_metric(name: str, metric: Any) -> Any:
    parse_call_metric(metric)
    return metric


def call_metric() -> Any:
    description = "Score by dice, containment or tversky:A,B in place of the database's metric"
    return options.text(None, description, _call_metric)


class _Searching(Verb[Result]):
    k: int | None = options.row_limit(10, "The most hits for a query", may_be_none=True)
    min_score: float = options.share(0.0, "Leave out hits below this score", may_be_zero=True)
    recall: float = options.recall(0.95, "true neighbour")
    exact: bool = options.flag("Find every true neighbour")
    where: Filter | None = options.where()
    metric: str | None = call_metric()
    offset: int | None = options.whole_number(
        None, "Skip this many hits. It makes the search exact, so that pages fit together"
    )

    @property
    def depth(self) -> int | None:
        """The best hits that must be found, the skipped ones included. None for all."""
        return self.k and self.k + (self.offset or 0)


class Search(_Searching[Hits]):
    """Find the stored graphs most like one query, best first."""

    name, answer = "search", "hits"
    query: Graph = options.graph(partial(as_graph, for_many="search_many"))

    def run(self, snapshot: Snapshot) -> Hits:
        return _SearchRun(snapshot, batch.single(self.query), self).run()[0]

    def across(self, shards: Shards) -> Hits:
        arguments = self.arguments()
        return SearchMany(queries=[arguments.pop("query")], **arguments).across(shards)[0]


class SearchMany(_Searching[HitLists]):
    """Find a list of hits for each query."""

    name, answer = "search_many", "results"
    queries: GraphBatch = options.graphs(lambda given: GraphBatch.from_graphs(batch.several(given, "search")))

    def run(self, snapshot: Snapshot) -> HitLists:
        return HitLists(_SearchRun(snapshot, self.queries, self).run())

    def across(self, shards: Shards) -> HitLists:
        # Any shard may hold all the hits that are skipped, so none can skip its own.
        by_query = list(
            zip(*shards.ask(self.replace(k=self.depth, offset=None if self.offset is None else 0)))
        )
        return HitLists(
            Hits._best_of(parts, self.offset or 0, self.depth, own)
            for parts, own in zip(by_query, self._own_compounds(shards, by_query))
        )

    def _own_compounds(self, shards: Shards, by_query: list[tuple[Hits, ...]]) -> list[set[str]]:
        """For each molecule with twins in several shards, the keys of those that are the same compound."""
        smiles = [smiles_in(extras.attrs) for extras in self.queries._extras]
        rivals = [
            [hit.key for hits in parts for hit in hits._twins]
            if own and sum(bool(hits._twins) for hits in parts) > 1
            else []
            for own, parts in zip(smiles, by_query)
        ]
        stored: dict[str, str] = {}
        if any(rivals):
            for part in shards.ask(_StoredSmiles(keys={key for keys in rivals for key in keys})):
                stored |= part
        return [
            {key for key in keys if is_same_compound(own, stored.get(key, ""))}
            for own, keys in zip(smiles, rivals)
        ]


class _StoredSmiles(Request[dict[str, str]]):
    keys: list[str] = options.keys("Those that are not stored are passed over")

    def run(self, snapshot: Snapshot) -> dict[str, str]:
        return {key: _smiles_of(snapshot, key) for key in self.keys if snapshot.find(key)}


def _smiles_of(snapshot: Snapshot, key: str) -> str:
    return smiles_in(Block.extras(*snapshot.row(key)).attrs)


class _SearchRun:
    def __init__(self, snapshot: Snapshot, queries: GraphBatch, request: _Searching[Any]) -> None:
        self._snapshot, self._queries, self._request = snapshot, queries, request
        self._settings = snapshot.settings
        self._allowed = filtering.passing(snapshot, request.where)

    def run(self) -> list[Hits]:
        results = self._results()
        if self._settings.sees_extras:
            notice_missing_values(self._queries, self._settings.spec, set())
        notice_another_direction(self._snapshot, self._queries)
        for number, hits in enumerate(results):
            hits._origin = self._snapshot.path, self._queries, number
            if self._request.offset:
                hits._offset = self._request.offset
        return results

    def _results(self) -> list[Hits]:
        snapshot, request, count, depth = (
            self._snapshot,
            self._request,
            len(self._queries),
            self._request.depth,
        )
        k = self._allowed.size if depth is None else min(depth, self._allowed.size)
        if not k:
            if self._settings.settled:
                self._settings.weights_for(request.metric)  # which refuses a wrong one, hits or no hits
            self._note(with_unknown_labels(snapshot, batch.hashed(self._queries)), 0)
            return [Hits._of((), [0, 0, 0, EXACT, 0], self._allowed.size, False) for _ in range(count)]
        self._plan = make_plan(
            k,
            self._settings,
            miss=0.0 if request.exact or request.offset is not None else 1 - request.recall,
            min_score=request.min_score,
            metric=request.metric,
            skipped=request.offset or 0,
        )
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
            _put_own_compound_first(self._snapshot, smiles, hits, self._plan, search_again)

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
        with_signatures = plan.miss > 0 or plan.estimated
        for sketches, cut_to in sketcher.packed_sketches(
            queries, graphs, self._settings, with_signatures=with_signatures
        ):
            over_budget += len(cut_to) - cut_to.tobytes().count(0)
            found = kernels.search(self._tables, allowed, sketches, plan)
            for work in unpack(found.data):
                results.append(Hits._of(work.pop(), work, allowed.size, plan.estimated))
        return graphs, over_budget, results

    def _note(self, unknown_labels: list[int], over_budget: int) -> None:
        if unknown_labels:
            give_notice(UnknownLabels(frozenset(unknown_labels), len(self._queries)))
        warn_over_budget(over_budget, self._settings)


def _put_own_compound_first(
    snapshot: Snapshot, smiles: str, hits: Hits, plan: Plan, search_again: Callable[[Plan], Hits]
) -> None:
    """Reorder the *twins* in `hits`, and bring in those that the cut at k or the offset has left out.

    Twins are the best hits that have the query's digest. The kernel ranks them first, but cannot tell them
    apart: stereo, charges and isotopes are only in the SMILES.
    """

    def is_other(hit: Hit) -> bool:
        return not is_same_compound(smiles, _smiles_of(snapshot, hit.key))

    twins = hits._twins
    count, may_be_more = len(twins), len(twins) == plan.k < hits._graphs
    if not plan.skipped and ((count == 1 and not may_be_more) or not any(map(is_other, twins))):
        return
    if plan.skipped or may_be_more:
        twins = _all_twins(hits, plan, search_again)
    hits[:count] = sorted(twins, key=is_other)[plan.skipped : plan.skipped + count]


def _all_twins(hits: Hits, plan: Plan, search_again: Callable[[Plan], Hits]) -> list[Hit]:
    while True:
        plan = plan._replace(k=min(_GROWTH * plan.k, hits._graphs), skipped=0, min_score=hits[0].score)
        twins = search_again(plan)._twins
        if len(twins) < plan.k or plan.k == hits._graphs:
            return twins
