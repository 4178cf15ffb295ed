"""What the estimators share: from a list of graphs to their sketches."""

from collections.abc import Iterable
from typing import Any

from sklearn.base import BaseEstimator

from graphdb.errors import InvalidInputError
from graphdb.features.ignored_data import notice_ignored_data
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.graph import Graph
from graphdb.graphs.interop import networkx_graphs
from graphdb.sketch.batches import sketch_all, warn_over_budget
from graphdb.sketch.settings import Settings, checked_options
from graphdb.sketch.sketches import Sketches


class GraphEstimator(BaseEstimator):  # type: ignore[misc]
    features: str
    seed: int
    node_label: str | None
    edge_label: str | None
    #: After `fit`: the full feature spec.
    features_: str

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags

    def _graphs(self, X: Iterable[Any]) -> GraphBatch:
        if getattr(X, "shape", ())[1:] == (1,):
            # A ColumnTransformer passes a table of one column.
            X = X.iloc[:, 0] if hasattr(X, "iloc") else X[:, 0]  # type: ignore[index]
        if not isinstance(X, GraphBatch):
            X = GraphBatch.from_graphs(map(self._graph, batch.several(X)))
        if not len(X):
            raise InvalidInputError(
                f"{type(self).__name__} got no graphs", remedy="pass a list with at least one"
            )
        return X

    def _graph(self, graph: Any) -> Any:
        if isinstance(graph, str):
            return Graph.from_smiles(str(graph))
        return (
            Graph.from_networkx(graph, self.node_label, self.edge_label)
            if networkx_graphs.is_networkx(graph)
            else graph
        )

    def _settle(self, graphs: GraphBatch, **options: Any) -> None:
        """Choose the features for "auto", or mine the patterns, from the training graphs alone."""
        options = checked_options(features=self.features, seed=self.seed, **options)
        self._settings = Settings.new(**options).settled_by(graphs)
        self.features_ = self._settings.features
        notice_ignored_data(graphs, self._settings.spec, set())

    def _sketch(self, graphs: GraphBatch) -> Sketches:
        sketches = sketch_all(graphs, self._settings)
        warn_over_budget(sketches.over_budget, self._settings)
        return sketches


def check_targets(y: Any, graphs: GraphBatch) -> None:
    if y is None or len(y) != len(graphs):
        given = "no y" if y is None else f"{len(y):,} values in y"
        raise InvalidInputError(
            f"there are {len(graphs):,} graphs and {given}", remedy="give one class for each graph"
        )
