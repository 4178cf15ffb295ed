"""Array types, and helpers for ragged arrays.

A ragged array is a flat array of values with `offsets`: list i is values[offsets[i]:offsets[i + 1]].
"""

from collections.abc import Sequence
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# Contiguous arrays, by dtype and number of dimensions. A kernel is compiled for the ones that it declares.
Int32Vector: TypeAlias = Annotated[Array, "int32", 1]
Int64Vector: TypeAlias = Annotated[Array, "int64", 1]
UInt8Vector: TypeAlias = Annotated[Array, "uint8", 1]
UInt16Vector: TypeAlias = Annotated[Array, "uint16", 1]
UInt32Vector: TypeAlias = Annotated[Array, "uint32", 1]
UInt64Vector: TypeAlias = Annotated[Array, "uint64", 1]
BoolVector: TypeAlias = Annotated[Array, "boolean", 1]
Float64Vector: TypeAlias = Annotated[Array, "float64", 1]
Int32Matrix: TypeAlias = Annotated[Array, "int32", 2]
Int64Matrix: TypeAlias = Annotated[Array, "int64", 2]
UInt8Matrix: TypeAlias = Annotated[Array, "uint8", 2]
UInt32Matrix: TypeAlias = Annotated[Array, "uint32", 2]
UInt64Matrix: TypeAlias = Annotated[Array, "uint64", 2]
BoolMatrix: TypeAlias = Annotated[Array, "boolean", 2]
Float32Matrix: TypeAlias = Annotated[Array, "float32", 2]
Float64Matrix: TypeAlias = Annotated[Array, "float64", 2]
Int32Tensor: TypeAlias = Annotated[Array, "int32", 3]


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
