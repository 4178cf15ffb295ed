"""Find all pairs of stored graphs from some score up, by searching with one graph of each class of equals."""

import contextlib
from functools import partial

import numpy as np

from graphdb.database.duplicates import LINK, Duplicates
from graphdb.database.query.self_search import SelfSearch
from graphdb.errors import InvalidInputError
from graphdb.messages import call, option
from graphdb.search_options import SearchOptions
from graphdb.storage.gather import Gathered
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store
from graphdb.util.arrays import Array, select_items
from graphdb.util.parallel import ordered_map, stop_if_abandoned

_FIRST_K = 32


def find_duplicates(store: Store, options: SearchOptions) -> Duplicates:
    if not options.min_score:
        raise InvalidInputError(
            option("min_score", 0) + " would pair every two graphs",
            remedy="raise it, or use " + call("kernel_matrix"),
        )
    return Duplicates(*store.read(lambda snapshot: _join(snapshot, options)))


def _join(snapshot: Snapshot, options: SearchOptions) -> tuple[list[str], Array, Array]:
    """The keys, the class of each, and the links between classes."""
    keys, slots, hashes = _graphs_with_features(Gathered.passing(snapshot, options.where))
    if not keys:
        return keys, np.empty(0, np.int64), np.empty(0, LINK)
    first_members, classes = _number_by_first_appearance(hashes)
    search = SelfSearch(snapshot, options, slots[first_members])
    with contextlib.closing(ordered_map(partial(_links, search), search.tasks())) as found:
        links = np.unique(np.concatenate([np.empty(0, LINK), *found]))
    return keys, classes, links[links["first"] != links["second"]]


def _number_by_first_appearance(values: Array) -> tuple[Array, Array]:
    """Where each distinct value first appears, ascending; and for each value, its index in that list."""
    _, firsts, distinct_index = np.unique(values, return_index=True, return_inverse=True)
    first_appearances = np.sort(firsts)
    return first_appearances, np.searchsorted(first_appearances, firsts[distinct_index])


def _graphs_with_features(graphs: Gathered) -> tuple[list[str], Array, Array]:
    """Their keys, slots and content hashes, in insertion order."""
    from graphdb.sketch.content_hash import content_hashes

    graphs.verify()
    hashes, totals = [np.empty(0, np.uint64)], [np.empty(0, np.int64)]
    for block, positions in graphs.parts:
        hashes.append(content_hashes(block.sketches.take(positions)))
        totals.append(block.sketches.totals[positions])
    all_hashes, all_totals = (np.concatenate(parts)[graphs.arrangement] for parts in (hashes, totals))
    kept = np.flatnonzero(all_totals)
    return select_items(graphs.keys(), kept), graphs.slots()[kept], all_hashes[kept]


def _links(search: SelfSearch, task: Array) -> Array:
    """The LINKs of some classes. A search that fills its k runs again with more."""
    parts, k = [], _FIRST_K
    while len(task):
        stop_if_abandoned()
        counts, others, scores = search.nearest(task, k)
        own, links = np.repeat(task, counts), np.empty(len(others), LINK)
        links["first"] = np.minimum(own, others)
        links["second"] = np.maximum(own, others)
        links["score"] = scores
        is_complete = counts < k
        parts.append(links[np.repeat(is_complete, counts)])
        task, k = task[~is_complete], 16 * k
    return np.concatenate(parts)
