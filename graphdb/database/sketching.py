"""Sketch graphs on all cores. numba is imported here, on first use."""

from graphdb.database.results import Fingerprint
from graphdb.errors import warn
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch, HashedGraphs
from graphdb.graphs.graph import Graph
from graphdb.parallel import ordered_map
from graphdb.sketch.settings import Settings
from graphdb.sketch.sketches import Sketches


def sketch_chunk(graphs: HashedGraphs, settings: Settings) -> Sketches:
    from graphdb.sketch import sketcher

    return sketcher.sketch(graphs, settings)


def sketch_all(graphs: GraphBatch, settings: Settings) -> Sketches:
    """There must be at least one graph."""
    chunks = (batch.hashed(graphs[rows]) for rows in batch.chunk_slices(graphs, 512))
    return Sketches.concatenate(list(ordered_map(lambda chunk: sketch_chunk(chunk, settings), chunks)))


def similarity(pair: GraphBatch, settings: Settings) -> float:
    from graphdb.matrix.kernels import pair_score

    settings = settings.settled_by(pair).changed({"keep_features": True})
    sketches = sketch_chunk(batch.hashed(pair), settings)
    warn_over_budget(sketches.over_budget, settings)
    return pair_score(sketches.features, sketches.totals)


def fingerprint(graph: Graph, settings: Settings) -> Fingerprint:
    from graphdb.features.extract import extract
    from graphdb.sketch.minhash import elements_of, min_hashes

    settings = settings.settled_by(batch.single(graph))
    counted, cut_to = extract(batch.hashed(batch.single(graph)), settings.spec, with_counts=True)
    warn_over_budget(int(cut_to.any()), settings)
    features = counted if settings.metric == "minmax" else counted._replace(counts=counted.counts[:0])
    totals = features.totals()
    signatures, _ = min_hashes(features, totals, settings.permutations)
    elements = elements_of(features, 0, int(totals[0]))
    return Fingerprint(
        counted.ids, counted.counts, elements, signatures[0], settings.seed, settings.permutations
    )


def warn_over_budget(count: int, settings: Settings) -> None:
    if count:
        warn(
            f"{count:,} graph{' has' if count == 1 else 's have'} more than the work budget of "
            f"{settings.spec.options['budget']:,} paths, so shorter paths were used; "
            "features='wl' suits such graphs"
        )
