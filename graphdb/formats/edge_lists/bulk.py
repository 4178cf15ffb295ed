"""Read a long edge list column by column. At any row that is not plain, the reader of rows takes over."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from graphdb.formats.edge_lists.attribute_cells import Pieces, attribute_column
from graphdb.formats.edge_lists.column_roles import EDGE, Columns
from graphdb.formats.edge_lists.conventions import Conventions
from graphdb.formats.edge_lists.doubts import rows_to_keep, warn_of_counts
from graphdb.formats.edge_lists.flow_logs import NO_ADDRESS
from graphdb.formats.edge_lists.plain_cells import Cells, plain_cells
from graphdb.formats.edge_lists.vertex_numbering import VertexNumbering
from graphdb.formats.input.decoding import split_lines, with_line_feeds
from graphdb.formats.input.source import Source
from graphdb.formats.networks.labelling import LABEL
from graphdb.formats.tables.splitting import BLANKS
from graphdb.graphs.attribute_columns import AttributeColumns, CodedColumn, Column
from graphdb.graphs.graph import Extras, Graph
from graphdb.graphs.labels import Vocabulary
from graphdb.util.arrays import Array
from graphdb.util.parallel import ordered_map

_FILLER = re.compile(r"^(?:[#%](?: .*)?|#close\t.*|#types\t.*|)\n", re.MULTILINE)
_NOT_PLAIN_BETWEEN_BLANKS = '"({#'
_FIRST_NON_ASCII = 128


def read_in_bulk(source: Source, columns: Columns, conventions: Conventions) -> Graph | None:
    """The one graph of the file, or None if it must be read row by row."""
    numbering, parts, is_ascii = VertexNumbering(), [], True
    pieces: dict[int, Pieces] = {column: [] for column in conventions.attribute_names}
    # The attributes take the places of the roles that a row may leave empty.
    wanted = columns._replace(cells=(None, *map(columns.cell, EDGE), *pieces))
    for cells in ordered_map(partial(_cells, wanted), _body(source.ahead(), columns)):
        if cells is None:
            return None
        is_ascii &= bool(cells.data.max(initial=0) < _FIRST_NON_ASCII)
        _, sources, targets, *others = cells.spans
        parts.append(numbering.codes(cells.data, _interleaved(sources, targets)))
        for own, spans in zip(pieces.values(), others):
            own.append((cells.data, spans))
    codes = np.concatenate(parts or [np.empty(0, np.int32)])
    if not (len(codes) and codes.all()) or NO_ADDRESS in numbering.spellings:
        return None
    if not is_ascii:
        # Only now is it sure that no other reader will give the notices about the encoding.
        for _ in source.pieces():
            pass
    names, ends, numbered = numbering.named(codes.reshape(-1, 2))
    if numbered and not columns.header:
        warn_of_counts(source, columns.header_line + 1, names, ends)
    attributes = {
        name: attribute_column(pieces[column], conventions, column, columns.header_line)
        for column, name in conventions.attribute_names.items()
    }
    return _graph(source, conventions, names, ends, attributes)


def _cells(columns: Columns, text: str) -> Cells | None:
    """Few pieces have blank lines or comments, so they are only looked for when a row is irregular."""
    return _plain_cells(columns, text) or _plain_cells(columns, _FILLER.sub("", text))


def _plain_cells(columns: Columns, text: str) -> Cells | None:
    if columns.delimiter != BLANKS:
        return plain_cells(text, columns)
    if not text.isascii() or any(mark in text for mark in _NOT_PLAIN_BETWEEN_BLANKS):
        return None
    cells = plain_cells(text.replace(" ", "\t"), columns._replace(delimiter="\t"))
    # What looks like an empty cell is a run of blanks.
    return None if cells is None or (cells.spans[1:, :, 0] == cells.spans[1:, :, 1]).any() else cells


def _interleaved(first: Array, second: Array) -> Array:
    """int32[2 × rows, 2] from two of int32[rows, 2]. numpy moves each pair fastest as one int64."""
    return np.hstack([first.view(np.int64), second.view(np.int64)]).view(np.int32).reshape(-1, 2)


def _body(source: Source, columns: Columns) -> Iterator[str]:
    """Pieces of the text under the header, each ending in a line feed."""
    to_skip = columns.header_line
    for text in source.pieces():
        if to_skip:
            skipped = list(islice(split_lines(text), to_skip))
            text, to_skip = text[sum(map(len, skipped)) :], to_skip - len(skipped)
        text = with_line_feeds(text) if "\r" in text else text
        if text:
            yield text if text.endswith("\n") else text + "\n"


def _graph(
    source: Source, conventions: Conventions, names: list[Any], ends: Array, attributes: dict[str, Column]
) -> Graph:
    directed = bool(conventions.directed if source.directed is None else source.directed)
    if not directed:
        rows = rows_to_keep(
            source, conventions, ends, lambda: list(zip(*(own.values() for own in attributes.values())))
        )
        if rows is not None:
            ends, attributes = ends[rows], {name: own.take(rows) for name, own in attributes.items()}
    vocabulary, edges = Vocabulary(), np.zeros((len(ends), 3), np.int32)
    edges[:, 0], edges[:, 1] = ends.T
    if isinstance(labels := attributes.pop(LABEL, None), CodedColumn):
        edges[:, 2] = np.array(vocabulary.codes(labels.distinct))[labels.codes]
    filled = {name: own for name, own in attributes.items() if own.has_values()}
    is_numbering = names[0] == 0 and names == list(range(len(names)))
    extras = Extras(
        names=None if is_numbering else names, edge_attrs=AttributeColumns(filled) if filled else None
    )
    return Graph._from_arrays(vocabulary.labels, np.zeros(len(names), np.int32), edges, directed, extras)
