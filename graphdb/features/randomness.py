"""SplitMix64, for the sampled features. Its draws are part of the on-disk format.

The state is a uint64[1] array, so that a kernel can hand it on.
"""

from typing import Any

import numpy as np

from graphdb.features.hashing import GOLDEN, mix
from graphdb.util.arrays import Array
from graphdb.util.jit import helper


@helper
def restart(random: Array, seed: int) -> None:
    random[0] = mix(np.uint64(seed))


@helper
def _draw(random: Array) -> Any:
    random[0] += GOLDEN
    return mix(random[0])


@helper
def below(random: Array, limit: int) -> int:
    """A whole number from 0 to limit - 1. The limit is at most 2^32."""
    return np.int64((_draw(random) >> np.uint64(32)) * np.uint64(limit) >> np.uint64(32))  # type: ignore[return-value]


@helper
def uniform(random: Array) -> float:
    """A number from 0 up to, but not including, 1."""
    return np.int64(_draw(random) >> np.uint64(11)) * 2.0**-53
