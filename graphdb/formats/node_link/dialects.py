"""Node-link JSON of graphdb, networkx, d3, Vega, graphology, Cytoscape, graph2vec and the JSON Graph Format.

A file has one graph, a list of them, or one on each line. `key` and `meta` give a record's own.

An object such as `{"edge_index": [[0, 1], [1, 0]], "node_feat": [[6], [8]], "y": [1]}` describes each vertex
and edge by a row of numbers, as OGB and PyTorch Geometric do. A row of integers is a label, and a one-hot row
has its position as the label. Other floats go to the attribute `attributes`. The graph is undirected if every
arc has its reverse, and one whole-number target is its class.
"""

from typing import Any

from graphdb.errors import InvalidInputError, text_of_error
from graphdb.formats.input.source import BadLine, check_vertex_count
from graphdb.formats.networks.labelling import LABEL
from graphdb.formats.networks.network import SET_ASIDE, Attributes, Network, own_name
from graphdb.formats.node_link.json_values import decode
from graphdb.graphs.interop.arrays import (
    EDGE_INDEX,
    EDGE_TYPES,
    VERTEX_TYPES,
    arc_parts,
    edge_index_ends,
    feature_column,
)
from graphdb.graphs.labels import label_text
from graphdb.util.csv_values import cell_value

#: The member that marks graphdb's own form, in which values may be tagged, and what it holds.
MARK, VERSION = "graphdb", 1
#: In that form, a vertex's name and an edge's key where they cannot be "id" and "key".
VERTEX_NAME, EDGE_KEY = "$name", "$key"

_EDGE_LISTS = ("edges", "links")
_STRUCTURE = frozenset(
    ("directed", "multigraph", "graph", "nodes", "options", "attributes", "features", "key", "meta", MARK)
) | set(_EDGE_LISTS)

_VERTEX_FEATURES = ("node_feat", "node_features", "x")
_EDGE_FEATURES = ("edge_attr", "edge_feat", "edge_features")


def is_graph(data: Any) -> bool:
    return isinstance(data, dict) and any(
        name in data for name in ("nodes", "elements", EDGE_INDEX, *_EDGE_LISTS)
    )


def as_network(data: Any, line: int) -> Network:
    """What is wrong with the data becomes the network's fault."""
    network = Network(line)
    try:
        _fill(network, data)
    except ValueError as error:
        network.refuse(line, text_of_error(error))
    except RecursionError:
        network.refuse(line, "the JSON is nested too deeply", "flatten it")
    return network


def _fill(network: Network, data: Any) -> None:
    if isinstance(data, dict) and not is_graph(data) and is_graph(data.get("graph")):
        data = {name: value for name, value in data.items() if name != "graph"} | data["graph"]
    if not is_graph(data):
        raise InvalidInputError(
            "expected a node-link graph: an object with 'nodes', and 'edges' or 'links'",
            remedy="a table must be a list of objects, as pandas writes it with orient='records'",
        )
    if MARK in data:
        if data[MARK] != VERSION:
            raise InvalidInputError(
                f"this is version {data[MARK]!r} of graphdb's JSON", remedy="upgrade graphdb to read it"
            )
        network.exact, data = True, decode(data)
    if EDGE_INDEX in data and not any(isinstance(data.get(name), list) for name in _EDGE_LISTS):
        network.direction_is_guessed = data.get("directed") is None
        data = as_node_link(data)
    if "elements" in data:
        data = _from_cytoscape(data)
    _describe(network, data)
    edges = _edge_objects(data)
    nodes = _node_objects(data, edges)
    # graphology has "key" where others have "id", and edges that are directed unless they say not.
    graphology = "options" in data or bool(nodes and all("key" in n and "id" not in n for n in nodes))
    if graphology and "directed" not in data:
        network.directed = _object(data, "options").get("type") != "undirected"
    if graphology:
        for entry in [*nodes, *edges]:
            entry.update(
                _object(entry, "attributes")
                | {n: entry[n] for n in ("key", "source", "target") if n in entry}
            )
            entry.pop("attributes", None)
    _connect(network, _add_vertices(network, nodes, "key" if graphology else "id"), edges)
    if data.get("multigraph") and all("key" in edge or EDGE_KEY in edge for edge in edges):
        network.edge_keys = [_hashable(e.pop(EDGE_KEY) if EDGE_KEY in e else e.pop("key")) for e in edges]


def _describe(network: Network, data: Attributes) -> None:
    others = {name: value for name, value in data.items() if name not in _STRUCTURE}
    graph = data.get("graph")
    # networkx 1 wrote the graph's attributes as pairs.
    if isinstance(graph, list) and all(
        isinstance(p, list) and len(p) == 2 and type(p[0]) is str for p in graph
    ):
        graph = dict(graph)
    own = graph if isinstance(graph, dict) else {} if graph is None else {"graph": graph}
    network.attrs = others | _object(data, "attributes") | own
    if isinstance(meta := data.get("meta", {}), dict) and all(isinstance(name, str) for name in meta):
        network.meta = dict(meta)
    else:
        network.attrs["meta"] = meta
    if not network.exact and type(network.meta.get("class")) in (int, float, bool):
        network.meta["class"] = label_text(network.meta["class"])
    network.directed = _truth(data.get("directed", False))
    network.keyed = type(data.get("key")) in (str, int)
    names = (own_name(network.attrs.get(member)) for member in ("name", "id"))
    network.name = str(data["key"]) if network.keyed else next(filter(None, names), "")


def _truth(value: Any) -> bool:
    if str(value).lower() not in ("true", "1", "false", "0", "none"):
        raise InvalidInputError(
            f"{str(value)[:40]!r} does not say whether edges are directed", remedy="write true or false"
        )
    return str(value).lower() in ("true", "1")


def _object(data: Attributes, member: str) -> Attributes:
    if not isinstance(value := data.get(member) or {}, dict):
        raise ValueError(f"{member!r} must be an object")
    return value


def _list(data: Attributes, member: str) -> list[Any]:
    if not isinstance(value := data.get(member) or [], list):
        raise ValueError(f"{member!r} must be a list")
    return value


def _from_cytoscape(data: Attributes) -> Attributes:
    elements = data["elements"]
    if isinstance(elements, dict):
        elements = _list(elements, "nodes") + _list(elements, "edges")
    if not isinstance(elements, list) or not all(isinstance(element, dict) for element in elements):
        raise ValueError("'elements' must hold the objects of the nodes and edges")
    parts = [_object(element, "data") for element in elements]
    return {name: value for name, value in data.items() if name not in ("elements", "data")} | {
        "graph": data.get("data"),
        "nodes": [part for part in parts if not ("source" in part and "target" in part)],
        "edges": [part for part in parts if "source" in part and "target" in part],
    }


def _edge_objects(data: Attributes) -> list[Attributes]:
    """A new object for each edge."""
    member = next((name for name in _EDGE_LISTS if data.get(name)), "edges")
    lists = [
        name for name, value in data.items() if isinstance(value, list) and value and name not in _STRUCTURE
    ]
    if lists and not any(name in data for name in _EDGE_LISTS):
        raise InvalidInputError(
            "there are no 'edges' or 'links'",
            remedy=f"if {lists[0]!r} holds them, save it in node-link form",
        )
    return [dict(edge) if isinstance(edge, dict) else _pair(edge) for edge in _list(data, member)]


def _pair(edge: Any) -> Attributes:
    if not isinstance(edge, list) or len(edge) not in (2, 3):
        raise ValueError(f"the edge {str(edge)[:40]} must be an object with 'source' and 'target', or a pair")
    more = edge[2] if len(edge) == 3 else {}
    if not isinstance(more, dict):
        more = {"label" if isinstance(more, str) else "weight": more}
    return more | {"source": edge[0], "target": edge[1]}


def _node_objects(data: Attributes, edges: list[Attributes]) -> list[Attributes]:
    """A new object for each vertex."""
    if isinstance(data.get("nodes"), dict):
        return [_object(data["nodes"], name) | {"id": name} for name in data["nodes"]]
    if "nodes" in data:
        return [dict(node) if isinstance(node, dict) else {"id": node} for node in _list(data, "nodes")]
    # graph2vec lists only the edges, and has a label for each vertex under its number as text.
    ends = {_text(name): name for edge in edges for name in map(_hashable, _ends(edge)) if name is not None}
    features = data.get("features")
    labels = dict(enumerate(features)) if isinstance(features, list) else _object(data, "features")
    nodes = {
        str(n): {"id": ends.get(str(n), cell_value(str(n))), "label": label} for n, label in labels.items()
    }
    return [*nodes.values(), *({"id": name} for text, name in ends.items() if text not in nodes)]


def _text(name: Any) -> str:
    return str(label_text(name) if isinstance(name, float) else name)


def _ends(edge: Attributes) -> tuple[Any, Any]:
    return (
        (edge.get("source"), edge.get("target")) if "source" in edge else (edge.get("from"), edge.get("to"))
    )


def _hashable(value: Any) -> Any:
    """A list as a tuple. d3's simulation puts a vertex's whole object in the place of its id."""
    if isinstance(value, list):
        return tuple(map(_hashable, value))
    if isinstance(value, dict):
        return _hashable(next((value[m] for m in ("id", "name", "index") if m in value), None))
    try:
        hash(value)
    except TypeError:
        raise InvalidInputError(
            f"{str(value)[:40]} cannot name a vertex or an edge", remedy="use text or a number"
        ) from None
    return value


def _add_vertices(network: Network, nodes: list[Attributes], member: str) -> dict[Any, Any]:
    """Returns the name of the vertex for each way in which an edge may refer to it."""
    has_ids = any(member in node for node in nodes)
    given = [node.get("name") for node in nodes]
    if has_ids:
        ids = [_hashable(node.pop(member, None)) for node in nodes]
    elif all(isinstance(name, str) for name in given) and len(set(given)) == len(given):
        ids = [node.pop("name") for node in nodes]
    else:
        ids = list(range(len(nodes)))
    network.named = network.exact and any(VERTEX_NAME in node for node in nodes)
    names = [_hashable(node.pop(VERTEX_NAME, i)) if network.exact else i for node, i in zip(nodes, ids)]
    for position, (name, node) in enumerate(zip(names, nodes)):
        if not has_ids and node.get("index") == position:
            del node["index"]
        network.add_vertex(network.line, name, node)
    aliases: dict[Any, Any] = {}
    if not network.exact:
        # Where no id is a number, d3's links count the vertices. Elsewhere 7 and "7" are one id.
        numbers = {i: cell_value(i) if isinstance(i, str) else str(i) for i in ids}
        aliases = {other: i for i, other in numbers.items() if other != i}
        if not (aliases and has_ids):
            aliases |= dict(enumerate(names))
    return aliases | dict(zip(ids, names))


def _connect(network: Network, vertices: dict[Any, Any], edges: list[Attributes]) -> None:
    for edge in edges:
        u, v = (end if type(end) in (str, int) else _hashable(end) for end in _ends(edge))
        ends = ("source", "target") if "source" in edge else ("from", "to")
        for member in ends:
            edge.pop(member, None)
        directed = None
        if not network.exact and isinstance(edge.get("undirected"), bool):
            directed = not edge.pop("undirected")
        elif not network.exact and isinstance(edge.get("directed"), bool):
            directed = edge.pop("directed")
        network.edges.append((network.line, vertices.get(u, u), vertices.get(v, v), directed, edge))
    if network.exact:
        for entry in [*network.vertices.values(), *edges]:
            _object(entry, SET_ASIDE)


def as_node_link(data: Attributes) -> Attributes:
    """Raises ValueError."""
    others = {name: value for name, value in data.items() if value is not None}
    ends = edge_index_ends(others.pop(EDGE_INDEX, []))
    of_vertices, of_edges = (_taken(others, names) for names in (_VERTEX_FEATURES, _EDGE_FEATURES))
    vertex_types, edge_types = (
        {name: others.pop(name) for name in names if isinstance(others.get(name), list)}
        for names in (VERTEX_TYPES, EDGE_TYPES)
    )
    described = next((len(own) for own in (of_vertices, *vertex_types.values()) if isinstance(own, list)), 0)
    count = others.pop("num_nodes", described or int(ends.max(initial=-1)) + 1)
    if type(count) is not int:
        raise InvalidInputError("num_nodes must be a whole number")
    try:
        check_vertex_count(0, count, described + 2 * len(ends))
    except BadLine as bad:
        raise InvalidInputError(bad.reason) from None
    vertices = feature_column(of_vertices, count, "the matrix of the vertices' features")
    edges = feature_column(of_edges, len(ends), "the matrix of the edges' features")
    vertices, edges = vertices.with_types(vertex_types, count), edges.with_types(edge_types, len(ends))
    parts = arc_parts(vertices, ends, edges, others.get("directed"))
    while isinstance(others.get("y"), list) and len(others["y"]) == 1:
        others["y"] = others["y"][0]
    node_attrs = parts.options["node_attrs"] or [{}] * count
    edge_attrs = parts.options["edge_attrs"] or [{}] * len(parts.edges)
    return others | {
        "directed": parts.options["directed"],
        "nodes": [
            {"id": n, LABEL: label, **own} for n, (label, own) in enumerate(zip(parts.labels, node_attrs))
        ],
        "edges": [
            {"source": u, "target": v, LABEL: label, **own}
            for (u, v, label), own in zip(parts.edges, edge_attrs)
        ],
    }


def _taken(data: Attributes, names: tuple[str, ...]) -> Any:
    return next((data.pop(name) for name in names if name in data), None)
