"""scikit-learn estimators that take lists of graphs.

They need the `sklearn` extra, and no database. They take graphs in any form, or a column of SMILES, and work
in Pipeline, GridSearchCV, clone and pickle. `fit` settles "auto" and mines subtrees from the training graphs
alone, and `features_` is the result.
"""

from graphdb.util.imports import require

require("sklearn", extra="sklearn", package="scikit-learn", purpose="these estimators")

from graphdb.sklearn.classifier import OnlineClassifier  # noqa: E402
from graphdb.sklearn.hasher import GraphHasher  # noqa: E402
from graphdb.sklearn.kernel import GraphKernel  # noqa: E402
from graphdb.sklearn.neighbors import GraphNeighbors  # noqa: E402

__all__ = ["GraphHasher", "GraphKernel", "GraphNeighbors", "OnlineClassifier"]
