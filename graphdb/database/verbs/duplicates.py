"""`duplicates`: all pairs of stored graphs from some score up, or all that are the same."""

import contextlib
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from graphdb.database import filtering
from graphdb.database.duplicates import LINK, Duplicates
from graphdb.database.verbs import options, sameness
from graphdb.database.verbs.search import SearchMany
from graphdb.database.verbs.self_search import Classes, SelfSearch
from graphdb.database.verbs.verb import Request, Result, Shards, Verb
from graphdb.errors import InvalidInputError, TooLargeError, collecting_notices
from graphdb.filters.terms import Filter
from graphdb.graphs.interop.compounds import EXACT
from graphdb.messages import call, option, option_name
from graphdb.storage.snapshot import ProgressCallback, Snapshot
from graphdb.util.arrays import Array, select_items
from graphdb.util.machine import memory_bytes
from graphdb.util.parallel import ordered_map

# A pair is found from both its ends, and sorted. The limit is an eighth of the memory, or this.
_BYTES_A_PAIR, _MOST_BYTES = 160, 4 << 30
_SAMPLED_GRAPHS = 128
_QUERIES_AT_ONCE = 2048


class _Pairing(Request[Result]):
    min_score: float = options.share(0.9, "The least score of a pair", may_be_zero=True)
    recall: float = options.recall(0.999, "pair")
    exact: bool = options.flag("Find every pair")
    where: Filter | None = options.where()
    progress: ProgressCallback | None = options.progress()


class FindDuplicates(_Pairing[Duplicates], Verb[Duplicates]):
    """Find the pairs of stored graphs that are nearly the same, and the groups that they form."""

    name, answer = "duplicates", "pairs"
    identical: bool = options.flag("Only isomorphic graphs; of molecules, only the same compound")
    level: str = sameness.level_option()

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        if self.level != EXACT and not self.identical:
            raise InvalidInputError(option_name("level") + " needs " + option("identical", True))

    def run(self, snapshot: Snapshot) -> Duplicates:
        if self.identical:
            return sameness.groups(snapshot, self.where, self.level, snapshot.reporter(self.progress))
        return Duplicates(*self._links(shards=1).run(snapshot))

    def _links(self, shards: int) -> "_Links":
        return _Links(shards=shards, **{name: getattr(self, name) for name in _Pairing.options})

    def across(self, shards: Shards) -> Duplicates:
        if not self.identical:
            return self._similar_across(shards)
        candidates = sameness.sharing_digests(
            shards.ask(sameness.Digests(where=self.where, level=self.level))
        )
        return shards.ask_a_copy(self.replace(where=None), candidates)

    def _similar_across(self, shards: Shards) -> Duplicates:
        """Each shard finds its own pairs, and is searched with the earlier shards' graphs."""
        keys: list[str] = []
        classes, links = [], []
        # For each shard, one key of each of its classes of graphs with equal features.
        examples: list[list[str]] = []
        # With several shards the searches across them follow, and report the progress.
        within = self._links(count := len(shards.numbers)).replace(
            progress=self.progress if count < 2 else None
        )
        for own_keys, own_classes, own_links in shards.ask(within):
            earlier = sum(map(len, examples))
            own_links = own_links.copy()
            own_links["first"] += earlier
            own_links["second"] += earlier
            keys += own_keys
            classes.append(own_classes + earlier)
            links.append(own_links)
            examples.append(select_items(own_keys, np.unique(own_classes, return_index=True)[1]))
        class_of = {key: number for number, key in enumerate(chain.from_iterable(examples))}
        done = len(examples[-1])
        for number, own in enumerate(examples[:-1]):
            for start in range(0, len(own), _QUERIES_AT_ONCE):
                some = own[start : start + _QUERIES_AT_ONCE]
                links.append(self._links_to_later_shards(shards, number, some, class_of))
                _refuse_if_too_many(sum(map(len, links)), self.min_score)
                if self.progress is not None:
                    self.progress(done := done + len(some), len(class_of))
        return Duplicates(keys, np.concatenate(classes), np.concatenate(links))

    def _links_to_later_shards(
        self, shards: Shards, number: int, keys: list[str], class_of: dict[str, int]
    ) -> Array:
        arguments = {name: getattr(self, name) for name in ("min_score", "recall", "exact", "where")}
        search = SearchMany(queries=shards.records(keys), k=None, **arguments)
        with collecting_notices():  # which would be about queries that the user never gave
            by_shard = shards.ask(search, shards.numbers[number + 1 :])
        links = [
            (class_of[key], class_of[hit.key], hit.score)
            for results in by_shard
            for key, hits in zip(keys, results)
            for hit in hits
            if hit.key in class_of
        ]
        return np.array(links, LINK)


class _Links(_Pairing[tuple[list[str], Array, Array]]):
    """The keys, the class of each, and the links between classes. It searches with one graph of each."""

    shards: int = options.whole_number(1, "The shards of the collection that this database is one of")

    def run(self, snapshot: Snapshot) -> tuple[list[str], Array, Array]:
        if not self.min_score:
            raise InvalidInputError(
                option("min_score", 0) + " would pair every two graphs",
                remedy="raise it, or use " + call("kernel_matrix"),
            )
        graphs, progress = filtering.gathered(snapshot, self.where), snapshot.reporter(self.progress)
        classes = Classes.of(graphs)
        keys, count = select_items(graphs.keys(), classes.graphs), len(classes.slots)
        if not keys:
            return keys, classes.of_graph, np.empty(0, LINK)
        miss = 0.0 if self.exact else 1 - self.recall
        search = SelfSearch(snapshot, classes.slots, min_score=self.min_score, miss=miss)
        _refuse_if_too_many(_least_likely_pairs(search, count, self.shards), self.min_score)
        tasks, parts, found, done = search.tasks(), [], 0, 0
        with contextlib.closing(ordered_map(partial(_links_of, search), tasks)) as results:
            for task, part in zip(tasks, results):
                parts.append(part)
                _refuse_if_too_many((found := found + len(part)) // 2, self.min_score)
                progress(done := done + len(task), count)
        links = np.concatenate(parts)
        del parts
        _, firsts = np.unique(links["first"] * count + links["second"], return_index=True)
        return keys, classes.of_graph, links[firsts]


def _links_of(search: SelfSearch, task: Array) -> Array:
    parts = []
    for asked, counts, others, scores in search.all_neighbours(task):
        own, links = np.repeat(asked, counts), np.empty(len(others), LINK)
        links["first"], links["second"], links["score"] = (
            np.minimum(own, others),
            np.maximum(own, others),
            scores,
        )
        parts.append(links[own != others])
    return np.concatenate(parts)


def most_pairs() -> int:
    return int(min(_MOST_BYTES, memory_bytes() / 8)) // _BYTES_A_PAIR


def _least_likely_pairs(search: SelfSearch, classes: int, shards: int) -> float:
    """A number of pairs that the whole search very likely exceeds, from a sample. 0 if all would fit.

    Keys are dealt out evenly, so each of n shards has 1 / n² of a collection's pairs.
    """
    pairs_a_neighbour = classes * shards**2 / 2
    if classes * pairs_a_neighbour <= most_pairs():
        return 0
    sample = search.in_stored_order(np.unique(np.linspace(0, classes - 1, _SAMPLED_GRAPHS, dtype=np.int64)))
    # Neighbours far beyond the average that fits would only take time to count.
    counts = search.nearest(sample, 2 + int(4 * most_pairs() / pairs_a_neighbour))[0] - 1
    return float(counts.mean() - 3 * counts.std() / len(sample) ** 0.5) * pairs_a_neighbour


def _refuse_if_too_many(pairs: float, min_score: float) -> None:
    if pairs > (most := most_pairs()):
        raise TooLargeError(
            f"over {most:,} pairs score at least {min_score}, which is too many to hold: they would take "
            f"over {most * _BYTES_A_PAIR / 1e9:,.1f} GB of memory",
            remedy="raise "
            + option_name("min_score")
            + ", narrow the graphs with "
            + option_name("where")
            + ", or use "
            + call("clusters")
            + ", which holds no pairs",
        )
