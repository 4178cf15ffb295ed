"""Apply rows to the stored graphs, a block's worth of graphs at a time."""

from collections.abc import Iterator

import numpy as np

from graphdb.database.stream import postponing, synopsis_writing
from graphdb.database.stream.touched_graphs import GroupedRows, Touched
from graphdb.database.write import loading
from graphdb.database.write.items import entries_of
from graphdb.graphs import batch
from graphdb.storage.encoding.entries import Entries, pack_meta
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.stored_synopsis import StoredSynopsis
from graphdb.storage.writer import Writer
from graphdb.streams import growing
from graphdb.streams.edge_columns import END_LABELS
from graphdb.streams.synopsis_cells import HashedRows
from graphdb.util.arrays import Array

#: LMDB holds all that a transaction writes in memory, so one takes graphs of about this many edges in all.
TRANSACTION_EDGES = 1 << 20
_CHUNK_EDGES = 1 << 16
# In a block, with the features of its ends.
_BYTES_AN_EDGE = 128
# For its key, its metadata and its signature.
_EDGES_A_GRAPH_COSTS = 10


def checked_parts(snapshot: Snapshot, rows: GroupedRows, directed: bool) -> list[Array]:
    """Share the graphs out among transactions.

    If it takes several, contradictions are looked for now, since no row after a bad one may be stored.
    """
    touched = Touched.find(snapshot, rows, rows.graphs)
    if touched.stored_edges.sum() + rows.counts.sum() < 1.5 * TRANSACTION_EDGES:
        return [rows.graphs]
    has_labels = rows.columns.codes[:, END_LABELS].any()
    for chunk in touched.cut(rows, _CHUNK_EDGES):
        own = rows.of(chunk.graphs)
        if has_labels:
            growing.grow(chunk.before(snapshot), own, rows.table, directed)
        else:
            growing.check_directions(chunk.keys, chunk.are_directed, chunk.stored_edges, own, directed)
            growing.set_classes(chunk.keys, chunk.metas(snapshot), own, rows.table)
    return [part.graphs for part in touched.cut(rows, TRANSACTION_EDGES, len(touched.keys))]


class Growth:
    """The work of one transaction."""

    def __init__(self, writer: Writer, synopsis: StoredSynopsis) -> None:
        #: The work of rewriting what was already stored, in edges.
        self.rewritten = 0
        self.over_budget = 0
        self._writer = writer
        self._synopsis = synopsis
        self._hashed: list[HashedRows] = []

    def take(self, rows: GroupedRows, graphs: Array) -> None:
        """Raises BadRowError for one of the rows that contradict what is known, not always the first."""
        touched, self._hashed = postponing.postpone(self._writer, self._synopsis, rows, graphs)
        self.rewritten = int((touched.stored_edges[touched.stored_edges > 0] + _EDGES_A_GRAPH_COSTS).sum())
        self.over_budget = loading.replace_within(self._writer, self._changed_graphs(rows, touched))
        synopsis_writing.take_rows(self._synopsis, self._hashed)

    def _changed_graphs(self, rows: GroupedRows, touched: Touched) -> Iterator[Entries]:
        synopsis, layout = self._synopsis, self._writer.layout
        edges = min(_CHUNK_EDGES, layout.block_bytes() // _BYTES_AN_EDGE)
        for chunk in touched.cut(rows, edges):
            before = chunk.before(self._writer)
            grown = growing.grow(before, rows.of(chunk.graphs), rows.table, synopsis.settings.directed)
            self._hashed.append(synopsis_writing.enrol_graphs(synopsis, before, grown))
            changed = np.flatnonzero(grown.changed).tolist()
            if not changed:
                continue
            graphs = grown.graphs
            if len(changed) < len(graphs):
                graphs = batch.compact(batch.take(graphs, np.array(changed)))
            keys = [chunk.keys[graph] for graph in changed]
            yield entries_of(
                keys, graphs, [pack_meta(chunk.keys[graph], before.metas[graph]) for graph in changed]
            )
