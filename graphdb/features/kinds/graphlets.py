"""`graphlets`: a sample of the connected induced subgraphs of each size in a range.

For each size from 2 to 9, a Markov chain draws `samples` of them, each with a chance proportional to `beta`
to the power of its edges. A graph with no more subgraphs than that, such as most molecules, has them listed
instead. The counts are shares, so they say little about a graph's size.

Direction, self-loops and parallel edges count. A component below the smallest size is one feature itself.
With many distinct labels two graphs seldom draw the same graphlet, so use `node_labels=false` or a smaller
size.
"""

from collections.abc import Iterator

import numpy as np

from graphdb.errors import warn
from graphdb.features.kind import FeatureKind, FeatureSpec, RawFeatures, Recipe, SpecOption
from graphdb.features.multisets import Multisets
from graphdb.features.occurrences import Occurrences
from graphdb.features.spelling import SpeltGraph
from graphdb.graphs.batch import HashedGraphs
from graphdb.graphs.graph import Graph
from graphdb.util.arrays import Array

_SAMPLES_PER_CALL = 1 << 17


def _sample(
    graphs: HashedGraphs, recipe: Recipe, *, with_members: bool
) -> Iterator[tuple[Array, Array, Array]]:
    """What `graphlet_ids` gives, a few graphs at a time."""
    from graphdb.features.adjacency import colour_order
    from graphdb.features.graphlets.ids import graphlet_ids

    spec, options, count = recipe.spec, recipe.spec.options, len(graphs.directed)
    graphs = graphs.without_labels(nodes=not options["node_labels"], edges=not options["edge_labels"])
    by_colour = colour_order(graphs)
    smallest, samples = spec.smallest or spec.size, options["samples"]
    per_call = max(1, _SAMPLES_PER_CALL // (samples * (spec.size - smallest + 1)))
    for start in range(0, count, per_call):
        some = start, min(start + per_call, count)
        sizes = smallest, spec.size
        yield graphlet_ids(
            graphs, by_colour, some, sizes, samples, samples, options["beta"], recipe.seed, with_members
        )


def _extract(graphs: HashedGraphs, recipe: Recipe) -> Iterator[RawFeatures]:
    for offsets, ids, _ in _sample(graphs, recipe, with_members=False):
        yield RawFeatures.uncut(offsets, ids)


def estimated_counts(graph: HashedGraphs, recipe: Recipe) -> tuple[Array, Array]:
    """One graph's distinct uint32 ids, and float64: about how many of its subgraphs have each."""
    from graphdb.features.adjacency import colour_order
    from graphdb.features.graphlets.ids import subgraph_counts

    spec, samples = recipe.spec, recipe.spec.options["samples"]
    ((_, drawn, _),) = _sample(graph, recipe, with_members=False)
    shape = graph.without_labels(nodes=True, edges=True)
    sizes = spec.smallest or spec.size, spec.size
    totals = subgraph_counts(shape, colour_order(shape), 0, sizes, samples, recipe.seed)
    # The components that are too small for a graphlet come first, once each. Then come the samples by size.
    weights = np.repeat(totals[totals > 0] / samples, samples)
    ids, places = np.unique(drawn, return_inverse=True)
    return ids, np.bincount(places, np.append(np.ones(len(drawn) - len(weights)), weights), len(ids))


def _locate(graph: Graph, spelt: SpeltGraph, recipe: Recipe) -> Occurrences:
    ((_, ids, members),) = _sample(spelt.hashed, recipe, with_members=True)
    return Occurrences.of_subgraphs(ids, members, spelt.subgraph)


def _warn_if_too_varied(features: Multisets, spec: FeatureSpec) -> None:
    """Warn if most draws were seen only once. Their share estimates what a second sample would miss."""
    drawn, seen_once = int(features.counts.sum()), np.count_nonzero(features.counts == 1)
    if drawn >= spec.options["samples"] >= 100 and seen_once > drawn / 2:
        warn(
            "most of the sampled graphlets occur only once, so even close graphs will share few",
            remedy="use node_labels=false, a smaller size or more samples in the features",
        )


KIND = FeatureKind(
    size=SpecOption(6, 2, 9),
    smallest=4,
    options={
        "samples": SpecOption(1000, 1, 10**6),
        "beta": SpecOption(1.0, 0.001, 1000),
        "node_labels": SpecOption(True),
        "edge_labels": SpecOption(True),
    },
    default_metric="minmax",
    extract=_extract,
    locate=_locate,
    review=_warn_if_too_varied,
)
