"""`paths`: the simple paths of a graph, up to a number of vertices.

- A path and its reverse are one path, counted once.
- A step between two vertices stands for all the edges between them, with their labels and directions.
- A path may follow an arc either way and records which, so a→b←c differs from a←b→c.
- The self-loops of a vertex are one more feature.
- A graph with no vertex labels at all uses its degrees as labels. A loop adds 2 to a degree.

A graph with more paths than `budget` gets the longest length that fits, and a notice counts such graphs. They
score low against graphs that kept longer paths, so `wl` suits them better.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from graphdb.features.kind import ATOM_OPTIONS, FeatureKind, RawFeatures, Recipe, SpecOption
from graphdb.features.occurrences import Occurrences
from graphdb.features.spelling import SpeltGraph, step_text
from graphdb.graphs.batch import HashedGraphs
from graphdb.graphs.graph import Graph
from graphdb.util.imports import LazyModule

if TYPE_CHECKING:
    from graphdb.features import simple_paths
else:
    simple_paths = LazyModule("graphdb.features.simple_paths")


def _extract(graphs: HashedGraphs, recipe: Recipe) -> Iterator[RawFeatures]:
    spec, done = recipe.spec, 0
    while done < len(graphs.directed):
        offsets, ids, cut_to = simple_paths.path_ids(
            graphs, done, spec.size, spec.options["edge_labels"], spec.options["budget"]
        )
        yield RawFeatures(offsets, ids, cut_to)
        done += len(cut_to)


def _locate(graph: Graph, spelt: SpeltGraph, recipe: Recipe) -> Occurrences:
    if all(label is None for label in graph.labels):
        degrees = np.bincount(graph._edges[:, :2].ravel(), minlength=graph.num_nodes)
        spelt.texts = list(map(str, degrees.tolist()))
    spec, ends = recipe.spec, graph._edges

    def spell(path: list[int]) -> str:
        texts, steps = spelt.texts, spelt.steps
        ways = (
            texts[way[0]] + "".join(step_text(steps[u][v]) + texts[v] for u, v in pairwise(way))
            for way in (path, path[::-1])
        )
        return min(ways, key=lambda text: (text.count("<"), text))

    ids, members = simple_paths.path_members(
        spelt.hashed, spec.size, spec.options["edge_labels"], spec.options["budget"]
    )
    paths = Occurrences.of_subgraphs(ids[: len(members)], members, spell)
    looped = np.unique(ends[ends[:, 0] == ends[:, 1], 0])
    loops = Occurrences.of_subgraphs(ids[len(members) :], looped[:, None], lambda one: spelt.with_loops(*one))
    return paths.followed_by(loops)


KIND = FeatureKind(
    size=SpecOption(10, 1, 64),
    options={"edge_labels": SpecOption(True), "budget": SpecOption(250_000, 1, 10**8), **ATOM_OPTIONS},
    default_metric="tanimoto",
    extract=_extract,
    locate=_locate,
    inherited=lambda subgraph, recipe: next(_extract(subgraph, recipe)),
    inherits_only_if_simple=True,
)
