"""One graph as a node-link dictionary, to and from Records."""

from collections.abc import Mapping
from typing import Any

from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.formats.input.source import BadLine, Source
from graphdb.formats.networks.building import Builder, metadata
from graphdb.formats.networks.labelling import LABEL
from graphdb.formats.networks.network import SET_ASIDE
from graphdb.formats.node_link.dialects import EDGE_KEY, MARK, VERSION, VERTEX_NAME, as_network
from graphdb.formats.node_link.json_values import encode, is_member_name, is_plain
from graphdb.graphs.graph import Graph
from graphdb.graphs.labels import Label
from graphdb.graphs.record import Record

_VERTEX_MEMBERS = frozenset(("id", LABEL))
_EDGE_MEMBERS = frozenset(("source", "target", "key", LABEL))


def from_node_link(data: Any, *, node_label: str | None = None, edge_label: str | None = None) -> Record:
    """The record in parsed JSON of any dialect that `read` takes. Its key is "" if it has no name.

    Raises InvalidInputError. `data` is left as it was.
    """
    builder = Builder(Source("the node-link data", node_label=node_label, edge_label=edge_label))
    network = as_network(data, 1)
    try:
        graph = builder.graph(network)
    except BadLine as bad:
        raise InvalidInputError(bad.reason) from None
    builder.labels.check()
    return Record(network.name, graph, metadata(network, network.name, network.name))


def to_node_link(record: Record) -> dict[str, Any]:
    """All of a record as strict JSON values, in the form that networkx's node_link_graph takes."""
    key, graph, meta = record
    try:
        ids, nodes = _nodes(graph)
        return {
            "key": encode(key),
            "meta": encode(meta),
            "directed": graph.directed,
            "multigraph": graph._extras.edge_keys is not None or _has_parallel_edges(graph),
            "graph": encode(graph.attrs),
            "nodes": nodes,
            "edges": _edges(graph, ids),
            MARK: VERSION,
        }
    except (TypeError, RecursionError) as error:
        what = "is nested too deeply" if isinstance(error, RecursionError) else f"has the type {error}"
        raise WrongTypeError(
            f"a value in the graph {key!r} {what} and cannot be written",
            remedy="convert it to text, a number, a list or a dict",
        ) from None


def _has_parallel_edges(graph: Graph) -> bool:
    ends = graph._edges[:, :2].tolist()
    return len({(u, v) if graph.directed or u < v else (v, u) for u, v in ends}) < len(ends)


def _nodes(graph: Graph) -> tuple[list[Any], list[dict[str, Any]]]:
    """The id and the object of each vertex."""
    names = graph.names
    # networkx takes a list for a tuple. Any other name is kept beside a number that stands for it.
    as_ids = names is not None and all(
        is_plain(name) or (type(name) is tuple and all(map(is_plain, name))) for name in names
    )
    ids: list[Any] = list(range(graph.num_nodes))
    as_ids = as_ids and names != ids  # or they would read back as no names
    if names and as_ids:
        ids = [list(name) if type(name) is tuple else name for name in names]
    nodes = []
    for index, (label, attrs) in enumerate(zip(graph.labels, graph.node_attrs or [{}] * len(ids))):
        name = {VERTEX_NAME: encode(names[index])} if names and not as_ids else {}
        nodes.append({"id": ids[index], **name, **_members(label, attrs, _VERTEX_MEMBERS)})
    return ids, nodes


def _edges(graph: Graph, ids: list[Any]) -> list[dict[str, Any]]:
    keys, edges = graph._extras.edge_keys, []
    key_member = "key" if all(key is not None and is_plain(key) for key in keys or ()) else EDGE_KEY
    for index, ((u, v, label), attrs) in enumerate(
        zip(graph.edges, graph.edge_attrs or [{}] * graph.num_edges)
    ):
        key = {key_member: encode(keys[index])} if keys else {}
        edges.append({"source": ids[u], "target": ids[v], **key, **_members(label, attrs, _EDGE_MEMBERS)})
    return edges


def _members(label: Label, attrs: Mapping[Any, Any], reserved: frozenset[str]) -> dict[str, Any]:
    members = {} if label is None else {LABEL: encode(label)}
    aside = {}
    for name, value in attrs.items():
        if is_member_name(name) and name not in reserved:
            members[name] = encode(value)
        else:
            aside[name] = value
    if aside:
        members[SET_ASIDE] = encode(aside)
    return members
