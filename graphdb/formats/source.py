"""A file to read, with the caller's options."""

import contextlib
import gzip
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, cast

from graphdb.errors import BadRecordError, FormatError, GraphDBError, StorageError
from graphdb.formats.text import decode_lines

_GZIP_MAGIC = b"\x1f\x8b"


@dataclass(frozen=True)
class Source:
    path: str
    encoding: str | None = None
    directed: bool | None = None
    smiles_column: str | None = None
    key_column: str | None = None
    numbered: bool = False
    on_error: Callable[[BadRecordError], object] | None = None
    processes: int = 0

    @property
    def name(self) -> str:
        """The file's name without .gz."""
        name = os.path.basename(os.path.abspath(self.path))
        return name[:-3] if name.lower().endswith(".gz") else name

    @property
    def stem(self) -> str:
        return self.name if os.path.isdir(self.path) else os.path.splitext(self.name)[0]

    @property
    def suffix(self) -> str:
        return os.path.splitext(self.name)[1].lower()

    def lines(self, *, quiet: bool = False) -> Iterator[str]:
        """The decoded lines, with their ends. A look ahead is `quiet`, so that notices come once."""
        with reading(self.path), open(self.path, "rb") as raw:
            zipped = raw.peek(2).startswith(_GZIP_MAGIC)
            binary = cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if zipped else raw
            yield from decode_lines(binary, self.path, self.encoding, quiet=quiet)

    def bad_record(self, line: int, reason: str) -> None:
        """Raise, or hand the error to the caller who wants to go on."""
        error = BadRecordError(self.path, line, reason)
        if self.on_error is None:
            raise error
        self.on_error(error)


@contextlib.contextmanager
def reading(path: str) -> Iterator[None]:
    """Translate the errors of files and archives."""
    try:
        yield
    except GraphDBError:
        raise
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, RuntimeError) as error:
        raise FormatError(f"cannot unpack {path} ({error}); download or copy it again") from error
    except OSError as error:
        raise StorageError(f"cannot read {path}: {error.strerror or error}") from error
