"""Edge lists, which hold one graph, and edge tables, where a column says which graph each edge is in.

Cells may be separated by tabs, semicolons, commas, pipes or blanks. `#` and `%` start comments, but among
names of text `#7` is a name. Columns are found by the headers that `read_edges` knows, or by a pair such as
`protein1` and `protein2`. With no header they are source, target and weight. Where the rows leave a doubt, a
warning or an error says so, and `columns` settles it. With `on_error`, a bad row is skipped alone.

- Other columns, and networkx's dicts, become edge attributes. Names are numbers if all are whole numbers.
- Edges are undirected unless a comment such as `# Directed graph`, Gephi's `Type` column or a header such as
  `caller,callee` says otherwise. An undirected list that gives every edge both ways keeps each once, unless
  its rows are between addresses or from a `sender`.
- A column such as `graph_id` or `session` gives a record for each graph, and the table is held in memory.
  Without label columns, names of text then serve as labels. A column `label` holds classes if it is the same
  within each graph, and else edge labels.
- The row names of R and pandas go to `column1`. pandas' header `0,1` is read as an edge, so put `#` before
  it.
- networkx's tuples are names. Its other names with blanks need tabs or quotes.
- Under KONECT's `% bip`, or with two of Neo4j's ID spaces, vertices are named like `left:1` or `Person:1`.
  Neo4j's `:TYPE` is the label.
- A row of Zeek, Argus, NetFlow, IPFIX, nfdump or SiLK is an arc between its IPv4 or IPv6 addresses. In a
  table of five or more columns, the first two of addresses serve even with no header.
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, islice
from typing import Any

import numpy as np

from graphdb.errors import FormatError, InvalidInputError, text_of_error, warn
from graphdb.formats.edge_lists.column_roles import (
    COMMENT_MARKS,
    ROLES,
    ColumnRoles,
    address_twins,
    is_filler,
    is_remark,
    only_flows,
)
from graphdb.formats.edge_lists.conventions import (
    Conventions,
    are_whole_numbers,
    name_unifier,
    rows_to_keep,
    warn_of_counts,
)
from graphdb.formats.edge_lists.layout_guessing import (
    NAME_THE_COLUMNS,
    edge_rows,
    guessed_columns,
    named_columns,
    sample_rows,
    with_edge_header,
)
from graphdb.formats.input.decoding import split_lines
from graphdb.formats.input.source import Choices, Source
from graphdb.formats.networks.building import records
from graphdb.formats.networks.labelling import COMPARE_SHAPES, LABEL
from graphdb.formats.networks.network import Attributes, Network
from graphdb.formats.record_keys import RecordKeys
from graphdb.formats.tables.splitting import TableRow, column_number, header_rank
from graphdb.graphs.record import Record
from graphdb.messages import option
from graphdb.util.arrays import Array

# These head the ids of edges as often as those of graphs.
_ANY_ID = ("id|key|flow(id)?",)
# A shorter list is read before the kernels for a long one could be loaded.
_LEAST_FOR_BULK = 200_000
_TYPED_ROWS = 10_000


def chosen_columns(source: Source) -> Choices:
    key = source.key_column
    return ({} if key is None else {"graph": column_number(key) or key}) | dict(source.columns)


def read_edge_file(
    source: Source, *, several: bool | None, columns: ColumnRoles | None = None
) -> Iterator[Record]:
    """`several` says whether a column names graphs; if None, the header decides."""
    lines = with_edge_header(source, list(split_lines(source.head())))
    if all(map(is_filler, lines)):
        return
    columns = _settle_roles(source, lines, columns or _columns(source, lines, several), several)
    if 1 <= (label := column_number(source.edge_label) or 0) <= columns.width:
        # A column by its number, as in a stream.
        source, columns = replace(source, edge_label=None), _with(columns, "edge_label", label - 1)
    conventions = Conventions(source, columns, lines)
    if sum(map(len, lines)) >= _LEAST_FOR_BULK and _is_one_plain_graph(source, columns, conventions):
        from graphdb.formats.edge_lists.bulk import read_in_bulk

        if (graph := read_in_bulk(source, columns, conventions)) is not None:
            yield Record(RecordKeys(source).key("", 1), graph)
            return
    table = _Table(source, columns, conventions)
    for row, values in _rows(source, columns):
        if not row.cells[0].startswith(COMMENT_MARKS) or table.takes_for_an_edge(row):
            table.add(row, values)
    networks = table.finish()
    if table.labels_are_names:  # which has been told
        source = replace(source, node_label=LABEL)
    # The graph's column is the key already. Chosen by key_column, it is one even if it only counts.
    names = () if source.key_column is not None else [network.name for network in networks]
    yield from records(replace(source, key_column=None), networks, names)


def _is_one_plain_graph(source: Source, columns: ColumnRoles, conventions: Conventions) -> bool:
    """Whether each row is just two vertices and the attributes of their edge."""
    has_other_roles = any(columns.cell(role) is not None for role in ("graph", "class"))
    picks_labels = source.node_label is not None or source.edge_label is not None
    is_special = (
        conventions.sides or conventions.has_vertex_labels or conventions.direction_column is not None
    )
    if has_other_roles or picks_labels or is_special or address_twins(columns):
        return False
    # The text of a typed table is only a preview, in which a date or a list has lost its type.
    attributes = [column for column, name in conventions.attribute_names.items() if name != LABEL]
    sample = islice(source.ahead().rows(columns.delimiter), 1, _TYPED_ROWS) if source.table else ()
    kinds = {type(row.values[column]) for row in sample for column in attributes if row.cell(column)}
    return kinds <= {int, float} and "" not in conventions.attribute_names.values()


def _columns(source: Source, lines: list[str], several: bool | None) -> ColumnRoles:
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


def _rows(source: Source, columns: ColumnRoles) -> Iterator[tuple[TableRow, list[str | None]]]:
    rows = source.rows(columns.delimiter) if source.table else edge_rows(source.lines(), columns.delimiter)
    for row in only_flows(rows, columns):
        if row.line > columns.header_line and (values := columns.values(row, source)):
            yield row, values


def _with(columns: ColumnRoles, role: str, column: int | None) -> ColumnRoles:
    return columns._replace(
        cells=tuple(column if r == role else cell for r, cell in zip(ROLES, columns.cells))
    )


def _settle_roles(
    source: Source, lines: list[str], columns: ColumnRoles, several: bool | None
) -> ColumnRoles:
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


def _one_class_each(source: Source, columns: ColumnRoles) -> bool:
    classes: dict[str | None, str] = {}
    rows = (values for _, values in _rows(source.ahead(), columns))
    return all(not class_ or classes.setdefault(graph, class_) == class_ for graph, _, _, class_, *_ in rows)


class _Table:
    """Gathers the rows of each graph, which need not be together."""

    def __init__(self, source: Source, columns: ColumnRoles, conventions: Conventions) -> None:
        self._source, self._conventions = source, conventions
        self._networks: dict[str | None, Network] = {}
        if sides := conventions.sides:
            source.note(
                f"each side has its own ids, so the vertices are named like {sides[0]}:1 and {sides[1]}:1"
            )
        self.labels_are_names = False
        self._has_header = self._told_of_hash = bool(columns.header)

    def takes_for_an_edge(self, row: TableRow) -> bool:
        """For a row that starts with a comment mark and has the cells of an edge."""
        if is_remark(row) and not (self._conventions.starts_with_numbers or self._told_of_hash):
            self._told_of_hash = True
            warn(
                f"{self._source.title}, line {row.line}: took {row.cells[0]!r} for a name",
                remedy="if it starts a comment, put a space after the mark",
            )
        return not self._conventions.starts_with_numbers

    def add(self, row: TableRow, values: list[str | None]) -> None:
        graph, u, v, class_, u_label, v_label, _ = values
        if sides := self._conventions.sides:
            u, v = f"{sides[0]}:{u}", f"{sides[1]}:{v}"
        u, v = sys.intern(u or ""), sys.intern(v or "")  # one copy of each name, however many edges it has
        network = self._networks.get(graph) or Network(
            row.line, graph or "", directed=bool(self._conventions.directed)
        )
        labels = ((u, u_label), (v, v_label))
        try:
            data = self._conventions.attributes(row)
            if class_ or self._conventions.has_vertex_labels:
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
        network.edges.append((row.line, u, v, self._conventions.direction(row), data))

    def finish(self) -> list[Network]:
        networks = list(self._networks.values())
        numbered = are_whole_numbers(name for network in networks for name in network.vertices)
        for network in networks:
            _unify_names(network, name_unifier(numbered))
        if numbered and None in self._networks and not self._has_header:
            warn_of_counts(self._source, networks[0].line, list(networks[0].vertices), _ends(networks))
        self._merge_two_way_edges(networks)
        is_labelled = self._conventions.has_vertex_labels or self._source.node_label is not None
        if None not in self._networks and not (numbered or is_labelled):
            self._label_by_name(networks)
        return networks

    def _merge_two_way_edges(self, networks: list[Network]) -> None:
        stated, asked = self._conventions.directed, self._source.directed
        if (stated if asked is None else asked) or self._conventions.direction_column is not None:
            return
        rows = rows_to_keep(
            self._source,
            self._conventions,
            _ends(networks),
            lambda: [edge[4] for network in networks for edge in network.edges],
        )
        if rows is not None:
            kept, numbers = set(rows.tolist()), count()
            for network in networks:
                network.edges = [edge for edge in network.edges if next(numbers) in kept]

    def _label_by_name(self, networks: list[Network]) -> None:
        """As in a stream, so that one table gives the same graphs by either way."""
        self.labels_are_names = True
        for network in networks:
            for name, attrs in network.vertices.items():
                attrs[LABEL] = name
        self._source.note("the vertices' names are their labels", remedy=COMPARE_SHAPES)


def _ends(networks: list[Network]) -> Array:
    """int64[edges, 2]. The vertices are numbered on from one network to the next."""
    flat: list[int] = []
    numbers = count()
    for network in networks:
        place = dict(zip(network.vertices, numbers))
        flat += [place[name] for edge in network.edges for name in edge[1:3]]
    return np.array(flat, np.int64).reshape(-1, 2)


def _unify_names(network: Network, same: Callable[[str], Any]) -> None:
    """Merge the vertices whose names compare as equal."""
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
