"""Graphs in, features or whole sketches out. Importing this module imports numba."""

from collections.abc import Iterator

import numpy as np

from graphdb.features.kind import Recipe
from graphdb.features.multisets import Multisets
from graphdb.features.tally import tally
from graphdb.features.views.view import raw_features
from graphdb.features.wl_colours import digests
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch, HashedGraphs
from graphdb.sketch.minhash import min_hashes
from graphdb.sketch.packing import pack, sketch_packed, unpack
from graphdb.sketch.settings import Settings
from graphdb.sketch.sketches import Sketches
from graphdb.util.arrays import Array, lengths_of
from graphdb.util.parallel import stop_if_abandoned

_NO_PERMUTATIONS = np.empty((2, 0), np.uint32)


def extract(graphs: GraphBatch, recipe: Recipe, *, with_counts: bool) -> tuple[Multisets, Array]:
    """The graphs' features, and uint8[graphs]: the size to which the work budget cut each, or 0."""
    parts, cuts = [], []
    for offsets, ids, cut_to in raw_features(graphs, batch.hashed(graphs), recipe):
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
    for offsets, ids, cut_to in raw_features(graphs, plain, recipe):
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
    from graphdb.features.subtrees.matching import budget_of, forests_of
    from graphdb.sketch import poset

    patterns, count = settings.patterns, len(graphs.directed)
    assert patterns is not None, "mine the patterns first"
    # The shortcut cannot stop at a size, so a graph that may be over the budget is embedded after all.
    most_steps = lengths_of(graphs.node_offsets) * settings.spec.options["trees"] * len(patterns.ids)
    is_large = most_steps > budget_of(settings.recipe)
    signatures, totals = np.empty((count, settings.num_hashes), np.uint8), np.empty(count, np.int64)
    cut_to = np.zeros(count, np.uint8)
    if len(rows := np.flatnonzero(~is_large)):
        some = forests_of(graphs.take(rows), patterns.codes, settings.spec, settings.seed)
        parts = [poset.signatures(forests, patterns, settings.sequences) for forests in some]
        signatures[rows] = np.concatenate([part.short for part in parts])
        totals[rows] = np.concatenate([part.has_any for part in parts])
    for row in np.flatnonzero(is_large).tolist():
        (raw,) = settings.spec.definition.extract(graphs.take(np.array([row])), settings.recipe)
        _, short, total = min_hashes(Multisets(*tally(raw.offsets, raw.ids, False)), settings.permutations)
        signatures[row], totals[row], cut_to[row] = short[0], total[0] > 0, raw.cut_to[0]
    return Sketches(signatures, totals, digests(graphs), cut_to, Multisets.empty(count))


def count_subtree_tests(graph: HashedGraphs, settings: Settings) -> int:
    """The subtree-isomorphism tests that `sketch` runs for one graph."""
    if settings.patterns is None:
        return 0
    from graphdb.features.subtrees.matching import budget_of, embed, forests_of
    from graphdb.sketch import poset

    (forests,) = forests_of(graph, settings.patterns.codes, settings.spec, settings.seed)
    if settings.keep_features:
        return int(embed(forests, settings.patterns, budget_of(settings.recipe))[1].sum())
    return int(poset.signatures(forests, settings.patterns, settings.sequences).tests.sum())
