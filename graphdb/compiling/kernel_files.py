"""Compiled kernels on disk, in files that are named after all that went into them.

A file is MODULE.KERNEL.SOURCES.VARIANT.nbc. SOURCES is a checksum of every source that the kernel imports.
VARIANT is one of the processor, the versions of Python and numba, and any undeclared types. So no index could
disagree with the files, and no old code runs after an upgrade. Nothing here imports numba.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from graphdb.compiling.processors import Processor, this_processor, usable_processors

_PACKAGE = Path(__file__).parents[1]
#: A wheel's kernels. Only the build of a wheel writes them.
WHEEL_FOLDER = _PACKAGE / "compiling" / "precompiled"

_IMPORT = re.compile(rb"^from (graphdb[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_KERNEL = re.compile(rb"^@(?:fixed_)?kernel\r?\ndef (\w+)", re.MULTILINE)
_CHECKSUM_LENGTH = 16


class UsableFile(NamedTuple):
    contents: bytes
    folder: Path
    processor: Processor


class KernelFiles:
    """One kernel's files. `types` is text that tells apart any but its declared argument types."""

    def __init__(self, module: str, name: str) -> None:
        self.module, self.name = module, name
        self._stem = f"{module.removeprefix('graphdb.')}.{name}"
        # Now, and not at the first call: by then an upgrade may have replaced the files under this process.
        self._sources = _source_checksum(module)

    def find(self, types: str = "") -> UsableFile | None:
        """The fastest code that this process can run."""
        places = [(folder, this_processor()) for folder in own_folders()]
        places += [(WHEEL_FOLDER, processor) for processor in usable_processors()]
        for folder, processor in places:
            if (contents := self.read(folder, processor, types)) is not None:
                return UsableFile(contents, folder, processor)
        return None

    def read(self, folder: Path, processor: Processor, types: str = "") -> bytes | None:
        """None if the file is missing or damaged."""
        name = self._file_name(processor, types)
        try:
            data = (folder / name).read_bytes()
        except OSError:
            return None
        contents = data[_CHECKSUM_LENGTH:]
        return contents if data[:_CHECKSUM_LENGTH] == _seal(name, contents) else None

    def write(self, folder: Path, processor: Processor, contents: bytes, types: str = "") -> None:
        """Also removes the files that were made from older sources."""
        path = folder / self._file_name(processor, types)
        draft = path.with_suffix(f".{os.urandom(4).hex()}.part")
        try:
            draft.write_bytes(_seal(path.name, contents) + contents)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
        for other in folder.glob(f"{self._stem}.*.nbc"):
            if not other.name.startswith(f"{self._stem}.{self._sources}."):
                other.unlink(missing_ok=True)

    def _file_name(self, processor: Processor, types: str) -> str:
        variant = processor, sys.implementation.cache_tag, _numba_settings(), types
        return f"{self._stem}.{self._sources}.{_checksum(repr(variant).encode())}.nbc"


def all_kernels() -> Iterator[KernelFiles]:
    """Found in the sources, which is much quicker than importing them."""
    for path in sorted(_PACKAGE.rglob("*.py")):
        for name in _KERNEL.findall(path.read_bytes()):
            yield KernelFiles(
                ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts), name.decode()
            )


def own_folders() -> list[Path]:
    """Where kernels that were compiled on this machine may be, in order of preference."""
    # Each installation has a folder of its own, or they would remove one another's files.
    installation = f"graphdb-{_checksum(os.fsencode(_PACKAGE))}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, installation)]
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [
        _PACKAGE / "__pycache__",
        *([Path(caches, "numba", installation)] if os.path.isabs(caches) else []),
    ]


def writable_folder() -> Path | None:
    """The first of `own_folders` that takes files."""
    for folder in own_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def source_files(module: str) -> list[Path]:
    """The module's file, and those of all the package's modules that its top level imports, at any depth."""
    found, waiting = set(), [module]
    while waiting:
        path = _file_of(waiting.pop())
        if path is not None and path not in found:
            found.add(path)
            waiting += _read(path)[1]
    return sorted(found, key=str)


@functools.cache
def _source_checksum(module: str) -> str:
    return _checksum(b"".join(_read(path)[0] for path in source_files(module)))


@functools.cache
def _file_of(module: str) -> Path | None:
    base = _PACKAGE.parent.joinpath(*module.split("."))
    return next((path for path in (base.with_suffix(".py"), base / "__init__.py") if path.is_file()), None)


@functools.cache
def _read(path: Path) -> tuple[bytes, list[str]]:
    """The checksum of a file's source, and the modules that it imports."""
    source, modules = path.read_bytes(), []
    for parent, names in _IMPORT.findall(source):
        modules.append(package := parent.decode())
        if (file := _file_of(package)) is not None and file.name == "__init__.py":
            modules += (f"{package}.{name}" for name in re.findall(r"\w+", names.decode()))
    return _checksum(source).encode(), modules


def _numba_settings() -> tuple[str, bool]:
    """numba's version, and whether it checks bounds."""
    if (numba := sys.modules.get("numba")) is not None:
        return numba.__version__, bool(numba.config.BOUNDSCHECK)
    return _installed_numba(), os.environ.get("NUMBA_BOUNDSCHECK", "0") not in ("", "0")


@functools.cache
def _installed_numba() -> str:
    from importlib.metadata import version

    return version("numba")


def _seal(name: str, contents: bytes) -> bytes:
    """Damaged machine code would load, and then crash or give wrong answers."""
    return _checksum(name.encode() + contents).encode()


def _checksum(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=_CHECKSUM_LENGTH // 2).hexdigest()
