"""The feature hasher."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from graphdb.graphs.batch import GraphBatch
from graphdb.matrix.hashed import Hashing, Weights
from graphdb.sklearn.base import GraphEstimator, check_targets


class GraphHasher(ClassNamePrefixFeaturesOutMixin, TransformerMixin, GraphEstimator):  # type: ignore[misc]
    """Graphs to a sparse matrix of feature counts, hashed into `width` columns.

    Each feature goes to `copies` columns. `binary` counts it once. `tfidf` weighs the columns and
    scales the rows to unit length. `select` keeps this share of the columns, by their correlation with y.
    """

    def __init__(
        self,
        features: str = "auto",
        *,
        width: int = 2**18,
        copies: int = 1,
        binary: bool = False,
        tfidf: bool = False,
        select: float | None = None,
        seed: int = 1,
        node_label: str | None = "label",
        edge_label: str | None = "label",
    ) -> None:
        self.features = features
        self.width = width
        self.copies = copies
        self.binary = binary
        self.tfidf = tfidf
        self.select = select
        self.seed = seed
        self.node_label = node_label
        self.edge_label = edge_label

    def fit(self, X: Iterable[Any], y: Any = None) -> Self:
        self._fit(self._graphs(X), y)
        return self

    def transform(self, X: Iterable[Any]) -> sparse.csr_array:
        """float64[graphs, width]"""
        check_is_fitted(self)
        return self._weighted(self._counts(self._graphs(X)))

    def fit_transform(self, X: Iterable[Any], y: Any = None) -> sparse.csr_array:
        graphs = self._graphs(X)
        counts = self._fit(graphs, y)
        return self._weighted(self._counts(graphs) if counts is None else counts)

    def _fit(self, graphs: GraphBatch, y: Any) -> sparse.csr_array | None:
        """Returns the graphs' counts if it had to work them out."""
        self._settle(graphs, metric="tanimoto" if self.binary else "minmax", num_hashes=1)
        self._hashing = Hashing.checked(self.width, self.copies, self.tfidf, self.select, self._settings.seed)
        self._n_features_out, self._weights = self._hashing.width, None
        if not self._hashing.is_weighted:
            return None
        if self._hashing.select is not None:
            check_targets(y, graphs)
        counts = self._counts(graphs)
        self._weights = Weights.fit(counts, np.asarray(y, object).ravel().tolist(), self._hashing)
        return counts

    def _counts(self, graphs: GraphBatch) -> sparse.csr_array:
        return self._hashing.matrix(self._sketch(graphs).features)

    def _weighted(self, counts: sparse.csr_array) -> sparse.csr_array:
        return counts if self._weights is None else self._weights.apply(counts)
