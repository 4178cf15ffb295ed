"""The rows of a stream."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.graphs.graph import Graph
from graphdb.graphs.labels import label_text, plain_label


class StreamEdge(NamedTuple):
    """One edge of one graph. Vertex names are global, and compare by their text as labels do."""

    graph: Any
    u: Any
    v: Any
    graph_class: Any = None
    u_label: Any = None
    v_label: Any = None
    edge_label: Any = None


class BadRowError(InvalidInputError):
    """A row that cannot be appended, with its position among the rows of one commit."""

    def __init__(self, index: int, reason: str, remedy: str = "") -> None:
        super().__init__(reason, remedy=remedy)
        self.index = index


def text_of(value: Any) -> str | None:
    """The text by which a name, label or class compares."""
    return value if type(value) is str and value.isascii() else label_text(plain_label(value))


def require_rows(rows: Any, method: str) -> None:
    if isinstance(rows, str | StreamEdge) or not isinstance(rows, Iterable):
        raise WrongTypeError(
            f"{method} takes a list of rows", remedy="for a file, pass graphdb.read_edges(path)"
        )
    if hasattr(rows, "itertuples"):  # a DataFrame would iterate as its headers
        raise WrongTypeError("pass a DataFrame's rows: frame[columns].itertuples(index=False)")


def checked_edge(row: Any) -> StreamEdge:
    """The row with built-in values, and a graph key that is text."""
    if type(row) is not StreamEdge and (
        isinstance(row, str | dict) or not hasattr(row, "__len__") or len(row) not in (3, 4)
    ):
        raise WrongTypeError(f"expected (graph, u, v), (graph, u, v, class) or a StreamEdge, got {row!r}")
    edge = StreamEdge(
        *[value if value is None or type(value) is str else plain_label(value) for value in row]
    )
    for name, value in zip(("graph key", "source", "target"), edge):
        if value is None or value == "":
            raise InvalidInputError(f"the {name} is missing")
    if edge.graph_class == "":
        edge = edge._replace(graph_class=None)
    return edge if type(edge.graph) is str else edge._replace(graph=label_text(edge.graph))


def named_edges(graph: Graph) -> list[tuple[Any, Any]]:
    """A whole graph's edges by vertex name; failing that, by label as in a .nel file, or by number."""
    names = graph.names or graph.labels
    if None in names:
        names = list(range(graph.num_nodes))
    return [(names[u], names[v]) for u, v, _ in graph.edges]
