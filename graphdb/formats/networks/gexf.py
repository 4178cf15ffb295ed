"""GEXF, versions 1.0 to 1.3.

Drawing goes to the attribute `viz`. An attribute that changes in time is a list of its values.
"""

import re
from collections.abc import Iterator
from typing import Any

from graphdb.formats.input.source import Source
from graphdb.formats.networks.network import Attributes, Network, own_name
from graphdb.formats.networks.xml_document import Document, typed
from graphdb.util.csv_values import cell_value, is_number

_OWNERS = ("node", "edge")
_DRAWING = ("color", "position", "shape", "size", "thickness")
_TIMES = ("start", "end", "startopen", "endopen", "timestamp")
_ITEM = re.compile(r"""\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^,|;]+))""")


def parse_gexf(source: Source) -> Iterator[Network]:
    return _GEXF().networks(source)


class _GEXF(Document):
    ROOT = "gexf"

    def __init__(self) -> None:
        super().__init__()
        self._about: Attributes = {}
        #: The title and type of each attribute, by owner and id.
        self._declared: dict[tuple[str, str], tuple[str, str]] = {}
        self._defaults: dict[str, Attributes] = {owner: {} for owner in _OWNERS}
        self._declaring_for, self._declaring = "node", ("", "")
        self._network = Network()
        #: The open vertices, which may be nested, or the open edge.
        self._owners: list[tuple[str, Attributes]] = []

    def start(self, tag: str, attrs: dict[str, str]) -> None:
        if tag in _OWNERS:
            self._start_owner(tag, attrs)
        elif self._owners:
            self._start_detail(tag, attrs, *self._owners[-1])
        elif tag == "graph":
            directed = attrs.get("defaultedgetype", "").lower() == "directed"
            about = self._about | ({"name": attrs["name"]} if attrs.get("name") else {})
            self._network = Network(self.line, own_name(attrs.get("name")), directed=directed, attrs=about)
        elif tag == "attributes":
            self._declaring_for = attrs.get("class", "node").lower()
        elif tag == "attribute":
            name = attrs.get("id", "")
            self._declaring = attrs.get("title", name), attrs.get("type", "").lower()
            self._declared[self._declaring_for, name] = self._declaring

    def _start_owner(self, tag: str, attrs: dict[str, str]) -> None:
        data: Attributes = dict(attrs)
        self._owners.append((tag, data))
        if tag == "node":
            self._network.add_vertex(self.line, data.pop("id", None), data)
            return
        if "weight" in data:
            data["weight"] = typed(data["weight"], "double")
        kind = data.pop("type", "").lower()
        ends = data.pop("source", None), data.pop("target", None)
        self._network.edges.append((self.line, *ends, kind == "directed" if kind else None, data))

    def _start_detail(self, tag: str, attrs: dict[str, str], owner: str, data: Attributes) -> None:
        if tag == "attvalue":
            name = attrs.get("for", attrs.get("id", ""))
            title, kind = self._declared.get((owner, name), (name, ""))
            value = _value(attrs.get("value", ""), kind)
            if not (times := _times(attrs)):
                data[title] = value
            elif isinstance(data.get(title), list):
                data[title].append({"value": value, **times})
            else:
                data[title] = [{"value": value, **times}]
        elif tag in _DRAWING:
            values = {name: _number(text) for name, text in attrs.items()}
            _part(data, "viz", {})[tag] = values["value"] if values.keys() == {"value"} else values
        elif tag in ("spell", "slice"):
            _part(data, "spells", []).append(_times(attrs))
        elif tag == "parent":
            _part(data, "parents", []).append(attrs.get("for"))

    def end(self, tag: str, text: str) -> None:
        if tag in _OWNERS:
            data = self._owners.pop()[1]
            for title, value in self._defaults[tag].items():
                data.setdefault(title, value)
        elif tag == "graph":
            self._network.drop_labels_that_repeat_ids()
            self.finished.append(self._network)
        elif tag == "default" and self._declaring_for in _OWNERS:
            title, kind = self._declaring
            self._defaults[self._declaring_for][title] = _value(text.strip(), kind)
        elif self.path[-1:] == ["meta"] and text.strip():
            self._about[tag] = text.strip()


def _part(data: Attributes, name: str, empty: Any) -> Any:
    """The list or dict under a name, or under another if the file has an attribute of that name."""
    while not isinstance(data.setdefault(name, empty), type(empty)):
        name += "_"
    return data[name]


def _times(attrs: dict[str, str]) -> Attributes:
    return {name: cell_value(attrs[name]) for name in _TIMES if name in attrs}


def _number(text: str) -> Any:
    value = cell_value(text)
    return float(text) if isinstance(value, str) and is_number(text) else value


def _value(text: str, kind: str) -> Any:
    if not kind.startswith("list"):
        return typed(text, kind)
    items = _ITEM.findall(text.strip().removeprefix("[").removesuffix("]"))
    texts = (bare.strip() or re.sub(r"\\(.)", r"\1", double or single) for double, single, bare in items)
    return [typed(item, kind.removeprefix("list")) for item in texts]
