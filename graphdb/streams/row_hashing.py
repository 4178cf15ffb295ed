"""Hash the rows of a stream whose graphs are not stored."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from graphdb.formats.edge_lists.plain_cells import plain_cells
from graphdb.streams.edge_table import Piece
from graphdb.streams.edges import StreamEdge, text_of
from graphdb.streams.name_hashing import hash_edges, hash_pairs, hash_spans, hash_texts
from graphdb.streams.synopsis_cells import HashedRows
from graphdb.util.arrays import Array

_ROLES = 4  # graph, source, target, class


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
