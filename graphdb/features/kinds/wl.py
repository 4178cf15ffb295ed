"""`wl`: the Weisfeiler-Lehman colours of the vertices, in each of some rounds.

In each round a vertex's label is replaced by that label together with the multiset of its edges, each as
(edge label, direction, neighbour's label). Unlabelled vertices all start alike, and so do all vertices with
`node_labels=false`.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from graphdb.features.kind import (
    ATOM_OPTIONS,
    VALUE_OPTIONS,
    FeatureKind,
    RawFeatures,
    Recipe,
    SpecOption,
    added_option,
)
from graphdb.features.occurrences import Occurrences
from graphdb.features.spelling import SpeltGraph
from graphdb.graphs.batch import HashedGraphs
from graphdb.graphs.graph import Graph
from graphdb.util.imports import LazyModule

if TYPE_CHECKING:
    from graphdb.features import wl_colours
else:
    wl_colours = LazyModule("graphdb.features.wl_colours")


def _extract(graphs: HashedGraphs, recipe: Recipe) -> Iterator[RawFeatures]:
    spec = recipe.spec
    # In the view of values the labels hold the cells, and have already lost what should not count.
    if not (spec.options.get("node_labels", True) or spec.has_values):
        graphs = graphs.without_labels(nodes=True)
    yield RawFeatures.uncut(
        *wl_colours.wl_ids(graphs, spec.size, spec.options["edge_labels"] or spec.has_values)
    )


def _round_zero(subgraph: HashedGraphs, recipe: Recipe) -> RawFeatures:
    """Later rounds see the neighbours that a subgraph leaves out."""
    return RawFeatures.uncut(*wl_colours.wl_ids(subgraph, 0, True))


def _locate(graph: Graph, spelt: SpeltGraph, recipe: Recipe) -> Occurrences:
    (features,) = _extract(spelt.hashed, recipe)
    offsets = np.arange(len(features.ids) + 1)
    rounds, vertices = divmod(offsets[:-1], max(1, graph.num_nodes))

    def spell(i: int) -> str:
        return f"{spelt.surroundings(int(vertices[i]), int(rounds[i]))} [round {rounds[i]}]"

    return Occurrences(features.ids, rounds, offsets, vertices, spell)


KIND = FeatureKind(
    size=SpecOption(3, 0, 64),
    options={"edge_labels": SpecOption(True), **ATOM_OPTIONS, **VALUE_OPTIONS, "tokens": added_option("")},
    default_metric="minmax",
    extract=_extract,
    locate=_locate,
    inherited=_round_zero,
)
