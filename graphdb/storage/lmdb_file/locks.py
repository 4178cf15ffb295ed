"""Keep LMDB's claims on its lock file alive, whatever else the process does with that file.

LMDB makes two claims with `fcntl` locks. One on byte 0 says that the database is in use, and without it
the next process resets the writer's mutex and the table of readers. One on the byte at the process's id
says that its readers are alive, and without it a writer reuses the pages of their snapshots.

A process loses its `fcntl` locks when it closes *any* descriptor of the file, as `shutil.copytree` of the
folder does. So each claim is repeated with an open file description lock, which only our own descriptor
can give up. Only Linux has those. Windows needs none, since its locks belong to a handle.
"""

import contextlib
import os
import struct
import sys

_IN_USE_BYTE = 0
# struct flock: type, whence, start, length and process id.
_FLOCK = struct.Struct("@hhqqi4x")


class LockClaims:
    """Make it once LMDB has begun a read, and release it once LMDB has closed the file."""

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
