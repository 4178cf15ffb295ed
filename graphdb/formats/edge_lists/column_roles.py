"""Find the header, delimiter and columns of an edge table, or of a log of network flows with no header."""

import ipaddress
import re
from collections.abc import Iterator, Mapping
from itertools import filterfalse
from typing import NamedTuple

import numpy as np

from graphdb.errors import FormatError, InvalidInputError, WrongTypeError
from graphdb.formats.input.source import Choices, Source
from graphdb.formats.tables.splitting import (
    BLANKS,
    ZEEK_HEADER,
    TableRow,
    delimiters_for,
    header_rank,
    plain_header,
    split_rows,
)
from graphdb.messages import ANY, option, sentence

# The later words also name times and topics, so they count only if nothing surer is there.
_FLOW_SOURCES = "idorigh|ip(v6)?src|(ipv[46])?src(ip)?(v?[46])?addr|sourceipv[46]address"
_ARC_SOURCES = "sa|saddr|sip|caller|importer|citing|follower|regulator|tf|winner"
_SOURCES = (
    f"source|src|{_FLOW_SOURCES}",
    "from|u|sender|node1|vertex1|nodea|id1",
    _ARC_SOURCES,
    "start|head|origin|subject|parent",
    ".*interactora|employee|user",
)
_TARGETS = (
    "target|tgt|dst|dest|destination|idresph|ip(v6)?dst|(ipv[46])?dst(ip)?(v?[46])?addr|destinationipv[46]address",
    "to|v|receiver|recipient|node2|vertex2|nodeb|id2",
    "da|daddr|dip|callee|imported|cited|followee|followed|regulated|loser",
    "end|tail|object|child",
    ".*interactorb|manager|friend",
)
# The headers of Neo4j's import files, such as :START_ID(Person).
_NEO4J = re.compile(r".*:(START_ID|END_ID|TYPE)(\(.*\))?", re.IGNORECASE)
_NEO4J_AS = {"START_ID": "source", "END_ID": "target", "TYPE": "edgetype"}
_NAMED = "((node|vertex)(id|name)?|id|name|ip|addr|address|host)?"
#: The fields of a StreamEdge as options name them, each with its usual headers. Earlier patterns win.
ROLES = {
    "graph": (
        "graph(id|idx|index|key|name|no|number)?|gid|g",
        "key|(session|trace|case|scenario|network|mol|molecule)(id)?",
        "flow(id)?|id",
    ),
    "source": tuple(f"({words}){_NAMED}" for words in _SOURCES),
    "target": tuple(f"({words}){_NAMED}" for words in _TARGETS),
    "class": ("(graph)?class(label)?|graphlabel", "label|category"),
    "source_label": tuple(f"({words})(label|type|kind)" for words in _SOURCES),
    "target_label": tuple(f"({words})(label|type|kind)" for words in _TARGETS),
    "edge_label": ("edge(label|type|kind)", "relation|interaction|event(type)?|action"),
}
#: The roles that a stream cannot do without, and those that one graph cannot.
KEYED_EDGE = ("graph", "source", "target")
EDGE = ("source", "target")
COMMENT_MARKS = ("#", "%")
_HASHTAGS = re.compile(r"#\w+[\s,;]+#\w")

#: In place of an address, as in AWS's NODATA rows.
NO_ADDRESS = "-"
# In the column for the other version of IP.
_UNUSED_ADDRESSES = frozenset(("", NO_ADDRESS, "0.0.0.0", "::"))
# Two addresses, their ports and the protocol.
_NARROWEST = 5
_SAMPLE_LINES = 60


class ColumnRoles(NamedTuple):
    delimiter: str
    #: Rows start after this line.
    header_line: int
    width: int
    #: The cell of each role, counted from 0, or None.
    cells: tuple[int | None, ...]
    #: Empty if there is none.
    header: list[str]

    def cell(self, role: str) -> int | None:
        return self.cells[list(ROLES).index(role)]

    def repeats_header(self, row: TableRow) -> bool:
        """As in logs that were joined. Under pandas' header 0,1 the same row is an edge."""
        return row.cells == self.header and not all(map(str.isdecimal, self.header))

    def values(self, row: TableRow, source: Source, lines_before: int = 0) -> list[str | None] | None:
        """The row's text for each role. None for a comment, or a bad row that the caller skips."""
        if self.repeats_header(row):
            return None
        cells = row.cells + [""] * (self.width - len(row.cells))
        values = [None if cell is None else cells[cell] or None for cell in self.cells]
        problem = row.problem
        if len(cells) > self.width and any(cells[self.width :]):
            problem = sentence(
                f"the row has {len(cells)} cells where {self.width} belong", "is a quote missing?"
            )
        elif not (values[1] and values[2] and (values[0] or self.cells[0] is None)):
            empty = (r for r, cell, value in zip(ROLES, self.cells, values) if cell is not None and not value)
            problem = problem or f"the {next(empty)} is missing"
        elif row.values and _is_list(row, self.cells[1]) != _is_list(row, self.cells[2]):
            problem = sentence(
                "one end of the edge is a list", "give each edge a row, as a frame's explode() does"
            )
        # A graph may be called "#7", so only what is no row, or starts with "# ", is a comment.
        if cells[0].startswith(COMMENT_MARKS) and not row.values and (problem or cells[0][1:2] in ("", " ")):
            return None
        if problem:
            source.bad_record(lines_before + row.line, problem)
            return None
        return values


def _is_list(row: TableRow, column: int | None) -> bool:
    """Lists at both ends are names, since Parquet turns networkx's tuples into lists."""
    return column is not None and isinstance(row.values[column], (list, np.ndarray))


def _source_header(columns: ColumnRoles) -> str:
    return columns.header[columns.cell("source") or 0] if columns.header else ""


def has_addresses(columns: ColumnRoles) -> bool:
    """Whether the header calls the vertices network addresses."""
    return bool(header_rank(_source_header(columns), ("sa|.+(ip|addr|address|host)",)))


def names_arcs(columns: ColumnRoles) -> bool:
    """Whether the header is that of a flow log, of calls or citations, or of Neo4j: all have directions."""
    header = _source_header(columns)
    return bool(_NEO4J.fullmatch(header) or header_rank(header, (_FLOW_SOURCES, f"({_ARC_SOURCES}){_NAMED}")))


def hints_at_direction(columns: ColumnRoles) -> bool:
    """Whether a row and its reverse are two events, such as a message and its answer."""
    hints = (f"(sender|head|subject|parent|origin){_NAMED}",)
    return has_addresses(columns) or bool(header_rank(_source_header(columns), hints))


def id_spaces(columns: ColumnRoles) -> tuple[str, str] | None:
    """Neo4j's groups for the source and the target, if they differ. Each has its own ids."""
    found = [_NEO4J.fullmatch(columns.header[columns.cell(role) or 0]) for role in EDGE if columns.header]
    groups = [(one[2] or "").strip("()") for one in found if one]
    return (groups[0], groups[1]) if len(set(groups)) == 2 and all(groups) else None


def checked_choices(columns: Choices | None) -> Choices:
    if not isinstance(columns, Mapping | None):
        raise WrongTypeError(f"columns must be a dict such as {{'source': 'from'}}, not {columns!r}")
    chosen = dict(columns or {})
    for role, choice in chosen.items():
        if role not in ROLES:
            raise InvalidInputError(f"unknown column role {role!r}", remedy=f"use {', '.join(ROLES)}")
        if not isinstance(choice, str | int):
            raise WrongTypeError(f"the {role} column must be a header or a number, not {choice!r}")
    return chosen


def find_columns(
    lines: list[str], chosen: Choices, required: tuple[str, ...] = KEYED_EDGE
) -> ColumnRoles | None:
    """From the first lines of a table. `chosen` gives roles by header, or by number from 1."""
    tables = {delimiter: list(split_rows(lines, delimiter)) for delimiter in delimiters_for(lines)}
    all_numbered = are_numbered(chosen, required)
    for delimiter, rows in tables.items():
        top = next(filterfalse(is_remark, rows), None)
        # Vertices may be called "start" and "end", so a numbered table has a header only at its top.
        for row in _possible_headers(rows, delimiter):
            if all_numbered and top and row.line > top.line:
                break
            if (cells := match_header(row, chosen, required)) and (
                not all_numbered or _names_itself(row, cells, required)
            ):
                return ColumnRoles(delimiter, row.line + row.more_lines, len(row.cells), cells, row.cells)
    if all(isinstance(choice, int) for choice in chosen.values()):
        for delimiter, rows in tables.items():
            first = next(filterfalse(is_remark, rows), None)
            if first and (cells := match_header(TableRow(0, [""] * len(first.cells)), chosen, required)):
                return ColumnRoles(delimiter, 0, len(first.cells), cells, [])
    return None


def are_numbered(chosen: Choices, required: tuple[str, ...]) -> bool:
    return all(isinstance(chosen.get(role), int) for role in [*required, *chosen])


def is_remark(row: TableRow) -> bool:
    return row.cell(0).startswith(COMMENT_MARKS) and not _HASHTAGS.match(" ".join(row.cells[:2]))


def is_filler(line: str) -> bool:
    """A blank line or a comment."""
    text = line.strip()
    return not text or (text.startswith(COMMENT_MARKS) and not _HASHTAGS.match(text))


def _possible_headers(rows: list[TableRow], delimiter: str) -> Iterator[TableRow]:
    """The lines that could be the header.

    A comment is one only if it has a word for each cell of the next row, as in SNAP's files.
    """
    for index, row in enumerate(rows):
        if not is_remark(row):
            yield row
            continue
        following = next(filterfalse(is_remark, rows[index:]), None)
        words = row.cells[1:] if row.cells[0] in (*COMMENT_MARKS, ZEEK_HEADER) else row.cells
        if following is None or len(words) == len(following.cells):
            yield row._replace(cells=words)
        elif len(row.cells) == len(following.cells) and words is not row.cells and delimiter != BLANKS:
            yield row  # "#" heads a column of row numbers


def _names_itself(row: TableRow, cells: tuple[int | None, ...], required: tuple[str, ...]) -> bool:
    return all(
        header_rank(row.cell(cell or 0), ROLES[role]) for role, cell in zip(ROLES, cells) if role in required
    )


def match_header(row: TableRow, chosen: Choices, required: tuple[str, ...]) -> tuple[int | None, ...] | None:
    """The cell of each role, if the row is a header that has the required and the chosen ones."""
    headers = [plain_header(cell) for cell in row.cells]
    meanings = [
        _NEO4J_AS[neo4j[1].upper()] if (neo4j := _NEO4J.fullmatch(cell)) else header
        for cell, header in zip(row.cells, headers)
    ]
    cells: dict[str, int] = {}
    for role, choice in chosen.items():
        if isinstance(choice, int) and 1 <= choice <= len(headers):
            cells[role] = choice - 1
        elif isinstance(choice, str) and plain_header(choice) in headers:
            cells[role] = headers.index(plain_header(choice))
        else:
            return None
    for role, patterns in ROLES.items():
        by_header = {header: header_rank(header, patterns) for header in set(meanings)}
        ranks = [0 if i in cells.values() else by_header[header] for i, header in enumerate(meanings)]
        if role not in cells and any(ranks):
            cells[role] = ranks.index(max(ranks))
    return tuple(cells.get(role) for role in ROLES) if cells.keys() >= set(required) else None


def no_columns(name: str, lines: list[str], chosen: Choices) -> FormatError:
    first = next(line.strip() for line in lines if line.strip())
    asked = "".join(f", with {role} in {choice!r}" for role, choice in chosen.items())
    return FormatError(
        f"{name}: cannot find the graph, source and target columns{asked}",
        remedy=(
            f"it starts {first[:80]!r}. "
            "Name them, by header or by number, with "
            + option("columns", {"graph": ANY, "source": ANY, "target": ANY})
        ),
    )


def is_address(text: str) -> bool:
    try:
        ipaddress.ip_address(text)
    except ValueError:
        return False
    return True


def _holds_addresses(rows: list[TableRow], column: int) -> bool:
    cells = {row.cell(column) for row in rows} - {NO_ADDRESS}
    return bool(cells) and all(map(is_address, cells))


def address_columns(lines: list[str]) -> ColumnRoles | None:
    """For a wide table: its first two columns of IP addresses as the source and the target."""
    sample = lines[:_SAMPLE_LINES]
    for delimiter in delimiters_for(sample):
        rows = [row for row in split_rows(sample, delimiter) if not is_remark(row)]
        if not rows or (width := len(rows[0].cells)) < _NARROWEST:
            continue
        ends = [column for column in range(width) if _holds_addresses(rows[1:] or rows, column)][:2]
        if len(ends) == 2:
            has_header = not _holds_addresses(rows[:1], ends[0])
            header = rows[0].cells if has_header else []
            chosen = {role: column + 1 for role, column in zip(EDGE, ends)}
            cells = match_header(TableRow(0, header or [""] * width), chosen, EDGE)
            return ColumnRoles(delimiter, rows[0].line - (not has_header), width, cells or (), header)
    return None


def is_flow_log(columns: ColumnRoles, sample: list[TableRow]) -> bool:
    return columns.width >= _NARROWEST and _holds_addresses(sample, columns.cell("source") or 0)


def address_twins(columns: ColumnRoles) -> list[tuple[int, int]]:
    """Pairs of columns with an end's IPv4 and IPv6 address, as src4_addr and src6_addr. A row uses one."""
    names = [re.sub("v?[46]", "", plain_header(cell)) for cell in columns.header]
    ends = (
        [columns.cell(role) or 0 for role in EDGE]
        if header_rank(_source_header(columns), (_FLOW_SOURCES,))
        else []
    )
    return [
        (end, twin) for end in ends for twin, name in enumerate(names) if name == names[end] and twin != end
    ]


def only_flows(rows: Iterator[TableRow], columns: ColumnRoles) -> Iterator[TableRow]:
    """The rows of a table of addresses, less those with none and nfdump's closing summary."""
    twins = address_twins(columns)
    if not (twins or has_addresses(columns)):
        yield from rows
        return
    for row in rows:
        if row.cells == ["Summary"]:
            return
        for end, twin in twins if row.cells != columns.header else ():
            if len(row.cells) > max(end, twin):
                if row.cells[end] in _UNUSED_ADDRESSES and (
                    row.cells[twin] not in _UNUSED_ADDRESSES or not row.cells[end]
                ):
                    row.cells[end], row.cells[twin] = row.cells[twin], ""
                elif row.cells[twin] in _UNUSED_ADDRESSES:
                    row.cells[twin] = ""
        if any(row.cell(columns.cell(role) or 0) != NO_ADDRESS for role in EDGE):
            yield row
