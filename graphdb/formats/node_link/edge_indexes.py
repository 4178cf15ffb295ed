"""A graph in JSON as graph-learning data sets have it: an edge index, and matrices of features."""

from typing import Any

from graphdb.errors import InvalidInputError
from graphdb.formats.input.source import BadLine, check_vertex_count
from graphdb.formats.networks.labelling import LABEL
from graphdb.formats.networks.network import Attributes
from graphdb.graphs.interop.arrays import EDGE_INDEX, arc_parts, edge_index_ends, feature_column

_VERTEX_FEATURES = ("node_feat", "node_features", "x")
_EDGE_FEATURES = ("edge_attr", "edge_feat", "edge_features")


def as_node_link(data: Attributes) -> Attributes:
    """Raises ValueError."""
    others = {name: value for name, value in data.items() if value is not None}
    ends = edge_index_ends(others.pop(EDGE_INDEX, []))
    of_vertices, of_edges = (_taken(others, names) for names in (_VERTEX_FEATURES, _EDGE_FEATURES))
    described = len(of_vertices) if isinstance(of_vertices, list) else 0
    count = others.pop("num_nodes", described or int(ends.max(initial=-1)) + 1)
    if type(count) is not int:
        raise InvalidInputError("num_nodes must be a whole number")
    try:
        check_vertex_count(0, count, described + 2 * len(ends))
    except BadLine as bad:
        raise InvalidInputError(bad.reason) from None
    vertices = feature_column(of_vertices, count, "the matrix of the vertices' features")
    edges = feature_column(of_edges, len(ends), "the matrix of the edges' features")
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
