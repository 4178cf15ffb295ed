"""Graphs in, sketches out."""

from graphdb.features.extract import extract
from graphdb.features.multisets import Multisets
from graphdb.features.wl import digests
from graphdb.graphs.batch import HashedGraphs
from graphdb.sketch.minhash import min_hashes
from graphdb.sketch.settings import Settings
from graphdb.sketch.sketches import Sketches


def sketch(graphs: HashedGraphs, settings: Settings) -> Sketches:
    """Sketch one chunk of graphs, on the calling thread."""
    features, cut_to = extract(graphs, settings.spec, with_counts=settings.metric == "minmax")
    totals = features.totals()
    _, signatures = min_hashes(features, totals, settings.permutations)
    if not settings.keep_features:
        features = Multisets.empty(len(totals))
    return Sketches(signatures, totals, digests(graphs), cut_to, features)
