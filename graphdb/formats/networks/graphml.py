"""GraphML, with yEd's labels.

Defaults are applied, and the vertices of groups join the outer graph. Ports and yEd's drawing are dropped,
and hyperedges are refused.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from graphdb.formats.input.source import Source
from graphdb.formats.networks.network import SET_ASIDE, Attributes, Network, own_name
from graphdb.formats.networks.xml_document import TRUTH, Document, typed

#: The graph attributes by which graphdb marks its own files: the key, and whether ids are numbers.
KEY, NUMBERED = "graphdb.key", "graphdb.numbered"
#: In those files, the attribute that holds the name of a vertex if an id cannot.
VERTEX_NAME = "graphdb.name"
#: In those files, it starts the names of attributes that could be taken for labels or metadata.
ATTRS_PREFIX = "attrs."

_OWNERS = ("graphml", "graph", "node", "edge")


class _Key(NamedTuple):
    name: str
    kind: str


def parse_graphml(source: Source) -> Iterator[Network]:
    return _GraphML().networks(source)


class _GraphML(Document):
    ROOT = "graphml"

    def __init__(self) -> None:
        super().__init__()
        #: By owner and id, since Gephi gives one id to a key of vertices and a key of edges.
        self._keys: dict[tuple[str, str], _Key] = {}
        self._defaults: dict[str, Attributes] = {owner: {} for owner in _OWNERS}
        self._declaring = "all", _Key("", "")
        self._network = Network()
        #: The attributes of each open owner, and whether the edges of each open graph are directed.
        self._owners: list[Attributes] = []
        self._directed: list[bool] = []
        #: The open <data>, its depth, and whether it holds elements in place of a value.
        self._data: _Key | None = None
        self._data_depth = 0
        self._is_drawing = False

    def start(self, tag: str, attrs: dict[str, str]) -> None:
        if self._data:
            self._is_drawing = True
        elif tag == "data" and self.path[-1] in _OWNERS:
            name = attrs.get("key", "")
            self._data = self._keys.get((self.path[-1], name)) or self._keys.get(("", name), _Key(name, ""))
            self._data_depth, self._is_drawing = len(self.path), False
        elif tag in _OWNERS:
            self._owners.append(dict(self._defaults[tag]))
            self._start_owner(tag, attrs, self._owners[-1])
        elif tag == "key":
            name, owner = attrs.get("id", ""), attrs.get("for", "all")
            key = _Key(attrs.get("attr.name", name), attrs.get("attr.type", "").lower())
            self._keys[owner, name] = self._keys["", name] = key
            self._declaring = owner, key
        elif tag == "hyperedge":
            self._network.refuse(
                self.line, "graphdb has no hyperedges", "make each a vertex with plain edges"
            )

    def _start_owner(self, tag: str, attrs: dict[str, str], data: Attributes) -> None:
        if tag == "edge":
            if "id" in attrs:
                data["id"] = attrs["id"]
            directed = TRUTH.get(attrs.get("directed", "").lower())
            if directed is None and self._directed:
                directed = self._directed[-1]
            self._network.edges.append((self.line, attrs.get("source"), attrs.get("target"), directed, data))
        elif tag == "node":
            self._network.add_vertex(self.line, attrs.get("id"), data)
        elif tag == "graph":
            # The vertices of a group, which is a graph inside a vertex, join the outer graph.
            outer = "directed" if self._directed and self._directed[-1] else ""
            directed = attrs.get("edgedefault", outer).lower() == "directed"
            if not self._directed:
                self._network = Network(self.line, own_name(attrs.get("id")), directed=directed, attrs=data)
            self._directed.append(directed)

    def end(self, tag: str, text: str) -> None:
        if self._data:
            self._end_in_data(self._data, tag, text)
        elif tag in _OWNERS:
            self._owners.pop()
            if tag == "graph":
                self._directed.pop()
                if not self._directed:
                    self.finished.append(_finish(self._network))
        elif tag == "default" and text.strip():
            owner, key = self._declaring
            for defaults in (d for name, d in self._defaults.items() if owner in (name, "all")):
                defaults[key.name] = _value(text, key)

    def _end_in_data(self, key: _Key, tag: str, text: str) -> None:
        if len(self.path) == self._data_depth:
            if not self._is_drawing and (text.strip() or key.kind == "string"):
                self._owners[-1][key.name] = _value(text, key, exact=KEY in self._network.attrs)
            self._data = None
        elif tag in ("NodeLabel", "EdgeLabel") and text.strip():
            self._owners[-1].setdefault("label", text.strip())


def _value(text: str, key: _Key, *, exact: bool = False) -> Any:
    indented = text.lstrip(" \t").startswith("\n") and not exact
    return typed(text.strip() if indented else text, key.kind)


def _finish(network: Network) -> Network:
    if KEY not in network.attrs:
        network.name = own_name(network.attrs.get("name")) or network.name
        return network
    network.exact = network.keyed = True
    network.name = str(network.attrs.pop(KEY))
    if network.attrs.pop(NUMBERED, False):
        _rename_vertices(network, lambda name: typed(name, "int"))
    names = {id_: data.pop(VERTEX_NAME) for id_, data in network.vertices.items() if VERTEX_NAME in data}
    if names:
        _rename_vertices(network, lambda id_: names.get(id_, id_))
    for data in (network.attrs, *network.vertices.values(), *(edge[4] for edge in network.edges)):
        if aside := [name for name in data if name.startswith((ATTRS_PREFIX, SET_ASIDE))]:
            data[SET_ASIDE] = {name.removeprefix(ATTRS_PREFIX): data.pop(name) for name in aside}
    network.meta, network.attrs = network.attrs, network.attrs.pop(SET_ASIDE, {})
    return network


def _rename_vertices(network: Network, rename: Callable[[Any], Any]) -> None:
    network.vertices = {rename(name): data for name, data in network.vertices.items()}
    network.edges = [
        (line, u and rename(u), v and rename(v), directed, data)
        for line, u, v, directed, data in network.edges
    ]
