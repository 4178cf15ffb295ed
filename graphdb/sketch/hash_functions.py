"""How many hash functions and spanning trees to use, and which hash functions."""

import math

import numpy as np

from graphdb.errors import InvalidInputError
from graphdb.util.arrays import Array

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
    return math.ceil((2 + error) / error**2 * math.log(2 / _risk(confidence)))


def num_trees_for(importance: float, confidence: float = 0.95) -> int:
    """The `trees` that find, with this confidence, a subtree in this share of a graph's spanning trees.

    This is k ≥ ln δ / ln(1 − μ), from section 3.1 of Welke, Horváth and Wrobel (2016).

    >>> num_trees_for(0.15, 0.95)
    19
    """
    if not 0 < importance <= 1:
        raise InvalidInputError(f"importance must be above 0 and at most 1, not {importance!r}")
    risk = _risk(confidence)
    return 1 if importance == 1 else max(1, math.ceil(round(math.log(risk) / math.log1p(-importance), 9)))


def _risk(confidence: float) -> float:
    if not 0 <= confidence < 1:
        raise InvalidInputError(f"confidence must be at least 0 and below 1, not {confidence!r}")
    return 1 - confidence


def draw_permutations(num_hashes: int, seed: int) -> Array:
    """uint32[2, hashes]: odd multipliers and addends, the ones datasketch draws from this seed."""
    random = np.random.RandomState(seed)
    halves = random.randint(2**31, size=num_hashes, dtype=np.uint32)
    return np.stack([halves << 1 | 1, random.randint(2**32, size=num_hashes, dtype=np.uint32)])
