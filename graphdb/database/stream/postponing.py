"""Decide which rows wait apart from their graphs, and check them without rewriting those graphs."""

import numpy as np

from graphdb.database.stream.touched_graphs import GroupedRows, Touched
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.graph import MOST_NODES, Extras, Graph
from graphdb.storage import waiting_rows
from graphdb.storage.encoding import keys
from graphdb.storage.stored_synopsis import StoredSynopsis
from graphdb.storage.writer import Writer
from graphdb.streams.edge_columns import END_LABELS, ENDS
from graphdb.streams.edges import BadRowError, StreamEdge, text_of
from graphdb.streams.growing import Before, grow_one
from graphdb.streams.row_hashing import hash_graphs
from graphdb.streams.synopsis_cells import HashedRows
from graphdb.util.arrays import Array

#: A smaller graph is rewritten in about the time of a commit.
LEAST_EDGES = 2048
#: These bound what an append reads again, and what a process must sketch before its first search.
MOST_ROWS, MOST_GRAPHS = 1024, 32
# The rows cannot take a graph of this size over the limits, whose check comes too late for them.
_MOST_SIZE = MOST_NODES - 2 * MOST_ROWS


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
    spec = writer.settings.spec
    return writer.format.has_waiting_rows and spec.chemistry is None and not spec.has_values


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
