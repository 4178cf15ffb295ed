"""`clusters` and `pick`, which show how varied the stored graphs are.

`clusters` is Butina's method (1999), in two passes so that no list of neighbours is kept. The first counts
each graph's neighbours. The second takes the graphs with the most first: one that is in no cluster yet
becomes a centre, and takes its neighbours that are in none. Ties go to the later graph, as in RDKit.

`pick` is MaxMin: each next graph is the one whose highest score against those before it is lowest.
"""

import contextlib
from collections.abc import Iterator
from functools import partial

import numpy as np

from graphdb.database import filtering
from graphdb.database.results import Cluster, Clusters, Keys
from graphdb.database.verbs import options
from graphdb.database.verbs.fields import Select
from graphdb.database.verbs.self_search import Classes, SelfSearch
from graphdb.database.verbs.verb import Shards, Verb
from graphdb.filters.terms import Filter
from graphdb.index.plan import make_plan
from graphdb.index.tables import BLOCK_ROWS
from graphdb.storage.snapshot import ProgressCallback, Snapshot
from graphdb.util.arrays import Array
from graphdb.util.parallel import ordered_map

# The second pass searches for this many would-be centres at once, or fewer if they have this many neighbours.
_CENTRES_PER_TASK, _NEIGHBOURS_PER_TASK = 128, 1 << 18
_IN_NO_CLUSTER = -1


class FindClusters(Verb[Clusters]):
    """Cluster the stored graphs by Butina's method."""

    name, answer = "clusters", "clusters"
    min_score: float = options.share(
        options.REQUIRED, "The least score of a member against its center", may_be_zero=False
    )
    where: Filter | None = options.where()
    progress: ProgressCallback | None = options.progress()

    def run(self, snapshot: Snapshot) -> Clusters:
        graphs, progress = filtering.gathered(snapshot, self.where), snapshot.reporter(self.progress)
        keys, classes = graphs.keys(), Classes.of(graphs)
        centre_of, neighbours = np.arange(len(keys)), np.ones(len(keys), np.int64)
        if len(classes.slots):
            search = SelfSearch(snapshot, classes.slots, min_score=self.min_score)
            sizes = np.bincount(classes.of_graph)
            counts = _count_neighbours(search, sizes, progress)
            last_members = np.zeros(len(sizes), np.int64)
            np.maximum.at(last_members, classes.of_graph, classes.graphs)
            centres = _assign(search, np.lexsort((last_members, counts))[::-1], counts, sizes, progress)
            centre_of[classes.graphs] = last_members[centres[classes.of_graph]]
            neighbours[classes.graphs] = counts[classes.of_graph]
        return _spelt_out(keys, centre_of, neighbours)

    def across(self, shards: Shards) -> Clusters:
        return shards.ask_a_copy(self.replace(where=None), Select(where=self.where).across(shards))


def _count_neighbours(search: SelfSearch, sizes: Array, progress: ProgressCallback) -> Array:
    """int64[classes]: the graphs that score enough against each class, its own included."""
    counts, done = np.zeros(len(sizes), np.int64), 0

    def count(task: Array) -> int:
        for asked, hits, others, _ in search.all_neighbours(task):
            counts[asked] = np.bincount(np.repeat(np.arange(len(asked)), hits), sizes[others], len(asked))
        return len(task)

    with contextlib.closing(ordered_map(count, search.tasks())) as counted:
        for more in counted:
            progress(done := done + more, 2 * len(sizes))
    return counts


def _assign(
    search: SelfSearch, order: Array, counts: Array, sizes: Array, progress: ProgressCallback
) -> Array:
    """int64[classes]: the class at the centre of each one's cluster."""
    centres = np.where(counts == sizes, np.arange(len(sizes)), _IN_NO_CLUSTER)
    done = len(sizes) + int(np.count_nonzero(counts == sizes))

    def tasks() -> Iterator[Array]:
        task, load = [], 0
        for candidate in order.tolist():
            if centres[candidate] == _IN_NO_CLUSTER:
                task.append(candidate)
                load += counts[candidate]
            if len(task) == _CENTRES_PER_TASK or load >= _NEIGHBOURS_PER_TASK:
                yield np.array(task)
                task, load = [], 0
        if task:
            yield np.array(task)

    with contextlib.closing(ordered_map(partial(_neighbour_lists, search), tasks())) as found:
        for lists in found:
            for candidate, others in lists.items():
                if centres[candidate] == _IN_NO_CLUSTER:
                    taken = others[centres[others] == _IN_NO_CLUSTER]
                    centres[taken] = candidate
                    done += len(taken)
            progress(done, 2 * len(sizes))
    progress(2 * len(sizes), 2 * len(sizes))
    return centres


def _neighbour_lists(search: SelfSearch, task: Array) -> dict[int, Array]:
    """In the order of the task."""
    lists = dict.fromkeys(task.tolist(), task[:0])
    for asked, hits, others, _ in search.all_neighbours(search.in_stored_order(task)):
        lists.update(zip(asked.tolist(), np.split(others, hits.cumsum()[:-1])))
    return lists


def _spelt_out(keys: list[str], centre_of: Array, neighbours: Array) -> Clusters:
    """The clusters in the order in which they were made."""
    centres = np.flatnonzero(centre_of == np.arange(len(keys)))
    members = {
        centre: [keys[centre]]
        for centre in centres[np.lexsort((centres, neighbours[centres]))[::-1]].tolist()
    }
    for number, centre in enumerate(centre_of.tolist()):
        if number != centre:
            members[centre].append(keys[number])
    return Clusters(Cluster(own[0], tuple(own)) for own in members.values())


class Pick(Verb[Keys]):
    """Pick diverse graphs, each the farthest from those before it."""

    name, answer = "pick", "keys"
    n: int = options.row_limit(options.REQUIRED, "How many to pick, those to start with included")
    start: list[str] = options.keys("Keys to begin with")
    where: Filter | None = options.where()
    progress: ProgressCallback | None = options.progress()

    def run(self, snapshot: Snapshot) -> Keys:
        from graphdb.index.all_scores import NOT_WANTED, first_lowest, raise_scores
        from graphdb.sketch.packing import pack

        graphs, searchable = filtering.gathered(snapshot, self.where), snapshot.searchable()
        graphs.verify()
        slots, given = graphs.slots(), [snapshot.slot(key) for key in dict.fromkeys(self.start)]
        highest = np.full(len(searchable.blocks) * BLOCK_ROWS, NOT_WANTED)
        highest[slots] = 0
        highest[given] = NOT_WANTED
        n = min(self.n, len(given) + int(np.count_nonzero(highest == 0)))
        if not n:
            return Keys()
        plan = make_plan(1, snapshot.settings)
        keys, progress = Keys(), snapshot.reporter(self.progress)
        # A few graphs are scored sooner one by one than all are through the index.
        tables = searchable.tables if 32 * len(slots) >= searchable.live.size else searchable.without_index
        while True:
            slot = given[len(keys)] if len(keys) < len(given) else first_lowest(highest, slots)
            block, position = searchable.blocks[slot // BLOCK_ROWS], slot % BLOCK_ROWS
            keys.append(block.key(position))
            progress(len(keys), n)
            if len(keys) == n:
                return keys
            highest[slot] = NOT_WANTED
            raise_scores(tables, pack(block.sketches(np.array([position]))), plan, highest)

    def across(self, shards: Shards) -> Keys:
        keys = dict.fromkeys([*Select(where=self.where).across(shards), *self.start])
        return shards.ask_a_copy(self.replace(where=None), list(keys))
