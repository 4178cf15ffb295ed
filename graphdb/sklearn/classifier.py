"""The online classifier: a multiclass linear model whose weights are indexed by hashed feature and class.

It learns by the passive-aggressive rule (PA-I) on graphs scaled to unit length, and predicts with
the average of all its past weights, which is far steadier than the last.
"""

from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from graphdb.errors import InvalidInputError
from graphdb.features.multisets import Multisets
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.labels import label_hashes, plain_label
from graphdb.matrix.hashed_kernels import learn, scores
from graphdb.sklearn.base import GraphEstimator, check_targets
from graphdb.util.arguments import whole_number
from graphdb.util.arrays import Array

# Kernels are given about this many graphs × classes at a time, so that Ctrl-C gets through.
_SCORES_PER_CALL = 1 << 16


class OnlineClassifier(ClassifierMixin, GraphEstimator):  # type: ignore[misc]
    """A linear classifier of graphs whose `width` weights are shared by all features and classes.

    Its memory is 8 bytes × `width`, however many classes there are. `C` caps the step that one graph can
    cause. `fit` makes `epochs` shuffled passes; `partial_fit` makes one, in order.

    It learns by the passive-aggressive rule, and predicts with the average of its past weights. Shuffle a
    file that is sorted by class before `partial_fit`.
    """

    classes_: Array

    def __init__(
        self,
        features: str = "auto",
        *,
        width: int = 2**20,
        C: float = 1.0,
        epochs: int = 5,
        binary: bool = False,
        seed: int = 1,
        node_label: str | None = "label",
        edge_label: str | None = "label",
    ) -> None:
        self.features = features
        self.width = width
        self.C = C
        self.epochs = epochs
        self.binary = binary
        self.seed = seed
        self.node_label = node_label
        self.edge_label = edge_label

    def fit(self, X: Iterable[Any], y: Any) -> Self:
        graphs, epochs = self._graphs(X), whole_number("epochs", self.epochs, 1)
        y = _classes(y, graphs)
        self._start(graphs, y)
        features, random = self._sketch(graphs).features, np.random.RandomState(self.seed)
        for _ in range(epochs):
            order = random.permutation(len(y))
            self._learn(features.take(order), y[order])
        return self

    def partial_fit(self, X: Iterable[Any], y: Any, classes: Any = None) -> Self:
        """Learn from more graphs. New classes may appear at any time, so `classes` is not needed."""
        graphs = self._graphs(X)
        y = _classes(y, graphs)
        if not hasattr(self, "classes_"):
            self._start(graphs, y)
        if isinstance(y[0], str) != isinstance(self.classes_[0], str):
            raise InvalidInputError(
                "the classes mix text and numbers", remedy="give y as one or the other throughout"
            )
        self.classes_ = np.union1d(self.classes_, y if classes is None else np.union1d(list(classes), y))
        self._learn(self._sketch(graphs).features, y)
        return self

    def decision_function(self, X: Iterable[Any]) -> Array:
        """float64[graphs, classes]; for two classes, float64[graphs] in favour of the second."""
        scores = np.concatenate(list(self._scores(X)))
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: Iterable[Any]) -> Array:
        best = np.concatenate([scores.argmax(axis=1) for scores in self._scores(X)])
        return self.classes_[best]  # type: ignore[no-any-return]

    def _start(self, graphs: GraphBatch, y: Array) -> None:
        if not (isinstance(self.C, int | float | np.number) and self.C > 0):
            raise InvalidInputError(f"C must be a number above 0, not {self.C!r}")
        self._table = np.zeros((whole_number("width", self.width, 1, 2**32), 2), np.float32)
        self._settle(graphs, metric="tanimoto" if self.binary else "minmax", num_hashes=1)
        self._seen = 0
        self.classes_ = np.unique(y)

    def _slices(self, graphs: int) -> Iterator[slice]:
        step = max(1, _SCORES_PER_CALL // len(self.classes_))
        return (slice(start, start + step) for start in range(0, graphs, step))

    def _class_hashes(self) -> Array:
        return label_hashes(map(plain_label, self.classes_.tolist()))

    def _learn(self, features: Multisets, y: Array) -> None:
        classes, hashes = np.searchsorted(self.classes_, y), self._class_hashes()
        # A model that joblib has mapped from a file is read-only.
        self._table = np.require(self._table, requirements="W")
        for rows in self._slices(len(y)):
            learn(self._table, self._seen, features.take(rows), classes[rows], hashes, float(self.C))
            self._seen += len(classes[rows])

    def _scores(self, X: Iterable[Any]) -> Iterator[Array]:
        check_is_fitted(self)
        graphs = self._graphs(X)
        features, hashes = self._sketch(graphs).features, self._class_hashes()
        for rows in self._slices(len(graphs)):
            yield scores(self._table, self._seen, features.take(rows), hashes)


def _classes(y: Any, graphs: GraphBatch) -> Array:
    check_targets(y, graphs)
    classes: Array = column_or_1d(y, warn=True)
    if classes.dtype.kind not in "iuUS":
        check_classification_targets(classes)
    return classes
