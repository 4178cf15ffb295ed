"""METIS and LAD: a line of counts, and then a line with the neighbours of each vertex.

Nothing marks either, so a file that is not called `.metis` or `.lad` counts as one only if all of it fits. A
warning tells of a `.graph` file that only starts like METIS.

METIS may have weights, and LAD labels. A LAD graph is directed if an edge is listed at one end only.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import dropwhile, islice

from graphdb.errors import warn
from graphdb.formats.input.source import BadLine, Source
from graphdb.formats.networks.labelling import LABEL
from graphdb.formats.networks.network import Attributes, Network
from graphdb.messages import counted, option

_WHOLE_NUMBERS = re.compile(r"(?:\s*+-?[0-9]{1,18}(?!\S))*+\s*+")
_LINES_LOOKED_AT = 200

#: A line's number and its numbers.
_NumberRow = tuple[int, list[int]]
#: An arc's line, its ends counted from 0, and its weight or label if it has one.
_Arc = tuple[int, int, int, int | None]


def _number_rows(lines: Iterable[str]) -> Iterator[_NumberRow]:
    """From the first that is not blank. In METIS a blank line is a vertex with no neighbours."""
    for number, line in dropwhile(
        lambda row: not row[1].strip() or row[1].lstrip()[0] in "%#", enumerate(lines, 1)
    ):
        if not line.lstrip().startswith(("%", "#")):
            if not _WHOLE_NUMBERS.fullmatch(line):
                raise BadLine(
                    number, f"expected whole numbers, and found {line.strip()[:60]!r}", "correct it"
                )
            yield number, list(map(int, line.split()))


def _fits(parse: Callable[[Source], Iterator[Network]], source: Source) -> bool:
    try:
        return any(network.edges for network in parse(source))
    except BadLine:
        return False


def _first_rows(lines: list[str]) -> list[list[int]]:
    try:
        return [numbers for _, numbers in islice(_number_rows(lines), _LINES_LOOKED_AT)] or [[]]
    except BadLine:
        return [[]]


def is_metis(source: Source, lines: list[str]) -> bool:
    """Only a file whose first lines could be METIS is read whole."""
    counts, *rows = _first_rows(lines)
    if not 2 <= len(counts) <= 4 or not 1 < len(list(filter(None, rows))) <= counts[0]:
        return False
    if not any(counts[2:3]):
        arcs = {(u, v) for u, row in enumerate(rows, 1) for v in row}
        if not all(u != v and 1 <= v <= counts[0] and (v > len(rows) or (v, u) in arcs) for u, v in arcs):
            return False
    fits = _fits(parse_metis, source)
    if not fits and source.suffix == ".graph":
        warn(
            f"{source.title} starts like METIS, but not all of it fits, so it was taken for a list of edges",
            remedy="pass " + option("format", "metis") + " to see what is wrong with it",
        )
    return fits


def is_lad(source: Source, lines: list[str]) -> bool:
    counts, *rows = _first_rows(lines)
    rows = list(filter(None, rows))
    is_possible = len(counts) == 1 and 0 < len(rows) <= counts[0]
    return is_possible and _lad_layout(rows) is not None and _fits(parse_lad, source)


def parse_metis(source: Source) -> Iterator[Network]:
    """The digits of the third count say whether vertices have sizes, and vertices and edges weights."""
    rows = _number_rows(source.lines())
    if (first := next(rows, None)) is None:
        return
    line, (count, claimed, code, weights, *_) = first[0], [*first[1], 0, 0, 0]
    if not 2 <= len(first[1]) <= 4 or min(first[1]) < 0 or not re.fullmatch("[01]{1,3}", str(code)):
        raise BadLine(
            line, "expected the numbers of vertices and edges, and maybe a code such as 011", "add them"
        )
    has_size, has_weights, has_edge_weights = (digit == "1" for digit in f"{code:03}")
    start, step = has_size + has_weights * (weights or 1), 1 + has_edge_weights
    network, arcs = Network(line), list[_Arc]()
    for u, (own_line, numbers) in enumerate(_vertex_rows(line, count, rows)):
        if len(numbers) < start or (len(numbers) - start) % step:
            raise BadLine(
                own_line, f"the line does not have the weights that the code {code:03} asks for", "correct it"
            )
        attrs: Attributes = {"size": numbers[0]} if has_size else {}
        own = numbers[has_size:start]
        network.vertices[u + 1] = attrs | ({"weight": own[0] if len(own) == 1 else own} if own else {})
        arcs += _arcs(own_line, u, numbers[start:], first=1, count=count, have_values=has_edge_weights)
    if len(arcs) != 2 * claimed or _one_way(arcs):
        cause = f"it claims {counted(claimed, 'edge')}, and its lines must list each of them at both ends"
        raise BadLine((_one_way(arcs) or [line])[0], cause, "correct the count or the line")
    yield _with_edges(network, arcs, "weight", are_directed=bool(source.directed))


def _lad_layout(rows: list[list[int]]) -> tuple[bool, bool] | None:
    """Whether a label comes before each degree, and whether one follows each neighbour."""
    for has_label, has_edge_labels in ((False, False), (True, False), (True, True)):
        if all(
            len(row) > has_label and len(row) == 1 + has_label + row[has_label] * (1 + has_edge_labels)
            for row in rows
        ):
            return has_label, has_edge_labels
    return None


def parse_lad(source: Source) -> Iterator[Network]:
    """Each line has a vertex's degree, and its neighbours counted from 0."""
    rows = (row for row in _number_rows(source.lines()) if row[1])
    if (first := next(rows, None)) is None:
        return
    if len(first[1]) != 1 or first[1][0] < 0:
        raise BadLine(first[0], "expected the number of vertices alone", "add that line")
    own = _vertex_rows(first[0], first[1][0], rows)
    if (layout := _lad_layout([numbers for _, numbers in own])) is None:
        line = next(line for line, numbers in own if len(numbers) != 1 + numbers[0])
        raise BadLine(line, "expected a degree, and that many neighbours", "correct it")
    (has_label, has_edge_labels), network, arcs = layout, Network(first[0]), list[_Arc]()
    for u, (line, numbers) in enumerate(own):
        network.vertices[u] = {LABEL: numbers[0]} if has_label else {}
        arcs += _arcs(line, u, numbers[1 + has_label :], first=0, count=len(own), have_values=has_edge_labels)
    if (one_way := _one_way(arcs)) and source.directed is None and not source.quiet:
        warn(
            f"{source.title}, line {one_way[0]}: an edge is listed at one end only, so the graph is directed",
            remedy="pass " + option("directed", False) + " if it is not",
        )
    yield _with_edges(
        network, arcs, LABEL, are_directed=bool(one_way if source.directed is None else source.directed)
    )


def _vertex_rows(line: int, count: int, rows: Iterator[_NumberRow]) -> list[_NumberRow]:
    own = list(islice(rows, count))
    if len(own) < count or any(numbers for _, numbers in rows):
        cause = f"it claims {count:,} vertices, and {'fewer' if len(own) < count else 'more'} lines follow"
        raise BadLine(line, cause, "give each vertex one line")
    return own


def _arcs(line: int, u: int, numbers: list[int], *, first: int, count: int, have_values: bool) -> list[_Arc]:
    neighbours = numbers[:: 1 + have_values]
    if wrong := [v for v in neighbours if not first <= v < first + count]:
        raise BadLine(line, f"there is no vertex {wrong[0]:,} among {count:,}", f"number them from {first}")
    values = numbers[1::2] if have_values else [None] * len(neighbours)
    return [(line, u, v - first, value) for v, value in zip(neighbours, values)]


def _one_way(arcs: list[_Arc]) -> _Arc | None:
    """The first that lacks its reverse."""
    counts = Counter(arc[1:] for arc in arcs)
    return next((arc for arc in arcs if counts[arc[1:]] > counts[arc[2], arc[1], arc[3]]), None)


def _with_edges(network: Network, arcs: list[_Arc], attribute: str, *, are_directed: bool) -> Network:
    """Unless they are directed, an arc and its reverse are one edge."""
    names, listed = list(network.vertices), {arc[1:] for arc in arcs}
    network.directed = are_directed
    network.edges = [
        (line, names[u], names[v], None, {} if value is None else {attribute: value})
        for line, u, v, value in arcs
        if are_directed or u <= v or (v, u, value) not in listed
    ]
    return network
