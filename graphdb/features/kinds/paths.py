"""`paths`: the simple paths of a graph, up to a number of vertices."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from graphdb.features.kind import ATOM_OPTIONS, FeatureKind, RawFeatures, Recipe, SpecOption
from graphdb.features.spelling import Found, SpeltGraph, step_text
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


def _locate(graph: Graph, spelt: SpeltGraph, recipe: Recipe, found: Found) -> None:
    (features,) = _extract(spelt.hashed, recipe)
    longest = features.cut_to[0] or recipe.spec.size
    if all(label is None for label in graph.labels):
        degrees = np.bincount(graph._edges[:, :2].ravel(), minlength=graph.num_nodes)
        spelt.texts = list(map(str, degrees.tolist()))
    texts, steps = spelt.texts, spelt.steps

    def spelling(path: list[int]) -> tuple[object, ...]:
        return tuple(texts[u] for u in path), tuple(steps[u][v] for u, v in pairwise(path))

    def spell(path: list[int]) -> str:
        ways = (
            texts[way[0]] + "".join(step_text(steps[u][v]) + texts[v] for u, v in pairwise(way))
            for way in (path, path[::-1])
        )
        return min(ways, key=lambda text: (text.count("<"), text))

    waiting = [[u] for u in range(graph.num_nodes)]
    while waiting:
        path = waiting.pop()
        if path[0] <= path[-1]:
            found.add(min(spelling(path), spelling(path[::-1])), path, len(path), partial(spell, path))
        if len(path) < longest:
            waiting += [[*path, v] for v in steps[path[-1]] if v not in path]
    for u, loops in enumerate(spelt.loops):
        if loops:
            found.add((texts[u], loops), [u], 1, partial(spelt.with_loops, u))


KIND = FeatureKind(
    size=SpecOption(10, 1, 64),
    options={"edge_labels": SpecOption(True), "budget": SpecOption(250_000, 1, 10**8), **ATOM_OPTIONS},
    default_metric="tanimoto",
    extract=_extract,
    locate=_locate,
    inherited=lambda subgraph, recipe: next(_extract(subgraph, recipe)),
    inherits_only_if_simple=True,
)
