"""gzip and zip, without the files that unpack to fill the memory."""

import gzip
import io
import os
import zipfile
from collections import deque

from graphdb.errors import FormatError
from graphdb.formats.input import limits

_PACKED_BYTES = 1 << 14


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


class Gunzip:
    """Unpacks a gzip file piece by piece.

    Holds back what is packed too tightly until it ends, so that no time goes into parsing a bomb.
    """

    def __init__(self, raw: io.BufferedReader, name: str) -> None:
        self._packed = _Metered(raw)
        self._file = gzip.GzipFile(fileobj=self._packed, mode="rb")
        self._name = name
        self._held: deque[bytes] = deque()

    def read(self, size: int) -> bytes:
        if not self._held:
            self._unpack_stretch(size)
        return self._held.popleft()

    def _unpack_stretch(self, size: int) -> None:
        start, unpacked = self._packed.used, 0
        while True:
            self._held.append(data := self._file.read(size))
            unpacked += len(data)
            if not (data and _is_tight(self._packed.used - start, unpacked)):
                return
            _check_floor(self._name, unpacked)


def check_archive(archive: zipfile.ZipFile, path: str) -> None:
    """The sizes that a zip states can be trusted, because zipfile reads no further."""
    members = archive.infolist()
    # Other methods unpack all that they are given at once, whatever size is stated.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise FormatError(
            f"{path} is packed by another method than deflate", remedy="unpack it and read the folder"
        )
    unpacked = sum(member.file_size for member in members)
    if _is_tight(os.path.getsize(path), unpacked):
        _check_floor(path, unpacked)


def _is_tight(packed: int, unpacked: int) -> bool:
    return unpacked > limits.PACKING_RATIO * packed


def _check_floor(name: str, unpacked: int) -> None:
    if unpacked > limits.PACKING_FLOOR:
        raise FormatError(
            f"{name} unpacks to over {limits.PACKING_FLOOR:,} bytes at more than {limits.PACKING_RATIO} "
            "times their packed size, like a decompression bomb",
            remedy="if you trust it, unpack it first",
        )
