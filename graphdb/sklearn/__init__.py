"""scikit-learn estimators that take lists of graphs."""

from graphdb.util.imports import require

require("sklearn", extra="sklearn", package="scikit-learn", purpose="these estimators")

from graphdb.sklearn.classifier import OnlineClassifier  # noqa: E402
from graphdb.sklearn.hasher import GraphHasher  # noqa: E402
from graphdb.sklearn.kernel import GraphKernel  # noqa: E402
from graphdb.sklearn.neighbors import GraphNeighbors  # noqa: E402

__all__ = ["GraphHasher", "GraphKernel", "GraphNeighbors", "OnlineClassifier"]
