"""Graphs in, features or whole sketches out. Importing this module imports numba."""

from collections.abc import Iterator

import numpy as np

from graphdb.features.kind import Recipe
from graphdb.features.multisets import Multisets
from graphdb.features.tally import tally
from graphdb.features.views.view import view_of
from graphdb.features.wl_colours import digests
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch, HashedGraphs
from graphdb.sketch.packing import pack, sketch_packed, unpack
from graphdb.sketch.settings import Settings
from graphdb.sketch.sketches import Sketches
from graphdb.util.arrays import Array
from graphdb.util.parallel import stop_if_abandoned

_NO_PERMUTATIONS = np.empty((2, 0), np.uint32)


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


def sketch(graphs: GraphBatch, settings: Settings) -> Sketches:
    """Extract the features of a chunk of one or more graphs and min-hash them, on the calling thread."""
    parts = [unpack(*part) for part in packed_sketches(graphs, batch.hashed(graphs), settings)]
    return parts[0] if len(parts) == 1 else Sketches.concatenate(parts)


def packed_sketches(
    graphs: GraphBatch, plain: HashedGraphs, settings: Settings, *, with_signatures: bool = True
) -> Iterator[tuple[Array, Array]]:
    """The same, some graphs at a time: their packed sketches, and their `cut_to`.

    `plain` is the graphs hashed. An exact search needs no signatures.
    """
    recipe, kind = settings.recipe, settings.spec.definition
    if kind.is_mined and not settings.keep_features:
        sketches = _sketch_without_embedding(plain, settings)
        yield pack(sketches), sketches.cut_to
        return
    done = 0
    for offsets, ids, cut_to in kind.extract(view_of(graphs, plain, recipe), recipe):
        yield (
            sketch_packed(
                plain,
                done,
                offsets,
                ids,
                settings.counts_copies,
                settings.keep_features,
                settings.permutations if with_signatures else _NO_PERMUTATIONS,
            ),
            cut_to,
        )
        done += len(cut_to)
        stop_if_abandoned()


def _sketch_without_embedding(graphs: HashedGraphs, settings: Settings) -> Sketches:
    """Min-hash mined patterns without finding them all. A total then only says whether there are any."""
    from graphdb.features.subtrees.matching import forests_of
    from graphdb.sketch import poset

    patterns, count = settings.patterns, len(graphs.directed)
    assert patterns is not None, "mine the patterns first"
    parts = [
        poset.signatures(forests, patterns, settings.sequences)
        for forests in forests_of(graphs, patterns.codes, settings.spec, settings.seed)
    ]
    return Sketches(
        np.concatenate([part.short for part in parts]),
        np.concatenate([part.has_any for part in parts]),
        digests(graphs),
        np.zeros(count, np.uint8),
        Multisets.empty(count),
    )


def count_subtree_tests(graph: HashedGraphs, settings: Settings) -> int:
    """The subtree-isomorphism tests that `sketch` runs for one graph."""
    if settings.patterns is None:
        return 0
    from graphdb.features.subtrees.matching import embed, forests_of
    from graphdb.sketch import poset

    (forests,) = forests_of(graph, settings.patterns.codes, settings.spec, settings.seed)
    if settings.keep_features:
        return int(embed(forests, settings.patterns)[2].sum())
    return int(poset.signatures(forests, settings.patterns, settings.sequences).tests.sum())
