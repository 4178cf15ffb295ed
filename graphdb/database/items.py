"""Check what `add` and `add_many` are given, and cut it into chunks."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.graphs import batch
from graphdb.graphs.batch import CHUNK_GRAPHS, CHUNK_SIZE, GraphBatch
from graphdb.graphs.graph import MOST_EDGES, MOST_NODES, Graph, as_graph, check_size, is_graph_like
from graphdb.graphs.record import Record
from graphdb.storage.rows import Entries, pack_extras, pack_meta

_NO_MORE = object()


def checked_key(key: Any) -> str:
    if not isinstance(key, str):
        hint = "the key comes first: add(key, graph)" if is_graph_like(key) else "pass str(key)"
        raise WrongTypeError(f"keys are text, and {key!r} is a {type(key).__name__}; {hint}")
    if not key:
        raise InvalidInputError("a key cannot be empty; give the graph a name")
    return str(key)


def key_list(keys: Any) -> list[str]:
    if isinstance(keys, str) or not isinstance(keys, Iterable):
        raise WrongTypeError(f"expected a list of keys, not {keys!r}")
    return list(keys)


def one_entry(key: Any, graph: Any, meta: Any) -> Entries:
    key, graph, meta = _parts((checked_key(key), graph, meta))
    return _entries(
        [key], batch.compact(batch.single(as_graph(graph, for_many="add_many"))), [pack_meta(key, meta)]
    )


def chunks_of(items: Any, keys: Iterable[str] | None) -> Iterator[Entries]:
    """Wrong kinds of argument are refused at once, and wrong items when they are reached."""
    if is_graph_like(items) or isinstance(items, Record):
        raise WrongTypeError("add_many takes several graphs; use add(key, graph) for one")
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise WrongTypeError(
            f"add_many takes records, not a {type(items).__name__}; for a file, pass graphdb.read(path)"
        )
    if keys is None:
        if isinstance(items, GraphBatch):
            raise InvalidInputError("a GraphBatch has no keys; pass keys=[...] with one for each graph")
        return _item_chunks(items.items() if isinstance(items, Mapping) else items)
    if isinstance(keys, str) or not isinstance(keys, Iterable):
        raise WrongTypeError("keys must be a list with one key for each graph")
    if not isinstance(items, GraphBatch):
        return _item_chunks(_paired(iter(keys), items))
    keys = list(keys)
    if len(keys) != len(items):
        raise InvalidInputError(f"there are {len(keys):,} keys for {len(items):,} graphs; give one for each")
    return _batch_chunks(items, iter(keys))


def _paired(keys: Iterator[Any], items: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
    for item in items:
        if (key := next(keys, _NO_MORE)) is _NO_MORE:
            raise InvalidInputError("there are more graphs than keys; give one key for each")
        yield key, item
    if next(keys, _NO_MORE) is not _NO_MORE:
        raise InvalidInputError("there are more keys than graphs; give one key for each")


def _batch_chunks(graphs: GraphBatch, keys: Iterator[Any]) -> Iterator[Entries]:
    for rows in batch.chunk_slices(graphs):
        chunk = batch.concatenate([graphs[rows]])
        yield _entries([checked_key(key) for key in islice(keys, len(chunk))], chunk, [b""] * len(chunk))


def _item_chunks(items: Iterable[Any]) -> Iterator[Entries]:
    keys: list[str] = []
    graphs: list[Graph] = []
    metas: list[bytes] = []
    size = 0
    for item in items:
        key, graph, meta = _parts(item)
        keys.append(checked_key(key))
        graphs.append(as_graph(graph))
        metas.append(pack_meta(key, meta))
        size += graphs[-1].num_nodes + graphs[-1].num_edges
        if len(keys) == CHUNK_GRAPHS or size >= CHUNK_SIZE:
            yield _entries(keys, GraphBatch.from_graphs(graphs), metas)
            keys, graphs, metas, size = [], [], [], 0
    if keys:
        yield _entries(keys, GraphBatch.from_graphs(graphs), metas)


def _parts(item: Any) -> tuple[Any, Any, Any]:
    if isinstance(item, Record):
        return item.key, item.graph, item.meta
    if isinstance(item, tuple | list) and len(item) in (2, 3):
        key, graph, meta = (*item, None)[:3]
        return key, graph, graph.meta if meta is None and isinstance(graph, Record) else meta
    raise WrongTypeError(
        f"add_many takes Records, (key, graph) or (key, graph, meta), and got a {type(item).__name__}; "
        "with bare graphs, pass keys=[...]"
    )


def _entries(keys: list[str], graphs: GraphBatch, metas: list[bytes]) -> Entries:
    # Readers of arrays make their graphs without the constructor, which would check this.
    if len(graphs._arrays.nodes) > MOST_NODES or len(graphs._arrays.edges) > MOST_EDGES:
        for graph in graphs:
            check_size(graph.num_nodes, graph.num_edges)
    return Entries(keys, graphs, metas, list(map(pack_extras, keys, graphs._extras)))
