"""How many hash functions to use, and which."""

import math

import numpy as np

from graphdb.arrays import Array
from graphdb.errors import InvalidInputError

#: Matches between signatures are counted in 16 bits.
MAX_HASHES = 65_535


def num_hashes_for(error: float, confidence: float = 0.95) -> int:
    """The signature size that keeps an estimate within `error` of the score, with this confidence.

    This is Theorem 3.3 of Teixeira, Silva and Meira (2012): k ≥ (2 + θ) / θ² · ln(2 / δ).

    >>> num_hashes_for(0.1, 0.95)
    775
    """
    if not 0 < error <= 1:
        raise InvalidInputError(f"error must be above 0 and at most 1, not {error!r}")
    if not 0 <= confidence < 1:
        raise InvalidInputError(f"confidence must be at least 0 and below 1, not {confidence!r}")
    return math.ceil((2 + error) / error**2 * math.log(2 / (1 - confidence)))


def draw_permutations(num_hashes: int, seed: int) -> Array:
    """uint32[2, hashes]: odd multipliers and addends, the ones datasketch draws from this seed."""
    random = np.random.RandomState(seed)
    halves = random.randint(2**31, size=num_hashes, dtype=np.uint32)
    return np.stack([halves << 1 | 1, random.randint(2**32, size=num_hashes, dtype=np.uint32)])
