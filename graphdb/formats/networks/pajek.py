"""Pajek's .net and .paj files.

The vertices' texts are their names if all differ, and else their labels. A relation's name labels its edges.
A `*Matrix` gives arcs. Partitions and vectors are passed over.
"""

import re
from collections.abc import Iterator
from typing import Any

from graphdb.formats.input.source import BadLine, Source, check_vertex_count
from graphdb.formats.networks.labelling import LABEL
from graphdb.formats.networks.network import Attributes, Network, own_name
from graphdb.formats.tables.splitting import BLANKS, TableRow
from graphdb.util.csv_values import is_number

_VERTICES = re.compile(r"^[ \t]*\*vertices[ \t]+[0-9]", re.IGNORECASE | re.MULTILINE)
_START_WITHIN = 5000
#: Whether each kind of section has arcs.
_EDGE_SECTIONS = {
    **dict.fromkeys(("*edges", "*links", "*edgeslist", "*edgelist"), False),
    **dict.fromkeys(("*arcs", "*arcslist", "*arclist", "*matrix"), True),
}
# These describe a network, and have a *Vertices line of their own.
_DESCRIPTIONS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")

#: A line that starts with *, and the rows under it.
_Section = tuple[TableRow, list[TableRow]]


def looks_like_pajek(head: str) -> bool:
    return _VERTICES.search(head, 0, _START_WITHIN) is not None


def parse_pajek(source: Source) -> Iterator[Network]:
    own: list[_Section] = []
    name, is_description = "", False
    for section in _sections(source):
        heading = section[0]
        kind = heading.cells[0].lower()
        if kind == "*network" or kind in _DESCRIPTIONS or (kind == "*vertices" and own):
            if own:
                yield _network(name, own)
            is_description, own = kind in _DESCRIPTIONS, []
            name = own_name(" ".join(heading.cells[1:])) if kind == "*network" else ""
        names_a_relation = heading.cell(1).startswith(":") and own
        if (
            not is_description
            and kind != "*network"
            and (section[1] or kind == "*vertices" or names_a_relation)
        ):
            own.append(section)
    if own:
        yield _network(name, own)


def _sections(source: Source) -> list[_Section]:
    sections: list[_Section] = []
    for row in source.rows(BLANKS):
        if row.cell(0).startswith("*"):
            sections.append((row, []))
        elif sections and not row.cell(0).startswith(("%", "#")):
            sections[-1][1].append(row)
    return sections


def _network(name: str, sections: list[_Section]) -> Network:
    network = Network(sections[0][0].line, name)
    try:
        (heading, rows), *edge_sections = sections
        if heading.cells[0].lower() != "*vertices":
            raise BadLine(heading.line, "the edges come before any *Vertices line", "add one")
        count = _whole(heading, 1)
        check_vertex_count(heading.line, count, sum(len(row.cells) for _, own in sections for row in own))
        names = _add_vertices(network, count, rows)
        # In a network with two sides, a matrix has a row for each vertex of the first.
        first_column = _whole(heading, 2) if heading.cell(2).isdecimal() else 0
        # As in `*Arcs :2 "advises"`.
        headings = [own.cells[1:] for own, _ in edge_sections if own.cell(1).startswith(":")]
        relations = {number[1:]: name[0] for number, *name in headings if name}
        for section in edge_sections:
            _add_edges(network, names, section, first_column, relations)
    except BadLine as fault:
        network.fault = network.fault or fault
    return network


def _whole(row: TableRow, column: int) -> int:
    if not re.fullmatch(r"-?[0-9]{1,18}", cell := row.cell(column)):
        raise BadLine(row.line, f"expected a whole number, and found {cell[:40]!r}", "correct it")
    return abs(int(cell))


def _vertex(row: TableRow, column: int, count: int) -> int:
    if not 1 <= (number := _whole(row, column)) <= count:
        raise BadLine(
            row.line, f"there is no vertex {number:,} among {count:,}", "number them from 1 to the count"
        )
    return number - 1


def _add_vertices(network: Network, count: int, rows: list[TableRow]) -> list[Any]:
    """Returns their names. Pajek's labels are the names, unless some repeat: then they are labels."""
    texts: list[Any] = list(range(1, count + 1))
    attrs: list[Attributes] = [{} for _ in texts]
    for row in rows:
        vertex = _vertex(row, 0, count)
        texts[vertex] = row.cell(1) or texts[vertex]
        place = [float(cell) for cell in row.cells[2:5] if is_number(cell)] if is_number(row.cell(2)) else []
        attrs[vertex] = dict(zip("xyz", place))
    if len(set(texts)) == count:
        network.vertices = dict(zip(texts, attrs))
    else:
        labels = ({LABEL: text} if isinstance(text, str) else {} for text in texts)
        network.vertices = {n: own | label for n, (own, label) in enumerate(zip(attrs, labels), 1)}
    return list(network.vertices)


def _add_edges(
    network: Network, names: list[Any], section: _Section, first_column: int, relations: dict[str, str]
) -> None:
    heading, rows = section
    kind = heading.cells[0].lower()
    if kind not in _EDGE_SECTIONS:
        raise BadLine(
            heading.line, f"the section {kind[:40]!r} is unknown", "call it *Edges or *Arcs, or remove it"
        )
    for place, row in enumerate(rows):
        number = heading.cell(1)[1:] if heading.cell(1).startswith(":") else ""
        if ":" in row.cell(0):  # as in `2: 3 1`, an edge of a relation of its own
            number, _, rest = row.cells[0].partition(":")
            row = row._replace(cells=[rest] * bool(rest) + row.cells[1:])
        relation = {LABEL: relations.get(number, number)} if number else {}
        if kind == "*matrix":
            u, targets = place, _matrix_row(row, place, first_column, len(names))
        elif kind.endswith("list"):
            u = _vertex(row, 0, len(names))
            targets = [(_vertex(row, column, len(names)), {}) for column in range(1, len(row.cells))]
        else:
            u, targets = _vertex(row, 0, len(names)), [(_vertex(row, 1, len(names)), _edge_attributes(row))]
        for v, data in targets:
            network.edges.append((row.line, names[u], names[v], _EDGE_SECTIONS[kind], relation | data))


def _edge_attributes(row: TableRow) -> Attributes:
    data: Attributes = {"weight": float(row.cells[2])} if is_number(row.cell(2)) else {}
    if "l" in row.cells[2:-1]:
        data[LABEL] = row.cells[row.cells.index("l", 2) + 1]
    return data


def _matrix_row(row: TableRow, place: int, first_column: int, count: int) -> list[tuple[int, Attributes]]:
    if place >= count or len(row.cells) != count - first_column or not all(map(is_number, row.cells)):
        raise BadLine(row.line, f"the row does not fit a matrix of {count:,} vertices", "correct it")
    return [(v, {"weight": entry}) for v, entry in enumerate(map(float, row.cells), first_column) if entry]
