"""JSON whose objects are the rows of a table: molecules with a SMILES, or edges such as Zeek's."""

import contextlib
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
from graphdb.formats.tables.conversion import as_csv
from graphdb.formats.tables.splitting import TableRow, header_rank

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


def rows_as_text(source: Source) -> Source:
    """In messages, the objects of a list count as its lines."""

    def rows() -> Iterator[Sequence[Any]]:
        names = list({name: None for row in _objects(source.ahead()) for name in row})
        yield names
        yield from ([row.get(name) for name in names] if row else () for row in _objects(source))

    return replace(as_csv(source, rows), added_lines=1, has_header=True)


def _objects(source: Source) -> Iterator[dict[str, Any]]:
    """A blank or bad line gives an empty one."""
    for line, value in _values(source):
        if not isinstance(value, dict):
            source.bad_record(line, "expected an object, like those before it", "correct it")
        yield value if isinstance(value, dict) else {}


def _values(source: Source) -> Iterator[tuple[int, Any]]:
    first = source.head().lstrip().partition("\n")[0].rstrip()
    if not (first.startswith("{") and first.endswith("}")):
        try:
            for line, value in values_in(source.text()):
                yield from enumerate(value, 1) if isinstance(value, list) else [(line, value)]
        except BadLine as bad:
            source.bad_record(bad.line, bad.reason)
        return
    for line, text in enumerate(source.lines(limits.LONGEST_JSON_LINE), 1):
        try:
            value = json.loads(text.strip() or "{}")
        except (ValueError, RecursionError) as error:
            source.bad_record(line, json_fault(error))
            value = {}
        yield line, value
