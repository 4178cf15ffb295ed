"""The text files of GIN and DGCNN.

The first line counts the graphs. Each graph has a line `vertices class`, and then for each vertex a line
`label degree neighbours...`, which may go on with the numbers of a vector.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import dropwhile, islice

from graphdb.errors import FormatError, warn
from graphdb.formats.datasets.gspan import is_filler
from graphdb.formats.input.source import BadLine, Source
from graphdb.formats.record_keys import RecordKeys
from graphdb.graphs.graph import Graph
from graphdb.graphs.interop.arrays import VECTOR
from graphdb.graphs.record import Record
from graphdb.messages import counted
from graphdb.util.csv_values import is_number

_WHOLE = re.compile("[0-9]{1,18}")
_MOST_TITLES = 5

#: A line's number and its words.
_Row = tuple[int, list[str]]


def _rows(lines: Iterable[str]) -> Iterator[_Row]:
    rows = ((number, line.split()) for number, line in enumerate(lines, 1) if not is_filler(line))
    return dropwhile(lambda row: row[0] <= _MOST_TITLES and not is_number(row[1][0]), rows)


def looks_like_gin(lines: list[str]) -> bool:
    """Whether the first graph fits, as far as the lines go. An edge list may start with a count too."""
    rows = _rows(lines)
    count, heading = next(rows, (0, []))[1], next(rows, (0, []))[1]
    if len(count) != 1 or len(heading) != 2 or not all(map(_WHOLE.fullmatch, (count[0], heading[0]))):
        return False
    vertices = list(islice(rows, int(heading[0])))
    try:
        neighbours = [_vertex(row, int(heading[0]))[1] for row in vertices]
    except BadLine:
        return False
    return any(neighbours) and (len(vertices) == int(heading[0]) or len(vertices) > 100)


def read_gin(source: Source) -> Iterator[Record]:
    rows, keys, position = _rows(source.lines()), RecordKeys(source), 0
    if (first := next(rows, None)) is None:
        return
    if len(first[1]) != 1 or not _WHOLE.fullmatch(first[1][0]):
        raise FormatError(
            f"{source.title}, line {first[0]}: GIN's files start with the number of graphs",
            remedy="add that line",
        )
    for position, (line, heading) in enumerate(rows, 1):
        if len(heading) != 2 or not _WHOLE.fullmatch(heading[0]):
            cause = (
                "expected a graph's number of vertices and its class (the file is not read past this point)"
            )
            source.bad_record(line, cause, "correct the count of the graph before it")
            return
        try:
            graph = _graph(line, int(heading[0]), rows, bool(source.directed))
        except BadLine as bad:
            source.bad_record(bad.line, bad.reason)
        else:
            yield Record(keys.key("", position), graph, {"class": heading[1]})
    if position != int(first[1][0]):
        warn(f"{source.title} claims {counted(int(first[1][0]), 'graph')} and has {position:,}")


def _graph(line: int, count: int, rows: Iterator[_Row], directed: bool) -> Graph:
    own = list(islice(rows, count))
    if len(own) < count:
        raise BadLine(
            line, f"the graph claims {count:,} vertices, and {len(own):,} lines follow", "is it cut short?"
        )
    vertices = [_vertex(row, count) for row in own]
    arcs = ((u, v) for u, (_, neighbours, _) in enumerate(vertices) for v in neighbours)
    edges = dict.fromkeys(arcs if directed else ((min(arc), max(arc)) for arc in arcs))
    attrs = [{VECTOR: vector} if vector else {} for _, _, vector in vertices]
    return Graph([label for label, _, _ in vertices], list(edges), directed=directed, node_attrs=attrs)


def _vertex(row: _Row, count: int) -> tuple[str, list[int], list[float]]:
    """The label, the neighbours and the vector."""
    line, words = row
    if len(words) > 1 and _WHOLE.fullmatch(words[1]) and len(words) >= (end := 2 + int(words[1])):
        neighbours = [int(word) if _WHOLE.fullmatch(word) else count for word in words[2:end]]
        if max(neighbours, default=-1) < count and all(map(is_number, words[end:])):
            return words[0], neighbours, list(map(float, words[end:]))
    raise BadLine(line, f"expected a label, a degree and that many vertices below {count:,}", "correct it")
