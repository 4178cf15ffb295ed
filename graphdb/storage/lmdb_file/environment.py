"""The one path to a transaction. It owns sharing, map growth, rollback and what a fork inherits."""

from __future__ import annotations

import contextlib
import errno
import os
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, TypeVar

import lmdb

from graphdb.errors import DamagedError, GraphDBError, StorageError
from graphdb.messages import database
from graphdb.storage.lmdb_file import files, processes
from graphdb.storage.lmdb_file.paging import Paging
from graphdb.storage.lmdb_file.processes import LockClaims

Result = TypeVar("Result")
Transaction: TypeAlias = "lmdb.Transaction[memoryview]"

#: Address space is reserved, not used: the file is only as large as its contents.
INITIAL_MAP = 1 << 30
#: The most that one `with db.transaction()` block can write. Windows makes the file as large as the map.
TRANSACTION_ROOM = 1 << 32 if sys.platform == "win32" else 1 << 38

_SIGNS_OF_NO_ROOM = [os.strerror(number) for number in (errno.EIO, errno.EFBIG, errno.EDQUOT)]

_shared: dict[tuple[int, int], Environment] = {}
# Re-entrant, because the garbage collector may release a database at any moment.
_sharing = threading.RLock()


def _disown_inherited() -> None:
    """In a forked child, set the parent's environments aside. They are never used or closed."""
    for identity, environment in list(_shared.items()):
        if environment.is_inherited and _shared.pop(identity, None) is not None:
            processes.keep_for_ever(environment)
            processes.allow_opening_again()
            # The child shares their descriptor, and would keep the claims alive after the parent's end.
            if environment._claims is not None:
                environment._claims.release()


def _after_fork() -> None:
    global _sharing
    _sharing = threading.RLock()  # a thread that did not come along may have held it
    _disown_inherited()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


class _ThreadState(threading.local):
    #: The write transaction that this thread is inside.
    txn: Transaction | None = None
    seat: threading.RLock | None = None
    #: The user's code is running in the middle of a read.
    is_held_still = False


class Environment:
    """An open file. LMDB allows one per file and process, so all handles on a file share it."""

    def __init__(self, path: str, identity: tuple[int, int], readonly: bool) -> None:
        self.path = path
        #: Whatever points into the map. It is replaced when the map moves.
        self.cache: dict[str, Any] = {"values": {}}
        self._identity = identity
        self._users = 0
        self._pid = os.getpid()
        self._writer = threading.RLock()
        self._thread = _ThreadState()
        self._seats: weakref.WeakSet[threading.RLock] = weakref.WeakSet()
        self._remapping = threading.RLock()
        self._env: lmdb.Environment | None = None
        self._claims: LockClaims | None = None
        self._open(readonly)

    @classmethod
    def acquire(cls, path: str, *, readonly: bool) -> Environment:
        files.recognise(path)
        status = os.stat(path)
        identity = status.st_dev, status.st_ino
        with _sharing:
            _disown_inherited()  # for servers that fork in C, and run no hooks
            shared = _shared.get(identity) or _shared.setdefault(identity, cls(path, identity, readonly))
            shared._users += 1
        try:
            if shared._readonly and not readonly:
                shared._make_writable()
        except BaseException:
            shared.release()
            raise
        return shared

    @property
    def is_inherited(self) -> bool:
        """Whether another process opened it, and this one is a fork of that."""
        return self._pid != os.getpid()

    def release(self) -> None:
        if self.is_inherited:
            return
        with _sharing:
            self._users -= 1
            if self._users:
                return
        # Not under _sharing while it waits: a reader's garbage collector may need that.
        with self._alone(), _sharing:
            if not self._users and _shared.get(self._identity) is self:
                del _shared[self._identity]
                self._close()

    def _open(self, readonly: bool) -> None:
        lock = not readonly or files.can_lock(self.path)
        try:
            size = files.used_bytes(self.path)
            map_size = files.largest_map(max(INITIAL_MAP, 4 * size), size)
            env = files.open_lmdb(self.path, map_size, readonly=readonly, lock=lock)
        except lmdb.ReadonlyError as error:
            raise StorageError(
                ("cannot write " + database(self.path) + f" ({error})"), remedy="open it with readonly=True"
            ) from error
        except lmdb.Error as error:
            raise self._translate(error) from error
        try:
            files.refuse_if_truncated(env, self.path)
            self._claims = self._claim(env) if lock else None
        except BaseException:
            env.close()
            raise
        self._env, self._readonly, self._page_size = env, readonly, env.stat()["psize"]

    def _claim(self, env: lmdb.Environment) -> LockClaims:
        # LMDB locks the byte of this process when the first read begins, even if that read then fails.
        with contextlib.suppress(lmdb.Error):
            env.reader_check()
            env.begin().abort()
        return LockClaims(files.lock_path(self.path))

    def _close(self) -> None:
        if self._env is not None:
            self._env.close()
        if self._claims is not None:
            self._claims.release()
        self._env = self._claims = None

    def _make_writable(self) -> None:
        with self._alone():
            if self._readonly:
                self._close()
                try:
                    self._open(readonly=False)
                except GraphDBError:
                    self._open(readonly=True)
                    raise

    @property
    def _lmdb(self) -> lmdb.Environment:
        if self._env is None:
            raise StorageError((database(self.path) + " is closed"), remedy="open it again")
        return self._env

    @property
    def in_transaction(self) -> bool:
        """Whether this thread is inside a write."""
        return self._thread.txn is not None

    def read(self, work: Callable[[Transaction], Result]) -> Result:
        """Run `work` on a consistent snapshot, or inside this thread's open transaction."""
        while True:
            try:
                if (txn := self._thread.txn) is not None:
                    return work(txn)
                with self._seat():
                    txn = self._lmdb.begin(buffers=True)
                    try:
                        return work(txn)
                    finally:
                        if self.is_inherited:  # a progress callback has forked
                            processes.keep_for_ever(txn)
                        else:
                            txn.abort()
            except lmdb.Error as error:
                self._recover_from(error)

    def write(self, work: Callable[[Transaction], Result]) -> Result:
        """Run `work` and commit it whole. If the map fills, it grows and `work` runs again."""
        parent = self._thread.txn
        while True:
            try:
                with self._writer, self._seat(), self._begin_write(parent) as self._thread.txn:
                    return work(self._thread.txn)
            except lmdb.Error as error:
                self._thread.txn = parent
                self._recover_from(error)
            finally:
                self._thread.txn = parent

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """Make this thread's writes one. The block cannot be run again, so the map grows first."""
        parent = self._thread.txn
        while True:
            started = False
            try:
                with self._writer:
                    if parent is None:
                        needed = self.used_bytes() + min(files.free_space(self.path), TRANSACTION_ROOM)
                        if needed > self._map_size():
                            self._grow(needed + needed // 8, 0)
                    with self._seat(), contextlib.ExitStack() as ending:
                        self._thread.txn = ending.enter_context(self._begin_write(parent))
                        started = True
                        try:
                            yield
                        finally:
                            # A child that leaves the block neither commits nor undoes its parent's writes.
                            if self.is_inherited:
                                processes.keep_for_ever(ending.pop_all())
                        return
            except lmdb.Error as error:
                if started:
                    raise self._translate(error) from error
                self._thread.txn = parent
                self._recover_from(error)
            finally:
                self._thread.txn = parent

    @contextlib.contextmanager
    def holding_still(self) -> Iterator[None]:
        """Refuse this thread whatever could move the map or its pages."""
        earlier, self._thread.is_held_still = self._thread.is_held_still, True
        try:
            yield
        finally:
            self._thread.is_held_still = earlier

    def refuse_if_held_still(self) -> None:
        if self._thread.is_held_still:
            raise StorageError(
                "a progress callback cannot change or close " + database(self.path),
                remedy="do that after the call has returned",
            )

    def _begin_write(self, parent: Transaction | None) -> Transaction:
        """Begin a write transaction.

        Inside another transaction it is a child, so that a failed call leaves nothing behind.
        """
        self.refuse_if_held_still()
        if parent is None:
            self._lmdb.reader_check()  # a dead process's snapshot would stop pages being reused
            if "paging" not in self.cache:
                # Not through `read`, which may wait to grow the map: this thread holds its seat.
                with self._lmdb.begin(buffers=True) as txn:
                    self.paging(txn)
            self.cache["paging"].expect_long_reads()
        return self._lmdb.begin(parent=parent, write=True, buffers=True)

    def _recover_from(self, error: lmdb.Error) -> None:
        """Clear the slots of dead readers, or grow the map, if that cures the error."""
        if isinstance(error, lmdb.ReadersFullError):
            with self._seat():
                if self._lmdb.reader_check():
                    return
        if self.in_transaction or not isinstance(error, lmdb.MapFullError | lmdb.MapResizedError):
            raise self._translate(error) from error
        used, size = self.used_bytes(), self._map_size()
        if isinstance(error, lmdb.MapFullError):
            self._grow(4 * size, size + size // 8)
        else:
            self._grow(4 * used, used)

    def _seat(self) -> threading.RLock:
        """This thread's own lock, which it holds while it uses the map.

        `with` releases a lock whenever Ctrl-C strikes. A shared count of users could be left wrong.
        """
        seat = self._thread.seat
        if seat is None:
            with self._remapping:
                self._seats.add(seat := threading.RLock())
                self._thread.seat = seat
        return seat

    @contextlib.contextmanager
    def _alone(self) -> Iterator[None]:
        """Wait until no transaction is open, and hold new ones back: the map is about to move."""
        self.refuse_if_held_still()
        with self._remapping, contextlib.ExitStack() as held:
            for seat in list(self._seats):
                held.enter_context(seat)
            self.cache = {"values": {}}
            yield

    def _map_size(self) -> int:
        with self._seat():
            return self._lmdb.info()["map_size"]

    def used_bytes(self) -> int:
        """The size of the file, which may have been renamed since it was opened."""
        with self._seat():
            return (self._lmdb.info()["last_pgno"] + 1) * self._page_size

    def _grow(self, wanted: int, at_least: int) -> None:
        size = files.largest_map(wanted, at_least)
        if size <= self._map_size():
            return
        with self._alone():
            if size > self._map_size():
                try:
                    self._lmdb.set_mapsize(size)
                except lmdb.Error as error:
                    self._close()
                    self._open(self._readonly)
                    raise StorageError(
                        (f"no address space is left to map {size:,} bytes of " + database(self.path)),
                        remedy="raise `ulimit -v`",
                    ) from error

    def paging(self, txn: Transaction) -> Paging | None:
        """The paging of the present map. None if no read has met the map yet, and this is a write."""
        paging: Paging | None = self.cache.get("paging")
        if paging is None and not self.in_transaction:
            paging = self.cache["paging"] = Paging(txn, self._lmdb, self.path)
        return paging

    def verify_pages(self) -> None:
        with self._seat():
            files.refuse_if_malformed(self._lmdb, self.path, "has broken pages")

    def copy_to(self, path: str) -> None:
        """Write a compact copy of the last commit to a new file."""
        with files.placing(path) as draft:
            if draft is None:
                raise StorageError(f"cannot create {path}: it exists already", remedy="choose a new name")
            with open(draft, "wb") as file:
                self.read(lambda txn: self._copy(txn, file.fileno()))
                os.fsync(file.fileno())

    def _copy(self, txn: Transaction, descriptor: int) -> None:
        if paging := self.paging(txn):
            paging.expect_long_reads()
        self._lmdb.copyfd(descriptor, compact=True)

    def _translate(self, error: lmdb.Error) -> GraphDBError:
        damage = lmdb.CorruptedError | lmdb.InvalidError | lmdb.PageNotFoundError | lmdb.VersionMismatchError
        if isinstance(error, damage):
            return DamagedError(
                (database(self.path) + f" is damaged ({error})"), remedy="restore it from a backup"
            )
        if isinstance(error, lmdb.ReadersFullError):
            return StorageError(
                "too many threads are reading " + database(self.path) + " at once", remedy="use fewer"
            )
        # LMDB tells processes apart by a lock on the byte at their id, which it could not take.
        if isinstance(error, lmdb.LockError):
            return StorageError(
                f"another process with the same id, {os.getpid()}, has " + database(self.path) + " open, "
                "so it must be in another PID namespace, such as another container",
                remedy="let the containers share one, as with Docker's --pid or Kubernetes' "
                "shareProcessNamespace, or open the file in one of them and use `gdb serve` there",
            )
        if isinstance(error, lmdb.MapFullError):
            return StorageError(
                ("the transaction outgrew the room reserved in " + database(self.path)), remedy="split it up"
            )
        # LMDB reports a write that stops short as a plain I/O error.
        if isinstance(error, lmdb.DiskError) or any(map(str(error).endswith, _SIGNS_OF_NO_ROOM)):
            return StorageError(
                (
                    "there is no room to write "
                    + database(self.path)
                    + f" ({error}): its disk is full or failing, or a "
                    "limit is reached"
                ),
                remedy="earlier commits are intact, so make room and try again",
            )
        return StorageError("cannot use " + database(self.path) + f": {error}")
