"""Score and describe graphs that need not be stored."""

from graphdb.database.results import Fingerprint
from graphdb.features.ignored_data import notice_ignored_data
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.graph import Graph
from graphdb.sketch.batches import warn_over_budget
from graphdb.sketch.settings import Settings


def similarity(pair: GraphBatch, settings: Settings, metric: str | None = None, *, told: set[str]) -> float:
    """`told` is as for `notice_ignored_data`."""
    from graphdb.matrix.kernels import pair_score
    from graphdb.sketch.sketcher import sketch

    settings = settings.settled_by(pair).changed({"keep_features": True})
    sketches = sketch(pair, settings)
    warn_over_budget(sketches.over_budget, settings)
    notice_ignored_data(pair, settings.spec, told)
    return pair_score(settings.weights_for(metric), sketches.features, sketches.totals)


def fingerprint(graph: Graph, settings: Settings) -> Fingerprint:
    from graphdb.features.extract import extract
    from graphdb.sketch.minhash import elements_of, min_hashes
    from graphdb.sketch.sketcher import count_subtree_tests

    alone = batch.single(graph)
    settings = settings.settled_by(alone)
    counted, cut_to = extract(alone, settings.recipe, with_counts=True)
    warn_over_budget(int(cut_to.any()), settings)
    features = counted if settings.counts_copies else counted._replace(counts=counted.counts[:0])
    signatures, _, totals = min_hashes(features, settings.permutations)
    elements = elements_of(features, 0, int(totals[0]))
    tests = count_subtree_tests(batch.hashed(alone), settings)
    return Fingerprint(
        counted.ids, counted.counts, elements, signatures[0], settings.seed, tests, settings.permutations
    )
