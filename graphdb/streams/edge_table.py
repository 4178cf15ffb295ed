"""Edge tables, from a file or from a pipe that may never end."""

from __future__ import annotations

import os
import queue
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

from graphdb.errors import BadRecordError
from graphdb.formats.edge_lists.column_roles import ColumnRoles, checked_choices, find_columns, no_columns
from graphdb.formats.edge_lists.layout_guessing import with_edge_header
from graphdb.formats.input import limits
from graphdb.formats.input.decoding import split_lines
from graphdb.formats.input.source import STANDARD_INPUT, Choices, Source, existing_path
from graphdb.formats.tables.splitting import split_rows
from graphdb.streams.edges import StreamEdge

_HEADER_LINES = 30
_IDLE_SECONDS = 0.1
# A quiet pipe that has sent rows and no header is not waited for any longer.
_PAUSES_FOR_HEADER = 20
# The rows after a quote that never ends are read again, but not without end.
_MOST_REREADS = 20


class Piece(NamedTuple):
    """Whole lines of a table. It is empty when a pipe has been quiet for a moment."""

    text: str
    columns: ColumnRoles


class EdgeTable:
    """The rows of an edge table, as StreamEdges. `append_edges` reads it faster than a loop could."""

    def __init__(self, source: Source, chosen: Choices) -> None:
        self._source = source
        self._chosen = chosen
        #: The lines that have been dealt with.
        self._lines = 0
        #: The start of a row whose quoted cell goes on in the next piece.
        self._unfinished = ""
        self._rereads = 0

    def __iter__(self) -> Iterator[StreamEdge]:
        return (edge for _, edge in self._numbered())

    def _numbered(self) -> Iterator[tuple[int, StreamEdge]]:
        """Each good row, with its line."""
        for piece in self._pieces():
            yield from self._rows(piece)

    @property
    def _is_live(self) -> bool:
        source = self._source
        return source.follows or not os.path.isfile(source.path) or source.path == STANDARD_INPUT

    def _pieces(self) -> Iterator[Piece]:
        """Pass each to `_rows`, or count its lines with `_skip`."""
        texts = _with_pauses(self._source) if self._is_live else self._source.pieces()
        self._lines, self._unfinished, self._rereads = 0, "", 0
        start, columns, pauses = "", None, 0
        for text in texts:
            start += text
            head = with_edge_header(self._source, list(islice(split_lines(start), _HEADER_LINES)))
            pauses = 0 if text else pauses + 1
            if len(head) > 1 and pauses >= _PAUSES_FOR_HEADER:
                break
            if text and ((columns := find_columns(head, self._chosen)) or len(head) == _HEADER_LINES):
                break
        if columns is None:
            if start.strip():
                raise no_columns(self._source.title, list(split_lines(start)), self._chosen)
            return
        self._skip(columns.header_line)
        body = "".join(islice(split_lines(start), columns.header_line, None))
        for text in chain([body], texts):
            if text:
                text, self._unfinished = self._unfinished + text, ""
            yield Piece(text, columns)
        while self._unfinished:
            self._skip(1)
            self._rereads += 1
            self._source.bad_record(self._lines, "a quoted cell never ends", 'double each " inside quotes')
            rest, self._unfinished = "".join(list(split_lines(self._unfinished))[1:]), ""
            yield Piece(rest, columns)

    def _skip(self, lines: int) -> None:
        self._lines += lines

    def _rows(self, piece: Piece) -> Iterator[tuple[int, StreamEdge]]:
        lines, before = list(split_lines(piece.text)), self._lines
        self._skip(len(lines))
        for row in split_rows(lines, piece.columns.delimiter, lines_before=before):
            if row.unfinished and self._rereads < _MOST_REREADS:
                rest = "".join(lines[row.line - 1 :])
                if len(rest) <= limits.LONGEST_LINE:
                    self._unfinished, self._lines = rest, before + row.line - 1
                    return
            if (values := piece.columns.values(row, self._source, before)) is not None:
                yield before + row.line, StreamEdge(*values)


def read_edges(
    path: str | os.PathLike[str],
    *,
    columns: Choices | None = None,
    encoding: str | None = None,
    on_error: Callable[[BadRecordError], object] | None = None,
    follow: bool = False,
) -> EdgeTable:
    """The rows of a table of edges in text, lazily. The path "-" is standard input.

    Columns are found by their headers, and a header that comes again is passed over. `columns` names them
    instead, by header or by number from 1. These are its keys, each with some headers that are recognised:

    - graph: graph, graph_id, gid, key, session, trace, network, id
    - source: source, src, from, u, src_ip, id.orig_h, subject, parent, id1
    - target: target, dst, to, v, dst_ip, id.resp_h, object, child, id2
    - class: class, label, category
    - source_label and target_label: src_type, target_label
    - edge_label: edge_label, edge_type, relation, event, action

    A bad row raises BadRecordError, or is passed to `on_error` and skipped. With `follow` it waits for more
    at the end of the file, also when the log is rotated. A file is read fastest if it has commas, semicolons
    or tabs between its cells, and no comments or blank lines.
    """
    chosen = checked_choices(columns)
    name = STANDARD_INPUT if path == STANDARD_INPUT else existing_path(path)
    return EdgeTable(
        Source(name, encoding, on_error=on_error, follows=follow and os.path.isfile(name)), chosen
    )


def _with_pauses(source: Source) -> Iterator[str]:
    """The source's pieces, and an empty one whenever none has come for a moment, for timed commits."""
    abandoned = threading.Event()
    texts = replace(source, abandoned=abandoned).pieces()
    arrived: queue.Queue[str | Exception | None] = queue.Queue(4)

    def pump() -> None:
        try:
            for text in texts:
                arrived.put(text)
            arrived.put(None)
        except Exception as error:
            arrived.put(error)

    # A daemon, because nothing can interrupt its read of a named pipe.
    threading.Thread(target=pump, daemon=True).start()
    try:
        while (text := _next_or_pause(arrived)) is not None:
            if isinstance(text, Exception):
                raise text
            yield text
    finally:
        abandoned.set()


def _next_or_pause(arrived: queue.Queue[str | Exception | None]) -> str | Exception | None:
    try:
        return arrived.get(timeout=_IDLE_SECONDS)
    except queue.Empty:
        return ""
