"""gSpan files: `t # id` starts a graph, `v id label` is a vertex and `e u v label` an edge.

Vertex ids can be any words. `t # 7 x` gives the class `x`, `t # 7 * 12` the `support` 12, and `t # benzene` a
name. In `t 16 24`, as in the `.graph` files of subgraph matching, the numbers count the vertices and edges,
and the degree after each label is dropped.
"""

import re
from collections.abc import Iterator
from itertools import chain, filterfalse, islice
from typing import Any

from graphdb.errors import FormatError
from graphdb.formats.input.source import BadLine, Source
from graphdb.formats.record_keys import RecordKeys
from graphdb.graphs.graph import Graph
from graphdb.graphs.record import Record
from graphdb.util.csv_values import cell_value

_TITLE = re.compile(r"\s*t(?:\s*#|\s|$)(.*)", re.IGNORECASE | re.DOTALL)
_INTEGER = re.compile(r"-?[0-9]+")
_COMMENTS = ("#", "%", "//")
# gSpan's own output lists the graphs that hold a pattern on such lines.
_IGNORED_KINDS = ("x", "x:", "support:", "where:")
_END = ["-1"]

Lines = list[tuple[int, str]]


class _Bare(list[str]):
    """The words of a `t` line that has no #."""


def looks_like_gspan(lines: list[str]) -> bool:
    first, second = islice(chain(filterfalse(is_filler, lines), ["", ""]), 2)
    # An edge list may start with a vertex named "t".
    return bool(_TITLE.match(first)) and ("#" in first or second.lower().split()[:1] in ([], ["v"]))


def read_gspan(source: Source) -> Iterator[Record]:
    titles = (match[1].split() for line in source.ahead().lines() if (match := _TITLE.match(line)))
    keys = RecordKeys(source, map(_name, titles))
    for position, (title, lines) in enumerate(_split(source), 1):
        try:
            if _has_counts(title, lines):
                title, lines = [], _without_degrees(title, lines)
            graph = parse_graph(lines, bool(source.directed))
        except BadLine as bad:
            source.bad_record(bad.line, bad.reason)
            continue
        name = _name(title)
        key = keys.key(name, position)
        meta = _meta(title, position) if not name else {} if key == name else {"name": name}
        yield Record(key, graph, meta)
    keys.warn_of_repeats()


def is_filler(line: str) -> bool:
    return not line.strip() or line.lstrip().startswith(_COMMENTS)


def _split(source: Source) -> Iterator[tuple[list[str], Lines]]:
    """The words of each graph's `t` line, and its other lines."""
    title: list[str] | None = None
    lines: Lines = []
    for number, line in enumerate(source.lines(), 1):
        if match := _TITLE.match(line):
            if title is not None and (lines or title != _END):
                yield title, lines
            title, lines = _title_words(line, match), []
        elif not is_filler(line):
            if title is None:
                raise FormatError(
                    f"{source.path}, line {number}: a gSpan file starts with a line like 't # 0'",
                    remedy="add that line",
                )
            lines.append((number, line.strip()))
    if title is not None and (lines or title != _END):
        yield title, lines


def _title_words(line: str, match: re.Match[str]) -> list[str]:
    words = match[1].split()
    return _Bare(words) if "#" not in line else words


def _has_counts(title: list[str], lines: Lines) -> bool:
    """Whether it is a graph as programs for subgraph matching write it.

    `t 3 2` then counts the vertices and edges, and each `v` line may end with the vertex's degree.
    """
    if not (isinstance(title, _Bare) and len(title) == 2 and all(map(str.isdecimal, title))):
        return False
    vertices = [words for _, line in lines if (words := line.split())[0].lower() == "v"]
    has_degrees = bool(vertices) and all(len(words) == 4 and words[3].isdecimal() for words in vertices)
    is_counted = title == [str(len(vertices)), str(len(lines) - len(vertices))]
    return is_counted or (has_degrees and title[0] == str(len(vertices)))


def _without_degrees(counts: list[str], lines: Lines) -> Lines:
    rows = [(number, line.split()) for number, line in lines]
    edges = sum(words[0].lower() == "e" for _, words in rows)
    if str(edges) != counts[1]:
        raise BadLine(
            lines[0][0] - 1, f"the graph claims {counts[1][:20]} edges and has {edges:,}", "is it cut short?"
        )
    return [
        (number, " ".join(words[:3] if words[0].lower() == "v" and len(words) == 4 else words))
        for number, words in rows
    ]


def _name(title: list[str]) -> str:
    """The name in `t # a name`. A number there only counts the graphs."""
    return "" if not title or _INTEGER.fullmatch(title[0]) else " ".join(title)


def _meta(title: list[str], position: int) -> dict[str, Any]:
    """From `t # 7`, `t # 7 class` or `t # 7 * support`."""
    meta: dict[str, Any] = {}
    if title and title[0] not in (str(position), str(position - 1)):
        meta["id"] = cell_value(title[0])
    if len(title) == 3 and title[1] == "*":
        meta["support"] = cell_value(title[2])
    elif len(title) > 1:
        meta["class"] = " ".join(title[1:])
    return meta


def parse_graph(lines: Lines, directed: bool, vertex_kinds: str = "v") -> Graph:
    vertices: dict[str, int] = {}
    labels: list[str | None] = []
    edge_lines = []
    for number, line in lines:
        kind = line.split(None, 1)[0].lower()
        if kind in tuple(vertex_kinds) and len(words := line.split(None, 2)) >= 2:
            if words[1] in vertices:
                raise BadLine(
                    number,
                    f"the vertex {words[1]} is declared twice",
                    "is the line between two graphs missing?",
                )
            vertices[words[1]] = len(labels)
            labels.append(words[2] if len(words) > 2 else None)
        elif kind == "e" and len(words := line.split(None, 3)) >= 3:
            edge_lines.append((number, words))
        elif kind not in _IGNORED_KINDS:
            raise BadLine(
                number,
                f"expected '{vertex_kinds[0]} id label' or 'e from to label', found {line[:60]!r}",
                "correct it",
            )
    edges = []
    for number, (_, u, v, *label) in edge_lines:
        for end in (u, v):
            if end not in vertices:
                raise BadLine(
                    number,
                    f"the edge names the vertex {end}, which has no '{vertex_kinds[0]}' line",
                    "add one",
                )
        edges.append((vertices[u], vertices[v], *label))
    names = [
        int(name) if _INTEGER.fullmatch(name) and cell_value(name) != name else name for name in vertices
    ]
    return Graph(labels, edges, directed=directed, names=names)
