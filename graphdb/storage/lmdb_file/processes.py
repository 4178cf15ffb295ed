"""Keep a file safe among processes: hold on to LMDB's locks, and let a fork open the file for itself."""

import contextlib
import ctypes
import functools
import os
import struct
import sys

_IN_USE_BYTE = 0
# struct flock: type, whence, start, length and process id.
_FLOCK = struct.Struct("@hhqqi4x")


class LockClaims:
    """Keeps LMDB's claims on its lock file alive, whatever else the process does with that file.

    LMDB makes two claims with `fcntl` locks. One on byte 0 says that the database is in use, and without it
    the next process resets the writer's mutex and the table of readers. One on the byte at the process's id
    says that its readers are alive, and without it a writer reuses the pages of their snapshots.

    A process loses its `fcntl` locks when it closes *any* descriptor of the file, as `shutil.copytree` of the
    folder does. So each claim is repeated with an open file description lock, which only our own descriptor
    can give up. Only Linux has those. Windows needs none, since its locks belong to a handle.

    Make it once LMDB has begun a read, and release it once LMDB has closed the file.
    """

    def __init__(self, lock_path: str) -> None:
        self._descriptor: int | None = None
        if sys.platform != "linux":
            return
        import fcntl

        # Without a usable lock file, or on a file system without these locks, LMDB's own are all there is.
        with contextlib.suppress(OSError):
            self._descriptor = os.open(lock_path, os.O_RDONLY)
            fcntl.fcntl(self._descriptor, fcntl.F_OFD_SETLK, _request(fcntl.F_RDLCK, _IN_USE_BYTE, 1))
            # LMDB's lock on this byte is exclusive, and would shut ours out. A shared one says the same.
            alive = _request(fcntl.F_RDLCK, os.getpid(), 1)
            fcntl.fcntl(self._descriptor, fcntl.F_SETLK, alive)
            fcntl.fcntl(self._descriptor, fcntl.F_OFD_SETLK, alive)

    def release(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)


def _request(kind: int, start: int, length: int) -> bytes:
    return _FLOCK.pack(kind, os.SEEK_SET, start, length, 0)


def keep_for_ever(inherited: object) -> None:
    """Never free an environment or a transaction, since that could end the parent's snapshot or write."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(inherited))


@functools.cache
def allow_opening_again() -> None:
    """Make py-lmdb's list of open files tell processes apart.

    It refuses a second open of a file, since two environments in one process would share their locks. A child
    inherits that list and none of the locks, and py-lmdb has no public way to clear it.
    """
    from lmdb import _envid

    file_key = _envid._file_key

    def key_in_this_process(path: str) -> tuple[object, ...] | None:
        key = file_key(path)  # type: ignore[no-untyped-call]
        return key and (*key, os.getpid())

    _envid._file_key = key_in_this_process
