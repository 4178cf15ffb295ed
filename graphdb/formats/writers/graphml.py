"""GraphML, with one <graph> for each record and its metadata as that graph's data."""

import functools
import math
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from typing import IO, Any
from xml.parsers import expat

import numpy as np

from graphdb.formats.networks.graphml import ATTRS_PREFIX, KEY, NUMBERED, VERTEX_NAME
from graphdb.formats.networks.labelling import LABEL
from graphdb.formats.networks.network import SET_ASIDE
from graphdb.formats.writers.losses import Losses
from graphdb.graphs.graph import Graph
from graphdb.graphs.labels import Label, label_text
from graphdb.graphs.record import Record

_START = '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
_TYPES = {str: "string", bool: "boolean", int: "long", float: "double"}
_SPECIAL = re.compile('[&<>"\t\n\r]')
_FORBIDDEN = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ENTITIES = {
    "&": "&amp;",
    "<": "&lt;",
    ">": "&gt;",
    '"': "&quot;",
    "\t": "&#9;",
    "\n": "&#10;",
    "\r": "&#13;",
}
_RESERVED = (ATTRS_PREFIX, SET_ASIDE, KEY, NUMBERED, VERTEX_NAME)

_EMPTY = "_x_"
_IN_DOUBT = re.compile(r"[^A-Za-z0-9._:-]|_(?=x)")


def write_graphml(file: IO[bytes], records: Iterable[Record], losses: Losses) -> None:
    writer = _GraphmlWriter(losses)
    # The declarations come first, and are known last.
    with tempfile.TemporaryFile() as body:
        for record in records:
            body.writelines(map(str.encode, writer.graph(record)))
        file.write("".join([_START, *writer.declarations()]).encode())
        body.seek(0)
        shutil.copyfileobj(body, file)
    file.write(b"</graphml>\n")


class _GraphmlWriter:
    def __init__(self, losses: Losses) -> None:
        self._losses = losses
        #: The id of each key, by its owner, name and type.
        self._keys: dict[tuple[str, str, str], str] = {}

    def declarations(self) -> Iterator[str]:
        for (owner, name, kind), key in self._keys.items():
            yield f'  <key id="{key}" for="{owner}" attr.name="{name}" attr.type="{kind}"/>\n'

    def graph(self, record: Record) -> Iterator[str]:
        key, graph, meta = record
        names, numbered = self._vertex_names(graph)
        ids = list(map(as_token, names))
        self._losses.note("multigraph edge keys", graph._extras.edge_keys)
        self._losses.note(
            "metadata fields with names that graphdb reserves", any(f.startswith(_RESERVED) for f in meta)
        )
        data: dict[str, Any] = {KEY: key, NUMBERED: True} if numbered else {KEY: key}
        data |= {field: value for field, value in meta.items() if not field.startswith(_RESERVED)}
        data |= {ATTRS_PREFIX + self._name(name): value for name, value in graph.attrs.items()}
        yield f'  <graph id="{as_token(key)}" edgedefault="{"un" * (not graph.directed)}directed">\n'
        yield f"    {self._data('graph', data)}\n"
        for index, label in enumerate(graph.labels):
            name = {} if ids[index] == names[index] else {VERTEX_NAME: names[index]}
            inside = self._data("node", name | self._labelled(label, graph.node_attrs, index))
            yield f'    <node id="{ids[index]}">{inside}</node>\n'
        for index, (u, v, label) in enumerate(graph.edges):
            inside = self._data("edge", self._labelled(label, graph.edge_attrs, index))
            yield f'    <edge source="{ids[u]}" target="{ids[v]}">{inside}</edge>\n'
        yield "  </graph>\n"

    def _vertex_names(self, graph: Graph) -> tuple[list[str], bool]:
        """The name of each vertex as text, and whether they are numbers."""
        names = graph.names or range(graph.num_nodes)
        if all(type(name) is int for name in names):
            return list(map(str, names)), True
        ids = list(map(str, names))
        self._losses.note("the types of vertex names", not all(isinstance(name, str) for name in names))
        if len(set(ids)) == len(ids):
            return ids, False
        self._losses.note("vertex names that are alike as text")
        return list(map(str, range(len(ids)))), True

    def _name(self, name: Any) -> str:
        self._losses.note("attribute names that are not text", not isinstance(name, str))
        return str(name)

    def _labelled(self, label: Label, attrs: list[dict[Any, Any]] | None, index: int) -> dict[str, Any]:
        data = (
            {} if label is None else {LABEL: label_text(label) if isinstance(label, bytes | tuple) else label}
        )
        self._losses.note("the types of some labels, which became text", isinstance(label, bytes | tuple))
        if attrs:
            for given, value in attrs[index].items():
                name = self._name(given)
                data[ATTRS_PREFIX * (name == LABEL or name.startswith(_RESERVED)) + name] = value
        return data

    def _data(self, owner: str, data: Mapping[str, Any]) -> str:
        elements = []
        for name, value in data.items():
            if value is None:
                self._losses.note("values that are None")
                continue
            kind, text = self._typed(value)
            key = self._keys.setdefault((owner, self._escaped(name), kind), f"d{len(self._keys)}")
            elements.append(f'<data key="{key}">{text}</data>')
        return "".join(elements)

    def _typed(self, value: Any) -> tuple[str, str]:
        if isinstance(value, np.generic) and value.dtype.kind in "biufU":
            value = value.item()
        kind = _TYPES.get(type(value))
        if kind is None or (kind == "long" and not -(2**63) <= value < 2**63):
            self._losses.note("lists, dates and other such values, which became text")
            return "string", self._escaped(str(value))
        if kind == "double" and not math.isfinite(value):
            return kind, "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
        return kind, self._escaped(value) if kind == "string" else str(value).lower()

    def _escaped(self, text: str) -> str:
        if text.isalnum():
            return text
        text, replaced = _FORBIDDEN.subn(lambda found: f"\\u{ord(found[0]):04x}", text)
        self._losses.note("control characters, which became \\u codes", replaced)
        return _SPECIAL.sub(lambda found: _ENTITIES[found[0]], text)


def as_token(text: str) -> str:
    """The text as an XML name token, which is what GraphML's schema allows for an id.

    A character that a token cannot hold becomes its code, as in ISO 9075: `a b` is `a_x0020_b`.
    Different texts give different tokens.
    """
    return _IN_DOUBT.sub(lambda found: _in_token(found[0]), text) or _EMPTY


@functools.cache
def _in_token(character: str) -> str:
    is_kept = not character.isascii() and _may_be_in_a_name(character)
    return character if is_kept else f"_x{ord(character):04X}_"


def _may_be_in_a_name(character: str) -> bool:
    try:
        expat.ParserCreate().Parse(f"<a{character}a/>", True)
    except (expat.ExpatError, UnicodeError):
        return False
    return True
