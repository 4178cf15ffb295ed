"""The kernels over hashed features: their columns, and the online classifier's table of weights.

They stand apart from their callers, so that they compile without scipy and scikit-learn.
"""

from typing import Any

import numpy as np

from graphdb.compiling.jit import helper, kernel
from graphdb.features.hashing import combine, mix
from graphdb.features.multisets import Multisets
from graphdb.util.arrays import Array, Float32Matrix, Int64Vector, UInt32Vector, UInt64Vector

#: The columns of the classifier's table.
#: CORRECTION is the sum of the updates, each times the number of graphs before it.
WEIGHT, CORRECTION = range(2)


@kernel
def hashed_columns(ids: UInt32Vector, width: int, copies: int, seed: int) -> Array:
    """int32[ids × copies]: the column of each copy of each uint32 id."""
    columns = np.empty(len(ids) * copies, np.int32)
    for index in range(len(columns)):
        copy = np.uint64(index % copies) << np.uint64(32) | np.uint64(ids[index // copies])
        columns[index] = combine(np.uint64(seed), copy) % np.uint64(width)
    return columns


@helper
def _cell(table: Array, class_hash: Any, id_: Any) -> Any:
    return (mix(class_hash + np.uint64(id_)) >> np.uint64(32)) * np.uint64(len(table)) >> np.uint64(32)


@helper
def _count(features: Multisets, feature: int) -> float:
    return np.float64(features.counts[feature]) if len(features.counts) else 1.0


@helper
def _scale(features: Multisets, graph: int) -> float:
    squares = 0.0
    for feature in range(features.offsets[graph], features.offsets[graph + 1]):
        squares += _count(features, feature) ** 2
    return 1 / np.sqrt(squares) if squares else 0.0


@helper
def _dot(table: Array, column: int, class_hash: Any, features: Multisets, graph: int) -> float:
    total = 0.0
    for feature in range(features.offsets[graph], features.offsets[graph + 1]):
        total += _count(features, feature) * table[_cell(table, class_hash, features.ids[feature]), column]
    return total


@helper
def _update(table: Array, class_hash: Any, features: Multisets, graph: int, step: float, seen: int) -> None:
    for feature in range(features.offsets[graph], features.offsets[graph + 1]):
        cell, change = _cell(table, class_hash, features.ids[feature]), step * _count(features, feature)
        table[cell, WEIGHT] += change
        table[cell, CORRECTION] += change * seen


@kernel
def learn(
    table: Float32Matrix,
    seen: int,
    features: Multisets,
    classes: Int64Vector,
    class_hashes: UInt64Vector,
    most_step: float,
) -> None:
    """Take the graphs in order, after `seen` earlier ones.

    `table` is float32[width, 2]. `classes` is int64[graphs]: positions in the uint64 `class_hashes`.
    """
    for graph in range(len(classes)):
        own, scale = mix(class_hashes[classes[graph]]), _scale(features, graph)
        rival, rival_score = own, 0.0
        for other in range(len(class_hashes)):
            if other != classes[graph]:
                score = _dot(table, WEIGHT, mix(class_hashes[other]), features, graph)
                if rival == own or score > rival_score:
                    rival, rival_score = mix(class_hashes[other]), score
        loss = 1 - scale * (_dot(table, WEIGHT, own, features, graph) - rival_score)
        if loss > 0:
            step = scale * min(most_step, loss / 2)
            _update(table, own, features, graph, step, seen + graph)
            if rival != own:
                _update(table, rival, features, graph, -step, seen + graph)


@kernel
def scores(table: Float32Matrix, seen: int, features: Multisets, class_hashes: UInt64Vector) -> Array:
    """float64[graphs, classes], under the averaged weights."""
    result = np.empty((len(features.offsets) - 1, len(class_hashes)))
    for graph in range(len(result)):
        scale = _scale(features, graph)
        for column in range(len(class_hashes)):
            last = _dot(table, WEIGHT, mix(class_hashes[column]), features, graph)
            correction = _dot(table, CORRECTION, mix(class_hashes[column]), features, graph)
            result[graph, column] = scale * (last - correction / seen)
    return result
