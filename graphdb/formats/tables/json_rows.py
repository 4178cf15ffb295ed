"""JSON whose objects are the rows of a table: molecules with a SMILES, or edges such as Zeek's."""

import contextlib
import functools
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from graphdb.formats.edge_lists.column_roles import EDGE, match_header
from graphdb.formats.input import limits
from graphdb.formats.input.source import BadLine, Source
from graphdb.formats.node_link.dialects import is_graph
from graphdb.formats.node_link.json_files import json_fault, values_in
from graphdb.formats.tables.splitting import TableRow, header_rank
from graphdb.formats.tables.typed import TypedTable

_BEFORE_AN_OBJECT = re.compile(r"[\s,\[]*")
_STRUCTURE_FIELDS = (".*smiles.*|(standard|std)?inchi",)
_OBJECTS_LOOKED_AT = 50


def holds_rows(source: Source, head: str) -> bool:
    """Whether the first objects are no graphs, and have the fields of a molecule or of an edge."""
    fields: dict[str, None] = {}
    end, decoder = 0, json.JSONDecoder()
    with contextlib.suppress(ValueError, RecursionError):
        for _ in range(_OBJECTS_LOOKED_AT):
            gap = _BEFORE_AN_OBJECT.match(head, end)
            value, end = decoder.raw_decode(head, gap.end() if gap else end)
            if not isinstance(value, dict):
                break
            if is_graph(value) or is_graph(value.get("graph")):
                return False
            fields |= {name: None for name, cell in value.items() if not isinstance(cell, dict | list)}
    if fields and (source.smiles_column is not None or source.columns.keys() >= set(EDGE)):
        return True
    has_ends = match_header(TableRow(0, list(fields)), {}, EDGE) is not None
    return has_ends or any(header_rank(name, _STRUCTURE_FIELDS) for name in fields)


def json_source(source: Source) -> Source:
    """In messages, the objects of a list count as its lines."""
    first = source.head().lstrip().partition("\n")[0].rstrip()
    is_one_a_line = first.startswith("{") and first.endswith("}")
    # Readers look ahead, so a file that must be parsed whole is parsed once for all.
    whole = [] if is_one_a_line else list(_whole(source))

    def values(*, quiet: bool) -> Iterator[tuple[int, Any]]:
        return _by_line(replace(source, quiet=quiet)) if is_one_a_line else iter(whole)

    @functools.cache
    def names() -> list[str]:
        return list({name: None for _, row in values(quiet=True) if isinstance(row, dict) for name in row})

    def rows(asker: Source) -> Iterator[Sequence[Any]]:
        yield (columns := names())
        for line, row in values(quiet=asker.quiet):
            if not isinstance(row, dict):
                fault = (
                    row
                    if isinstance(row, BadLine)
                    else BadLine(line, "expected an object, like those before it", "correct it")
                )
                asker.bad_record(fault.line + asker.added_lines, fault.reason)
            yield list(map(row.get, columns)) if isinstance(row, dict) else ()

    return replace(TypedTable(rows).as_source(source), added_lines=1)


def _whole(source: Source) -> Iterator[tuple[int, Any]]:
    """Each value with its line."""
    try:
        for line, value in values_in(source.text()):
            yield from enumerate(value, 1) if isinstance(value, list) else [(line, value)]
    except BadLine as bad:
        source.bad_record(bad.line, bad.reason)


def _by_line(source: Source) -> Iterator[tuple[int, Any]]:
    """A line that is no JSON gives a BadLine in the place of its value."""
    for line, text in enumerate(source.lines(limits.LONGEST_JSON_LINE), 1):
        try:
            yield line, json.loads(text.strip() or "{}")
        except (ValueError, RecursionError) as error:
            yield line, BadLine(line, json_fault(error))
