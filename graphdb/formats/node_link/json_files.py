"""Files of node-link JSON: one graph, a list of graphs, or one on each line."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from graphdb.formats.input import limits
from graphdb.formats.input.source import BadLine, Source
from graphdb.formats.networks.network import Network
from graphdb.formats.node_link.dialects import as_network, is_graph
from graphdb.messages import sentence
from graphdb.util.rows import plain

_START = re.compile(r'\s*(\[\s*)?\{\s*["}]')
_GRAPH_MEMBER = re.compile(r'"(nodes|edges|links|elements|graphs|edge_index)"\s*:')
_BLANK = re.compile(r"\s*")


def looks_like_json(head: str) -> bool:
    return _START.match(head) is not None


def mentions_a_graph(head: str) -> bool:
    return _GRAPH_MEMBER.search(head) is not None


def parse_json(source: Source) -> Iterator[Network]:
    if source.table:
        return _by_row(source)
    return _by_line(source) if _is_one_a_line(source) else _whole(source)


def _by_row(source: Source) -> Iterator[Network]:
    """A table with a graph in each row, as in columns such as edge_index."""
    rows = source.rows(",")
    names = next(rows).cells
    for row in rows:
        values = (
            cell or None if value is None else plain(value) for cell, value in zip(row.cells, row.values)
        )
        yield as_network(dict(zip(names, values)), row.line - 1)


def _is_one_a_line(source: Source) -> bool:
    """Whether the file is JSON Lines.

    By the content, since each kind is saved under the other's name. One of the lines may be bad.
    """
    texts = list(islice(filter(str.strip, source.ahead().lines(limits.LONGEST_JSON_LINE)), 2))
    return len(texts) == 2 and any(map(_is_whole_graph, texts)) and not texts[0].lstrip().startswith("[")


def _is_whole_graph(text: str) -> bool:
    try:
        return mentions_a_graph(text) and isinstance(json.loads(text), dict)
    except (ValueError, RecursionError):
        return False


def _by_line(source: Source) -> Iterator[Network]:
    for number, line in enumerate(source.lines(limits.LONGEST_JSON_LINE), 1):
        if line.strip():
            try:
                data = json.loads(line.strip())
            except (ValueError, RecursionError) as error:
                yield Network(number, fault=BadLine(number, json_fault(error)))
            else:
                yield from _networks(data, number)


def _whole(source: Source) -> Iterator[Network]:
    for line, data in values_in(source.text()):
        yield from _networks(data, line)


def values_in(text: str) -> Iterator[tuple[int, Any]]:
    """Every value with its first line, since files of several lines each may have been joined."""
    decoder = json.JSONDecoder()
    end, line, counted_to = 0, 1, 0
    while (blank := _BLANK.match(text, end)) and (start := blank.end()) < len(text):
        line, counted_to = line + text.count("\n", counted_to, start), start
        try:
            data, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            raise BadLine(getattr(error, "lineno", line), json_fault(error)) from None
        yield line, data


def json_fault(error: Exception) -> str:
    if isinstance(error, RecursionError):
        return sentence("the JSON is nested too deeply", "flatten it")
    where = f"{error.msg}, column {error.colno}" if isinstance(error, json.JSONDecodeError) else error
    return sentence(f"this is not valid JSON ({where})", "correct it")


def _networks(data: Any, line: int) -> Iterator[Network]:
    if isinstance(data, dict) and not is_graph(data) and isinstance(data.get("graphs"), list | dict):
        data = data["graphs"]
    if isinstance(data, list) and (not data or any(map(is_graph, data))):
        for position, graph in enumerate(data, 1):
            network = as_network(graph, line)
            if network.fault:
                reason = network.fault.reason
                network.fault = BadLine(line, f"in graph {position}, " + reason.cause, reason.remedy)
            yield network
    elif (
        isinstance(data, dict)
        and "graph" not in data
        and not is_graph(data)
        and data
        and all(map(is_graph, data.values()))
    ):
        for name, graph in data.items():
            network = as_network(graph, line)
            network.name = network.name if network.keyed else name
            yield network
    else:
        yield as_network(data, line)
