"""Keep compiled kernels on disk, in files that are named after all that went into them.

numba's own cache notices an edit only to the kernel's own file, and reuses file names, so it can load
old machine code after an upgrade. Here a file's name changes with every source that the kernel imports.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (graphdb[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class KernelCache(FunctionCache):  # type: ignore[misc]
    """numba chooses the folder and serialises the code. A file that cannot be used is compiled again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _KernelFiles(Path(self.cache_path), function)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        compiled = None
        with contextlib.suppress(Exception):
            compiled = super().load_overload(sig, target_context)
        if compiled is None:
            _announce_compiling()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


class _KernelFiles:
    """One kernel's files: NAME.SOURCES.VARIANT.nbc. There is no index that could disagree with them."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self._folder = folder
        # Now, and not at the first call: by then an upgrade may have replaced the files under this process.
        self._sources = source_checksum(function.__module__)
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def _path(self, key: Any) -> Path:
        """numba's key holds the argument types and the processor."""
        variant = key, numba.__version__, sys.implementation.cache_tag, bool(numba.config.BOUNDSCHECK)
        return self._folder / f"{self._name}.{self._sources}.{_checksum(repr(variant).encode())}.nbc"

    def load(self, key: Any) -> Any:
        return pickle.loads(self._path(key).read_bytes())

    def save(self, key: Any, data: Any) -> None:
        path = self._path(key)
        draft = path.with_suffix(f".{uuid.uuid4().hex[:8]}.part")
        try:
            draft.write_bytes(dumps(data))
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
        current = f"{self._name}.{self._sources}."
        for other in self._folder.glob(f"{self._name}.*.nbc"):
            if not other.name.startswith(current):
                other.unlink(missing_ok=True)


def source_files(module: str) -> list[Path]:
    """The module's file, and those of all the package's modules that its top level imports, at any depth."""
    found, waiting = set(), [module]
    while waiting:
        path = _file_of(waiting.pop())
        if path is not None and path not in found:
            found.add(path)
            waiting += _read(path)[1]
    return sorted(found)


@functools.cache
def source_checksum(module: str) -> str:
    return _checksum(b"".join(_read(path)[0] for path in source_files(module)))


@functools.cache
def _file_of(module: str) -> Path | None:
    base = _ROOT.joinpath(*module.split("."))
    return next((path for path in (base.with_suffix(".py"), base / "__init__.py") if path.is_file()), None)


@functools.cache
def _read(path: Path) -> tuple[bytes, list[str]]:
    """A file's source, and the modules that it imports."""
    source, modules = path.read_bytes(), []
    for parent, names in _IMPORT.findall(source):
        modules.append(package := parent.decode())
        if (file := _file_of(package)) is not None and file.name == "__init__.py":
            modules += (f"{package}.{name}" for name in re.findall(r"\w+", names.decode()))
    return source, modules


def _checksum(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=8).hexdigest()


@functools.cache
def _announce_compiling() -> None:
    logging.getLogger("graphdb").info(
        "compiling kernels for this machine; this takes some seconds, and later runs skip it"
    )
