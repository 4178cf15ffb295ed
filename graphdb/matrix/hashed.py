"""The hash kernel of Shi et al.: features folded into a sparse matrix of a chosen width."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from graphdb.errors import InvalidInputError
from graphdb.features.multisets import Multisets
from graphdb.matrix.hashed_kernels import hashed_columns
from graphdb.messages import option_name
from graphdb.util.arguments import whole_number
from graphdb.util.arrays import Array, lengths_of

#: Column numbers are int32, as LIBSVM and LIBLINEAR need.
MAX_WIDTH = 2**31 - 1


class Hashing(NamedTuple):
    width: int
    copies: int
    tfidf: bool
    #: The share of the columns in use to keep, or None for all.
    select: float | None
    seed: int

    @classmethod
    def checked(cls, width: Any, copies: Any, tfidf: Any, select: Any, seed: int) -> Hashing:
        if select is True:
            select = 0.5
        select = None if select is False else select
        if select is not None and not (isinstance(select, numbers.Real) and 0 < float(select) <= 1):
            raise InvalidInputError(f"select is the share of columns to keep, such as 0.5, not {select!r}")
        width, copies = whole_number("width", width, 1, MAX_WIDTH), whole_number("copies", copies, 1, 64)
        return cls(width, copies, bool(tfidf), None if select is None else float(select), seed)

    @property
    def is_weighted(self) -> bool:
        return self.tfidf or self.select is not None

    def matrix(self, features: Multisets) -> sparse.csr_array:
        """float64[graphs, width]. Each copy has 1/√copies of the count, which keeps the dot products."""
        values = features.counts if len(features.counts) else np.ones(len(features.ids))
        offsets = features.offsets * self.copies
        matrix = sparse.csr_array(
            (
                np.repeat(values / math.sqrt(self.copies), self.copies),
                hashed_columns(features.ids, self.width, self.copies, self.seed),
                offsets.astype(np.int32) if offsets[-1] <= MAX_WIDTH else offsets,
            ),
            shape=(len(offsets) - 1, self.width),
        )
        matrix.sum_duplicates()
        return matrix


class Weights(NamedTuple):
    """What TF-IDF and selection have learnt: a factor for each column."""

    columns: Array  # int32, ascending: those that the training graphs use
    factors: Array  # float64[columns + 1]: the last is for every other column
    normalise: bool

    @classmethod
    def fit(cls, matrix: sparse.csr_array, targets: Sequence[Any] | None, hashing: Hashing) -> Weights:
        columns, packed, holders = np.unique(matrix.indices, return_inverse=True, return_counts=True)
        graphs = matrix.shape[0]
        factors = np.ones(len(columns) + 1)
        if hashing.tfidf:
            factors += np.log((1 + graphs) / (1 + np.append(holders, 0)))
        if hashing.select is not None and len(columns):
            in_use = sparse.csr_array((matrix.data, packed, matrix.indptr), shape=(graphs, len(columns)))
            ranking = np.argsort(-_correlations(in_use, targets), kind="stable")
            factors[ranking[math.ceil(hashing.select * len(columns)) :]] = factors[-1] = 0
        return cls(columns, factors, hashing.tfidf)

    def apply(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """Weigh the matrix in place."""
        places = np.searchsorted(self.columns, matrix.indices)
        known = np.append(self.columns, -1)[places] == matrix.indices
        matrix.data *= self.factors[np.where(known, places, -1)]
        matrix.eliminate_zeros()
        if self.normalise:
            matrix.data /= np.repeat(np.sqrt(matrix.power(2).sum(axis=1)), lengths_of(matrix.indptr))
        return matrix


def _correlations(matrix: sparse.csr_array, targets: Sequence[Any] | None) -> Array:
    """Each column's |correlation| with a measured target, or its highest with any one class."""
    known = [] if targets is None else [row for row, t in enumerate(targets) if t is not None and t == t]
    values = [targets[row] for row in known] if targets is not None else []
    if len(set(map(str, values))) < 2:
        raise InvalidInputError(
            "select ranks the columns by their correlation with the class, and these graphs have fewer "
            "than two classes",
            remedy="give the classes (an estimator's y, or the right "
            + option_name("class_field")
            + "), or leave select out",
        )
    matrix = matrix[known]
    means = matrix.mean(axis=0)
    spreads = np.sqrt(np.maximum(matrix.power(2).mean(axis=0) - means**2, 0))
    best = np.zeros(matrix.shape[1])
    for target in _target_vectors(values):
        covariances = ((target - target.mean()) @ matrix) / len(target)
        best = np.maximum(best, np.abs(covariances) / target.std())
    # Rounded, so that equal correlations tie whatever the order of the sums.
    return np.divide(best, spreads, out=np.zeros_like(best), where=spreads > 1e-7 * means).round(12)  # type: ignore[no-any-return]


def _target_vectors(values: list[Any]) -> Any:
    if all(isinstance(value, numbers.Real) for value in values) and any(value % 1 for value in values):
        return [np.array(values, np.float64)]
    names, classes = np.unique(list(map(str, values)), return_inverse=True)
    return ((classes == number).astype(np.float64) for number in range(len(names)))
