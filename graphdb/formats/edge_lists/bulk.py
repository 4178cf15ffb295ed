"""Read a long edge list column by column. At any row that is not plain, the reader of rows takes over."""

import contextlib
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from graphdb.formats.edge_lists.column_roles import EDGE, ROLES, Columns
from graphdb.formats.edge_lists.conventions import WEIGHT, Conventions
from graphdb.formats.edge_lists.doubts import rows_to_keep, warn_of_counts
from graphdb.formats.edge_lists.flow_logs import NO_ADDRESS
from graphdb.formats.edge_lists.plain_cells import plain_cells
from graphdb.formats.edge_lists.vertex_numbering import VertexNumbering
from graphdb.formats.input.decoding import split_lines, with_line_feeds
from graphdb.formats.input.source import Source
from graphdb.formats.networks.labelling import LABEL
from graphdb.formats.tables.splitting import BLANKS
from graphdb.graphs.graph import Extras, Graph
from graphdb.graphs.labels import Vocabulary
from graphdb.util.arrays import Array, select_items
from graphdb.util.csv_values import cell_value

_END_ROLES = [list(ROLES).index(role) for role in EDGE]
_FILLER = re.compile(r"^(?:[#%](?: .*)?|#close\t.*|#types\t.*|)\n", re.MULTILINE)
_NOT_PLAIN_BETWEEN_BLANKS = ("\t\t", "\t\n", "\n\t", '"', "(", "{", "#")


def read_in_bulk(source: Source, columns: Columns, conventions: Conventions) -> Graph | None:
    """The one graph of the file, or None if it must be read row by row."""
    numbering = VertexNumbering()
    parts, pieces = [], []
    tabbed = columns._replace(delimiter="\t") if columns.delimiter == BLANKS else columns
    for text in _body(source.ahead(), columns):
        if columns.delimiter == BLANKS:
            text = text.replace(" ", "\t")
            if (
                not text.isascii()
                or text[0] == "\t"
                or any(mark in text for mark in _NOT_PLAIN_BETWEEN_BLANKS)
            ):
                return None
        if (cells := plain_cells(text, tabbed)) is None:
            return None
        parts.append(
            numbering.codes(
                cells.data, np.stack([cells.spans[role] for role in _END_ROLES], axis=1).reshape(-1, 2)
            )
        )
        if conventions.attribute_names:
            pieces.append(text.replace('"', "").replace("\n", tabbed.delimiter))
    if not parts or not (codes := np.concatenate(parts)).all():
        return None
    spellings = numbering.spellings
    if NO_ADDRESS in spellings:
        return None
    if not all(map(str.isascii, spellings + pieces)):
        # Only now is it sure that no other reader will give the notices about the encoding.
        for _ in source.pieces():
            pass
    names, ends, numbered = numbering.named(codes.reshape(-1, 2))
    if numbered and not columns.header:
        warn_of_counts(source, columns.header_line + 1, names, ends)
    attributes = _attribute_columns("".join(pieces).split(tabbed.delimiter)[:-1], columns, conventions)
    return _graph(source, conventions, names, ends, attributes)


def _body(source: Source, columns: Columns) -> Iterator[str]:
    """Pieces of the text under the header, without blank lines and plain comments."""
    to_skip = columns.header_line
    for text in source.pieces():
        if to_skip:
            skipped = list(islice(split_lines(text), to_skip))
            text, to_skip = text[sum(map(len, skipped)) :], to_skip - len(skipped)
        text = with_line_feeds(text) if "\r" in text else text
        text += "" if text.endswith("\n") else "\n"
        if text[0] == "\n" or "#" in text or "%" in text or "\n\n" in text:
            text = _FILLER.sub("", text)
        if text:
            yield text


def _attribute_columns(cells: list[str], columns: Columns, conventions: Conventions) -> dict[str, list[Any]]:
    """The values of each attribute, with None for an empty cell. `cells` has those of all the rows."""
    attributes = {}
    for column, name in conventions.attribute_names.items():
        own = cells[column :: columns.width]
        if name == WEIGHT and conventions.numbers.has_points and (weights := _weights(own)):
            attributes[name] = weights
            continue
        first_rows = dict(zip(reversed(own), range(len(own), 0, -1)))
        values = {
            cell: conventions.value(cell.strip(), columns.header_line + row, column) if cell.strip() else None
            for cell, row in sorted(first_rows.items(), key=lambda item: item[1])
        }
        attributes[name] = list(map(values.__getitem__, own))
    return attributes


def _weights(cells: list[str]) -> list[Any] | None:
    """The cells as numbers, if all are and some have a decimal point. A whole one stays an int."""
    joined = "".join(cells)
    if "." in joined and joined.isascii() and "_" not in joined:
        with contextlib.suppress(ValueError):
            weights: list[Any] = list(map(float, cells))
            if np.isfinite(values := np.array(weights)).all():
                for row in np.flatnonzero(values == np.floor(values)).tolist():
                    if type(whole := cell_value(cells[row].strip())) is int:
                        weights[row] = whole
                return weights
    return None


def _graph(
    source: Source, conventions: Conventions, names: list[Any], ends: Array, attributes: dict[str, list[Any]]
) -> Graph:
    directed = bool(conventions.directed if source.directed is None else source.directed)
    if not directed:
        rows = rows_to_keep(source, conventions, ends, lambda: list(zip(*attributes.values())))
        if rows is not None:
            ends = ends[rows]
            attributes = {name: select_items(values, rows) for name, values in attributes.items()}
    vocabulary, edges = Vocabulary(), np.zeros((len(ends), 3), np.int32)
    edges[:, :2] = ends
    if labels := attributes.pop(LABEL, None):
        edges[:, 2] = vocabulary.codes(labels)
    is_numbering = names[0] == 0 and names == list(range(len(names)))
    extras = Extras(names=None if is_numbering else names, edge_attrs=_as_dicts(attributes))
    return Graph._from_arrays(vocabulary.labels, np.zeros(len(names), np.int32), edges, directed, extras)


def _as_dicts(attributes: dict[str, list[Any]]) -> list[dict[Any, Any]] | None:
    dicts: list[dict[Any, Any]] = []
    for name, values in attributes.items():
        if not dicts:
            dicts = [{} if value is None else {name: value} for value in values]
            continue
        for own, value in zip(dicts, values):
            if value is not None:
                own[name] = value
    return dicts if any(dicts) else None
