"""`join`: each graph of one set is a query in the other, a tile of them at a time."""

import contextlib
import os
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, count
from typing import Any

import numpy as np

from graphdb.database.hits import Hits
from graphdb.database.pairs import Pairs
from graphdb.database.verbs import options, scratch
from graphdb.database.verbs.duplicates import most_pairs
from graphdb.database.verbs.fields import Count, Select
from graphdb.database.verbs.search import SearchMany, call_metric
from graphdb.database.verbs.verb import Ask, Progressing, Shards, Verb, in_one_state
from graphdb.database.write import loading
from graphdb.errors import TooLargeError, collecting_notices, give_notice, with_notices_to
from graphdb.filters.terms import Filter
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.graph import is_graph_like
from graphdb.graphs.interop.arrays import is_data_frame
from graphdb.graphs.keyed import keyed_graphs
from graphdb.graphs.record import Record
from graphdb.matching.one_to_one import best_matching
from graphdb.messages import Notice, notices_of_parts, option_name
from graphdb.sketch.settings import Settings
from graphdb.storage.lmdb_file.files import is_database
from graphdb.storage.snapshot import ProgressCallback, Snapshot
from graphdb.storage.store import Store

#: A set of graphs. It calls a function with a way to ask it questions, and returns what that returns.
GraphSet = Callable[[Callable[[Ask], Any]], Any]

_QUERIES_AT_ONCE, _HITS_AT_ONCE = 4096, 1 << 16
# Under a least score, a search that fills its k runs again with more.
_FIRST_K, _GROWTH = 32, 16


class Join(Verb[Pairs]):
    """Find each stored graph's exact best matches in another set, or among the other stored graphs."""

    name, answer = "join", "pairs"
    other: Any = options.other("The other set of graphs, by default the stored ones")
    k: int | None = options.whole_number(1, "The most matches for a graph", may_be_none=True)
    min_score: float = options.share(0.0, "Leave out pairs below this score", may_be_zero=True)
    one_to_one: bool = options.flag("Of those pairs, keep the matching of greatest total score")
    where: Filter | None = options.where()
    other_where: Filter | None = options.where("The same for the other set")
    metric: str | None = call_metric()
    progress: ProgressCallback | None = options.progress()

    def ask(self, store: Store) -> Pairs:
        return self._matched(self._pairs(partial(in_one_state, store)))

    def run(self, snapshot: Snapshot) -> Pairs:
        return self._matched(self._pairs(lambda work: work(lambda request: request.run(snapshot))))

    def across(self, shards: Shards) -> Pairs:
        """A collection is searched where it lies. Any other set travels to each shard."""
        if self.other is None or getattr(self.other, "_is_sharded", False):
            return self._matched(self._pairs(lambda work: work(lambda request: request.across(shards))))
        with _opened(self.other) as other:
            if callable(other):
                records, where = other(partial(_records, where=self.other_where)), None
            else:
                records, where = (
                    [Record(key, graph, meta or {}) for key, graph, meta in keyed_graphs(*other)],
                    self.other_where,
                )
        parts = shards.ask(self.replace(other=records, other_where=where, one_to_one=False))
        return self._matched(Pairs(chain.from_iterable(part._tuples() for part in parts)))

    def _pairs(self, own: GraphSet) -> Pairs:
        settings: Settings = own(lambda ask: ask(scratch.ReadSettings()))
        if settings.settled:
            scratch.for_exact_scores(settings).weights_for(self.metric)  # which refuses a wrong one
        with contextlib.ExitStack() as stack:
            other = own if self.other is None else stack.enter_context(_opened(self.other))
            target, where = self._scored_by(scratch.for_exact_scores(settings), other, stack)
            if target is own:
                return own(lambda ask: Pairs(self._each(ask, ask, where)))  # type: ignore[no-any-return]
            return own(lambda ask: target(lambda ask_other: Pairs(self._each(ask, ask_other, where))))  # type: ignore[no-any-return]

    def _scored_by(
        self, settings: Settings, other: Any, stack: contextlib.ExitStack
    ) -> tuple[GraphSet, Filter | None]:
        """The other set as one that scores by these settings, and the filter that is left to apply."""
        if not callable(other):
            copy = stack.enter_context(scratch.scratch_store(settings, loading.chunks_of(*other)))
            return partial(in_one_state, copy), self.other_where
        if scratch.score_alike(settings, other(lambda ask: ask(scratch.ReadSettings()))):
            return other, self.other_where

        def copied(ask: Ask) -> Store:
            chunks = scratch.copies(ask, ask(Select(where=self.other_where)))
            return stack.enter_context(scratch.scratch_store(settings, chunks))

        return partial(in_one_state, other(copied)), None

    def _each(self, ask: Ask, ask_other: Ask, where: Filter | None) -> Iterator[tuple[str, str, float]]:
        keys = ask(Select(where=self.where))
        with collecting_notices():  # which the searches give again
            candidates = ask_other(Count(where=where))
        progress = ask_other(Progressing(progress=ask(Progressing(progress=self.progress))))
        # Among the stored graphs, one hit is the graph itself.
        is_self_join = self.other is None
        k = candidates if self.k is None else min(self.k, candidates)
        if not self.min_score:
            Pairs._require_room(len(keys) * k)
        search = _BoundedSearch(
            ask_other, k + is_self_join, min_score=self.min_score, where=where, metric=self.metric
        )
        for start in range(0, len(keys) if k else 0, _QUERIES_AT_ONCE):
            some = keys[start : start + _QUERIES_AT_ONCE]
            for done, key, hits in zip(
                count(start + 1), some, search.hits_of(ask(scratch.ReadGraphs(keys=some)))
            ):
                others = [hit for hit in hits if hit.key != key][:k] if is_self_join else hits
                yield from ((key, hit.key, hit.score) for hit in others)
                if done % 256 == 0 or done == len(keys):
                    progress(done, len(keys))
        search.give_notices()

    def _matched(self, pairs: Pairs) -> Pairs:
        if not self.one_to_one:
            return pairs
        if len(pairs) > most_pairs():
            raise TooLargeError(
                f"{len(pairs):,} pairs are too many to choose a matching from",
                remedy="lower " + option_name("k") + " or raise " + option_name("min_score"),
            )
        numbered = pairs._numbered(0, len(pairs))
        return Pairs(pairs._spelt([numbered[best_matching(numbered["a"], numbered["b"], numbered["score"])]]))


class _BoundedSearch:
    """Exact searches that hold only so many hits at a time, however many there are."""

    def __init__(self, ask: Ask, k: int, **arguments: Any) -> None:
        self._ask, self._k, self._arguments = ask, k, arguments
        self._notices: list[Notice] = []

    def hits_of(self, queries: GraphBatch, depth: int | None = None) -> Iterator[Hits]:
        """In the order of the queries. `depth` is the k of a search that is run again."""
        notices = self._notices if depth is None else []
        depth = min(self._k, depth or (_FIRST_K if self._arguments["min_score"] else self._k))
        per_call = max(2, _HITS_AT_ONCE // depth)
        for start in range(0, len(queries), per_call):
            some = queries[start : start + per_call]
            request = SearchMany(queries=some, k=depth, exact=True, **self._arguments)
            results = with_notices_to(notices, partial(self._ask, request))
            has_more = np.array([len(hits) == depth < self._k for hits in results])
            deeper = self.hits_of(batch.take(some, np.flatnonzero(has_more)), _GROWTH * depth)
            yield from (next(deeper) if again else hits for hits, again in zip(results, has_more))

    def give_notices(self) -> None:
        for notice in notices_of_parts(self._notices):
            give_notice(notice)


@contextlib.contextmanager
def _opened(other: Any) -> Iterator[GraphSet | tuple[Any, list[str] | None]]:
    """A database or a collection as a GraphSet, and anything else as the arguments of `add_many`."""
    is_path = isinstance(other, str | os.PathLike)
    if hasattr(other, "_in_one_state"):
        yield other._in_one_state
    elif is_path and is_database(path := os.path.expanduser(other)):
        with contextlib.closing(Store(path, readonly=True)) as store:
            yield partial(in_one_state, store)
    elif is_path or is_data_frame(other):
        from graphdb.formats.read import read

        yield read(other), None
    else:
        yield _with_keys(other)


def _with_keys(items: Any) -> tuple[Any, list[str] | None]:
    """Bare graphs are numbered from 1, and a bare SMILES is its own key."""
    items = batch.several(items, "search")
    if isinstance(items, list | tuple) and all(isinstance(item, str) for item in items):
        return dict(zip(items, items)), None
    is_list = isinstance(items, list | tuple)
    if isinstance(items, GraphBatch) or (is_list and all(map(is_graph_like, items))):
        return items, [str(number) for number, _ in enumerate(items, 1)]
    return items, None


def _records(ask: Ask, where: Filter | None) -> list[Record]:
    keys = ask(Select(where=where))
    return list(map(Record, keys, ask(scratch.ReadGraphs(keys=keys)))) if keys else []
