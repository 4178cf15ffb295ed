"""Hash the sketch of each graph. Graphs with equal hashes score alike against every query."""

import numpy as np

from graphdb.features.hashing import combine, mix
from graphdb.sketch.sketches import Sketches
from graphdb.util.arrays import Array
from graphdb.util.jit import kernel


@kernel
def content_hashes(sketches: Sketches) -> Array:
    """uint64[graphs]: equal for graphs with the same signature and the same stored features."""
    features, result = sketches.features, np.zeros(len(sketches.totals), np.uint64)
    for graph in range(len(result)):
        for byte in sketches.signatures[graph]:
            result[graph] = mix(result[graph] + np.uint64(byte))
        for feature in range(features.offsets[graph], features.offsets[graph + 1]):
            count = features.counts[feature] if len(features.counts) else np.uint32(1)
            result[graph] += combine(np.uint64(features.ids[feature]), np.uint64(count))
    return result
