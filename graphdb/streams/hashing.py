"""Hash the names, edges and rows of a stream. The hashes are part of the on-disk format."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from graphdb.compiling.jit import helper, kernel
from graphdb.features.hashing import combine, mix
from graphdb.formats.edge_lists.plain_cells import plain_cells
from graphdb.streams.edge_table import Piece
from graphdb.streams.edges import StreamEdge, text_of
from graphdb.streams.synopsis_cells import HashedRows
from graphdb.util.arrays import Array, Int32Matrix, Int64Vector, UInt8Vector, UInt64Vector, offsets_of

_FNV_PRIME = np.uint64(0x100000001B3)
_FNV_START = np.uint64(0xCBF29CE484222325)

_ROLES = 4  # graph, source, target, class


@helper
def hash_bytes(data: Array) -> Any:
    """uint64: FNV-1a, then mixed, since FNV's low bits are weak."""
    value = _FNV_START
    for byte in data:
        value = (value ^ byte) * _FNV_PRIME
    return mix(value)


@kernel
def _hash_ragged(data: UInt8Vector, offsets: Int64Vector) -> Array:
    hashes = np.empty(len(offsets) - 1, np.uint64)
    for i in range(len(hashes)):
        hashes[i] = hash_bytes(data[offsets[i] : offsets[i + 1]])
    return hashes


def hash_texts(texts: Sequence[Any]) -> Array:
    """uint64[texts]"""
    encoded = [text.encode("utf-8", "surrogatepass") for text in texts]
    return _hash_ragged(np.frombuffer(b"".join(encoded), np.uint8), offsets_of(list(map(len, encoded))))


@kernel
def hash_edges(sources: UInt64Vector, targets: UInt64Vector, directed: bool) -> Array:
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
def hash_spans(data: UInt8Vector, spans: Int32Matrix) -> Array:
    """uint64[texts], from int32[texts, 2]: where each starts and stops in uint8 `data`."""
    hashes = np.empty(len(spans), np.uint64)
    for i in range(len(spans)):
        hashes[i] = hash_bytes(data[spans[i, 0] : spans[i, 1]])
    return hashes


def hash_graphs(
    keys: Sequence[str], classes: Sequence[Any], edges: Array, lengths: Array | int
) -> HashedRows:
    """The rows of some graphs, from the uint64 hashes of their `edges`. Each graph has `lengths` of those."""
    numbers: dict[str | None, int] = {}
    positions = np.array([numbers.setdefault(text_of(value), len(numbers)) for value in classes], np.uint32)
    values = [classes[first] for first in np.unique(positions, return_index=True)[1].tolist()]
    return HashedRows(hash_texts(keys).repeat(lengths), edges, positions.repeat(lengths), values)


def hash_stream_edges(rows: Sequence[StreamEdge], directed: bool) -> HashedRows:
    ends = [(text_of(row.u), text_of(row.v)) for row in rows]
    return hash_graphs(
        [row.graph for row in rows], [row.graph_class for row in rows], hash_pairs(ends, directed), 1
    )


def hash_piece(piece: Piece, directed: bool) -> HashedRows | None:
    """Parse and hash the rows without a Python object for each. None unless they are all plain."""
    cells = plain_cells(piece.text, piece.columns) if piece.text.isascii() else None
    if cells is None:
        return None
    class_spans = cells.spans[_ROLES - 1]
    if (class_spans[:, 0] == class_spans[:, 1]).any():
        return None
    graphs, sources, targets, class_hashes = (hash_spans(cells.data, own) for own in cells.spans[:_ROLES])
    distinct, classes = np.unique(class_hashes, return_inverse=True)
    examples = np.empty(len(distinct), np.int64)
    examples[classes] = np.arange(len(classes))
    values = [piece.text[start:stop] for start, stop in class_spans[examples].tolist()]
    return HashedRows(graphs, hash_edges(sources, targets, directed), classes.astype(np.uint32), values)
