"""networkx graphs to and from plain lists."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from graphdb.errors import WrongTypeError, warn
from graphdb.graphs.labels import Label
from graphdb.messages import Sentence, sentence

if TYPE_CHECKING:
    import networkx as nx

_DEFAULT = "label"
#: As `node_label`, it stands for the vertices themselves unless an attribute is called so.
_NAME = "name"
# Attributes that usually say what kind of thing a vertex is.
_KIND_ATTRIBUTES = frozenset(
    {"atom", "atom_type", "atomic_num", "category", "element", "kind", "node_type", "symbol", "type"}
)
_EDGE_KIND = re.compile(
    r"(e|edge|bond|rel|relation|link)?[_ ]?(type|kind|category|labels?)|bond|(bond[_ ]?)?order|"
    r"rel|relation(ship)?|interaction|predicate|role"
)


def is_networkx(value: object) -> bool:
    # A networkx graph can exist only once networkx is imported, so the test imports nothing.
    module = sys.modules.get("networkx")
    return module is not None and isinstance(value, module.Graph)


def take_apart(
    g: Any, node_label: str | None, edge_label: str | None
) -> tuple[list[Any], list[tuple[int, int, Any]], list[Any] | None, dict[str, Any]]:
    """The labels, the edges, a multigraph's edge keys, and the keyword arguments of Graph."""
    if not is_networkx(g):
        raise WrongTypeError(f"expected a networkx graph, got {type(g).__name__}")
    position = {name: index for index, name in enumerate(g)}
    node_data = [data for _, data in g.nodes(data=True)]
    edge_data = list(g.edges(data=True))
    labels = [data.get(node_label) for data in node_data]
    if node_label == _NAME and not any(_NAME in data for data in node_data):
        labels = list(g)
    edges = [(position[u], position[v], data.get(edge_label)) for u, v, data in edge_data]
    if node_label is not None:
        _warn_of_unused_labels(node_data, labels, node_label)
    if edge_label not in (None, _DEFAULT) and edges and all(label is None for _, _, label in edges):
        names = sorted({str(name) for _, _, data in edge_data for name in data})
        warn(
            f"no edge has the attribute {edge_label!r}, so edges go without labels",
            remedy=f"they carry {names}",
        )
    elif edge_label == _DEFAULT and all(label is None for _, _, label in edges):
        notice_unused_edge_kinds(
            [data for _, _, data in edge_data],
            lambda name: f"Graph.from_networkx(g, edge_label={name!r}), or pass edge_label=None",
        )
    keys = [key for _, _, key in g.edges(keys=True)] if g.is_multigraph() else None
    options = {
        "directed": g.is_directed(),
        "names": position,
        "node_attrs": _without_label(node_data, node_label),
        "edge_attrs": _without_label([data for _, _, data in edge_data], edge_label),
        "attrs": g.graph,
    }
    return labels, edges, keys, options


def _without_label(data: list[dict[Any, Any]], attribute: str | None) -> list[dict[Any, Any]] | None:
    """`assemble` writes "label" back, so only a label taken from another attribute is kept twice."""
    if attribute != _DEFAULT:
        return data
    if all(len(entry) == (_DEFAULT in entry) for entry in data):
        return None
    return [{name: value for name, value in entry.items() if name != _DEFAULT} for entry in data]


def _warn_of_unused_labels(data: list[dict[Any, Any]], labels: list[Any], attribute: str) -> None:
    def how_to_pick(name: str) -> str:
        return f"Graph.from_networkx(g, node_label={name!r}), or pass node_label=None"

    if problem := unused_labels(data, labels, attribute, how_to_pick, chosen=attribute != _DEFAULT):
        warn(problem)


def notice_unused_edge_kinds(
    data: list[dict[Any, Any]], how_to_pick: Callable[[str], str], place: str = ""
) -> bool:
    """Warn if edges without labels have an attribute that says what kind each is. Returns whether it did."""
    kinds = sorted(name for name in set().union(*data) if _EDGE_KIND.fullmatch(str(name).lower()))
    if kinds:
        warn(
            f"{place}no edge has the attribute {_DEFAULT!r}, so the edges are compared without labels",
            remedy=f"they carry {', '.join(map(repr, kinds))}: pick one with " + how_to_pick(kinds[0]),
        )
    return bool(kinds)


def unused_labels(
    data: list[dict[Any, Any]],
    labels: list[Any],
    attribute: str,
    how_to_pick: Callable[[str], str],
    *,
    chosen: bool = False,
) -> Sentence | None:
    """A warning if another attribute may be the one meant as the label. `how_to_pick` gets its name."""
    others = {
        str(name)
        for entry in data
        for name, value in entry.items()
        if name != attribute and (isinstance(value, str) or hasattr(value, "__index__"))
    }
    kinds = {name for name in others if name.lower() in _KIND_ATTRIBUTES}
    if all(label is None for label in labels):
        if not others and not (chosen and data):
            return None
        problem = f"no vertex has the attribute {attribute!r}, so the graph is compared without labels"
    elif not chosen and kinds and _labels_are_names(data, labels, kinds):
        problem = f"every vertex has a different {attribute!r}, which looks like a name and not a kind"
    else:
        return None
    if not others:
        return sentence(problem)
    carried = ", ".join(map(repr, sorted(others)))
    return sentence(problem, f"vertices carry {carried}: pick one with " + how_to_pick(min(kinds or others)))


def _labels_are_names(data: list[dict[Any, Any]], labels: list[Any], kinds: set[str]) -> bool:
    texts = [str(label) for label in labels]
    copies_a_kind = any(texts == [str(entry.get(kind)) for entry in data] for kind in kinds)
    return len(set(texts)) == len(texts) > 1 and not copies_a_kind


def assemble(
    labels: list[Label],
    edges: list[tuple[int, int, Label]],
    directed: bool,
    *,
    attrs: dict[Any, Any] | None,
    names: list[Any] | None,
    node_attrs: list[dict[Any, Any]] | None,
    edge_attrs: list[dict[Any, Any]] | None,
    edge_keys: list[Any] | None,
) -> nx.Graph[Any]:
    import networkx as nx

    pairs = {(u, v) if directed or u < v else (v, u) for u, v, _ in edges}
    multi = edge_keys is not None or len(pairs) < len(edges)
    g: Any = ((nx.Graph, nx.DiGraph), (nx.MultiGraph, nx.MultiDiGraph))[multi][directed]()
    g.graph.update(attrs or {})
    names = names or list(range(len(labels)))
    g.add_nodes_from((names[i], _with_label(label, node_attrs, i)) for i, label in enumerate(labels))
    g.add_edges_from(
        (names[u], names[v], *([edge_keys[i]] if edge_keys else []), _with_label(label, edge_attrs, i))
        for i, (u, v, label) in enumerate(edges)
    )
    return g  # type: ignore[no-any-return]


def _with_label(label: Label, attrs: list[dict[Any, Any]] | None, index: int) -> dict[Any, Any]:
    return ({} if label is None else {_DEFAULT: label}) | (attrs[index] if attrs else {})
