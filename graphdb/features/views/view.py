"""Choose the view that a spec asks for."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from graphdb.features.kind import RawFeatures, Recipe
from graphdb.features.occurrences import Occurrences
from graphdb.features.spelling import SpeltGraph, SpeltView
from graphdb.graphs.batch import GraphBatch, HashedGraphs
from graphdb.graphs.graph import Graph
from graphdb.util.imports import LazyModule

if TYPE_CHECKING:
    from graphdb.features.views import atoms, tokens, values
else:
    atoms = LazyModule("graphdb.features.views.atoms")
    tokens = LazyModule("graphdb.features.views.tokens")
    values = LazyModule("graphdb.features.views.values")


def raw_features(graphs: GraphBatch, plain: HashedGraphs, recipe: Recipe) -> Iterable[RawFeatures]:
    """Those of some graphs at a time. `plain` is the graphs as they are."""
    parts = recipe.spec.definition.extract(_view_of(graphs, plain, recipe), recipe)
    if not recipe.spec.tokens:
        return parts
    (colours,) = parts
    return [tokens.with_tokens(colours, graphs, plain, recipe.spec)]


def _view_of(graphs: GraphBatch, plain: HashedGraphs, recipe: Recipe) -> HashedGraphs:
    """What the kernel of the recipe's kind takes."""
    spec = recipe.spec
    if spec.chemistry is not None:
        return atoms.view_of(graphs, recipe)
    return values.view_of(graphs, plain, recipe) if spec.has_values else plain


def spelt_view(graph: Graph, recipe: Recipe) -> SpeltView:
    """One graph's view in readable form."""
    spec = recipe.spec
    if spec.chemistry is not None:
        return atoms.spelt_view(graph, recipe)
    if spec.has_values:
        return values.spelt_view(graph, recipe)
    node_labels, edge_labels = (spec.options.get(name, True) for name in ("node_labels", "edge_labels"))
    spelt = SpeltGraph(graph, node_labels=node_labels, edge_labels=edge_labels)
    return SpeltView(graph, spelt, range(graph.num_nodes))


def occurrences(graph: Graph, recipe: Recipe) -> Occurrences:
    """Each feature of a graph again, this time with the vertices that make it."""
    seen, spelt, originals = spelt_view(graph, recipe)
    found = recipe.spec.definition.locate(seen, spelt, recipe)
    if seen is not graph:
        found = found._replace(vertices=np.array(originals, np.int64)[found.vertices])
    return found.followed_by(tokens.locate(graph, recipe.spec)) if recipe.spec.tokens else found
