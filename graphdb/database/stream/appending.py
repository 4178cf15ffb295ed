"""`append_edges`: gather rows, and commit them by count and by time."""

import time
from collections.abc import Callable, Iterable, Sized
from typing import Any

from graphdb.database.stream import synopsis_writing
from graphdb.database.stream.growth import Growth
from graphdb.errors import (
    BadRecordError,
    GraphDBError,
    InvalidInputError,
    WrongTypeError,
    add_context,
    set_progress,
    text_of_error,
)
from graphdb.messages import option
from graphdb.sketch.batches import warn_over_budget
from graphdb.sketch.settings import Settings
from graphdb.storage.store import Store
from graphdb.storage.stored_synopsis import StoredSynopsis
from graphdb.storage.writer import Writer
from graphdb.streams.edge_table import EdgeTable
from graphdb.streams.edges import BadRowError, StreamEdge, checked_edge
from graphdb.streams.row_hashing import hash_piece, hash_stream_edges
from graphdb.streams.synopsis_cells import HashedRows

# A commit rewrites each graph and block that it touches, so commits start small and double.
_FIRST_COMMIT_ROWS = 1 << 14
_MOST_STORED_ROWS = 1 << 20
_MOST_UNSTORED_ROWS = 1 << 19
# If old graphs keep growing, commits must grow too, or the work would be quadratic.
_NEW_PER_REWRITTEN = 4
_ROWS_TO_HASH = 1 << 15
_NO_CLASS = "the class is missing, and with " + option("store", False) + " every row needs one"


class Append:
    """One call. A list is one commit; a table or an iterator is committed as it goes."""

    def __init__(
        self,
        store: Store,
        *,
        store_graphs: bool,
        rows: int | None,
        seconds: float,
        progress: Callable[[int], object] | None,
    ) -> None:
        store.require_writable()
        self._store, self._store_graphs, self._progress = store, store_graphs, progress
        self._commit_rows, self._commit_seconds = rows, seconds
        self._directed = store.read(lambda snapshot: StoredSynopsis(snapshot).settings.directed)
        self._most_rows = _MOST_STORED_ROWS if store_graphs else _MOST_UNSTORED_ROWS
        self._path: str | None = None
        self._one_commit = self._timed = False
        self._committed = 0
        self._last_commit_took = 0.0
        self._enough = rows or _FIRST_COMMIT_ROWS
        settings = store.read(lambda snapshot: snapshot.settings)
        #: The first commit is the sample for subtree patterns, so it waits for this many graphs.
        self._sample_size = settings.least_sample if store_graphs and settings.untrained else 0
        self._sample: set[str] = set()
        self._forget()

    def _forget(self) -> None:
        self._rows: list[StreamEdge] = []
        self._places: list[int] = []  # each row's line, or its number
        self._hashed: list[HashedRows] = []
        self._waiting = 0
        self._since = 0.0

    def run(self, rows: Any) -> int:
        if isinstance(rows, str | StreamEdge) or not isinstance(rows, Iterable):
            raise WrongTypeError(
                "append_edges takes a list of rows", remedy="for a file, pass graphdb.read_edges(path)"
            )
        if hasattr(rows, "itertuples"):  # a DataFrame would iterate as its headers
            raise WrongTypeError("pass a DataFrame's rows: frame[columns].itertuples(index=False)")
        self._one_commit = isinstance(rows, Sized) and self._commit_rows is None
        try:
            try:
                if isinstance(rows, EdgeTable):
                    self._take_table(rows)
                else:
                    self._take_rows(rows)
            except BaseException as error:
                # Rows from a pipe or an iterator may never come again, so even Ctrl-C waits for them.
                if not self._one_commit and (self._timed or isinstance(error, Exception)):
                    self._commit()
                raise
            self._commit()
        except BaseException as error:
            set_progress(error, self._store.progress(self._committed, "row"))
            raise
        return self._committed

    def _take_rows(self, rows: Iterable[Any]) -> None:
        self._timed = True
        for number, row in enumerate(rows, 1):
            try:
                edge = checked_edge(row)
            except InvalidInputError as error:
                add_context(error, f"row {number}")
                raise
            self._take(number, edge)

    def _take_table(self, table: EdgeTable) -> None:
        self._path, self._timed = table._source.title, table._is_live
        for piece in table._pieces():
            # A piece is taken whole, so it must not overshoot a count that the caller chose.
            fits = self._commit_rows is None or self._commit_rows > len(piece.text) // 8
            hashed = hash_piece(piece, self._directed) if fits and not self._store_graphs else None
            if hashed is None:
                for line, edge in table._rows(piece):
                    self._take(line, edge)
            else:
                table._skip(len(hashed.graphs))
                self._hashed.append(hashed)
            self._count(0 if hashed is None else len(hashed.graphs), idle=not piece.text)

    def _take(self, place: int, edge: StreamEdge) -> None:
        if not self._store_graphs and edge.graph_class is None:
            raise self._bad_row(place, _NO_CLASS)
        self._rows.append(edge)
        self._places.append(place)
        if len(self._sample) < self._sample_size:
            self._sample.add(edge.graph)
        if not self._store_graphs and len(self._rows) == _ROWS_TO_HASH:
            self._hashed.append(hash_stream_edges(self._rows, self._directed))
            self._rows, self._places = [], []
        self._count(1)

    def _count(self, rows: int, *, idle: bool = False) -> None:
        if not self._waiting:
            self._since = time.monotonic()
        self._waiting += rows
        if self._one_commit or (len(self._sample) < self._sample_size and self._waiting < self._most_rows):
            return
        # While rows pour in, commits by time must not take over: each rewrites what it touches.
        patience = self._commit_seconds if idle else max(self._commit_seconds, self._last_commit_took)
        if self._waiting >= self._enough or (self._timed and time.monotonic() - self._since >= patience):
            started = time.monotonic()
            self._commit()
            self._last_commit_took = time.monotonic() - started

    def _bad_row(self, place: int, reason: str) -> GraphDBError:
        if self._path:
            return BadRecordError(self._path, place, reason)
        add_context(error := InvalidInputError(reason), f"row {place}")
        return error

    def _commit(self) -> None:
        if not self._waiting:
            return
        try:
            growth, settings = self._store.write(self._write)
        except BadRowError as error:
            place = self._places[error.index]
            # Committing the rows before it also brings any earlier contradiction to light.
            self._rows, self._waiting = self._rows[: error.index], error.index
            if not self._one_commit:
                self._commit()
            self._forget()
            raise self._bad_row(place, text_of_error(error)) from None
        except Exception:
            self._forget()
            raise
        self._committed += self._waiting
        self._forget()
        self._enough = self._commit_rows or max(
            min(_FIRST_COMMIT_ROWS + self._committed, self._most_rows), _NEW_PER_REWRITTEN * growth.rewritten
        )
        warn_over_budget(growth.over_budget, settings)
        if self._progress is not None:
            self._progress(self._committed)

    def _write(self, writer: Writer) -> tuple[Growth, Settings]:
        stored = StoredSynopsis(writer)
        if stored.settings.directed != self._directed:
            raise InvalidInputError(
                "another writer changed whether streams are directed", remedy="append again"
            )
        if not writer.settings.settled:
            writer.set_settings(writer.settings.settled_as("wl"))
        growth = Growth(writer, stored)
        if self._store_graphs:
            growth.take(self._rows)
        else:
            synopsis_writing.take_rows(stored, [*self._hashed, hash_stream_edges(self._rows, self._directed)])
            stored.has_unstored = True
        stored.save()
        return growth, writer.settings
