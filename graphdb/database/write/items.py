"""Cut what `add` and `add_many` are given into checked chunks, ready to be sketched."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from graphdb.graphs import batch
from graphdb.graphs.batch import CHUNK_GRAPHS, CHUNK_SIZE, GraphBatch
from graphdb.graphs.graph import MOST_EDGES, MOST_NODES, Graph, as_graph, check_size
from graphdb.graphs.keyed import checked_key, item_parts, keyed_graphs, keys_of_batch
from graphdb.storage.encoding.entries import Entries, pack_extras, pack_meta


def one_entry(key: Any, graph: Any, meta: Any) -> Entries:
    key, graph, meta = item_parts((checked_key(key), graph, meta))
    return entries_of(
        [key], batch.compact(batch.single(as_graph(graph, for_many="add_many"))), [pack_meta(key, meta)]
    )


def chunks_of(items: Any, keys: Iterable[str] | None) -> Iterator[Entries]:
    if isinstance(items, GraphBatch):
        return _batch_chunks(items, iter(keys_of_batch(items, keys)))
    return _item_chunks(keyed_graphs(items, keys))


def _batch_chunks(graphs: GraphBatch, keys: Iterator[Any]) -> Iterator[Entries]:
    for rows in batch.chunk_slices(graphs):
        chunk = batch.concatenate([graphs[rows]])
        yield entries_of([checked_key(key) for key in islice(keys, len(chunk))], chunk, [b""] * len(chunk))


def _item_chunks(items: Iterable[tuple[str, Graph, Any]]) -> Iterator[Entries]:
    keys: list[str] = []
    graphs: list[Graph] = []
    metas: list[bytes] = []
    size = 0
    for key, graph, meta in items:
        keys.append(key)
        graphs.append(graph)
        metas.append(pack_meta(key, meta))
        size += graph.num_nodes + graph.num_edges
        if len(keys) == CHUNK_GRAPHS or size >= CHUNK_SIZE:
            yield entries_of(keys, GraphBatch.from_graphs(graphs), metas)
            keys, graphs, metas, size = [], [], [], 0
    if keys:
        yield entries_of(keys, GraphBatch.from_graphs(graphs), metas)


def entries_of(keys: list[str], graphs: GraphBatch, metas: list[bytes]) -> Entries:
    # Readers of arrays make their graphs without the constructor, which would check this.
    if len(graphs._arrays.nodes) > MOST_NODES or len(graphs._arrays.edges) > MOST_EDGES:
        for graph in graphs:
            check_size(graph.num_nodes, graph.num_edges)
    return Entries(keys, graphs, metas, list(map(pack_extras, keys, graphs._extras)))
