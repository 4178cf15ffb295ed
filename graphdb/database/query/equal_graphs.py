"""Sort stored graphs into *classes* that have the same features, so that one search serves a whole class."""

from typing import NamedTuple, Self

import numpy as np

from graphdb.storage.gather import Gathered
from graphdb.util.arrays import Array


class Classes(NamedTuple):
    """A graph with no features scores 0 even against its like, and is in no class."""

    #: int64: the graphs that have features, by their numbers in the Gathered.
    graphs: Array
    #: int64[graphs]: the class of each. Classes are numbered as they first appear.
    of_graph: Array
    #: int64[classes]: the slot of each class's first graph.
    slots: Array

    @classmethod
    def of(cls, graphs: Gathered) -> Self:
        from graphdb.sketch.content_hash import content_hashes

        graphs.verify()
        kept = np.flatnonzero(graphs.column(lambda block: block.sketches.totals))
        hashes = graphs.column(lambda block: content_hashes(block.sketches.take(np.arange(block.size))))
        first_members, classes = number_by_first_appearance(hashes[kept])
        return cls(kept, classes, graphs.slots()[kept[first_members]])


def number_by_first_appearance(values: Array) -> tuple[Array, Array]:
    """Where each distinct value first appears, ascending; and for each value, its index in that list."""
    _, firsts, distinct_index = np.unique(values, return_index=True, return_inverse=True)
    first_appearances = np.sort(firsts)
    return first_appearances, np.searchsorted(first_appearances, firsts[distinct_index])
