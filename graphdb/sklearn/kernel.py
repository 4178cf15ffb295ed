"""The kernel transformer."""

from collections import deque
from collections.abc import Iterable
from typing import Any, Self

from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from graphdb.matrix import compute
from graphdb.sketch.sketches import Sketches
from graphdb.sklearn.base import GraphEstimator
from graphdb.util.arrays import Array


class GraphKernel(ClassNamePrefixFeaturesOutMixin, TransformerMixin, GraphEstimator):  # type: ignore[misc]
    """Graphs to their scores against the training graphs, for `SVC(kernel="precomputed")`.

    `metric` is "tanimoto", "minmax", "cosine" or None for the features' own. With `exact=False`
    the scores are estimated from `num_hashes` min-hashes. `node_label` and `edge_label` name the
    attributes that hold the labels of networkx graphs.
    """

    def __init__(
        self,
        features: str = "auto",
        *,
        metric: str | None = None,
        exact: bool = True,
        num_hashes: int = 128,
        seed: int = 1,
        node_label: str | None = "label",
        edge_label: str | None = "label",
    ) -> None:
        self.features = features
        self.metric = metric
        self.exact = exact
        self.num_hashes = num_hashes
        self.seed = seed
        self.node_label = node_label
        self.edge_label = edge_label

    def fit(self, X: Iterable[Any], y: Any = None) -> Self:
        graphs = self._graphs(X)
        self._method, metric = compute.choose_method(self.metric, exact=self.exact)
        self._settle(graphs, metric=metric, num_hashes=self.num_hashes, keep_features=bool(self.exact))
        self._training = self._sketch(graphs)
        self._n_features_out = len(graphs)
        return self

    def transform(self, X: Iterable[Any]) -> Array:
        """float32[graphs, training graphs]"""
        check_is_fitted(self)
        return self._against_training(self._sketch(self._graphs(X)))

    def fit_transform(self, X: Iterable[Any], y: Any = None) -> Array:
        return self.fit(X)._against_training(self._training)

    def _against_training(self, rows: Sketches) -> Array:
        remedy = "use fewer graphs, or GraphHasher with a linear model"
        matrix = compute.allocate(len(rows.totals), len(self._training.totals), remedy=remedy)
        deque(compute.row_blocks(rows, self._training, self._method, self._settings.weights, matrix), 0)
        return matrix
