"""Let a forked child open a file that its parent has open, and keep it from closing what it inherited."""

import ctypes
import functools
import os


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
