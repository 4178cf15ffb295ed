"""A multiclass linear model in one table of weights, indexed by the hash of feature and class together.

It learns by the passive-aggressive rule (PA-I) on graphs scaled to unit length, and predicts with
the average of all its past weights, which is far steadier than the last.
"""

from typing import Any

import numpy as np

from graphdb.features.hashing import mix
from graphdb.features.multisets import Multisets
from graphdb.util.arrays import Array
from graphdb.util.jit import helper, kernel

#: The columns of the table. CORRECTION is the sum of the updates, each times the number of graphs before it.
WEIGHT, CORRECTION = range(2)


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
    table: Array, seen: int, features: Multisets, classes: Array, class_hashes: Array, most_step: float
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
def scores(table: Array, seen: int, features: Multisets, class_hashes: Array) -> Array:
    """float64[graphs, classes], under the averaged weights."""
    result = np.empty((len(features.offsets) - 1, len(class_hashes)))
    for graph in range(len(result)):
        scale = _scale(features, graph)
        for column in range(len(class_hashes)):
            last = _dot(table, WEIGHT, mix(class_hashes[column]), features, graph)
            correction = _dot(table, CORRECTION, mix(class_hashes[column]), features, graph)
            result[graph, column] = scale * (last - correction / seen)
    return result
