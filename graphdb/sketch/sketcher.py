"""Graphs in, sketches out. Importing this module imports numba."""

import numpy as np

from graphdb.features.extract import extract
from graphdb.features.multisets import Multisets
from graphdb.features.wl_colours import digests
from graphdb.graphs.batch import HashedGraphs
from graphdb.sketch.minhash import min_hashes
from graphdb.sketch.settings import Settings
from graphdb.sketch.sketches import Sketches


def sketch(graphs: HashedGraphs, settings: Settings) -> Sketches:
    """Extract the features of one chunk of graphs and min-hash them, on the calling thread."""
    if not settings.keep_features and settings.spec.definition.is_mined:
        return _sketch_without_embedding(graphs, settings)
    features, cut_to = extract(graphs, settings.recipe, with_counts=settings.counts_copies)
    _, signatures, totals = min_hashes(features, settings.permutations)
    if not settings.keep_features:
        features = Multisets.empty(len(totals))
    return Sketches(signatures, totals, digests(graphs), cut_to, features)


def _sketch_without_embedding(graphs: HashedGraphs, settings: Settings) -> Sketches:
    """Min-hash mined patterns without finding them all. A total then only says whether there are any."""
    from graphdb.features.subtrees.embedding import forests_of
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
    from graphdb.features.subtrees.embedding import embed, forests_of
    from graphdb.sketch import poset

    (forests,) = forests_of(graph, settings.patterns.codes, settings.spec, settings.seed)
    if settings.keep_features:
        return int(embed(forests, settings.patterns)[2].sum())
    return int(poset.signatures(forests, settings.patterns, settings.sequences).tests.sum())
