"""Exact Jaccard scores from a scipy matrix of the graphs' elements: for all graphs, or for some."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

# Up to this many rows, slicing with numpy beats scipy's indexing.
_FEW = 100


class Scorer:
    def __init__(self, elements: Sequence[Any], k: int) -> None:
        self.k = k
        self._sizes = np.array(list(map(len, elements)))
        self._elements, columns = np.unique(np.concatenate(elements), return_inverse=True)
        starts = np.append(0, self._sizes.cumsum()).astype(np.int32)
        self._matrix = csr_array((np.ones(len(columns), np.int16), columns.astype(np.int32), starts))
        self._inverted = self._matrix.T.tocsr()
        self._rows = np.split(self._matrix.indices, starts[1:-1])
        self._query_vector = np.zeros(len(self._elements), np.int16)

    def exact(self, query: Any) -> list[float]:
        """The best k scores, by a product with the transposed matrix that reads only the query's elements."""
        columns = self._columns(query)
        both = np.ones(len(columns), np.int16) @ self._inverted[columns]
        scores = both / (len(query) + self._sizes - both)
        return sorted(np.partition(scores, -self.k)[-self.k :].tolist(), reverse=True)

    def best_of(self, keys: Any, query: Any) -> list[float]:
        """The best k scores among some graphs."""
        columns, sizes = self._columns(query), self._sizes[keys]
        self._query_vector[columns] = 1
        if 0 < len(keys) <= _FEW:
            shared = self._query_vector[np.concatenate([self._rows[key] for key in keys.tolist()])]
            both = np.add.reduceat(shared, sizes.cumsum() - sizes)
        else:
            both = self._matrix[keys] @ self._query_vector
        self._query_vector[columns] = 0
        return list(np.sort(both / (len(query) + sizes - both))[::-1][: self.k].tolist())

    def _columns(self, query: Any) -> Any:
        columns = np.searchsorted(self._elements, query).clip(max=len(self._elements) - 1)
        return columns[self._elements[columns] == query]
