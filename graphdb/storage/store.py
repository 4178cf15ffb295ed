"""A handle on a database file: what the rest of graphdb sees of storage."""

import contextlib
import os
import weakref
from collections.abc import Callable, Iterator
from typing import TypeVar

from graphdb.errors import GraphDBError, StorageError, give_notice, progress_of, set_progress, with_notices_to
from graphdb.messages import Notice, Progress, database
from graphdb.sketch.settings import Settings
from graphdb.storage import waiting_rows
from graphdb.storage.check import check
from graphdb.storage.lmdb_file import files
from graphdb.storage.lmdb_file.environment import Environment, Transaction
from graphdb.storage.snapshot import Snapshot, is_from_callback
from graphdb.storage.state import StoredState
from graphdb.storage.writer import Writer, first_values

Result = TypeVar("Result")

_SIGNS_OF_DAMAGE = (ArithmeticError, AttributeError, LookupError, MemoryError, TypeError, ValueError)
_WORTH_RECLAIMING = 1 << 17


class Store:
    def __init__(
        self, path: str, *, readonly: bool, new_settings: Callable[[], Settings] | None = None
    ) -> None:
        """With `new_settings`, a file that is not there is created."""
        self.path = os.path.realpath(path)
        self.readonly = readonly
        if new_settings and not readonly and not os.path.exists(self.path):
            files.create(self.path, first_values(new_settings()))
        self._acquire()
        #: The topics of the notices that are given only once to a handle.
        self.told: set[str] = set()
        try:
            self.read(lambda snapshot: snapshot.format)
        except BaseException:
            self.close()
            raise

    def _acquire(self) -> None:
        environment = Environment.acquire(self.path, readonly=self.readonly)
        self._release = weakref.finalize(self, environment.release)
        # At exit another thread may still be reading, and there is nothing to flush.
        self._release.atexit = False
        self._open_transactions: list[object] = []
        self._acquired = environment

    @property
    def _environment(self) -> Environment:
        """A forked child gets one of its own when it first needs it."""
        if self._acquired.is_inherited and self._release.alive:
            self._acquire()
        return self._acquired

    def close(self) -> None:
        if self._acquired.is_inherited:
            self._release()
            return
        self._environment.refuse_if_held_still()
        if self._open_transactions:
            raise StorageError(
                ("cannot close " + database(self.path) + " inside a transaction"),
                remedy="leave the with block first",
            )
        self._release()

    @property
    def in_transaction(self) -> bool:
        return self._environment.in_transaction

    def _usable(self, *, write: bool) -> Environment:
        if not self._release.alive:
            raise StorageError((database(self.path) + " is closed"), remedy="open it again")
        if write and self.readonly:
            raise StorageError(
                (database(self.path) + " was opened with readonly=True"),
                remedy="open it without that to write",
            )
        return self._environment

    def is_same_file(self, other: "Store") -> bool:
        return self._environment is other._environment

    def require_open(self) -> None:
        self._usable(write=False)

    def require_writable(self) -> None:
        self._usable(write=True)

    def read(self, work: Callable[[Snapshot], Result]) -> Result:
        """Run `work` on one state of the database. It must not call the user's code, which may write.

        The user's code may also handle warnings, so notices wait until the transaction has ended.
        """
        environment = self._usable(write=False)
        notices: list[Notice] = []
        try:
            result = with_notices_to(
                notices, lambda: environment.read(lambda txn: work(Snapshot(environment, txn, self.told)))
            )
        except _SIGNS_OF_DAMAGE as error:
            self._blame_damage(error)
            raise
        for notice in notices:
            give_notice(notice)
        return result

    def write(self, work: Callable[[Writer], Result], *, rows_may_wait: bool = False) -> Result:
        """Run `work` and commit it whole. It may be run more than once.

        Rows that wait apart from their graphs are added first, unless `work` takes care of them.
        """
        environment = self._usable(write=True)

        def run(txn: Transaction) -> Result:
            writer = Writer(environment, txn)
            if not rows_may_wait:
                writer.add_waiting_rows(waiting_rows.entries(writer))
            result = work(writer)
            writer.finish()
            return result

        try:
            return environment.write(run)
        except _SIGNS_OF_DAMAGE as error:
            self._blame_damage(error)
            raise

    def _blame_damage(self, error: Exception) -> None:
        """Raise DamagedError if the file is the cause of an unexpected error. Reads skip the checksums."""
        if not isinstance(error, GraphDBError) and not is_from_callback(error):
            self._check_entries()

    def check(self) -> None:
        self._usable(write=False).verify_pages()
        self._check_entries()

    def _check_entries(self) -> None:
        self._environment.read(lambda txn: check(StoredState(self._environment, txn)))

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        with self._usable(write=True).transaction():
            (open_here := self._open_transactions).append(None)
            try:
                yield
            except BaseException as error:
                self._take_back_progress(error)
                raise
            finally:
                open_here.pop()

    def progress(self, done: int, unit: str) -> Progress:
        """What to tell the user whose call has failed after writing this many graphs or rows."""
        return Progress(done, unit, uncommitted_in=self.path if self.in_transaction else None)

    def _take_back_progress(self, error: BaseException) -> None:
        """Correct the count in an error that is rolling the transaction back."""
        progress = progress_of(error)
        if progress is not None and progress.uncommitted_in == self.path:
            set_progress(error, Progress(0, progress.unit))

    @property
    def is_indexing_due(self) -> bool:
        return self.read(lambda snapshot: snapshot.layout.unindexed > 0)

    def index_after_interruption(self) -> None:
        """Index what a long load has stored, which every search would scan. A second Ctrl-C skips this."""
        with contextlib.suppress(GraphDBError, KeyboardInterrupt):
            if not self.in_transaction and self.is_indexing_due:
                self.write(lambda writer: None, rows_may_wait=True)

    def upgrade(self) -> bool:
        """The graphs move to the newest format in one transaction, and are indexed in the next.

        That bounds the memory, since LMDB holds all that a transaction writes. And the indexes can then use
        the pages that the old format has freed.
        """

        def move(writer: Writer) -> bool:
            writer.postpones_indexing = True
            return writer.upgrade()

        was_older = self.write(move)
        if self.is_indexing_due:
            self.reclaim_space()
            self.write(lambda writer: None)
        return was_older

    def reclaim_space(self) -> None:
        """Make an empty commit if much space is free: LMDB reuses pages only from the second commit on."""
        in_use = self.read(lambda snapshot: sum(run.nbytes for run in snapshot.layout.runs))
        if not self.in_transaction and self.file_size() > 2 * in_use + _WORTH_RECLAIMING:
            self.write(lambda writer: setattr(writer, "postpones_indexing", True))

    def file_size(self) -> int:
        return self._usable(write=False).used_bytes()

    def copy_to(self, path: str) -> None:
        if self.in_transaction:
            raise StorageError("cannot back up inside a transaction", remedy="leave the with block first")
        self._usable(write=False).copy_to(os.path.realpath(path))
