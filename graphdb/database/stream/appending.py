"""`append_edges`: gather rows, and commit them by count and by time."""

import time
from collections.abc import Callable, Iterable, Sized
from functools import partial
from typing import Any

import numpy as np

from graphdb.database.stream import synopsis_writing
from graphdb.database.stream.growth import GroupedRows, Growth, checked_parts
from graphdb.errors import (
    BadRecordError,
    GraphDBError,
    InvalidInputError,
    add_context,
    set_progress,
    text_of_error,
    warn,
)
from graphdb.messages import counted, option
from graphdb.sketch.batches import warn_over_budget
from graphdb.storage.store import Store
from graphdb.storage.stored_synopsis import StoredSynopsis
from graphdb.storage.writer import Writer
from graphdb.streams.edge_columns import EdgeColumns, RowCollector
from graphdb.streams.edge_table import EdgeTable, Piece
from graphdb.streams.edges import BadRowError, StreamEdge, checked_edge, require_rows
from graphdb.streams.hashing import hash_piece, hash_stream_edges
from graphdb.streams.synopsis_cells import HashedRows
from graphdb.util.arrays import Array

# A commit rewrites each graph and block that it touches, so commits start small and double.
_FIRST_COMMIT_ROWS = 1 << 14
_MOST_STORED_ROWS = 1 << 20
_MOST_UNSTORED_ROWS = 1 << 19
# If old graphs keep growing, commits must grow too, or the work would be quadratic.
_NEW_PER_REWRITTEN, _MOST_ROWS_EVER = 4, 1 << 22
# Rows that come as Python objects become arrays this many at a time.
_ROWS_TO_CONVERT = 1 << 15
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
        self._one_commit = self._timed = self._is_unindexed = False
        self._committed = self._repeats = 0
        self._last_commit_took = 0.0
        self._enough = rows or _FIRST_COMMIT_ROWS
        settings = store.read(lambda snapshot: snapshot.settings)
        #: The first commit is the sample for subtree patterns, so it waits for this many graphs.
        self._sample_size = settings.least_sample if store_graphs and settings.untrained else 0
        self._sample: set[str] = set()
        self._forget()

    def _forget(self) -> None:
        #: The latest rows, and the line or the number of each.
        self._rows: list[StreamEdge] = []
        self._latest_places: list[int] = []
        #: The earlier rows: as columns, with their places, if graphs are stored, and else only as hashes.
        self._collector = RowCollector()
        self._places: list[Array] = []
        self._hashed: list[HashedRows] = []
        self._waiting = 0
        self._since = 0.0

    def run(self, rows: Any) -> int:
        require_rows(rows, "append_edges")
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
                    self._commit(is_last=True)
                raise
            self._commit(is_last=True)
        except BaseException as error:
            self._store.index_after_interruption()
            set_progress(error, self._store.progress(self._committed, "row"))
            raise
        if self._repeats:
            warn(
                f"{counted(self._repeats, 'row')} repeated an edge, and a stream keeps each edge once",
                remedy="to keep repeats as parallel edges, load the table instead",
            )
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
            fits = self._commit_rows is None or self._commit_rows > len(piece.text) // 6
            taken = self._take_piece(piece, table._lines) if fits and not self._needs_sample else None
            if taken is None:
                for line, edge in table._rows(piece):
                    self._take(line, edge)
            else:
                table._skip(taken)
            self._count(taken or 0, idle=not piece.text)

    def _take_piece(self, piece: Piece, lines_before: int) -> int | None:
        """Take a whole piece as arrays, and count its rows. None if they are not all plain."""
        self._convert_rows()
        if self._store_graphs:
            taken = self._collector.add_piece(piece)
            self._places.append(lines_before + 1 + np.arange(taken or 0))
            return taken
        hashed = hash_piece(piece, self._directed)
        if hashed is None:
            return None
        self._hashed.append(hashed)
        return len(hashed.graphs)

    def _take(self, place: int, edge: StreamEdge) -> None:
        if not self._store_graphs and edge.graph_class is None:
            raise self._bad_row(place, _NO_CLASS)
        self._rows.append(edge)
        self._latest_places.append(place)
        if self._needs_sample:
            self._sample.add(edge.graph)
        if len(self._rows) == _ROWS_TO_CONVERT:
            self._convert_rows()
        self._count(1)

    @property
    def _needs_sample(self) -> bool:
        return len(self._sample) < self._sample_size

    def _convert_rows(self) -> None:
        if self._rows and self._store_graphs:
            self._collector.add_rows(self._rows)
            self._places.append(np.array(self._latest_places))
        elif self._rows:
            self._hashed.append(hash_stream_edges(self._rows, self._directed))
        self._rows, self._latest_places = [], []

    def _count(self, rows: int, *, idle: bool = False) -> None:
        if not self._waiting:
            self._since = time.monotonic()
        self._waiting += rows
        if self._one_commit or (self._needs_sample and self._waiting < self._most_rows):
            return
        # While rows pour in, commits by time must not take over: each rewrites what it touches.
        patience = self._commit_seconds if idle else max(self._commit_seconds, self._last_commit_took)
        if self._waiting >= self._enough or (self._timed and time.monotonic() - self._since >= patience):
            started = time.monotonic()
            self._commit(is_last=False)
            self._last_commit_took = time.monotonic() - started

    def _bad_row(self, place: int, reason: str) -> GraphDBError:
        if self._path:
            return BadRecordError(self._path, place, reason)
        add_context(error := InvalidInputError(reason), f"row {place}")
        return error

    def _commit(self, *, is_last: bool) -> None:
        # While a file is read, indexing waits for its end, as in a load.
        bulk = not (is_last or self._timed)
        if self._waiting:
            self._commit_waiting_rows(bulk)
        if self._is_unindexed and not bulk:
            self._is_unindexed = False
            self._store.write(lambda writer: None, rows_may_wait=True)

    def _commit_waiting_rows(self, bulk: bool) -> None:
        try:
            self._convert_rows()
            if self._store_graphs:
                self._commit_graphs(self._collector.columns(), bulk)
            else:
                self._store.write(self._write_hashes, rows_may_wait=True)
                self._count_commit(self._waiting, [])
        except Exception:
            self._forget()
            raise

    def _commit_graphs(self, columns: EdgeColumns, bulk: bool) -> None:
        try:
            growths = self._write_graphs(GroupedRows(columns), bulk)
        except BadRowError as error:
            place = int(np.concatenate(self._places)[error.index])
            # Committing the rows before it also brings any earlier contradiction to light.
            if error.index and not self._one_commit:
                self._commit_graphs(columns.head(error.index), bulk=False)
            raise self._bad_row(place, text_of_error(error)) from None
        self._count_commit(len(columns.graphs), growths)

    def _write_graphs(self, rows: GroupedRows, bulk: bool) -> list[Growth]:
        parts = [rows.graphs]
        if self._commit_rows is None and not (self._one_commit or self._store.in_transaction):
            parts = self._store.read(lambda snapshot: checked_parts(snapshot, rows, self._directed))
        # Indexing many graphs gets a transaction of its own, since LMDB holds all that one writes in memory.
        indexes_apart = len(parts) > 1 or self._is_unindexed

        def write(graphs: Array, writer: Writer) -> Growth:
            writer.bulk, writer.postpones_compaction = bulk or indexes_apart, graphs is not parts[-1]
            growth = Growth(writer, stored := self._synopsis(writer))
            growth.take(rows, graphs)
            stored.save()
            return growth

        growths = [self._store.write(partial(write, graphs), rows_may_wait=True) for graphs in parts]
        self._is_unindexed = bulk or indexes_apart
        return growths

    def _write_hashes(self, writer: Writer) -> None:
        stored = self._synopsis(writer)
        synopsis_writing.take_rows(stored, self._hashed)
        stored.has_unstored = True
        stored.save()

    def _synopsis(self, writer: Writer) -> StoredSynopsis:
        stored = StoredSynopsis(writer)
        if stored.settings.directed != self._directed:
            raise InvalidInputError(
                "another writer changed whether streams are directed", remedy="append again"
            )
        if not writer.settings.settled:
            writer.set_settings(writer.settings.settled_as("wl"))
        return stored

    def _count_commit(self, rows: int, growths: list[Growth]) -> None:
        self._committed += rows
        self._repeats += sum(growth.repeats for growth in growths)
        self._forget()
        for_rewriting = _NEW_PER_REWRITTEN * sum(growth.rewritten for growth in growths)
        self._enough = self._commit_rows or max(
            min(_FIRST_COMMIT_ROWS + self._committed, self._most_rows), min(for_rewriting, _MOST_ROWS_EVER)
        )
        if over_budget := sum(growth.over_budget for growth in growths):
            warn_over_budget(over_budget, self._store.read(lambda snapshot: snapshot.settings))
        if self._progress is not None:
            self._progress(self._committed)
