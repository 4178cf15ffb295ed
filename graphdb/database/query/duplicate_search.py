"""Find all pairs of stored graphs from some score up, by searching with one graph of each class of equals."""

import contextlib
from functools import partial

import numpy as np

from graphdb.database.duplicates import LINK, Duplicates
from graphdb.database.query.equal_graphs import Classes
from graphdb.database.query.self_search import SelfSearch
from graphdb.errors import InvalidInputError
from graphdb.messages import call, option
from graphdb.search_options import SearchOptions
from graphdb.storage.gather import Gathered
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store
from graphdb.util.arrays import Array, select_items
from graphdb.util.parallel import ordered_map


def find_duplicates(store: Store, options: SearchOptions) -> Duplicates:
    return Duplicates(*store.read(lambda snapshot: classes_and_links(snapshot, options)))


def classes_and_links(snapshot: Snapshot, options: SearchOptions) -> tuple[list[str], Array, Array]:
    """The keys, the class of each, and the links between classes."""
    if not options.min_score:
        raise InvalidInputError(
            option("min_score", 0) + " would pair every two graphs",
            remedy="raise it, or use " + call("kernel_matrix"),
        )
    graphs = Gathered.passing(snapshot, options.where)
    classes = Classes.of(graphs)
    keys = select_items(graphs.keys(), classes.graphs)
    if not keys:
        return keys, classes.of_graph, np.empty(0, LINK)
    search = SelfSearch(snapshot, options, classes.slots)
    with contextlib.closing(ordered_map(partial(_links, search), search.tasks())) as found:
        links = np.unique(np.concatenate([np.empty(0, LINK), *found]))
    return keys, classes.of_graph, links[links["first"] != links["second"]]


def _links(search: SelfSearch, task: Array) -> Array:
    parts = []
    for asked, counts, others, scores in search.all_neighbours(task):
        own, links = np.repeat(asked, counts), np.empty(len(others), LINK)
        links["first"], links["second"], links["score"] = (
            np.minimum(own, others),
            np.maximum(own, others),
            scores,
        )
        parts.append(links)
    return np.concatenate(parts)
