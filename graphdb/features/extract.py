"""Extract the features of some graphs, by the kernel of the spec's kind. Importing this imports numba."""

import numpy as np

from graphdb.features.kind import Recipe
from graphdb.features.multisets import Multisets
from graphdb.features.tally import tally
from graphdb.features.views.view import view_of
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.util.arrays import Array
from graphdb.util.parallel import stop_if_abandoned


def extract(graphs: GraphBatch, recipe: Recipe, *, with_counts: bool) -> tuple[Multisets, Array]:
    """The graphs' features, and uint8[graphs]: the size to which the work budget cut each, or 0."""
    parts, cuts = [], []
    for offsets, ids, cut_to in recipe.spec.definition.extract(
        view_of(graphs, batch.hashed(graphs), recipe), recipe
    ):
        parts.append(Multisets(*tally(offsets, ids, with_counts)))
        cuts.append(cut_to)
        stop_if_abandoned()
    if len(parts) == 1:
        return parts[0], cuts[0]
    return Multisets.concatenate(parts), np.concatenate([np.empty(0, np.uint8), *cuts])
