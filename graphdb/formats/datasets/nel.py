"""Node-edge lists: `n id label` and `e u v label` lines, then `g name` and `x class`, for each graph.

A name such as `Graph 17` is mere numbering, so it goes to the metadata and not into the key.
"""

import re
from collections.abc import Iterator

from graphdb.formats.datasets.gspan import Lines, is_filler, parse_graph
from graphdb.formats.input.source import BadLine, Source
from graphdb.formats.record_keys import RecordKeys
from graphdb.graphs.record import Record

# "Graph 17" only counts the graphs, and starts again in each class.
_NUMBERED = re.compile(r"(graph\s*)?[0-9]*", re.IGNORECASE)


def looks_like_nel(lines: list[str]) -> bool:
    first = next((line for line in lines if not is_filler(line)), "")
    return re.match(r"\s*[nv]\s+[0-9]+\s", first) is not None and any(line.startswith("g ") for line in lines)


def read_nel(source: Source) -> Iterator[Record]:
    keys = RecordKeys(source, (_name(closing) for _, closing in _split(source.ahead())))
    for position, (lines, closing) in enumerate(_split(source), 1):
        try:
            graph = parse_graph(lines, bool(source.directed), vertex_kinds="nv")
        except BadLine as bad:
            source.bad_record(bad.line, bad.reason)
            continue
        # The ids only number the vertices within one graph.
        graph._extras = graph._extras._replace(names=None)
        key = keys.key(_name(closing), position)
        meta = {"class": closing.get("x"), "name": None if key == closing.get("g") else closing.get("g")}
        yield Record(key, graph, {name: value for name, value in meta.items() if value})
    keys.warn_of_repeats()


def _name(closing: dict[str, str]) -> str:
    name = closing.get("g", "")
    return "" if _NUMBERED.fullmatch(name) else name


def _split(source: Source) -> Iterator[tuple[Lines, dict[str, str]]]:
    """Each graph's vertex and edge lines, and the text of its closing lines by their letter."""
    lines: Lines = []
    closing: dict[str, str] = {}
    for number, line in enumerate(source.lines(), 1):
        if is_filler(line):
            continue
        kind, *rest = line.strip().split(None, 1)
        closes = kind in ("g", "x", "s")
        if closing and (not closes or kind in closing):
            yield lines, closing
            lines, closing = [], {}
        if closes:
            closing[kind] = "".join(rest)
        else:
            lines.append((number, line.strip()))
    if lines or closing:
        yield lines, closing
