"""A file to read, with the caller's options."""

import contextlib
import gzip
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

from graphdb.errors import (
    BadRecordError,
    FormatError,
    GraphDBError,
    MissingFileError,
    StorageError,
    WrongTypeError,
)
from graphdb.formats.text import decode, split_lines

STANDARD_INPUT = "-"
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
    given_stem: str | None = None

    @property
    def name(self) -> str:
        """The file's name without .gz."""
        name = os.path.basename(os.path.abspath(self.path))
        return name[:-3] if name.lower().endswith(".gz") else name

    @property
    def stem(self) -> str:
        if self.given_stem:
            return self.given_stem
        return self.name if os.path.isdir(self.path) else os.path.splitext(self.name)[0]

    @property
    def suffix(self) -> str:
        return os.path.splitext(self.name)[1].lower()

    @property
    def title(self) -> str:
        """How messages name it."""
        return "standard input" if self.path == STANDARD_INPUT else self.path

    def pieces(self, *, quiet: bool = False) -> Iterator[str]:
        """The decoded text, in whole lines. A look ahead is `quiet`, so that notices come once."""
        piped = self.path == STANDARD_INPUT
        with reading(self.title), open(0 if piped else self.path, "rb", closefd=not piped) as raw:
            zipped = raw.peek(2).startswith(_GZIP_MAGIC)
            # read1 returns what a pipe has so far, without waiting for more.
            read = gzip.GzipFile(fileobj=raw).read if zipped else raw.read1
            yield from decode(read, self.title, self.encoding, quiet=quiet)

    def lines(self, *, quiet: bool = False) -> Iterator[str]:
        return chain.from_iterable(map(split_lines, self.pieces(quiet=quiet)))

    def bad_record(self, line: int, reason: str) -> None:
        """Raise, or hand the error to the caller who wants to go on."""
        error = BadRecordError(self.title, line, reason)
        if self.on_error is None:
            raise error
        self.on_error(error)


def existing_path(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise WrongTypeError(f"expected the path of one file, got a {type(path).__name__}")
    text = os.path.expanduser(path)
    if not os.path.exists(text):
        raise MissingFileError(f"there is no file {text}; check the path")
    return text if text != STANDARD_INPUT else os.path.abspath(text)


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
