"""GraKeL's way to give a graph: a list of its edges, its vertex labels and its edge labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from graphdb.errors import InvalidInputError
from graphdb.graphs.interop.arrays import (
    LabelsAndAttrs,
    Parts,
    arc_parts,
    is_matrix,
    matrix_parts,
    weight_column,
)


def is_grakel_list(value: Any) -> bool:
    if type(value) not in (list, tuple) or not 1 <= len(value) <= 3:
        return False
    has_edges = is_matrix(value[0]) or isinstance(value[0], dict | set | list)
    return has_edges and all(isinstance(labels, dict | None) for labels in value[1:])


def is_grakel_graph(value: object) -> bool:
    return type(value).__module__ == "grakel.graph"


def grakel_parts(value: Any) -> Parts:
    """From such a list, or from GraKeL's own Graph."""
    if is_grakel_graph(value):
        labelled = (value.get_labels(kind, purpose="any", return_none=True) for kind in ("vertex", "edge"))
        value = [value.get_graph_object(), *labelled]
    edges, vertex_labels, edge_labels = (*value, None, None)[:3]
    vertex_labels, edge_labels = vertex_labels or {}, edge_labels or {}
    try:
        names, weights = _weighted_arcs(edges)
        position = dict.fromkeys([*vertex_labels, *names, *(end for arc in weights for end in arc)])
        numbers = {name: number for number, name in enumerate(position)}
        ends = np.array([(numbers[u], numbers[v]) for u, v in weights], np.int64).reshape(-1, 2)
        weighted = weight_column(np.array(list(weights.values()), float))
    except InvalidInputError:
        raise
    except (TypeError, ValueError):
        raise InvalidInputError(
            "this list is not a graph in GraKeL's form", remedy="give [edges, vertex labels, edge labels]"
        ) from None
    labels = [edge_labels.get((u, v), edge_labels.get((v, u))) for u, v in weights]
    vertices = _column([vertex_labels.get(name) for name in numbers])
    of_edges = _column(labels)
    if weighted.attrs:
        of_edges = of_edges.with_weights([own["weight"] for own in weighted.attrs])
    parts = arc_parts(vertices, ends, of_edges, None)
    parts.options["names"] = list(numbers)
    return parts


def _weighted_arcs(edges: Any) -> tuple[list[Any], dict[Any, Any]]:
    """The vertices that are named apart from any arc, and the weight of each arc."""
    if is_matrix(edges) or (isinstance(edges, list) and edges and type(edges[0]) is list):
        matrix = matrix_parts(edges, None, True)
        attrs = matrix.options["edge_attrs"] or [{"weight": 1}] * len(matrix.edges)
        return list(range(len(matrix.labels))), {e[:2]: own["weight"] for e, own in zip(matrix.edges, attrs)}
    if not isinstance(edges, Mapping):
        listed = sorted(edges, key=repr) if isinstance(edges, set) else edges
        return [], {(u, v): weight[0] if weight else 1 for u, v, *weight in listed}
    if not any(isinstance(value, Mapping | list | set | tuple) for value in edges.values()):
        return [], dict(edges)
    return list(edges), {
        (u, v): around[v] if isinstance(around, Mapping) else 1 for u, around in edges.items() for v in around
    }


def _column(values: list[Any]) -> LabelsAndAttrs:
    """GraKeL keeps vectors where it keeps labels."""
    if any(isinstance(value, list | np.ndarray) for value in values):
        return LabelsAndAttrs(
            [None] * len(values), [{"attributes": np.ravel(value).tolist()} for value in values]
        )
    return LabelsAndAttrs(values)
