"""Run searches: sketch the queries, call the kernel and name the hits."""

import contextlib
import numbers
from typing import Any, NamedTuple

from graphdb.arrays import Array
from graphdb.database.hits import Hits, Origin
from graphdb.database.results import Hit, SearchStats
from graphdb.database.strangers import count_strangers, warn_of_strangers
from graphdb.errors import InvalidInputError, warn
from graphdb.filters.names import unknown_field
from graphdb.filters.parsing import as_filter
from graphdb.filters.terms import Filter
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch, HashedGraphs
from graphdb.index.plan import METHODS, Plan, make_plan
from graphdb.index.view import BLOCK_ROWS, Selection
from graphdb.parallel import core_count, ordered_map
from graphdb.sketch.batches import sketch_chunk, warn_over_budget
from graphdb.sketch.settings import whole_number
from graphdb.storage.block import Block
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store

_QUERIES_PER_TASK = 128
_HITS_PER_TASK = 1 << 20


class Request(NamedTuple):
    k: int | None
    min_score: float
    recall: float
    where: Filter | None

    @classmethod
    def checked(cls, k: Any, min_score: Any, recall: Any, exact: bool, where: Any) -> "Request":
        # Written so that NaN fails too.
        if not (isinstance(min_score, float | numbers.Real) and 0 <= float(min_score) <= 1):
            raise InvalidInputError(f"min_score must be from 0 to 1, not {min_score!r}")
        if not (isinstance(recall, float | numbers.Real) and 0 < float(recall) <= 1):
            raise InvalidInputError(f"recall must be above 0 and at most 1, not {recall!r}")
        return cls(
            None if k is None else whole_number("k", k, 0),
            float(min_score),
            1.0 if exact else float(recall),
            as_filter(where),
        )


def search(store: Store, queries: GraphBatch, request: Request) -> list[Hits]:
    search = _Search(queries, request)
    results = store.read(search.run)
    search.give_warnings()
    for number, hits in enumerate(results):
        hits._origin = Origin(store.path, queries, number)
    return results


class _Search:
    """One call. Warnings wait until its transaction has ended, since they may run the user's code."""

    def __init__(self, queries: GraphBatch, request: Request) -> None:
        self._queries = queries
        self._request = request
        self._strangers = self._over_budget = 0
        self._unknown_fields = ""

    def run(self, snapshot: Snapshot) -> list[Hits]:
        self._settings = settings = snapshot.settings
        searchable, request = snapshot.searchable(), self._request
        allowed = self._allowed(snapshot)
        k = allowed.size if request.k is None else min(request.k, allowed.size)
        if not k:
            return [_hits([], SearchStats("exact", 0, 0, allowed.size)) for _ in range(len(self._queries))]
        from graphdb.index import search as kernels

        plan = make_plan(k, request.min_score, request.recall, settings)

        def find(queries: GraphBatch) -> tuple[HashedGraphs, int, Array, Array]:
            graphs = batch.hashed(queries)
            sketches = sketch_chunk(graphs, settings)
            return graphs, sketches.over_budget, *kernels.search(searchable.tables, allowed, sketches, plan)

        def finish(graphs: HashedGraphs, over_budget: int, hits: Array, work: Array) -> list[Hits]:
            self._strangers += count_strangers(snapshot, graphs)
            self._over_budget += over_budget
            return [
                _name(hits[i], cells, searchable.blocks, plan, allowed)
                for i, cells in enumerate(work.tolist())
            ]

        if len(self._queries) == 1:
            return finish(*find(self._queries))
        share = len(self._queries) // (4 * core_count())
        per_task = max(1, min(share, _QUERIES_PER_TASK, _HITS_PER_TASK // k))
        tasks = (self._queries[rows] for rows in batch.chunk_slices(self._queries, per_task))
        # The workers read the map, so they must have ended before the transaction does.
        with contextlib.closing(ordered_map(find, tasks)) as found:
            return [hits for part in found for hits in finish(*part)]

    def _allowed(self, snapshot: Snapshot) -> Selection:
        allowed, absent = snapshot.passing(self._request.where)
        if absent:
            self._unknown_fields = unknown_field(absent[0], snapshot.field_names())
        return allowed

    def give_warnings(self) -> None:
        if self._unknown_fields:
            warn(self._unknown_fields)
        warn_of_strangers(self._strangers, len(self._queries))
        warn_over_budget(self._over_budget, self._settings)


def _name(found: Array, work: list[int], blocks: list[Block], plan: Plan, allowed: Selection) -> Hits:
    count, compared, scored, method = work
    hits = []
    for score, _, slot in found[:count].tolist():
        block, position = blocks[slot // BLOCK_ROWS], slot % BLOCK_ROWS
        hits.append(Hit(block.key(position), score, block.meta(position), plan.estimated))
    return _hits(hits, SearchStats(METHODS[method], compared, scored, allowed.size))


def _hits(hits: list[Hit], stats: SearchStats) -> Hits:
    result = Hits(hits)
    result.stats = stats
    return result
