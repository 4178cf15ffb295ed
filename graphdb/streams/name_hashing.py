"""Hash names and edges. The hashes are part of the on-disk format."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from graphdb.features.hashing import combine, mix
from graphdb.util.arrays import Array, offsets_of
from graphdb.util.jit import helper, kernel

_FNV_PRIME = np.uint64(0x100000001B3)
_FNV_START = np.uint64(0xCBF29CE484222325)


@helper
def hash_bytes(data: Array) -> Any:
    """uint64: FNV-1a, then mixed, since FNV's low bits are weak."""
    value = _FNV_START
    for byte in data:
        value = (value ^ byte) * _FNV_PRIME
    return mix(value)


@kernel
def _hash_ragged(data: Array, offsets: Array) -> Array:
    hashes = np.empty(len(offsets) - 1, np.uint64)
    for i in range(len(hashes)):
        hashes[i] = hash_bytes(data[offsets[i] : offsets[i + 1]])
    return hashes


def hash_texts(texts: Sequence[Any]) -> Array:
    """uint64[texts]"""
    encoded = [text.encode("utf-8", "surrogatepass") for text in texts]
    return _hash_ragged(np.frombuffer(b"".join(encoded), np.uint8), offsets_of(list(map(len, encoded))))


@kernel
def hash_edges(sources: Array, targets: Array, directed: bool) -> Array:
    """uint64[edges], from the uint64 hashes of their ends' names."""
    hashes = np.empty(len(sources), np.uint64)
    for i in range(len(hashes)):
        u, v = sources[i], targets[i]
        hashes[i] = combine(u, v) if directed or u <= v else combine(v, u)
    return hashes


def hash_pairs(ends: Sequence[tuple[Any, Any]], directed: bool) -> Array:
    """uint64[edges], from the texts of their ends."""
    return hash_edges(hash_texts([u for u, _ in ends]), hash_texts([v for _, v in ends]), directed)


@kernel
def hash_spans(data: Array, spans: Array) -> Array:
    """uint64[texts], from int32[texts, 2]: where each starts and stops in uint8 `data`."""
    hashes = np.empty(len(spans), np.uint64)
    for i in range(len(spans)):
        hashes[i] = hash_bytes(data[spans[i, 0] : spans[i, 1]])
    return hashes
