"""The neighbours transformer: a temporary database behind KNeighborsTransformer's contract."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

import graphdb
from graphdb.errors import InvalidInputError
from graphdb.graphs.batch import without_extras
from graphdb.sklearn.base import GraphEstimator
from graphdb.util.arguments import whole_number
from graphdb.util.arrays import Array


class GraphNeighbors(ClassNamePrefixFeaturesOutMixin, TransformerMixin, GraphEstimator):  # type: ignore[misc]
    """Graphs to a sparse graph of their nearest training graphs, for estimators with `metric="precomputed"`.

    A distance is 1 - score. As in KNeighborsTransformer, mode "distance" gives n_neighbors + 1 entries a row,
    since a training graph is its own neighbour, and "connectivity" gives n_neighbors ones.

    `fit` fills a temporary database, of which a pickle holds a copy. The next estimator sees only the
    neighbours that it is given: DBSCAN needs all within `eps`, and TSNE needs 3 × `perplexity` + 1 and
    `init="random"`. Equal distances go by training order. A graph with no features is at distance 1 from
    everything, itself included.
    """

    def __init__(
        self,
        features: str = "auto",
        *,
        n_neighbors: int = 5,
        mode: str = "distance",
        metric: str | None = None,
        recall: float = 0.95,
        exact: bool = False,
        num_hashes: int = 128,
        seed: int = 1,
        node_label: str | None = "label",
        edge_label: str | None = "label",
    ) -> None:
        self.features = features
        self.n_neighbors = n_neighbors
        self.mode = mode
        self.metric = metric
        self.recall = recall
        self.exact = exact
        self.num_hashes = num_hashes
        self.seed = seed
        self.node_label = node_label
        self.edge_label = edge_label

    def fit(self, X: Iterable[Any], y: Any = None) -> Self:
        graphs = self._graphs(X)
        options = {name: getattr(self, name) for name in ("features", "metric", "num_hashes", "seed")}
        self._index = _Index(options)
        # Without names and attributes, some of which a database could not store.
        # Attributes that the features do not see need not be such that they can be stored.
        stored = graphs if self._index.db._settings().sees_extras else without_extras(graphs)
        self._index.db.add_many(stored, keys=map(str, range(len(graphs))))
        self.features_ = self._index.db.info().features
        self.n_samples_fit_ = self._n_features_out = len(graphs)
        return self

    def kneighbors(
        self, X: Iterable[Any] | None = None, n_neighbors: int | None = None, return_distance: bool = True
    ) -> Array | tuple[Array, Array]:
        """Distances and indices, each [graphs, n_neighbors]. Without X, within the training graphs."""
        check_is_fitted(self)
        k = self.n_neighbors if n_neighbors is None else n_neighbors
        most = self.n_samples_fit_ - (X is None)
        if not (isinstance(k, int | np.integer) and 0 < k <= most):
            raise InvalidInputError(
                f"cannot find {k!r} neighbours among {most:,} graphs",
                remedy="lower n_neighbors, or fit more graphs",
            )
        distances, indices = self._among_themselves(k) if X is None else self._search(X, k)
        return (distances, indices) if return_distance else indices

    def kneighbors_graph(
        self, X: Iterable[Any] | None = None, n_neighbors: int | None = None, mode: str = "connectivity"
    ) -> sparse.csr_array:
        if mode not in ("connectivity", "distance"):
            raise InvalidInputError(f"mode must be 'distance' or 'connectivity', not {mode!r}")
        distances, indices = self.kneighbors(X, n_neighbors)
        values = distances.ravel() if mode == "distance" else np.ones(distances.size)
        # Some of scikit-learn's routines take only 32-bit indices.
        index_type = np.int32 if indices.size < 2**31 else np.int64
        indices, offsets = (
            indices.astype(index_type),
            np.arange(0, indices.size + 1, indices.shape[1], dtype=index_type),
        )
        return sparse.csr_array((values, indices.ravel(), offsets), shape=(len(indices), self.n_samples_fit_))

    def transform(self, X: Iterable[Any]) -> sparse.csr_array:
        """[graphs, training graphs], with each row sorted by distance."""
        k = whole_number("n_neighbors", self.n_neighbors, 1)
        return self.kneighbors_graph(X, k + (self.mode == "distance"), self.mode)

    def fit_transform(self, X: Iterable[Any], y: Any = None) -> sparse.csr_array:
        graphs = self._graphs(X)
        return self.fit(graphs).transform(graphs)

    def _search(self, X: Iterable[Any], k: int) -> tuple[Array, Array]:
        results = self._index.db.search_many(self._graphs(X), k, recall=self.recall, exact=self.exact)
        distances = np.array([[1 - hit.score for hit in hits] for hits in results])
        return distances, np.array([[int(hit.key) for hit in hits] for hits in results])

    def _among_themselves(self, k: int) -> tuple[Array, Array]:
        graph = self._index.db.knn_graph(k, recall=self.recall, exact=self.exact)
        distances, indices = graph.data.reshape(-1, k + 1), graph.indices.reshape(-1, k + 1)
        others = indices != np.arange(len(indices))[:, None]
        # Among many equals a graph may not be in its own row, and then the last one goes.
        others[others.all(axis=1), -1] = False
        return distances[others].reshape(-1, k), indices[others].reshape(-1, k).astype(np.int64)


class _Index:
    """A database in a folder that goes when this object does. It pickles as the bytes of its file."""

    def __init__(self, options: dict[str, Any], contents: bytes | None = None) -> None:
        self._folder = tempfile.mkdtemp(prefix="graphdb-")
        weakref.finalize(self, _remove, self._folder, os.getpid())
        path = os.path.join(self._folder, "neighbors.db")
        if contents is not None:
            with open(path, "wb") as file:
                file.write(contents)
        self.db = graphdb.open(path, **options)

    def __reduce__(self) -> Any:
        with tempfile.TemporaryDirectory(dir=self._folder) as folder:
            self.db.backup(copy := os.path.join(folder, "copy.db"))
            with open(copy, "rb") as file:
                return _Index, ({}, file.read())


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
