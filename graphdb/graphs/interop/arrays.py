"""Adjacency matrices, edge indexes and PyTorch Geometric's Data, taken apart into plain lists."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.graphs.two_way_edges import kinds_of, once_each
from graphdb.util.arrays import Array

EDGE_INDEX = "edge_index"
#: As in TU files, the attribute that holds a vector.
VECTOR = "attributes"
#: Where PyTorch Geometric has the kinds of vertices and edges. `z` is the atomic number.
VERTEX_TYPES, EDGE_TYPES = ("node_type", "z"), ("edge_type",)
_NUMBERS = "biuf"


class Parts(NamedTuple):
    """The arguments of `Graph`."""

    labels: list[Any]
    edges: list[Any]
    options: dict[str, Any]


class LabelsAndAttrs(NamedTuple):
    """A label and attributes for each vertex or edge. Either list may be missing."""

    labels: list[Any] | None = None
    attrs: list[dict[str, Any]] | None = None

    def with_types(self, types: Mapping[str, Any], count: int) -> "LabelsAndAttrs":
        """By name, a number or a text for each, or None. Several, or one beside a label, make a tuple."""
        columns = [self.labels or [None] * count]
        for name, given in types.items():
            if given is not None:
                are_texts = isinstance(given, list) and all(isinstance(one, str) for one in given)
                columns.append(given if are_texts else numbers(given, name).ravel().tolist())
                if len(columns[-1]) != count:
                    raise InvalidInputError(
                        f"{name} has {len(columns[-1]):,} entries, where {count:,} belong",
                        remedy="give one for each",
                    )
        parts = ([part for part in own if part is not None] for own in zip(*columns))
        return self._replace(labels=[tuple(own) if len(own) > 1 else next(iter(own), None) for own in parts])

    def with_weights(self, weights: list[Any]) -> "LabelsAndAttrs":
        others = self.attrs or [{}] * len(weights)
        return self._replace(attrs=[own | {"weight": weight} for own, weight in zip(others, weights)])


def is_data_frame(value: object) -> bool:
    """Of pandas, polars or Arrow."""
    library = type(value).__module__.partition(".")[0]
    return hasattr(type(value), "itertuples") or (
        library in ("polars", "pyarrow") and hasattr(type(value), "columns")
    )


def is_matrix(value: Any) -> bool:
    """A square array of numbers, dense or sparse."""
    if not (isinstance(value, np.ndarray) or _is_sparse(value)):
        return False
    return bool(value.ndim == 2 and value.shape[0] == value.shape[1] and value.dtype.kind in _NUMBERS)


def _is_sparse(value: object) -> bool:
    module = sys.modules.get("scipy.sparse")
    return module is not None and bool(module.issparse(value))


def is_geometric_data(value: object) -> bool:
    return hasattr(type(value), "num_nodes") and hasattr(value, EDGE_INDEX)


def unbatched(value: Any) -> Any:
    """The graphs of PyTorch Geometric's Batch. Any other value is unchanged."""
    return value.to_data_list() if hasattr(type(value), "to_data_list") else value


def _plain_tensor(tensor: Any) -> Any:
    """Dense, in main memory, and of a type that numpy has."""
    tensor = tensor.detach().cpu()
    tensor = tensor.to_dense() if _is_sparse_tensor(tensor) else tensor
    return tensor.float() if "bfloat" in str(getattr(tensor, "dtype", "")) else tensor


def _is_sparse_tensor(value: Any) -> bool:
    return "sparse" in str(getattr(value, "layout", ""))


def _entries(matrix: Any) -> Any:
    """A numpy array or, for a sparse matrix, a COO array of its own."""
    if not _is_sparse_tensor(matrix):
        return matrix.tocoo(copy=True) if _is_sparse(matrix) else numbers(matrix, "an adjacency matrix")
    from scipy.sparse import coo_array

    listed = matrix.detach().to_sparse_coo().coalesce()
    values, places = (numbers(part, "an adjacency matrix") for part in (listed.values(), listed.indices()))
    return coo_array((values, tuple(places)), tuple(matrix.shape), copy=True)


def numbers(value: Any, name: str) -> Array:
    """An array, from a list or from a tensor on any device."""
    try:
        array = np.asarray(_plain_tensor(value) if hasattr(value, "detach") else value)
    except (ValueError, TypeError):
        array = np.array(None)
    if array.dtype.kind not in _NUMBERS:
        raise WrongTypeError(f"{name} must hold only numbers, in rows of one length")
    return array


def matrix_parts(matrix: Any, labels: Iterable[Any] | None, directed: bool | None) -> Parts:
    if hasattr(matrix, "itertuples") and len(matrix.index) == len(matrix.columns):
        return _frame_parts(matrix, labels, directed)
    entries = _entries(matrix)
    if entries.ndim != 2 or entries.shape[0] != entries.shape[1]:
        remedy = (
            "pass a stack's matrices one by one"
            if entries.ndim == 3
            else "for two rows of vertices, use Graph.from_edge_index"
        )
        raise InvalidInputError(
            f"an adjacency matrix is square, and this has the shape {entries.shape}", remedy=remedy
        )
    if isinstance(entries, np.ndarray):
        ends, weights = np.argwhere(entries), entries[entries != 0]
    else:
        entries.sum_duplicates()
        entries.eliminate_zeros()
        ends, weights = np.column_stack([entries.row, entries.col]), entries.data
    if not np.isfinite(weights).all():
        raise InvalidInputError("the adjacency matrix has NaN or infinity", remedy="write 0 for no edge")
    vertices = LabelsAndAttrs([None] * entries.shape[0] if labels is None else _listed(labels))
    if len(vertices.labels or ()) != entries.shape[0]:
        raise InvalidInputError(
            f"there are {len(vertices.labels or ()):,} labels for {entries.shape[0]:,} vertices",
            remedy="give one for each",
        )
    return arc_parts(vertices, ends, weight_column(weights), directed)


def _frame_parts(frame: Any, labels: Iterable[Any] | None, directed: bool | None) -> Parts:
    """If a pandas frame's rows and columns have the same names, those name the vertices."""
    is_named = frame.index.is_unique and set(frame.index) == set(frame.columns)
    parts = matrix_parts((frame.loc[:, frame.index] if is_named else frame).to_numpy(), labels, directed)
    parts.options["names"] = frame.index.tolist() if is_named else None
    return parts


def _listed(labels: Any) -> list[Any]:
    if isinstance(labels, Mapping) or not isinstance(labels, Iterable):
        raise WrongTypeError(f"labels must be a list with one for each vertex, not a {type(labels).__name__}")
    return labels.tolist() if hasattr(labels, "tolist") else list(labels)


def weight_column(weights: Array) -> LabelsAndAttrs:
    """Entries that are all 1 only say that the edges are there."""
    return LabelsAndAttrs(attrs=None if (weights == 1).all() else [{"weight": w} for w in weights.tolist()])


def edge_index_ends(index: Any) -> Array:
    """int64[arcs, 2], from a row of sources and a row of targets."""
    array = numbers(index, "an edge index")
    if not array.size:
        return np.empty((0, 2), np.int64)
    if array.ndim != 2 or len(array) != 2:
        raise InvalidInputError(
            f"an edge index has a row of sources and a row of targets, and this has the shape {array.shape}",
            remedy="if each row is an edge, transpose it",
        )
    if not ((array >= 0) & (array < 2**31) & (array == np.floor(array))).all():
        raise InvalidInputError("an edge index must hold whole numbers from 0 to 2,147,483,647")
    return array.T.astype(np.int64)


def edge_index_parts(ends: Array, labels: Iterable[Any] | None, directed: bool | None) -> Parts:
    vertices = [None] * (int(ends.max(initial=-1)) + 1) if labels is None else _listed(labels)
    return arc_parts(LabelsAndAttrs(vertices), ends, LabelsAndAttrs(), directed)


def arc_parts(vertices: LabelsAndAttrs, ends: Array, edges: LabelsAndAttrs, directed: bool | None) -> Parts:
    """Unless `directed`, arcs that all have their reverse are the two halves of undirected edges."""
    described = [column for column in edges if column is not None]
    rows = None if directed else once_each(ends, kinds_of(list(zip(*described))) if described else None)
    kept = range(len(ends)) if rows is None else rows.tolist()
    pairs = ends.tolist()
    return Parts(
        vertices.labels or [],
        [(*pairs[row], edges.labels[row] if edges.labels else None) for row in kept],
        {
            "directed": rows is None if directed is None else directed,
            "node_attrs": vertices.attrs,
            "edge_attrs": [edges.attrs[row] for row in kept] if edges.attrs else None,
        },
    )


def feature_column(features: Any, count: int, name: str) -> LabelsAndAttrs:
    """Labels or vectors from a feature matrix with `count` rows.

    A row of integers is a label, and a one-hot row of floats has its position as the label. Any other row
    is a vector. Each row decides alone, so that equal rows in two graphs mean the same.
    """
    if features is None:
        return LabelsAndAttrs([None] * count)
    rows = numbers(features, name)
    if rows.ndim == 0 or len(rows) != count:
        raise InvalidInputError(f"{name} has the shape {rows.shape}, where {count:,} rows belong")
    if not rows.size:
        return LabelsAndAttrs([None] * count)
    rows = rows.reshape(count, -1)
    if rows.dtype.kind in "iu":
        return LabelsAndAttrs(rows[:, 0].tolist() if rows.shape[1] == 1 else list(map(tuple, rows.tolist())))
    is_one_hot = (np.count_nonzero(rows, axis=1) == 1) & (rows.max(axis=1) == 1)
    labels = [place if is_hot else None for place, is_hot in zip(rows.argmax(axis=1).tolist(), is_one_hot)]
    return LabelsAndAttrs(labels, None if is_one_hot.all() else [{VECTOR: row} for row in rows.tolist()])


def geometric_parts(data: Any) -> Parts:
    """PyTorch Geometric's Data: `x` and `edge_attr` as in `feature_column`, types as labels, and `y`."""
    if hasattr(data, "to_data_list"):
        raise WrongTypeError(
            "expected one graph, got a Batch", remedy="pass the graphs of batch.to_data_list()"
        )
    if data.edge_index is None and any(getattr(data, name, None) is not None for name in ("adj_t", "adj")):
        raise InvalidInputError(
            "this Data has its edges in a matrix, and no edge_index",
            remedy="pass it as it was before ToSparseTensor or ToDense",
        )
    ends = edge_index_ends([] if data.edge_index is None else data.edge_index)
    vertices = feature_column(getattr(data, "x", None), int(data.num_nodes or 0), "x")
    edges = feature_column(getattr(data, "edge_attr", None), len(ends), "edge_attr")
    vertices = vertices.with_types(
        {name: getattr(data, name, None) for name in VERTEX_TYPES}, int(data.num_nodes or 0)
    )
    edges = edges.with_types({name: getattr(data, name, None) for name in EDGE_TYPES}, len(ends))
    if (weights := getattr(data, "edge_weight", None)) is not None:
        weights = numbers(weights, "edge_weight").ravel().tolist()
        if len(weights) != len(ends):
            raise InvalidInputError(
                f"edge_weight has {len(weights):,} entries for {len(ends):,} arcs", remedy="give one for each"
            )
        edges = edges.with_weights(weights)
    parts = arc_parts(vertices, ends, edges, None)
    if (y := getattr(data, "y", None)) is not None:
        parts.options["attrs"] = {"y": y if isinstance(y, str) else numbers(y, "y").squeeze().tolist()}
    return parts


def other_constructor(edges: Any, vertices: int) -> str | None:
    """The constructor for what `edges` looks like, if it is an adjacency matrix or an edge index."""
    is_array = isinstance(edges, np.ndarray) and edges.ndim == 2 and edges.dtype.kind in _NUMBERS
    is_nested = type(edges) is list and len(edges) == vertices > 2 and all(type(row) is list for row in edges)
    if is_nested and all(len(row) == vertices and all(type(n) in (int, float) for n in row) for row in edges):
        edges, is_array = np.array(edges), True
    if not is_array:
        return None
    if edges.shape == (vertices, vertices):
        is_binary = ((edges == 0) | (edges == 1)).all()
        if vertices > 3 or (
            (is_binary or not edges.diagonal().any()) and (vertices == 3 or (edges == edges.T).all())
        ):
            return "Graph.from_adjacency(matrix, labels)"
    if len(edges) == 2 and edges.shape[1] > 2 and ((edges >= 0) & (edges < vertices)).all():
        return "Graph.from_edge_index(index, labels)"
    return None
