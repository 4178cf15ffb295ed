"""GXL, in which the IAM graph repository and GEDLIB keep their graphs.

A vertex's label is the first of `label`, `symbol`, `chem` and `type`. An edge's is the first of `label`,
`valence`, `type` and `type0`. Hyperedges are refused.
"""

from collections.abc import Iterator
from typing import Any

from graphdb.formats.input.source import Source
from graphdb.formats.networks.labelling import LABEL
from graphdb.formats.networks.network import Attributes, Network, own_name
from graphdb.formats.networks.xml_document import TRUTH, Document, typed

_VALUE_TYPES = {"int": "int", "integer": "int", "float": "float", "double": "float", "bool": "boolean"}
_LISTS = ("seq", "set", "bag", "tup")
# GXL has no labels of its own. These attributes serve as them, best first.
_VERTEX_LABELS = (LABEL, "symbol", "chem", "type")
_EDGE_LABELS = (LABEL, "valence", "type", "type0")


def parse_gxl(source: Source) -> Iterator[Network]:
    return _GXL().networks(source)


class _GXL(Document):
    ROOT = "gxl"

    def __init__(self) -> None:
        super().__init__()
        self._network = Network()
        #: The attributes of each open graph, vertex and edge.
        self._owners: list[Attributes] = [{}]
        #: The name of each open attribute or list, and its values so far.
        self._values: list[tuple[str, list[Any]]] = []

    def start(self, tag: str, attrs: dict[str, str]) -> None:
        network = self._network
        data: Attributes = {}
        if tag == "graph" and "graph" not in self.path:
            directed = "undirected" not in attrs.get("edgemode", "").lower()
            self._network = Network(self.line, own_name(attrs.get("id")), directed=directed, attrs=data)
        elif tag == "node":
            network.add_vertex(self.line, attrs.get("id"), data)
        elif tag == "edge":
            is_arc = TRUTH.get(attrs.get("isdirected", "").lower())
            network.edges.append((self.line, attrs.get("from"), attrs.get("to"), is_arc, data))
        elif tag == "rel":
            network.refuse(
                self.line, "the graph has a hyperedge", "write it as a vertex with an edge to each end"
            )
        elif tag == "type" and self.path[-1] in ("node", "edge"):
            link = next((value for name, value in attrs.items() if name.endswith("href")), "")
            self._owners[-1]["type"] = link.rpartition("#")[2]
        elif tag == "attr" or tag in _LISTS:
            self._values.append((attrs.get("name", ""), []))
        if tag in ("graph", "node", "edge", "rel"):
            self._owners.append(data)

    def end(self, tag: str, text: str) -> None:
        if tag in ("graph", "node", "edge", "rel"):
            data = self._owners.pop()
            if tag != "graph":
                _label(data, _VERTEX_LABELS if tag == "node" else _EDGE_LABELS)
            elif "graph" not in self.path:
                self.finished.append(self._network)
        elif tag == "attr":
            name, values = self._values.pop()
            if values and not self._values:
                self._owners[-1][name] = values[0]
        elif tag in _LISTS:
            self._add_value(self._values.pop()[1])
        elif tag != "type":
            self._add_value(typed(text.strip(), _VALUE_TYPES.get(tag.lower(), "")))

    def _add_value(self, value: Any) -> None:
        if self._values:
            self._values[-1][1].append(value)


def _label(data: Attributes, names: tuple[str, ...]) -> None:
    if name := next((name for name in names if name in data), None):
        data[LABEL] = data[name]
