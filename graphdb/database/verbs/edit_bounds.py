"""Search by edit distance: keep a lower and an upper bound for each candidate, and close those that matter.

The similarity hits give the first upper bounds, and the k-th of those rules out most graphs by their
summaries. The rest are tried in rounds, the most promising first, with more steps for each in every round.
Limits change only between waves of a fixed size, so the result does not depend on the cores.
"""

import operator
from typing import NamedTuple

import numpy as np

from graphdb.database.edit_hits import EditHit, EditHits, EditOrigin
from graphdb.errors import InvalidInputError
from graphdb.graphs import batch
from graphdb.graphs.graph import Graph
from graphdb.index.plan import make_plan
from graphdb.index.search import search
from graphdb.index.tables import HIT_COLUMNS, HIT_SLOT, Selection
from graphdb.matching.edits.comparing import compare
from graphdb.matching.edits.effort import MOST_SEARCHED, NO_LIMIT, NOT_FOUND, Attempt
from graphdb.matching.edits.pair import EditQuery
from graphdb.matching.edits.summary_bounds import lower_bounds
from graphdb.sketch.sketcher import packed_sketches
from graphdb.storage.snapshot import ProgressCallback, Snapshot
from graphdb.util.arguments import MOST_EFFORT
from graphdb.util.arrays import Array
from graphdb.util.parallel import StoppableThreads, core_count

_SEEDS_PER_HIT, _SIMILAR_GRAPHS = 3, 1000
# Up to this many edits the summaries leave so few candidates that seeds cost more than they save.
_FEW_EDITS = 4
#: The search nodes that a graph may take in the first round, and the factor for each next round. With no
#: budget to share out, larger steps waste less on starting again.
_ROUNDS, _ROUNDS_WITHOUT_BUDGET = (200, 4), (2000, 30)
_SEED_NODES, _LEAST_NODES = 100, 20
_FIRST_WAVE, _LARGEST_WAVE = 32, 16_384
# Threads take some time to start. So a wave runs on the calling thread if it should take fewer steps than the
# first of these, and cannot keep Ctrl-C waiting for more than the second.
_NOT_WORTH_THREADS, _BRIEF = 300_000, 200_000_000
_TASKS_PER_CORE = 4
# A graph that is no similarity hit waits as if its lower bound were this much higher.
_MOST_DOUBT = 8.0
_NO_SLOTS = np.empty(0, np.int64)


class EditLimits(NamedTuple):
    k: int | None
    #: The most edits, and the most steps.
    most: int
    effort: int


class BoundsSearch:
    def __init__(
        self,
        snapshot: Snapshot,
        query: Graph,
        asked: EditLimits,
        allowed: Selection,
        workers: StoppableThreads,
        report: ProgressCallback,
    ) -> None:
        self._snapshot, self._graph, self._asked, self._allowed = snapshot, query, asked, allowed
        self._workers, self._report = workers, report
        self._structures, self._blocks = snapshot.structures(), snapshot.searchable().tables.blocks
        self._query, self._steps_left = EditQuery.of(query), asked.effort
        self._k = min(asked.k or allowed.size, allowed.size)
        n = query.num_nodes + 4
        self._steps_per_node = n * (n + 20) + 100
        self._mean_steps = 5 * self._steps_per_node
        #: Each mapping that was found, by its graph's slot and its number of edits.
        self._mappings: dict[tuple[int, int], Array] = {}

    def run(self) -> EditHits:
        self._find_candidates()
        for with_ties in (False, True):
            nodes, growth = _ROUNDS if self._asked.effort < MOST_EFFORT else _ROUNDS_WITHOUT_BUDGET
            waiting = self._open(with_ties)
            while self._steps_left > 0 and len(waiting):
                self._run_round(waiting, nodes, with_ties)
                waiting, nodes = self._open(with_ties), nodes * growth
                if not self._can_search_any(waiting):
                    break
        self._report(len(self._slots), len(self._slots))
        return self._hits()

    def _find_candidates(self) -> None:
        """Set the arrays, which have an entry for each candidate in the order of the slots."""
        most, k = self._asked.most, self._k
        needs_seeds = most == NO_LIMIT or (most > _FEW_EDITS and k < self._allowed.size)
        similar = (
            self._most_similar(min(self._allowed.size, max(_SIMILAR_GRAPHS, k))) if needs_seeds else _NO_SLOTS
        )
        seeds = similar[: max(k, min(_SEEDS_PER_HIT * k, _SIMILAR_GRAPHS))]
        if needs_seeds:
            steps = min(_SEED_NODES * self._steps_per_node, self._steps_left // (4 * len(seeds)))
            seed_bounds = self._compare(seeds, np.full(len(seeds), most), Attempt(steps, 2, aligns=True))
            most = min(most, int(np.partition(seed_bounds[1], k - 1)[k - 1]))
        found = lower_bounds(
            self._query.graph, self._blocks, self._structures.table, self._allowed.bitmap, most
        )
        self._slots, self._lower, self._places = found.T.copy()
        self._upper, self._doubt = np.full(len(found), NOT_FOUND), np.full(len(found), _MOST_DOUBT)
        if needs_seeds:
            _, numbers, ranks = np.intersect1d(self._slots, similar, assume_unique=True, return_indices=True)
            self._doubt[numbers] = _MOST_DOUBT * np.log1p(ranks) / np.log1p(2 * len(similar))
            self._narrow(numbers[ranks < len(seeds)], seed_bounds[:, ranks[ranks < len(seeds)]])

    def _most_similar(self, count: int) -> Array:
        """The slots of the best similarity hits. For a query that the features refuse, any slots."""
        snapshot, query = self._snapshot, batch.single(self._graph)
        try:
            ((sketch, _),) = packed_sketches(query, batch.hashed(query), snapshot.settings)
        except InvalidInputError:
            return np.flatnonzero(np.unpackbits(self._allowed.bitmap.view(np.uint8), bitorder="little"))[
                :count
            ]
        plan = make_plan(count, snapshot.settings, named=False)
        hits = search(
            snapshot.search_tables(plan, self._allowed.size, queries=1), self._allowed, sketch, plan
        )
        return hits.view(np.int64).reshape(-1, HIT_COLUMNS)[:, HIT_SLOT].copy()

    def _best(self) -> Array:
        """The candidates that are the hits so far, in order."""
        within = np.flatnonzero(self._upper <= self._asked.most)
        return within[np.lexsort((self._places[within], self._upper[within]))[: self._k]]

    def _limits(self, numbers: Array | slice, with_ties: bool) -> Array:
        """The most edits with which each candidate would change the hits. The earlier graph wins a tie."""
        best, limits = self._best(), self._asked.most
        if len(best) == self._k:
            wins_a_tie = with_ties & (self._places[numbers] < self._places[best[-1]])
            limits = self._upper[best[-1]] - 1 + wins_a_tie
        return np.minimum(limits, self._upper[numbers] - 1)  # type: ignore[no-any-return]

    def _open(self, with_ties: bool) -> Array:
        return np.flatnonzero(self._lower <= self._limits(slice(None), with_ties))

    def _run_round(self, waiting: Array, nodes: int, with_ties: bool) -> None:
        """Try the open candidates, the most promising with this many nodes each.

        Each wave is twice as large as the last. Under a budget its graphs get half the nodes, and the round
        ends when those are too few.
        """
        waiting = waiting[(self._lower[waiting] + self._doubt[waiting]).argsort(kind="stable")]
        settled, has_budget = len(self._slots) - len(waiting), self._asked.effort < MOST_EFFORT
        # With no k-th hit to lower the limit, nothing is gained by small waves.
        wave = _FIRST_WAVE if self._k < len(self._slots) else _LARGEST_WAVE
        while len(waiting) and self._steps_left > 0 and nodes >= _LEAST_NODES:
            size = min(wave, max(2, self._steps_left // self._mean_steps))
            numbers, waiting = waiting[:size], waiting[size:]
            steps = min(nodes * self._steps_per_node, self._steps_left // min(size, _FIRST_WAVE))
            settled += self._run_wave(numbers, Attempt(steps, 0), with_ties)
            self._report(settled, len(self._slots))
            if wave < _LARGEST_WAVE:
                wave, nodes = 2 * wave, nodes // 2 if has_budget else nodes

    def _run_wave(self, numbers: Array, attempt: Attempt, with_ties: bool) -> int:
        """Try these candidates, and return how many of them are settled."""
        limits = self._limits(numbers, with_ties)
        is_open = self._lower[numbers] <= limits
        if is_open.any():
            self._narrow(
                numbers[is_open], self._compare(self._slots[numbers[is_open]], limits[is_open], attempt)
            )
        return int(np.count_nonzero(self._lower[numbers] > np.minimum(limits, self._upper[numbers] - 1)))

    def _can_search_any(self, numbers: Array) -> bool:
        if self._graph.num_nodes > MOST_SEARCHED:
            return False
        return any(self._structures.sizes(one)[0, 0] <= MOST_SEARCHED for one in self._slots[numbers, None])

    def _compare(self, slots: Array, limits: Array, attempt: Attempt) -> Array:
        """What `compare` gives. Its steps are spent."""

        def compare_some(some: slice) -> Array:
            own = slots[some].copy(), limits[some].copy()
            bounds, mappings = compare(
                *self._query, self._structures.table, *own, attempt, self._workers.stop
            )
            found = np.flatnonzero(bounds[1] != NOT_FOUND)
            self._mappings.update(
                zip(zip(own[0][found].tolist(), bounds[1, found].tolist()), mappings[found])
            )
            return bounds

        if len(slots) * self._mean_steps < _NOT_WORTH_THREADS and len(slots) * attempt.steps < _BRIEF:
            results = compare_some(slice(None))
        else:
            # The hardest come first, so they are dealt out like cards.
            count = min(len(slots), _TASKS_PER_CORE * core_count())
            hands, results = (
                [slice(first, None, count) for first in range(count)],
                np.empty((3, len(slots)), np.int64),
            )
            for hand, own in zip(hands, self._workers.map(compare_some, hands)):
                results[:, hand] = own
        steps = int(results[2].sum())
        self._steps_left, self._mean_steps = self._steps_left - steps, 1 + steps // len(slots)
        return results

    def _narrow(self, numbers: Array, bounds: Array) -> None:
        self._lower[numbers] = np.maximum(self._lower[numbers], bounds[0])
        self._upper[numbers] = np.minimum(self._upper[numbers], bounds[1])

    def _hits(self) -> EditHits:
        best = self._best()
        keys, metas = self._structures.keys_and_metadata(self._slots[best])
        lower, upper = self._lower[best].tolist(), self._upper[best].tolist()
        hits = EditHits(map(EditHit, keys, upper, map(operator.eq, lower, upper), metas))
        hits.exact = not len(self._open(with_ties=False))
        mappings = (self._mappings[found] for found in zip(self._slots[best].tolist(), upper))
        hits._origin = EditOrigin(self._snapshot.path, self._graph, dict(zip(keys, zip(lower, mappings))))
        return hits
