"""Neo4j's JSON, as APOC exports it: an object for each node and each relationship of one graph.

A node's labels, sorted and joined by colons, are its vertex's. A relationship's type is its arc's.
"""

import re
from collections.abc import Iterator
from typing import Any

from graphdb.formats.input.source import BadLine, Source
from graphdb.formats.networks.labelling import LABEL
from graphdb.formats.networks.network import Attributes, Network
from graphdb.formats.node_link.json_files import values_in

_KIND = re.compile(r'"type"\s*+:\s*+"(node|relationship)"')
_OWN_MEMBER = re.compile(r'"(labels"\s*+:\s*+\[|(start|properties)"\s*+:\s*+\{)')
_EDGE_LIST = re.compile(r'"(edges|links|elements)"\s*+:')
_START_WITHIN = 20_000


def looks_like_neo4j(head: str) -> bool:
    is_marked = all(mark.search(head, 0, _START_WITHIN) for mark in (_KIND, _OWN_MEMBER))
    return (
        is_marked and not _EDGE_LIST.search(head) and not re.match(r'\s*+\{\s*+"(key|graph|directed)"', head)
    )


def parse_neo4j(source: Source) -> Iterator[Network]:
    network, mentioned = Network(directed=True), dict[Any, Attributes]()
    edges: dict[str | int, Any] = {}
    for line, value in values_in(source.text()):
        for one in _objects(value, line):
            if one["type"] == "node":
                network.vertices[_id(one, line)] = _attributes(one, line)
                continue
            ends = [one.get("start"), one.get("end")]
            edge = line, _id(ends[0], line), _id(ends[1], line), None, _attributes(one, line)
            # The rows of a query may repeat a relationship.
            edges[repr(one["id"]) if "id" in one else len(edges)] = edge
            # The export of a query may have a node only inside its relationships.
            mentioned |= {_id(end, line): _attributes(end, line) for end in ends}
    network.vertices |= {name: attrs for name, attrs in mentioned.items() if name not in network.vertices}
    network.edges = list(edges.values())
    yield network


def _objects(value: Any, line: int) -> Iterator[dict[str, Any]]:
    """They may be in lists, or under the names of a query's columns."""
    waiting, found = [value], False
    while waiting:
        part = waiting.pop()
        if isinstance(part, dict) and part.get("type") in ("node", "relationship"):
            found = True
            yield part
        elif isinstance(part, dict | list):
            waiting += reversed(list(part.values()) if isinstance(part, dict) else part)
    if not found:
        raise BadLine(line, 'expected an object whose "type" is "node" or "relationship"', "correct it")


def _id(node: Any, line: int) -> str:
    name = node.get("id") if isinstance(node, dict) else node
    if type(name) not in (str, int):
        raise BadLine(line, "a node, or the start or end of a relationship, has no id", "give it one")
    return str(name)


def _attributes(one: Any, line: int) -> Attributes:
    if not isinstance(one, dict):
        return {}
    properties, labels = one.get("properties") or {}, one.get("labels") or [one.get(LABEL) or ""]
    if not isinstance(properties, dict) or not isinstance(labels, list):
        raise BadLine(line, '"properties" must be an object, and "labels" a list', "correct it")
    attrs = {f"properties.{name}" if name == LABEL else name: value for name, value in properties.items()}
    return attrs | {LABEL: ":".join(sorted(map(str, labels)))}
