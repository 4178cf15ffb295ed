"""The feature hasher."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from graphdb.errors import InvalidInputError
from graphdb.features.kinds.graphlets import estimated_counts
from graphdb.features.multisets import Multisets
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.matrix.hashed import Hashing, Weights
from graphdb.sklearn.base import GraphEstimator, check_targets
from graphdb.util.arrays import offsets_of
from graphdb.util.parallel import ordered_map


class GraphHasher(ClassNamePrefixFeaturesOutMixin, TransformerMixin, GraphEstimator):  # type: ignore[misc]
    """Graphs to a sparse matrix of feature counts, hashed into `width` columns.

    Each feature goes to `copies` columns. `binary` counts it once. `tfidf` weighs the columns and
    scales the rows to unit length. `select` keeps this share of the columns, by their correlation with y.
    `scale_counts` turns the samples of `graphlets` into estimates of how many the whole graph has.
    """

    #: For an estimator that release 0.2 pickled.
    scale_counts = False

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
        scale_counts: bool = False,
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
        self.scale_counts = scale_counts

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
        spec = self._settings.spec
        if self.scale_counts and (spec.kind != "graphlets" or spec.options["beta"] != 1 or self.binary):
            raise InvalidInputError(
                "scale_counts needs an even sample of graphlets, and their counts",
                remedy="use features='graphlets', and leave beta and binary at their defaults",
            )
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
        if not self.scale_counts:
            return self._hashing.matrix(self._sketch(graphs).features)
        recipe = self._settings.recipe
        ids, counts = zip(
            *ordered_map(lambda one: estimated_counts(batch.hashed(batch.single(one)), recipe), graphs)
        )
        offsets = offsets_of(list(map(len, ids)))
        return self._hashing.matrix(Multisets(offsets, np.concatenate(ids), np.concatenate(counts)))

    def _weighted(self, counts: sparse.csr_array) -> sparse.csr_array:
        return counts if self._weights is None else self._weights.apply(counts)
