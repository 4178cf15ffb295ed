"""Logs of network flows: their columns when no header names them, and their rows that are no flows."""

import ipaddress
from collections.abc import Iterator

from graphdb.formats.edge_lists.column_roles import EDGE, ColumnRoles, has_addresses, is_remark, match_header
from graphdb.formats.tables.splitting import TableRow, delimiters_for, split_rows

#: In place of an address, as in AWS's NODATA rows.
NO_ADDRESS = "-"
# Two addresses, their ports and the protocol.
_NARROWEST = 5
_SAMPLE_LINES = 60


def _holds_addresses(rows: list[TableRow], column: int) -> bool:
    cells = {row.cell(column) for row in rows} - {NO_ADDRESS}
    try:
        return bool([ipaddress.ip_address(cell) for cell in cells])
    except ValueError:
        return False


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


def only_flows(rows: Iterator[TableRow], columns: ColumnRoles) -> Iterator[TableRow]:
    """The rows of a table of addresses, less those with none and nfdump's closing summary."""
    if not has_addresses(columns):
        yield from rows
        return
    for row in rows:
        if row.cells == ["Summary"]:
            return
        if any(row.cell(columns.cell(role) or 0) != NO_ADDRESS for role in EDGE):
            yield row
