"""Rows on their way to a commit: as objects if graphs are stored, else just as hashes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from graphdb.formats.tables.splitting import BLANKS
from graphdb.streams.edge_table import Piece
from graphdb.streams.edges import StreamEdge, text_of
from graphdb.streams.name_hashing import hash_cells, hash_edges, hash_pairs, hash_texts
from graphdb.streams.synopsis_cells import HashedRows

_ROLES = 4  # graph, source, target, class


def hash_rows(
    keys: Sequence[str], ends: Sequence[tuple[Any, Any]], classes: Sequence[Any], directed: bool
) -> HashedRows:
    """Hash the graph keys and the edges of some stream rows. `ends` holds the texts of the vertex names."""
    numbers: dict[str | None, int] = {}
    positions = np.array([numbers.setdefault(text_of(value), len(numbers)) for value in classes], np.uint32)
    values = [classes[first] for first in np.unique(positions, return_index=True)[1].tolist()]
    return HashedRows(hash_texts(keys), hash_pairs(ends, directed), positions, values)


def hash_stream_edges(rows: Sequence[StreamEdge], directed: bool) -> HashedRows:
    ends = [(text_of(row.u), text_of(row.v)) for row in rows]
    return hash_rows([row.graph for row in rows], ends, [row.graph_class for row in rows], directed)


def hash_piece(piece: Piece, directed: bool) -> HashedRows | None:
    """Parse and hash the rows without a Python object for each. None unless they are all plain."""
    columns, text = piece.columns, piece.text
    cells = columns.cells[:_ROLES]
    if (
        columns.delimiter == BLANKS
        or len(set(cells) - {None}) < _ROLES
        or not (text.isascii() and text.endswith("\n"))
    ):
        return None
    roles = np.array([cells.index(cell) if cell in cells else -1 for cell in range(columns.width)])
    data = np.frombuffer(text.encode(), np.uint8)
    most = int(np.count_nonzero(data == ord("\n")))
    hashes, spans = np.empty((_ROLES, most), np.uint64), np.empty((most, 2), np.int64)
    if hash_cells(data, ord(columns.delimiter), roles, hashes, spans) != most:
        return None
    graphs, sources, targets, class_hashes = hashes
    distinct, classes = np.unique(class_hashes, return_inverse=True)
    examples = np.empty(len(distinct), np.int64)
    examples[classes] = np.arange(most)
    values = [text[start:stop] for start, stop in spans[examples].tolist()]
    if columns.header and columns.header[cells[-1] or 0] in values:  # the header may have come again
        return None
    return HashedRows(
        graphs.copy(), hash_edges(sources, targets, directed), classes.astype(np.uint32), values
    )
