"""Apply rows to the stored graphs, a block's worth at a time, or let them wait apart from a large graph.

A commit rewrites and sketches each graph that it touches. Beside a streamed graph of 2,048 edges or more, up
to 1,024 new rows *wait* instead, so that an append costs what it adds. Every read still sees them. They join
the graph when more would be waiting, or at the next write of another kind. Rows of up to 32 graphs can wait.
None wait in format 1, or under features for molecules, numbers or tokens, which may refuse a graph.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from graphdb.database.stream import synopsis_writing
from graphdb.database.write import loading
from graphdb.database.write.loading import entries_of
from graphdb.graphs import batch
from graphdb.graphs.batch import CHUNK_GRAPHS, GraphBatch
from graphdb.graphs.graph import MOST_NODES, Extras, Graph
from graphdb.storage import waiting_rows
from graphdb.storage.encoding import keys
from graphdb.storage.encoding.block import Block
from graphdb.storage.encoding.entries import Entries, pack_meta
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.state import StoredState
from graphdb.storage.stored_synopsis import StoredSynopsis
from graphdb.storage.writer import Writer
from graphdb.streams import growing
from graphdb.streams.edge_columns import END_LABELS, ENDS, EdgeColumns, ValueTable
from graphdb.streams.edges import BadRowError, StreamEdge, text_of
from graphdb.streams.growing import Before, Rows, grow_one
from graphdb.streams.hashing import hash_graphs
from graphdb.streams.synopsis_cells import HashedRows
from graphdb.util.arrays import Array, lengths_of, offsets_of, select_items, select_ragged

_NOT_STORED = np.iinfo(np.int64).max

#: LMDB holds all that a transaction writes in memory, so one takes graphs of about this many edges in all.
TRANSACTION_EDGES = 1 << 20
_CHUNK_EDGES = 1 << 16
# In a block, with the features of its ends.
_BYTES_AN_EDGE = 128
# For its key, its metadata and its signature.
_EDGES_A_GRAPH_COSTS = 10

#: A smaller graph is rewritten in about the time of a commit.
LEAST_EDGES = 2048
#: These bound what an append reads again, and what a process must sketch before its first search.
MOST_ROWS, MOST_GRAPHS = 1024, 32
# The rows cannot take a graph of this size over the limits, whose check comes too late for them.
_MOST_SIZE = MOST_NODES - 2 * MOST_ROWS


class GroupedRows:
    """The rows of one commit, by graph. A graph goes by the code of its key."""

    def __init__(self, columns: EdgeColumns) -> None:
        self.columns = columns
        self.table = ValueTable(columns.values)
        self.counts = np.bincount(columns.graphs, minlength=len(columns.keys))
        self.graphs = np.flatnonzero(self.counts)
        self._offsets = offsets_of(self.counts)
        # The row's index in the low bits keeps each graph's rows in order, and is quicker than a stable sort.
        self._indices = columns.graphs.astype(np.int64) << 32 | np.arange(len(columns.graphs))
        self._indices.sort()
        self._indices &= 0xFFFFFFFF

    def of(self, graphs: Array) -> Rows:
        offsets, picked = select_ragged(self._offsets, graphs)
        indices = self._indices[picked]
        return Rows(offsets, self.columns.codes.take(indices, axis=0), indices)


class Touched(NamedTuple):
    """Some graphs: the stored ones by block, and then the new ones in the order of their first rows."""

    keys: list[str]
    graphs: Array  # int64: the codes of the keys
    block_ids: Array  # int64
    positions: Array  # int64
    stored_edges: Array  # int64
    are_directed: Array  # bool

    @classmethod
    def find(cls, state: StoredState, rows: GroupedRows, graphs: Array) -> Touched:
        graphs = np.sort(graphs)
        keys = select_items(rows.columns.keys, graphs)
        locations, stored = np.full((len(keys), 2), _NOT_STORED), state.stored(keys)
        locations[list(stored)] = np.array(list(stored.values()), np.int64).reshape(-1, 2)
        order = np.lexsort(locations.T[::-1])
        zeros = np.zeros(len(keys), np.int64), np.zeros(len(keys), bool)
        touched = cls(keys, graphs, locations[:, 0], locations[:, 1], *zeros).take(order)
        for block, some in touched._by_block(state):
            structure, positions = block.structure(), touched.positions[some]
            touched.stored_edges[some] = lengths_of(structure.edge_offsets)[positions]
            touched.are_directed[some] = structure.directed[positions]
        return touched

    def take(self, picked: Array | slice) -> Touched:
        return Touched(select_items(self.keys, picked), *(array[picked] for array in self[1:]))

    def cut(self, rows: GroupedRows, edges: int, most_graphs: int = CHUNK_GRAPHS) -> Iterator[Touched]:
        """Runs of graphs that will have about this many edges together."""
        sizes, start = offsets_of(self.stored_edges + rows.counts[self.graphs]), 0
        while start < len(self.keys):
            stop = min(int(np.searchsorted(sizes, sizes[start] + edges)), start + most_graphs)
            yield self.take(slice(start, stop))
            start = stop

    def metas(self, state: StoredState) -> list[dict[str, Any]]:
        stored = [
            block.meta(at) for block, some in self._by_block(state) for at in self.positions[some].tolist()
        ]
        return stored + [{} for _ in range(len(self.keys) - len(stored))]

    def before(self, state: StoredState) -> Before:
        parts = [
            block.some_graphs(self.positions[some], with_extras=True) for block, some in self._by_block(state)
        ]
        stored = (
            batch.concatenate(parts) if len(parts) > 1 else parts[0] if parts else GraphBatch.from_graphs([])
        )
        return Before(self.keys, stored, self.metas(state))

    def _by_block(self, state: StoredState) -> Iterator[tuple[Block, slice]]:
        start = 0
        for block_id, members in groupby(self.block_ids[self.block_ids != _NOT_STORED].tolist()):
            stop = start + len(list(members))
            yield state.block(block_id), slice(start, stop)
            start = stop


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
        #: The rows whose edge was there already. Those that wait are not looked up, so they are left out.
        self.repeats = 0
        self._writer = writer
        self._synopsis = synopsis
        self._hashed: list[HashedRows] = []

    def take(self, rows: GroupedRows, graphs: Array) -> None:
        """Raises BadRowError for one of the rows that contradict what is known, not always the first."""
        touched, self._hashed = postpone(self._writer, self._synopsis, rows, graphs)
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
            self.repeats += int(rows.counts[chunk.graphs].sum() - grown.is_new.sum())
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


def postpone(
    writer: Writer, synopsis: StoredSynopsis, rows: GroupedRows, graphs: Array
) -> tuple[Touched, list[HashedRows]]:
    """Let the rows of some graphs wait. Returns the other graphs, and the waiting rows for the synopsis."""
    touched, waiting = Touched.find(writer, rows, graphs), set(waiting_rows.entries(writer))
    hashed, is_left = [], np.ones(len(graphs), bool)
    for index in (
        np.flatnonzero(touched.stored_edges >= LEAST_EDGES).tolist() if _rows_can_wait(writer) else ()
    ):
        entry = keys.waiting(touched.keys[index])
        if entry not in waiting and len(waiting) >= MOST_GRAPHS:
            continue
        earlier = waiting_rows.rows_in(writer, entry) if entry in waiting else []
        if (own := _let_wait(writer, synopsis, rows, touched.take(np.array([index])), earlier)) is not None:
            hashed.append(own)
            waiting.add(entry)
            is_left[index] = False
    left = touched.take(np.flatnonzero(is_left))
    if waiting and (due := waiting.intersection(map(keys.waiting, left.keys))):
        writer.add_waiting_rows(sorted(due))
        left = Touched.find(writer, rows, left.graphs)
    return left, hashed


def _rows_can_wait(writer: Writer) -> bool:
    """Not under features that may refuse a graph, since the error would come after the commit."""
    return writer.format.has_waiting_rows and not writer.settings.sees_extras


def _let_wait(
    writer: Writer, synopsis: StoredSynopsis, rows: GroupedRows, graph: Touched, earlier: list[StreamEdge]
) -> HashedRows | None:
    """Store one graph's rows apart, and return them hashed. None if they must be added at once."""
    (key,), (meta,) = graph.keys, graph.metas(writer)
    if len(earlier) + rows.counts[graph.graphs[0]] > MOST_ROWS or not synopsis.is_enrolled(key):
        return None
    own, ranks = rows.of(graph.graphs), rows.table.ranks
    # Such a label binds only until the end of its commit, which rows that wait together would not show.
    if (ranks[own.codes[:, END_LABELS]] == ranks[own.codes[:, ENDS]]).any():
        return None
    block, position = writer.block(int(graph.block_ids[0])), int(graph.positions[0])
    vertices = np.diff(block.structure().node_offsets)[position]
    if (
        max(vertices, graph.stored_edges[0]) > _MOST_SIZE
        or graph.are_directed[0] != synopsis.settings.directed
    ):
        return None

    new, stored_class = rows.columns.edges(own.indices), meta.get("class")
    labelled = {text_of(name) for row in new for name, label in _ends(row) if label is not None}
    known = GraphBatch.from_graphs([])
    if labelled:
        if (stored := block.graph(position)).names is None:
            return None
        known = _vertices_named(stored, labelled)
    replayed = [
        row for row in earlier if labelled and any(text_of(name) in labelled for name, _ in _ends(row))
    ]
    try:
        grown = grow_one(Before([key], known, [meta]), replayed + new, synopsis.settings.directed)
    except BadRowError as error:
        error.index = int(own.indices[error.index - len(replayed)])
        raise
    if stored_class is None and meta.get("class") is not None:
        return None  # the synopsis needs all the edges again, with the class

    waiting_rows.put(writer, key, earlier + new)
    writer.list_labels(batch.hashed(grown.graphs).vertex_labels())
    return hash_graphs([key], [stored_class], grown.edge_hashes, len(grown.edge_hashes))


def _ends(row: StreamEdge) -> list[tuple[object, object]]:
    return [(row.u, row.u_label), (row.v, row.v_label)]


def _vertices_named(graph: Graph, texts: set[str | None]) -> GraphBatch:
    """Just these vertices of a graph with names, and no edges."""
    names = graph.names or []
    kept = [vertex for vertex, name in enumerate(names) if text_of(name) in texts]
    extras = Extras(names=[names[vertex] for vertex in kept])
    return batch.single(
        Graph._from_arrays(graph._vocabulary, graph._nodes[kept], graph._edges[:0], False, extras)
    )
