"""Hash names, edges and whole pieces of a delimited file. The hashes are part of the on-disk format."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from graphdb.features.hashing import combine, mix
from graphdb.util.arrays import Array, offsets_of
from graphdb.util.jit import helper, kernel

_FNV_PRIME = np.uint64(0x100000001B3)
_FNV_START = np.uint64(0xCBF29CE484222325)
_LF, _CR, _QUOTE, _HASH_SIGN, _SPACE = b'\n\r"# '


@helper
def _hash_bytes(data: Array) -> Any:
    """uint64: FNV-1a, then mixed, since FNV's low bits are weak."""
    value = _FNV_START
    for byte in data:
        value = (value ^ byte) * _FNV_PRIME
    return mix(value)


@kernel
def _hash_ragged(data: Array, offsets: Array) -> Array:
    hashes = np.empty(len(offsets) - 1, np.uint64)
    for i in range(len(hashes)):
        hashes[i] = _hash_bytes(data[offsets[i] : offsets[i + 1]])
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


@helper
def _cell(data: Array, start: int, delimiter: int) -> tuple[int, int, int]:
    """Where a cell's trimmed text starts and stops, and where the cell ends. -1 if quoting is not plain."""
    end, quotes = start, 0
    while data[end] != delimiter and data[end] != _LF and data[end] != _CR:
        quotes += data[end] == _QUOTE
        end += 1
    stop = end
    if quotes:
        if quotes != 2 or data[start] != _QUOTE or data[stop - 1] != _QUOTE:
            return -1, -1, end
        start, stop = start + 1, stop - 1
    while start < stop and data[start] == _SPACE:
        start += 1
    while start < stop and data[stop - 1] == _SPACE:
        stop -= 1
    if start < stop and min(data[start], data[stop - 1]) < _SPACE:
        return -1, -1, end
    return start, stop, end


@kernel
def hash_cells(data: Array, delimiter: int, roles: Array, hashes: Array, spans: Array) -> int:
    """Hash the graph, source, target and class of each line of ASCII text that ends in a line break.

    `roles` is int64[cells]: the row of uint64[4, lines] `hashes` that each cell goes to, or -1.
    int64[lines, 2] `spans` gets the place of each class's text. Returns the number of lines, or -1 if
    any is irregular: those are for the csv module, which also explains what is wrong.
    """
    position = lines = 0
    while position < len(data):
        if data[position] == _HASH_SIGN or lines == len(spans):
            return -1
        for column in range(len(roles)):
            start, stop, end = _cell(data, position, delimiter)
            role = roles[column]
            if (
                start < 0
                or (data[end] == delimiter) == (column == len(roles) - 1)
                or (role >= 0 and start == stop)
            ):
                return -1
            if role >= 0:
                hashes[role, lines] = _hash_bytes(data[start:stop])
            if role == 3:
                spans[lines, 0], spans[lines, 1] = start, stop
            position = end + 1
        position += position < len(data) and data[position - 1] == _CR and data[position] == _LF
        lines += 1
    return lines
