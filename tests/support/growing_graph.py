"""A plain reference for a graph that rows are added to: one row at a time, in dicts."""

from typing import Any

import numpy as np

from graphdb.errors import InvalidInputError
from graphdb.graphs.graph import Extras, Graph
from graphdb.graphs.labels import Vocabulary
from graphdb.streams.edges import StreamEdge, text_of

_EdgeId = tuple[Any, Any, str | None]


class GrowingGraph:
    """It comes out with its vertices and edges sorted, so the order of the rows leaves no trace."""

    def __init__(self, key: str, directed: bool, stored: Graph | None, meta: dict[str, Any]) -> None:
        self.key = key
        self.meta = meta
        self.changed = False
        #: The texts of the ends of the edges that rows have added.
        self.new_ends: list[tuple[str, str]] = []
        self._directed = directed
        # Tuples throughout, because the garbage collector would keep visiting millions of lists.
        #: By the text of a vertex's name: its name, label and attributes.
        self._vertices: dict[Any, tuple[Any, Any, Any]] = {}
        #: An edge's parallel copies, each as label, attributes and multigraph key.
        self._edges: dict[_EdgeId, tuple[tuple[Any, Any, Any], ...]] = {}
        #: The vertices whose label is known to be given, although it equals their name.
        self._labelled_as_named: set[Any] = set()
        self._extras = Extras()
        if stored is not None:
            self._start_from(stored)

    def _start_from(self, graph: Graph) -> None:
        if graph.directed != self._directed and graph.num_edges:
            own, other = ("directed", "undirected") if graph.directed else ("undirected", "directed")
            raise InvalidInputError(
                f"the graph {self.key!r} is {own}, and this database's streams are {other}"
            )
        self._extras = extras = graph._extras
        names = graph.names or range(graph.num_nodes)
        texts = [text_of(name) for name in names]
        attrs = extras.node_attrs or [None] * len(texts)  # type: ignore[list-item]
        self._vertices = dict(zip(texts, zip(names, graph.labels, attrs)))
        if len(self._vertices) < len(texts):
            raise InvalidInputError(f"two vertices of the graph {self.key!r} have names with the same text")
        if graph.names is None:
            self._labelled_as_named = set(texts)
        nothing = [None] * graph.num_edges
        for (u, v, label), data, key in zip(
            graph.edges, extras.edge_attrs or nothing, extras.edge_keys or nothing
        ):
            edge = self._edge_id(texts[u], texts[v], label)
            self._edges[edge] = (*self._edges.get(edge, ()), (label, data, key))

    def _edge_id(self, u: Any, v: Any, label: Any) -> _EdgeId:
        label = None if label is None else text_of(label)
        return (u, v, label) if self._directed or u <= v else (v, u, label)

    def add(self, row: StreamEdge) -> None:
        if row.graph_class is not None:
            self._set_class(row.graph_class)
        edge = self._edge_id(
            self._vertex(row.u, row.u_label), self._vertex(row.v, row.v_label), row.edge_label
        )
        if edge not in self._edges:
            self._edges[edge] = ((row.edge_label, None, None),)
            self.new_ends.append(edge[:2])
            self.changed = True

    def _set_class(self, new: Any) -> None:
        old = self.meta.get("class")
        if old is None:
            self.meta["class"] = new
            self.changed = True
        elif old != new and text_of(old) != text_of(new):
            raise InvalidInputError(
                f"the graph {self.key!r} has the class {old!r}, and this row says {new!r}",
                remedy="correct the row, or delete the graph and rebuild first",
            )

    def _vertex(self, name: Any, label: Any) -> Any:
        text = text_of(name)
        vertex = self._vertices.get(text)
        if label is not None and text_of(label) == text:
            self._labelled_as_named.add(text)
        if vertex is None:
            self._vertices[text] = name, name if label is None else label, None
        elif label is not None and text_of(label) != (old := text_of(vertex[1])):
            # A name stands in for the label only until a row gives one.
            if old is not None and (old != text or text in self._labelled_as_named):
                raise InvalidInputError(
                    f"the vertex {name!r} of the graph {self.key!r} has the label {vertex[1]!r}, and this "
                    f"row says {label!r}",
                    remedy="correct the row, or delete the graph first",
                )
            self._vertices[text] = vertex[0], label, vertex[2]
            self.changed = True
        return text

    def ends(self) -> list[tuple[str, str]]:
        """The texts of each edge's ends."""
        return [(u, v) for u, v, _ in self._edges]

    def graph(self, vocabulary: Vocabulary) -> Graph:
        """The graph as it stands. Graphs that share a vocabulary are quick to join into a batch."""
        # Shorter first, so that numbers come in their natural order.
        texts = sorted(sorted(self._vertices), key=len)
        place = {text: index for index, text in enumerate(texts)}
        names, labels, node_attrs = map(list, zip(*map(self._vertices.__getitem__, texts)))
        ordered = sorted(
            (place[u], place[v], text is not None, text or "", copies)
            for (u, v, text), copies in self._edges.items()
        )
        edges = [(u, v, *copy) for u, v, _, _, copies in ordered for copy in copies]
        table = [(u, v, 0 if label is None else vocabulary.code(label)) for u, v, label, _, _ in edges]
        old = self._extras
        extras = Extras(
            # The text of a molecule no longer describes it.
            {name: value for name, value in (old.attrs or {}).items() if name != "smiles"} or None,
            names,  # even if they are 0, 1, 2...: without names, `named_edges` would go by the labels
            old.node_attrs and [attrs or {} for attrs in node_attrs],
            old.edge_attrs and [attrs or {} for *_, attrs, _ in edges],
            old.edge_keys and [("stream", label) if key is None else key for _, _, label, _, key in edges],
        )
        nodes = np.array(vocabulary.codes(labels), np.int32)
        return Graph._from_arrays(vocabulary.labels, nodes, np.array(table, np.int32), self._directed, extras)
