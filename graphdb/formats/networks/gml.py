"""GML. A nested list becomes a dict, and a repeated key a list."""

import html
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from graphdb.formats.input.source import BadLine, Source
from graphdb.formats.networks.network import DEEPEST, Attributes, Network, own_name
from graphdb.messages import sentence

_BLANK = r"(?:\s|#[^\n]*)*+"
_PAIR = re.compile(
    _BLANK + r"(?:(?P<close>\])|(?P<key>[^\W\d][\w.-]*+)" + _BLANK + r"(?:"
    r'(?P<open>\[)|"(?P<text>[^"]*)"|(?P<int>[-+]?[0-9]{1,100}(?![^\s\]]))|(?P<word>[^\s\[\]"]+)))'
)
_REST = re.compile(_BLANK)
_START = re.compile(
    _BLANK + r'(?:\w++[ \t]++(?:"[^"]*+"|[\w.]++)' + _BLANK + r")*graph" + _BLANK + r"\[", re.IGNORECASE
)
_ENTITY = re.compile(r"&#?\w{1,32};")


class _List(NamedTuple):
    key: str
    line: int
    pairs: list[tuple[str, Any]]


def looks_like_gml(head: str) -> bool:
    return _START.match(head) is not None


def parse_gml(source: Source) -> Iterator[Network]:
    text = source.text()
    stack = [_List("", 1, [])]
    network, is_empty = Network(), True
    position, line, counted_to = 0, 1, 0
    while pair := _PAIR.match(text, position):
        position, kind = pair.end(), pair.lastgroup
        if kind == "open":
            line, counted_to = line + text.count("\n", counted_to, position), position
            if len(stack) > DEEPEST:
                raise BadLine(line, f"lists are nested over {DEEPEST} deep", "flatten them")
            stack.append(_List(pair["key"], line, []))
        elif kind != "close":
            stack[-1].pairs.append((pair["key"], _value(str(kind), pair[str(kind)])))
        elif len(stack) == 1:
            raise BadLine(text.count("\n", 0, position) + 1, "this ] closes no list", "remove it")
        elif _close(stack.pop(), stack, network):
            yield network
            network, is_empty = Network(), False
    _check_end(text, position, stack)
    if is_empty and stack[0].pairs:
        raise BadLine(1, "there is no 'graph [ ... ]' list, so this is not GML", "check the format")


def _value(kind: str, text: str) -> Any:
    if kind == "text":
        return _ENTITY.sub(_character, text) if "&" in text else text
    try:
        return int(text) if kind == "int" else float(text)
    except ValueError:
        return text


def _character(entity: re.Match[str]) -> str:
    # html.unescape drops control characters, which networkx writes this way.
    number = entity[0][2:-1]
    return chr(int(number)) if number.isdecimal() and int(number) < 0x80 else html.unescape(entity[0])


def _close(closed: _List, stack: list[_List], network: Network) -> bool:
    """Put a finished list where it belongs, and say whether it was a graph."""
    data, key = _attributes(closed.pairs), closed.key.lower()
    in_graph = len(stack) == 2 and stack[1].key.lower() == "graph"
    if in_graph and key == "edge":
        ends = _id(data.pop("source", None)), _id(data.pop("target", None))
        directed = _truth(data.pop("directed")) if "directed" in data else None
        network.edges.append((closed.line, *ends, directed, data))
    elif in_graph and key == "node":
        network.add_vertex(closed.line, _id(data.pop("id", None)), data)
    elif len(stack) == 1 and key == "graph":
        network.line, network.directed = closed.line, _truth(data.pop("directed", 0))
        if _truth(data.pop("multigraph", 0)) and all(_id(e[4].get("key")) is not None for e in network.edges):
            network.edge_keys = [edge[4].pop("key") for edge in network.edges]
        network.name, network.attrs = own_name(data.get("name")) or _title(data.get("label")), data
        network.drop_labels_that_repeat_ids()
        return True
    else:
        stack[-1].pairs.append((closed.key, data))
    return False


def _attributes(pairs: list[tuple[str, Any]]) -> Attributes:
    """The attributes in a GML list. A key that comes again makes a list."""
    data = dict(pairs)
    if len(data) == len(pairs):
        return data
    lists: dict[str, list[Any]] = {}
    for key, value in pairs:
        lists.setdefault(key, []).append(value)
    return {key: values if len(values) > 1 else values[0] for key, values in lists.items()}


def _id(value: Any) -> Any:
    return None if isinstance(value, list | dict) else value


def _title(label: Any) -> str:
    return own_name(label) if isinstance(label, str) else ""


def _truth(value: Any) -> bool:
    return str(value).lower() in ("1", "true")


def _check_end(text: str, position: int, stack: list[_List]) -> None:
    blank = _REST.match(text, position)
    position = blank.end() if blank else position
    if position < len(text):
        found = text[position : position + 40].partition("\n")[0]
        reason = sentence(f"expected a GML key and its value, found {found!r}", "correct it")
        raise BadLine(text.count("\n", 0, position) + 1, reason)
    if len(stack) > 1:
        raise BadLine(
            stack[-1].line, f"the list {stack[-1].key!r} has no closing ]", "is the file cut short?"
        )
