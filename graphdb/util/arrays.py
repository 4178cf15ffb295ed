"""Array types, and helpers for ragged arrays.

A ragged array is a flat array of values with `offsets`: list i is values[offsets[i]:offsets[i + 1]].
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def offsets_of(lengths: Sequence[int] | Array) -> Array:
    """int64[n + 1] offsets of n lists with these lengths."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    offsets[1:] = lengths
    return offsets.cumsum(out=offsets)


def lengths_of(offsets: Array) -> Array:
    return offsets[1:] - offsets[:-1]


def join_offsets(parts: Sequence[Array]) -> Array:
    """The offsets of several ragged arrays laid end to end."""
    return offsets_of(np.concatenate([lengths_of(part) for part in parts]))


def select_ragged(offsets: Array, picked: Array | slice) -> tuple[Array, Array | slice]:
    """The offsets of the chosen lists, and the index that picks their values."""
    if isinstance(picked, slice):
        start, stop, _ = picked.indices(len(offsets) - 1)
        chosen = offsets[start : max(start, stop) + 1]
        return chosen - chosen[0], slice(chosen[0], chosen[-1])
    lengths = offsets[picked + 1] - offsets[picked]
    chosen = offsets_of(lengths)
    return chosen, np.repeat(offsets[picked] - chosen[:-1], lengths) + np.arange(chosen[-1])


def select_items(items: list[Any], picked: Array | slice) -> list[Any]:
    return items[picked] if isinstance(picked, slice) else [items[index] for index in picked.tolist()]
