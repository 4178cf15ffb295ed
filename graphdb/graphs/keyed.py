"""Check the forms in which `add` and `add_many` take graphs, for a database and a collection alike."""

from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any

from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.directions import converted, in_one_direction
from graphdb.graphs.graph import Graph, is_graph_like
from graphdb.graphs.interop.arrays import is_data_frame, unbatched
from graphdb.graphs.interop.grakel_lists import is_grakel_list
from graphdb.graphs.record import Record

_NO_MORE = object()


def keyed_graphs(items: Any, keys: Iterable[str] | None) -> Iterator[tuple[str, Graph, Any]]:
    """Each item as (key, graph, metadata).

    Wrong kinds of argument are refused at once, and wrong items when they are reached.
    """
    items = unbatched(items)
    if is_graph_like(items) or isinstance(items, Record):
        raise WrongTypeError("add_many takes several graphs", remedy="use add(key, graph) for one")
    if is_data_frame(items):
        raise WrongTypeError("add_many takes records, not a table", remedy="pass graphdb.read(frame)")
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise WrongTypeError(
            f"add_many takes records, not a {type(items).__name__}",
            remedy="for a file, pass graphdb.read(path)",
        )
    is_stream = not isinstance(items, Sized)
    if isinstance(items, GraphBatch):
        items = zip(keys_of_batch(items, keys), items)
    elif keys is not None:
        items = _paired(iter(_several_keys(keys)), items)
    elif isinstance(items, Mapping):
        items = items.items()
    checked = ((checked_key(key), graph, meta) for key, graph, meta in map(item_parts, items))
    guessed = ((converted(graph), (key, meta)) for key, graph, meta in checked)
    return ((key, graph, meta) for graph, (key, meta) in in_one_direction(guessed, is_stream=is_stream))


def keys_of_batch(graphs: GraphBatch, keys: Iterable[str] | None) -> list[str]:
    if keys is None:
        raise InvalidInputError("a GraphBatch has no keys", remedy="pass keys=[...] with one for each graph")
    keys = list(_several_keys(keys))
    if len(keys) != len(graphs):
        raise InvalidInputError(
            f"there are {len(keys):,} keys for {len(graphs):,} graphs", remedy="give one for each"
        )
    return keys


def _several_keys(keys: Any) -> Iterable[Any]:
    if isinstance(keys, str) or not isinstance(keys, Iterable):
        raise WrongTypeError("keys must be a list with one key for each graph")
    return keys


def checked_key(key: Any) -> str:
    if not isinstance(key, str):
        hint = "the key comes first: add(key, graph)" if is_graph_like(key) else "pass str(key)"
        raise WrongTypeError(f"keys are text, and {key!r} is a {type(key).__name__}", remedy=hint)
    if not key:
        raise InvalidInputError("a key cannot be empty", remedy="give the graph a name")
    return str(key)


def item_parts(item: Any) -> tuple[Any, Any, Any]:
    """The key, graph and metadata of an item, unchecked. A Record as the graph brings its metadata."""
    if isinstance(item, Record):
        return item.key, item.graph, item.meta
    if isinstance(item, tuple | list) and len(item) in (2, 3) and not is_grakel_list(item):
        key, graph, meta = (*item, None)[:3]
        return key, graph, graph.meta if meta is None and isinstance(graph, Record) else meta
    raise WrongTypeError(
        f"add_many takes Records, (key, graph) or (key, graph, meta), and got a {type(item).__name__}",
        remedy="with bare graphs, pass keys=[...]",
    )


def _paired(keys: Iterator[Any], items: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
    for item in items:
        if (key := next(keys, _NO_MORE)) is _NO_MORE:
            raise InvalidInputError("there are more graphs than keys", remedy="give one key for each")
        yield key, item
    if next(keys, _NO_MORE) is not _NO_MORE:
        raise InvalidInputError("there are more keys than graphs", remedy="give one key for each")
