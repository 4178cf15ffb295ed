"""Run the kernel that a spec names."""

from collections.abc import Iterator

import numpy as np

from graphdb.arrays import Array
from graphdb.features.multisets import Multisets
from graphdb.features.paths import path_ids
from graphdb.features.spec import FeatureSpec
from graphdb.features.subtrees.patterns import Patterns
from graphdb.features.tally import tally
from graphdb.features.wl import wl_ids
from graphdb.graphs.batch import HashedGraphs
from graphdb.parallel import stop_if_abandoned

_SAMPLES_PER_CALL = 1 << 17

#: int64 offsets and uint32 ids with repeats, for some of the graphs.
_Parts = Iterator[tuple[Array, Array]]


def extract(
    graphs: HashedGraphs, spec: FeatureSpec, seed: int, patterns: Patterns | None, *, with_counts: bool
) -> tuple[Multisets, Array]:
    """The graphs' features, and uint8[graphs]: the path length that each was cut to, or 0."""
    if spec.kind == "paths":
        return _paths(graphs, spec, with_counts)
    cut_to = np.zeros(len(graphs.directed), np.uint8)
    if spec.kind == "wl":
        return Multisets(*tally(*wl_ids(graphs, spec.size, spec.options["edge_labels"]), with_counts)), cut_to
    if spec.kind == "graphlets":
        parts: _Parts = (part[:2] for part in graphlet_samples(graphs, spec, seed))
    else:
        assert patterns is not None, "mine the patterns first"
        parts = _subtrees(graphs, spec, seed, patterns)
    return Multisets.concatenate([Multisets(*tally(*part, with_counts)) for part in parts]), cut_to


def _paths(graphs: HashedGraphs, spec: FeatureSpec, with_counts: bool) -> tuple[Multisets, Array]:
    parts, cuts, done = [], [], 0
    while done < len(graphs.directed):
        if done:
            stop_if_abandoned()
        offsets, ids, cut_to = path_ids(
            graphs, done, spec.size, spec.options["edge_labels"], spec.options["budget"]
        )
        parts.append(Multisets(*tally(offsets, ids, with_counts)))
        cuts.append(cut_to)
        done += len(cut_to)
    return Multisets.concatenate(parts), cuts[0] if len(cuts) == 1 else np.concatenate(
        [np.empty(0, np.uint8), *cuts]
    )


def graphlet_samples(
    graphs: HashedGraphs, spec: FeatureSpec, seed: int, *, with_members: bool = False
) -> Iterator[tuple[Array, Array, Array]]:
    """What `graphlet_ids` gives, a few graphs at a time."""
    from graphdb.features.adjacency import colour_order
    from graphdb.features.graphlets.ids import graphlet_ids

    options, count = spec.options, len(graphs.directed)
    graphs = graphs.without_labels(nodes=not options["node_labels"], edges=not options["edge_labels"])
    by_colour = colour_order(graphs)
    sizes, samples = (spec.smallest or spec.size, spec.size), options["samples"]
    per_call = max(1, _SAMPLES_PER_CALL // (samples * (sizes[1] - sizes[0] + 1)))
    for start in range(0, count, per_call):
        stop_if_abandoned()
        rows = start, min(start + per_call, count)
        yield graphlet_ids(
            graphs, by_colour, rows, sizes, samples, samples, options["beta"], seed, with_members
        )


def _subtrees(graphs: HashedGraphs, spec: FeatureSpec, seed: int, patterns: Patterns) -> _Parts:
    from graphdb.features.subtrees.embedding import embed, forests_of

    return (embed(forests, patterns)[:2] for forests in forests_of(graphs, patterns.codes, spec, seed))
