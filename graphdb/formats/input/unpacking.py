"""gzip, bzip2, xz and zip, without the files that unpack to fill the memory."""

import gzip
import io
import re
import zipfile
from collections import deque
from collections.abc import Callable
from importlib import import_module
from typing import Any

from graphdb.errors import FormatError
from graphdb.formats.input import limits

_PACKED_BYTES = 1 << 14
PACKED_SUFFIX = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)
# Each by its first bytes. Not every build of Python has the last two modules.
_OPENERS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file, mode="rb"),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": lambda file: import_module("bz2").BZ2File(file),
    rb"\xfd7zXZ\0": lambda file: import_module("lzma").LZMAFile(file),
}


def unpacked_reader(raw: io.BufferedReader, name: str) -> Callable[[int], bytes]:
    """A function that reads the file, and unpacks it if it is packed."""
    start = raw.peek(10)
    for magic, opener in _OPENERS.items():
        if re.match(magic, start):
            return _Unpacker(raw, name, opener).read
    # read1 returns what a pipe has so far, without waiting for more.
    return raw.read1


class _Metered:
    """A file that is read in small steps, so that it is known how much has been used up."""

    def __init__(self, raw: io.BufferedReader) -> None:
        self._raw = raw
        self._in_use = 0
        self.used = 0

    def read(self, size: int) -> bytes:
        data = self._raw.read(min(size, _PACKED_BYTES))
        self.used, self._in_use = self.used + self._in_use, len(data)
        return data

    def seek(self, offset: int) -> int:
        return self._raw.seek(offset)


class _Unpacker:
    """Unpacks a file piece by piece.

    Holds back what is packed too tightly until it ends, so that no time goes into parsing a bomb.
    """

    def __init__(self, raw: io.BufferedReader, name: str, opener: Callable[[Any], Any]) -> None:
        self._packed = _Metered(raw)
        self._file = opener(self._packed)
        self._name = name
        self._held: deque[bytes] = deque()

    def read(self, size: int) -> bytes:
        if not self._held:
            self._unpack_stretch(size)
        return self._held.popleft()

    def _unpack_stretch(self, size: int) -> None:
        start, unpacked = self._packed.used, 0
        while True:
            self._held.append(data := self._unpack(size))
            unpacked += len(data)
            if not (data and _is_tight(self._packed.used - start, unpacked)):
                return
            _check_floor(self._name, unpacked)

    def _unpack(self, size: int) -> bytes:
        try:
            data: bytes = self._file.read(size)
        except Exception as error:
            # Each module has its own class of error. One with a number comes from the system.
            if getattr(error, "errno", None):
                raise
            raise cannot_unpack(self._name, error) from error
        return data


def cannot_unpack(name: str, error: BaseException) -> FormatError:
    return FormatError(f"cannot unpack {name} ({error})", remedy="download or copy it again")


def check_archive(archive: zipfile.ZipFile, path: str, size: int) -> None:
    """The sizes that a zip states can be trusted, because zipfile reads no further."""
    members = archive.infolist()
    # Other methods unpack all that they are given at once, whatever size is stated.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise FormatError(
            f"{path} is packed by another method than deflate", remedy="unpack it and read the folder"
        )
    for name in archive.namelist():
        if re.search(r"^([/\\]|[A-Za-z]:[/\\])|(^|[/\\])\.\.([/\\]|$)", name):
            raise FormatError(
                f"{path} has the member {name[:80]!r}, which lies outside its folder",
                remedy="pack the files again from the folder that holds them",
            )
    check_growth(path, size, sum(member.file_size for member in members))


def check_growth(name: str, packed: int, unpacked: int) -> None:
    if _is_tight(packed, unpacked):
        _check_floor(name, unpacked)


def _is_tight(packed: int, unpacked: int) -> bool:
    return unpacked > limits.PACKING_RATIO * packed


def _check_floor(name: str, unpacked: int) -> None:
    if unpacked > limits.PACKING_FLOOR:
        raise FormatError(
            f"{name} unpacks to over {limits.PACKING_FLOOR:,} bytes at more than {limits.PACKING_RATIO} "
            "times their packed size, like a decompression bomb",
            remedy="if you trust it, unpack it first",
        )
