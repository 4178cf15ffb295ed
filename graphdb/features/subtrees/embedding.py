"""The full embedding: all the patterns that a graph's spanning forests contain."""

from collections.abc import Iterator

import numpy as np

from graphdb.features.adjacency import colour_order
from graphdb.features.kind import FeatureSpec
from graphdb.features.subtrees.forests import Forests, spanning_forests
from graphdb.features.subtrees.matching import is_subtree, make_matcher
from graphdb.features.subtrees.patterns import Patterns
from graphdb.graphs.batch import HashedGraphs
from graphdb.util.arrays import Array
from graphdb.util.jit import kernel
from graphdb.util.parallel import stop_if_abandoned

_GRAPHS_PER_CALL = 16


def forests_of(
    graphs: HashedGraphs, codes: dict[int, int], spec: FeatureSpec, seed: int
) -> Iterator[Forests]:
    """The graphs' forests, a few graphs at a time. `codes` numbers the hashes of the known labels from 0."""
    graphs = graphs.without_labels(edges=not spec.options["edge_labels"])
    table = np.array([codes.get(label, len(codes)) for label in graphs.label_hashes.tolist()], np.int32)
    by_colour, count = colour_order(graphs), len(graphs.directed)
    for start in range(0, count, _GRAPHS_PER_CALL):
        stop_if_abandoned()
        rows = start, min(start + _GRAPHS_PER_CALL, count)
        yield spanning_forests(graphs, by_colour, rows, table, spec.options["trees"], seed)


def embed(forests: Forests, patterns: Patterns) -> tuple[Array, Array, Array]:
    """int64[graphs + 1] offsets, uint32 ids, and int64[graphs]: the subtree tests that each graph took."""
    offsets, found, tests = _level_wise(
        forests, patterns.trees, patterns.sizes, patterns.below, len(patterns.vocabulary)
    )
    return offsets, patterns.ids[found], tests


@kernel
def _level_wise(
    forests: Forests, trees: Array, sizes: Array, below: Array, labels: int
) -> tuple[Array, Array, Array]:
    """Go from small patterns to large, and test only those whose subtrees have all been found."""
    graphs, matcher = len(forests.offsets) - 1, make_matcher(forests, labels)
    offsets, tests = np.zeros(graphs + 1, np.int64), np.zeros(graphs, np.int64)
    found, present = np.empty(graphs * len(sizes), np.int32), np.zeros(len(sizes), np.bool_)
    count = 0
    for graph in range(graphs):
        forest = forests.vertices[forests.offsets[graph] : forests.offsets[graph + 1]]
        for pattern in range(len(sizes)):
            possible = True
            for smaller in below[pattern]:
                possible = smaller < 0 or present[smaller]
                if smaller < 0 or not possible:
                    break
            tests[graph] += possible
            present[pattern] = possible and is_subtree(trees[pattern, : sizes[pattern]], forest, matcher)
            found[count] = pattern
            count += present[pattern]
        offsets[graph + 1] = count
    return offsets, found[:count], tests
