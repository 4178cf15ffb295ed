"""Find the header, delimiter and columns of an edge table."""

from collections.abc import Mapping
from typing import NamedTuple

from graphdb.errors import FormatError
from graphdb.formats.table import DELIMITERS, Row, header_rank, plain_header, split_rows

# The later words also name times and topics, so they count only if nothing surer is there.
_SOURCES = ("source|src", "from|u|sender|node1|vertex1|nodea", "start|head|origin|subject")
_TARGETS = (
    "target|tgt|dst|dest|destination",
    "to|v|receiver|recipient|node2|vertex2|nodeb",
    "end|tail|object",
)
_NAMED = "(id|name|node|vertex|ip|addr|address|host)?"
#: The fields of a StreamEdge as options name them, each with its usual headers. Earlier patterns win.
ROLES = {
    "graph": ("graph(id|key|name)?|gid|g", "key|(session|trace|case|scenario)(id)?", "flow(id)?|id"),
    "source": tuple(f"({words}){_NAMED}" for words in _SOURCES),
    "target": tuple(f"({words}){_NAMED}" for words in _TARGETS),
    "class": ("(graph)?class(label)?|graphlabel", "label|category"),
    "source_label": tuple(f"({words})(label|type|kind)" for words in _SOURCES),
    "target_label": tuple(f"({words})(label|type|kind)" for words in _TARGETS),
    "edge_label": ("edge(label|type|kind)", "relation|interaction|event(type)?|action"),
}
_REQUIRED = 3

Choices = Mapping[str, str | int]


class Columns(NamedTuple):
    delimiter: str
    #: Rows start after this line.
    header_line: int
    width: int
    #: The cell of each role, counted from 0, or None.
    cells: tuple[int | None, ...]
    #: Empty if there is none.
    header: list[str]


def find_columns(lines: list[str], chosen: Choices) -> Columns | None:
    """From the first lines of a table. `chosen` gives roles by header, or by number from 1."""
    tables = {delimiter: list(split_rows(lines, delimiter)) for delimiter in DELIMITERS}
    # Vertices may be called "start" and "end", so a numbered table can have a header only at its top.
    all_numbered = all(isinstance(chosen.get(role), int) for role in [*list(ROLES)[:_REQUIRED], *chosen])
    for delimiter, rows in tables.items():
        for row in rows[:1] if all_numbered else rows:
            if (cells := _match(row, chosen)) and (not all_numbered or _names_itself(row, cells)):
                return Columns(delimiter, row.line + row.more_lines, len(row.cells), cells, row.cells)
    if all(isinstance(choice, int) for choice in chosen.values()):
        for delimiter, rows in tables.items():
            first = next((row for row in rows if not row.cell(0).startswith("#")), None)
            if first and (cells := _match(Row(0, [""] * len(first.cells)), chosen)):
                return Columns(delimiter, 0, len(first.cells), cells, [])
    return None


def _names_itself(row: Row, cells: tuple[int | None, ...]) -> bool:
    return all(
        header_rank(row.cell(cell or 0), usual) for cell, usual in zip(cells[:_REQUIRED], ROLES.values())
    )


def _match(row: Row, chosen: Choices) -> tuple[int | None, ...] | None:
    headers = [plain_header(cell) for cell in row.cells]
    cells: dict[str, int] = {}
    for role, choice in chosen.items():
        if isinstance(choice, int) and 1 <= choice <= len(headers):
            cells[role] = choice - 1
        elif isinstance(choice, str) and plain_header(choice) in headers:
            cells[role] = headers.index(plain_header(choice))
        else:
            return None
    for role, patterns in ROLES.items():
        ranks = [
            0 if i in cells.values() else header_rank(cell, patterns) for i, cell in enumerate(row.cells)
        ]
        if role not in cells and any(ranks):
            cells[role] = ranks.index(max(ranks))
    found = tuple(cells.get(role) for role in ROLES)
    return None if None in found[:_REQUIRED] else found


def no_columns(name: str, lines: list[str], chosen: Choices) -> FormatError:
    first = next(line.strip() for line in lines if line.strip())
    asked = "".join(f", with {role} in {choice!r}" for role, choice in chosen.items())
    return FormatError(
        f"{name}: cannot find the graph, source and target columns{asked}; it starts {first[:80]!r}. "
        "Name them, by header or by number, with columns={'graph': ..., 'source': ..., 'target': ...}"
    )
