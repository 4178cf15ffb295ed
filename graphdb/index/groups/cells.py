"""The cells of a part's graphs, while the part is built."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from graphdb.compiling.intrinsics import int64
from graphdb.compiling.jit import kernel
from graphdb.features.multisets import Multisets
from graphdb.index.candidates import place_of_copy
from graphdb.index.groups.grouping import FOLDED_BITS, FOLDED_WORDS
from graphdb.util.arrays import Array, Int64Vector, UInt32Vector, UInt64Matrix, offsets_of

# Each cell takes four bytes. There are enough that lists stay short, and that one group fills few of them.
_MOST_ELEMENTS_A_CELL, _LEAST_ELEMENTS_A_CELL, _CELLS_FOR_EACH_ELEMENT_OF_A_GRAPH = 128, 8, 384


class ElementCells(NamedTuple):
    offsets: Int64Vector  # [graphs + 1]
    of_elements: UInt32Vector
    #: How many different ones there can be.
    kinds: int


def cells_for(sizes: Array) -> int:
    """How many to have for graphs of these sizes."""
    elements = int(sizes.sum())
    for_a_graph = _CELLS_FOR_EACH_ELEMENT_OF_A_GRAPH * elements // max(len(sizes), 1)
    return max(1, elements // _MOST_ELEMENTS_A_CELL, min(for_a_graph, elements // _LEAST_ELEMENTS_A_CELL))


def hash_elements(sizes: Array, features: Iterable[Multisets], kinds: int) -> tuple[ElementCells, Array]:
    """The cells of each graph's first `sizes` elements, also folded to uint64[graphs, FOLDED_WORDS]."""
    offsets = offsets_of(sizes)
    cells = ElementCells(offsets, np.zeros(offsets[-1], np.uint32), kinds)
    folded, done = np.zeros((len(sizes), FOLDED_WORDS), np.uint64), 0
    for some in features:
        _hash_some(some, cells._replace(offsets=offsets[done:]), folded[done:])
        done += len(some.offsets) - 1
    return cells, folded


@kernel
def _hash_some(features: Multisets, cells: ElementCells, folded: UInt64Matrix) -> None:
    for graph in range(len(features.offsets) - 1):
        at, stop = cells.offsets[graph], cells.offsets[graph + 1]
        for i in range(np.uint64(features.offsets[graph]), np.uint64(features.offsets[graph + 1])):
            for copy in range(min(int64(features.counts[i]) if len(features.counts) else 1, stop - at)):
                cells.of_elements[np.uint64(at)] = cell = place_of_copy(features.ids[i], copy, cells.kinds)
                bit = cell % np.uint64(FOLDED_BITS)
                folded[np.uint64(graph), bit >> np.uint64(6)] |= np.uint64(1) << (bit & np.uint64(63))
                at += 1
