"""Keep a few new rows of a large streamed graph apart from it, so that an append costs only what it adds.

Readers see the graph with those rows added: see `Snapshot`. Any write but another append adds them for good.
"""

import numpy as np

from graphdb.graphs import batch
from graphdb.storage.encoding import keys
from graphdb.storage.encoding.block import Block
from graphdb.storage.encoding.entries import BlockRows, Entries, pack_extras, pack_meta
from graphdb.storage.encoding.values import sealed_record
from graphdb.storage.state import StoredState
from graphdb.storage.stored_synopsis import StoredSynopsis
from graphdb.streams.edges import StreamEdge


def entries(state: StoredState) -> list[bytes]:
    """The LMDB key of each graph's waiting rows."""
    return list(state.keys_from(keys.WAITING, keys.WAITING))


def rows_in(state: StoredState, entry: bytes) -> list[StreamEdge]:
    record = state.record(entry)
    return [StreamEdge(record["key"], *row) for row in record["rows"]]


def put(writer: StoredState, key: str, rows: list[StreamEdge]) -> None:
    writer.txn.put(keys.waiting(key), sealed_record({"key": key, "rows": [list(row[1:]) for row in rows]}))


def grown_graph(state: StoredState, entry: bytes, block: Block, position: int) -> BlockRows:
    """A stored graph with its waiting rows added, sketched."""
    from graphdb.sketch.sketcher import sketch
    from graphdb.streams.growing import Before, grow_one

    rows, positions = rows_in(state, entry), np.array([position])
    key, meta = rows[0].graph, block.meta(position)
    before = Before([key], block.some_graphs(positions, with_extras=True), [meta])
    grown = grow_one(before, rows, StoredSynopsis(state).settings.directed)
    graphs = grown.graphs if grown.changed[0] else batch.compact(before.stored)
    own = Entries([key], graphs, [pack_meta(key, meta)], [pack_extras(key, graphs._extras[0])])
    return BlockRows(own, sketch(graphs, state.settings), block.order[positions])
