"""What an edge list's comments, header and first rows say about it, and what only the whole can show."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np

from graphdb.errors import warn
from graphdb.formats.edge_lists.column_roles import (
    EDGE,
    ColumnRoles,
    hints_at_direction,
    id_spaces,
    is_filler,
    is_flow_log,
    names_arcs,
)
from graphdb.formats.edge_lists.layout_guessing import are_numbers, sample_rows
from graphdb.formats.edge_lists.networkx_syntax import python_dict
from graphdb.formats.input.source import Source
from graphdb.formats.networks.labelling import LABEL
from graphdb.formats.networks.network import Attributes
from graphdb.formats.tables.decimal_marks import Numbers
from graphdb.formats.tables.splitting import TableRow, column_names, plain_header
from graphdb.graphs.two_way_edges import kinds_of, once_each, two_way_pairs
from graphdb.messages import counted, option
from graphdb.util.arrays import Array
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
WEIGHT = "weight"
# Not 007. numpy.savetxt writes 7 as 7.000000000000000000e+00.
_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,30})(\.0+)?|[0-9]\.[0-9]{6,30}e\+0[0-9]")


class Conventions:
    def __init__(self, source: Source, columns: ColumnRoles, lines: list[str]) -> None:
        stated, sample = _stated_direction(lines), sample_rows(lines, columns)
        has_arcs = names_arcs(columns) or is_flow_log(columns, sample)
        #: None if the file does not say.
        self.directed = True if stated is None and has_arcs else stated
        #: Whether a row and its reverse may be one edge.
        self.may_list_both_ways = not hints_at_direction(columns)
        is_bipartite = any(map(_SAYS_BIPARTITE.match, takewhile(is_filler, lines)))
        #: What goes before the names of the sources and of the targets, if each side has its own.
        self.sides = ("left", "right") if is_bipartite else id_spaces(columns)
        self.numbers = Numbers(source, columns.delimiter, sample, columns.header)
        #: The edge attribute that each other column holds; "" for networkx's dict of them.
        self.attribute_names = _attribute_names(source, columns, sample)
        #: Whether the first column has only numbers, so that "#3 4" is an edge that was commented out.
        self.starts_with_numbers = bool(sample) and are_numbers(sample, [0])
        self.direction_column = None
        for column, name in list(self.attribute_names.items()):
            if _gives_direction(name, column, sample):
                self.direction_column = column
                del self.attribute_names[column]
        self.has_vertex_labels = any(
            columns.cell(role) is not None for role in ("source_label", "target_label")
        )

    def direction(self, row: TableRow) -> bool | None:
        """Whether the row's edge is directed, if it says."""
        column = self.direction_column
        return None if column is None else _DIRECTIONS.get(row.cell(column).lower())

    def attributes(self, row: TableRow) -> Attributes:
        """Raises ValueError."""
        data: Attributes = {}
        for column, name in self.attribute_names.items():
            if cell := row.cell(column):
                is_typed = row.values and row.values[column] is not None and name != LABEL
                if is_typed and not (name == WEIGHT and isinstance(row.values[column], str)):
                    data[name] = row.values[column]
                else:
                    data |= {name: self.value(cell, row.line, column)} if name else python_dict(cell)
        return data

    def value(self, cell: str, line: int, column: int) -> Any:
        name = self.attribute_names[column]
        value = cell if name == LABEL else self.numbers.value_of(cell, line, column)
        return float(value) if name == WEIGHT and type(value) is str and is_number(value) else value


def are_whole_numbers(names: Iterable[str]) -> bool:
    return all(map(_WHOLE.fullmatch, names))


def name_unifier(numbered: bool) -> Callable[[str], Any]:
    """One vertex may be spelt in two ways: 7 and 7.0, or with an accent composed and not."""
    return _whole_number if numbered else partial(unicodedata.normalize, "NFC")


def _whole_number(name: str) -> int | float:
    number = float(name) if "e" in name else int(name.partition(".")[0])
    return int(number) if number % 1 == 0 else number


def _stated_direction(lines: list[str]) -> bool | None:
    for line in takewhile(is_filler, lines):
        if _SAYS_UNDIRECTED.search(line) or _SAYS_DIRECTED.search(line):
            return not _SAYS_UNDIRECTED.search(line)
    return None


def _attribute_names(source: Source, columns: ColumnRoles, sample: list[TableRow]) -> dict[int, str]:
    names = column_names(columns.header or [""] * columns.width)
    label = columns.cell("edge_label")
    others = {
        column: name for column, name in enumerate(names) if column not in columns.cells or column == label
    }
    for column, name in others.items():
        cells = [cell for row in sample if (cell := row.cell(column))]
        if plain_header(name) in (LABEL, WEIGHT):
            others[column] = plain_header(name)
        elif not columns.header and cells and column == max(columns.cell(role) or 0 for role in EDGE) + 1:
            if all(cell.startswith("{") for cell in cells):
                others[column] = ""
            elif all(is_number(cell.replace(",", ".")) for cell in cells):
                others[column] = WEIGHT
    if label is not None and source.edge_label is None:
        others = {
            column: f"{LABEL}_{column + 1}" if name == LABEL else name for column, name in others.items()
        }
        others[label] = LABEL
    return others


def _gives_direction(name: str, column: int, sample: list[TableRow]) -> bool:
    cells = {row.cell(column).lower() for row in sample} - {""}
    return plain_header(name) == "type" and bool(cells) and cells <= _DIRECTIONS.keys()


def rows_to_keep(
    source: Source, conventions: Conventions, ends: Array, attributes: Callable[[], list[Any] | None]
) -> Array | None:
    """For an undirected list that gives every edge both ways: one row for each. Otherwise None.

    `ends` is int[rows, 2].
    """
    if not (pairs := two_way_pairs(ends)):
        return None
    rows = once_each(ends) if conventions.may_list_both_ways else None
    if rows is not None and (attrs := attributes()):
        rows = once_each(ends, kinds_of(attrs))
    if rows is not None:
        source.note(
            "every edge is listed in both directions, and was kept once",
            remedy="to keep both arcs, pass " + option("directed", True),
        )
    elif conventions.directed is None and source.directed is None:
        warn(
            f"{source.title} lists {counted(pairs, 'pair')} of vertices in both directions, which were read "
            "as parallel undirected edges",
            remedy="pass " + option("directed", True) + " if the edges have a direction",
        )
    return rows


def warn_of_counts(source: Source, line: int, names: Sequence[Any], ends: Array) -> None:
    """For numbered vertices under no header. int[rows, 2] `ends` are places in `names`."""
    vertices, edges = (names[end] for end in ends[0].tolist())
    if edges == len(ends) - 1 > 2:
        others = {names[end] for end in np.unique(ends[1:]).tolist()}
        if vertices >= max(len(others), *others):
            warn(
                f"{source.title}, line {line}: took {vertices} and {edges} for an edge",
                remedy="if they count the vertices and edges, put # before them",
            )
