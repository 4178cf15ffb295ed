"""Edge lists, which hold one graph, and edge tables, where a column says which graph each edge is in."""

import re
import sys
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any

from graphdb.errors import FormatError, InvalidInputError, text_of_error, warn
from graphdb.formats.edge_lists.column_roles import COMMENT_MARKS, EDGE, ROLES, Columns, is_filler, is_remark
from graphdb.formats.edge_lists.layout_guessing import (
    NAME_THE_COLUMNS,
    are_numbers,
    edge_rows,
    guessed_columns,
    named_columns,
    sample_rows,
    with_edge_header,
)
from graphdb.formats.edge_lists.networkx_syntax import python_dict
from graphdb.formats.input.decoding import split_lines
from graphdb.formats.input.source import Choices, Source
from graphdb.formats.networks.building import records
from graphdb.formats.networks.labelling import COMPARE_SHAPES, LABEL
from graphdb.formats.networks.network import Attributes, Network
from graphdb.formats.tables.decimal_marks import Numbers
from graphdb.formats.tables.splitting import TableRow, column_names, column_number, header_rank, plain_header
from graphdb.graphs.record import Record
from graphdb.messages import counted, option
from graphdb.util.csv_values import is_number

# SNAP's "# Directed graph", KONECT's "% asym", and the header of Zeek's connections.
_SAYS_DIRECTED = re.compile(
    r"^%\s*asym\b|^#fields\t.*\bid\.orig_h\b|(?<![\w-])(?<!not )directed\b(?!\W+(false|no|0)\b)",
    re.IGNORECASE,
)
# KONECT numbers each side of such a graph from 1.
_SAYS_BIPARTITE = re.compile(r"%\s*+bip\b")
_SAYS_UNDIRECTED = re.compile(r"^%\s*sym\b|\bundirected\b", re.IGNORECASE)
# The values of the "Type" column in Gephi's tables.
_DIRECTIONS = {"directed": True, "undirected": False, "mutual": False}
# These head the ids of edges as often as those of graphs.
_ANY_ID = ("id|key|flow(id)?",)
_WEIGHT = "weight"
# Not 007. numpy.savetxt writes 7 as 7.000000000000000000e+00.
_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,30})(\.0+)?|[0-9]\.[0-9]{6,30}e\+0[0-9]")


def chosen_columns(source: Source) -> Choices:
    key = source.key_column
    return ({} if key is None else {"graph": column_number(key) or key}) | dict(source.columns)


def read_edge_file(
    source: Source, *, several: bool | None, columns: Columns | None = None
) -> Iterator[Record]:
    """`several` says whether a column names graphs; if None, the header decides."""
    lines = with_edge_header(source, list(split_lines(source.head())))
    if all(map(is_filler, lines)):
        return
    columns = _settle_roles(source, lines, columns or _columns(source, lines, several), several)
    if 1 <= (label := column_number(source.edge_label) or 0) <= columns.width:
        # A column by its number, as in a stream.
        source, columns = replace(source, edge_label=None), _with(columns, "edge_label", label - 1)
    table = _Table(source, columns, lines)
    for row, values in _rows(source, columns):
        if not row.cells[0].startswith(COMMENT_MARKS) or table.takes_for_an_edge(row):
            table.add(row, values)
    networks = table.finish()
    if table.labels_are_names:  # which has been told
        source = replace(source, node_label=LABEL)
    # The graph's column is the key already. Chosen by key_column, it is one even if it only counts.
    names = () if source.key_column is not None else [network.name for network in networks]
    yield from records(replace(source, key_column=None), networks, names)


def _columns(source: Source, lines: list[str], several: bool | None) -> Columns:
    chosen = chosen_columns(source)
    columns = named_columns(lines, chosen)
    if columns is None:
        usual = {"graph": 1, "source": 2, "target": 3} if several or chosen.get("graph") == 1 else {}
        columns = guessed_columns(source, lines, usual | dict(chosen), sure=True)
    if columns is None or (several and columns.cell("graph") is None):
        first = next(line.strip() for line in lines if not is_filler(line))
        asked = "".join(f", with {role} in {choice!r}" for role, choice in chosen.items())
        raise FormatError(
            f"{source.title}: cannot find the {'graph, ' * bool(several)}source and target columns{asked}",
            remedy=(f"it starts {first[:80]!r}. If it holds edges, " + NAME_THE_COLUMNS),
        )
    return columns


def _rows(source: Source, columns: Columns) -> Iterator[tuple[TableRow, list[str | None]]]:
    for row in edge_rows(source.lines(), columns.delimiter):
        if row.line > columns.header_line and (values := columns.values(row, source)):
            yield row, values


def _with(columns: Columns, role: str, column: int | None) -> Columns:
    return columns._replace(
        cells=tuple(column if r == role else cell for r, cell in zip(ROLES, columns.cells))
    )


def _settle_roles(source: Source, lines: list[str], columns: Columns, several: bool | None) -> Columns:
    """Decide whether doubtful columns name graphs and classes.

    A stream always has graphs and may have classes. Here "id" and "label" may be the edge's own.
    """
    chosen, graph, class_ = chosen_columns(source), columns.cell("graph"), columns.cell("class")
    if graph is not None and "graph" not in chosen and not several:
        ids = [row.cell(graph) for row in sample_rows(lines, columns)]
        doubtful = header_rank(columns.header[graph], _ANY_ID)
        if several is False or (doubtful and len(set(ids) - {""}) == len(ids) - ids.count("")):
            columns = _with(columns, "graph", None)
        elif doubtful:
            warn(
                f"{source.title}: took {columns.header[graph]!r} for the column that names graphs",
                remedy=("if the file is one graph, pass " + option("format", "edgelist")),
            )
    if class_ is not None and "class" not in chosen:
        is_sure = header_rank(columns.header[class_], ROLES["class"][:1])
        in_table = columns.cell("graph") is not None
        if not (is_sure and in_table) and not ((is_sure or in_table) and _one_class_each(source, columns)):
            columns = _with(columns, "class", None)
    return columns


def _one_class_each(source: Source, columns: Columns) -> bool:
    classes: dict[str | None, str] = {}
    rows = (values for _, values in _rows(source.ahead(), columns))
    return all(not class_ or classes.setdefault(graph, class_) == class_ for graph, _, _, class_, *_ in rows)


class _Table:
    """Gathers the rows of each graph, which need not be together."""

    def __init__(self, source: Source, columns: Columns, lines: list[str]) -> None:
        self._source = source
        self._networks: dict[str | None, Network] = {}
        self._directed = _stated_direction(lines)
        self._two_sided = any(map(_SAYS_BIPARTITE.match, takewhile(is_filler, lines)))
        if self._two_sided:
            source.note("each side has its own numbers, so the vertices are named left:1, right:1 and so on")
        self.labels_are_names = False
        sample = sample_rows(lines, columns)
        self._numbers = Numbers(source, columns.delimiter, sample)
        self._names = _attribute_names(source, columns, sample)
        self._has_header = bool(columns.header)
        #: Whether the first column has only numbers, so that "#3 4" is an edge that was commented out.
        self._starts_with_numbers = bool(sample) and are_numbers(sample, [0])
        self._told_of_hash = self._has_header
        self._direction = None
        for column, name in list(self._names.items()):
            if _gives_direction(name, column, sample):
                self._direction = column
                del self._names[column]
        self._has_labels = (
            columns.cell("source_label") is not None or columns.cell("target_label") is not None
        )

    def takes_for_an_edge(self, row: TableRow) -> bool:
        """For a row that starts with a comment mark and has the cells of an edge."""
        if is_remark(row) and not (self._starts_with_numbers or self._told_of_hash):
            self._told_of_hash = True
            warn(
                f"{self._source.title}, line {row.line}: took {row.cells[0]!r} for a name",
                remedy="if it starts a comment, put a space after the mark",
            )
        return not self._starts_with_numbers

    def add(self, row: TableRow, values: list[str | None]) -> None:
        graph, u, v, class_, u_label, v_label, _ = values
        if self._two_sided:
            u, v = f"left:{u}", f"right:{v}"
        u, v = sys.intern(u or ""), sys.intern(v or "")  # one copy of each name, however many edges it has
        network = self._networks.get(graph) or Network(row.line, graph or "", directed=bool(self._directed))
        labels = ((u, u_label), (v, v_label))
        try:
            data = self._attributes(row) if self._names else {}
            if class_ or self._has_labels:
                _check(network, class_, labels)
        except ValueError as error:
            self._source.bad_record(row.line, text_of_error(error))
            return
        self._networks[graph] = network
        if class_:
            network.meta["class"] = class_
        for name, label in labels:
            attrs = network.vertices.setdefault(name, {})
            if label:
                attrs[LABEL] = label
        directed = None if self._direction is None else _DIRECTIONS.get(row.cell(self._direction).lower())
        network.edges.append((row.line, u, v, directed, data))

    def _attributes(self, row: TableRow) -> Attributes:
        data: Attributes = {}
        for column, name in self._names.items():
            if not (cell := row.cell(column)):
                continue
            if name == "":
                data |= python_dict(cell)
            elif name == LABEL:
                data[name] = cell
            else:
                value = self._numbers.value(row, column)
                data[name] = (
                    float(value) if name == _WEIGHT and type(value) is str and is_number(value) else value
                )
        return data

    def finish(self) -> list[Network]:
        networks = list(self._networks.values())
        if self._directed is None and self._direction is None and self._source.directed is None:
            _warn_of_two_way_edges(self._source, networks)
        numbered = all(_WHOLE.fullmatch(name) for network in networks for name in network.vertices)
        for network in networks:
            _unify_names(network, _whole_number if numbered else partial(unicodedata.normalize, "NFC"))
        if numbered and None in self._networks and not self._has_header:
            _warn_of_counts(self._source, networks[0])
        if (
            None not in self._networks
            and not (numbered or self._has_labels)
            and self._source.node_label is None
        ):
            self._label_by_name(networks)
        return networks

    def _label_by_name(self, networks: list[Network]) -> None:
        """As in a stream, so that one table gives the same graphs by either way."""
        self.labels_are_names = True
        for network in networks:
            for name, attrs in network.vertices.items():
                attrs[LABEL] = name
        self._source.note("the vertices' names are their labels", remedy=COMPARE_SHAPES)


def _whole_number(name: str) -> int | float:
    number = float(name) if "e" in name else int(name.partition(".")[0])
    return int(number) if number % 1 == 0 else number


def _unify_names(network: Network, same: Callable[[str], Any]) -> None:
    """Merge the vertices whose names compare as equal.

    One vertex may be spelt in two ways: 7 and 7.0, or with an accent composed and not.
    """
    names = {name: same(name) for name in network.vertices}
    if all(name == unified for name, unified in names.items()):
        return
    vertices: dict[Any, Attributes] = {}
    for name, attrs in network.vertices.items():
        vertices.setdefault(names[name], attrs).update(attrs)
    network.vertices = vertices
    network.edges = [(line, names[u], names[v], way, data) for line, u, v, way, data in network.edges]


def _check(network: Network, class_: str | None, labels: tuple[tuple[Any, str | None], ...]) -> None:
    """Raises ValueError if the row contradicts an earlier one."""
    if class_ and (earlier := network.meta.get("class", class_)) != class_:
        raise InvalidInputError(
            f"the graph has the class {earlier!r}, and this row says {class_!r}", remedy="correct one"
        )
    for name, label in labels:
        if label and (earlier := network.vertices.get(name, {}).get(LABEL, label)) != label:
            raise InvalidInputError(
                f"the vertex {name!r} has the label {earlier!r}, and this row says {label!r}",
                remedy="correct one",
            )


def _stated_direction(lines: list[str]) -> bool | None:
    for line in takewhile(is_filler, lines):
        if _SAYS_UNDIRECTED.search(line) or _SAYS_DIRECTED.search(line):
            return not _SAYS_UNDIRECTED.search(line)
    return None


def _attribute_names(source: Source, columns: Columns, sample: list[TableRow]) -> dict[int, str]:
    """The edge attribute that each other column holds; "" for networkx's dict of them."""
    names = column_names(columns.header or [""] * columns.width)
    label = columns.cell("edge_label")
    others = {
        column: name for column, name in enumerate(names) if column not in columns.cells or column == label
    }
    for column, name in others.items():
        cells = [cell for row in sample if (cell := row.cell(column))]
        if plain_header(name) in (LABEL, _WEIGHT):
            others[column] = plain_header(name)
        elif not columns.header and cells and column == max(columns.cell(role) or 0 for role in EDGE) + 1:
            if all(cell.startswith("{") for cell in cells):
                others[column] = ""
            elif all(is_number(cell.replace(",", ".")) for cell in cells):
                others[column] = _WEIGHT
    if label is not None and source.edge_label is None:
        others = {
            column: f"{LABEL}_{column + 1}" if name == LABEL else name for column, name in others.items()
        }
        others[label] = LABEL
    return others


def _gives_direction(name: str, column: int, sample: list[TableRow]) -> bool:
    cells = {row.cell(column).lower() for row in sample} - {""}
    return plain_header(name) == "type" and bool(cells) and cells <= _DIRECTIONS.keys()


def _warn_of_counts(source: Source, network: Network) -> None:
    line, vertices, edges, _, _ = network.edges[0]
    if edges == len(network.edges) - 1 > 2:
        others = {name for edge in network.edges[1:] for name in edge[1:3]}
        if vertices >= max(len(others), *others):
            warn(
                f"{source.title}, line {line}: took {vertices} and {edges} for an edge",
                remedy="if they count the vertices and edges, put # before them",
            )


def _warn_of_two_way_edges(source: Source, networks: list[Network]) -> None:
    count = 0
    for network in networks:
        arcs = {edge[1:3] for edge in network.edges}
        count += sum(1 for u, v in arcs if u < v and (v, u) in arcs)
    if count:
        warn(
            f"{source.title} lists {counted(count, 'pair')} of vertices in both directions, which were read "
            "as parallel undirected edges",
            remedy=("pass " + option("directed", True) + " if the edges have a direction"),
        )
