"""Create, recognise and open the LMDB file."""

import contextlib
import mmap
import os
import shutil
import sys
import uuid
from collections.abc import Iterator, Mapping
from typing import Any

import lmdb

from graphdb.errors import DamagedError, GraphDBError, MissingFileError, StorageError
from graphdb.messages import database
from graphdb.storage.lmdb_file.paging import CAN_SET_READAHEAD

_MAGIC = (0xBEEFC0DE).to_bytes(4, sys.byteorder)
_MAGIC_AT = 16
_MAP_STEP = 1 << 20
_READERS = 1024


def lock_path(path: str) -> str:
    return path + "-lock"


def create(path: str, values: Mapping[bytes, Any]) -> None:
    """Make a database with these values unless one exists. It appears whole or not at all."""
    folder = os.path.dirname(path)
    if not os.path.isdir(folder):
        raise MissingFileError(
            ("cannot create " + database(path) + f": there is no folder {folder}"), remedy="create it first"
        )
    with placing(path) as draft:
        if draft is not None:
            with open_lmdb(draft, 16 * _MAP_STEP, lock=False) as env, env.begin(write=True) as txn:
                for key, value in values.items():
                    txn.put(key, value)


@contextlib.contextmanager
def placing(path: str) -> Iterator[str | None]:
    """Yield a name to write a database under, and then move it to `path`. None if `path` is taken."""
    draft = f"{path}.{uuid.uuid4().hex[:8]}.new"
    try:
        yield None if os.path.exists(path) else draft
        with _folder_lock(os.path.dirname(path)) as folder:
            if not os.path.exists(path):
                # Someone may still hold the lock file of a deleted database of this name.
                with contextlib.suppress(FileNotFoundError):
                    os.unlink(lock_path(path))
                os.rename(draft, path)
                if folder is not None:
                    os.fsync(folder)
    except GraphDBError:
        raise
    except (OSError, lmdb.Error) as error:
        raise StorageError("cannot create " + database(path) + f": {reason(error)}") from error
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)


@contextlib.contextmanager
def _folder_lock(folder: str) -> Iterator[int | None]:
    if sys.platform == "win32":  # where neither renaming over a file nor deleting an open one works
        yield None
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield descriptor
    finally:
        os.close(descriptor)


def recognise(path: str) -> None:
    """Refuse what is not an LMDB file before LMDB sees it: it would take over an empty one."""
    if os.path.isdir(path):
        raise DamagedError(
            (database(path) + " is a folder"),
            remedy=f"a database is a file, such as {os.path.join(path, 'my.db')}",
        )
    try:
        with open(path, "rb") as file:
            head = file.read(_MAGIC_AT + len(_MAGIC))
    except FileNotFoundError:
        raise MissingFileError(
            ("there is no database at " + database(path)), remedy="check the path, or load graphs first"
        ) from None
    except OSError as error:
        raise StorageError("cannot open " + database(path) + f": {reason(error)}") from error
    if not head:
        raise DamagedError(
            (database(path) + " is empty, so it is not a graphdb database"),
            remedy="delete it or use another path",
        )
    if head[_MAGIC_AT:] != _MAGIC:
        raise not_ours(path)


def is_database(path: str | os.PathLike[str]) -> bool:
    """Whether it is an LMDB file. Only an ordinary file is read, since a pipe would lose its start."""
    try:
        if os.path.isfile(path):
            recognise(os.fspath(path))
            return True
    except StorageError:
        pass
    return False


def not_ours(path: str) -> DamagedError:
    return DamagedError(
        (database(path) + " is not a graphdb database"),
        remedy="a file of graphs must be loaded into one first",
    )


def refuse_if_truncated(env: lmdb.Environment, path: str) -> None:
    """Raise DamagedError for a file that is cut short, since reading past its end would kill the process."""
    # A healthy file is short too if its last pages were freed before they were ever written.
    if (env.info()["last_pgno"] + 1) * env.stat()["psize"] > os.path.getsize(path):
        refuse_if_malformed(env, path, "is truncated")


def refuse_if_malformed(env: lmdb.Environment, path: str, symptom: str) -> None:
    """Walk the pages in Python, and raise DamagedError for a broken one, on which LMDB could crash."""
    from lmdb.verify import verify

    last_commit = env.info()["last_txnid"]
    try:
        broken = bool(verify(path, subdir=False))  # type: ignore[no-untyped-call]
    except FileNotFoundError:
        return
    except Exception:
        broken = True
    # The walk takes no snapshot, so it means nothing if someone has committed meanwhile.
    if broken and last_commit == env.info()["last_txnid"]:
        raise DamagedError(
            (database(path) + f" {symptom}, and so is damaged"),
            remedy="copy it again, or restore it from a backup",
        )


def open_lmdb(path: str, map_size: int, *, readonly: bool = False, lock: bool = True) -> lmdb.Environment:
    """LMDB widens a small map to just hold the file. If another process then commits, it tries again."""
    while True:
        with contextlib.suppress(lmdb.MapResizedError):
            return lmdb.open(
                path,
                map_size=map_size,
                subdir=False,
                readonly=readonly,
                lock=lock,
                mode=0o666,
                max_readers=_READERS,
                lib_version=0,
                readahead=not CAN_SET_READAHEAD,  # `Paging` turns it on when it helps
            )


def used_bytes(path: str) -> int:
    """The bytes up to the last page in use. On Windows the file itself is as large as the last map was."""
    with open_lmdb(path, _MAP_STEP, readonly=True, lock=False) as env:
        return (env.info()["last_pgno"] + 1) * env.stat()["psize"]


def can_lock(path: str) -> bool:
    lock = lock_path(path)
    return os.access(lock if os.path.exists(lock) else os.path.dirname(path), os.W_OK)


def largest_map(wanted: int, at_least: int) -> int:
    """As much of `wanted` as the address space allows. A refused resize would kill the environment."""
    size = wanted
    while size > at_least and not _can_map(size + size // 2):
        size = max(at_least, size // 2)
    return size + -size % _MAP_STEP


def _can_map(size: int) -> bool:
    if sys.platform == "win32":
        return True
    try:
        mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE, prot=0).close()
    except OSError:
        return False
    return True


def free_space(path: str) -> int:
    return shutil.disk_usage(os.path.dirname(path)).free


def reason(error: BaseException) -> str:
    return getattr(error, "strerror", None) or str(error)
