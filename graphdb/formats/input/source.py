"""A file, a member of a zip or standard input to read, with the caller's options. Nothing goes to disk."""

import contextlib
import io
import logging
import os
import select
import sys
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any, Protocol

import numpy as np

from graphdb.errors import BadRecordError, GraphDBError, MissingFileError, StorageError, WrongTypeError
from graphdb.formats.input import limits
from graphdb.formats.input.decoding import decode, split_lines, with_line_feeds
from graphdb.formats.input.unpacking import PACKED_SUFFIX, cannot_unpack, check_archive, unpacked_reader
from graphdb.formats.tables.splitting import TableRow, split_rows
from graphdb.messages import sentence

_SECONDS_BETWEEN_LOOKS = 0.1

_FEWEST_RECENT = 1 << 16

STANDARD_INPUT = "-"
_HEAD_CHARACTERS = 1 << 18

#: Columns by their role, each as a header or a number from 1.
Choices = Mapping[str, str | int]

ZIP_MAGIC = b"PK\x03\x04", b"PK\x05\x06"


class StandardInput(io.RawIOBase):
    """Standard input as a raw stream.

    It ends once `abandoned` is set. A read that went on waiting would swallow the shell's next command.
    """

    def __init__(self, abandoned: threading.Event) -> None:
        self._abandoned = abandoned

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._abandoned.is_set():
            # Windows can wait like this only for sockets.
            is_ready = sys.platform == "win32" or select.select([0], [], [], _SECONDS_BETWEEN_LOOKS)[0]
            if is_ready and not self._abandoned.is_set():
                data = os.read(0, len(buffer))
                buffer[: len(data)] = data
                return len(data)
        return 0


class GrowingFile(io.RawIOBase):
    """A file that is still being written. It ends once `abandoned` is set.

    If the file is cut short or replaced, as when a log is rotated, the new one is read from its start.
    """

    def __init__(self, path: str, abandoned: threading.Event) -> None:
        self._path, self._abandoned, self._file = path, abandoned, io.FileIO(path)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while True:
            is_replaced = self._is_replaced()  # before the read, so that its last rows are not missed
            if count := self._file.readinto(buffer):
                return count
            if is_replaced:
                self._file.close()
                self._file = io.FileIO(self._path)
            elif self._abandoned.wait(_SECONDS_BETWEEN_LOOKS):
                return 0

    def _is_replaced(self) -> bool:
        try:
            named = os.stat(self._path)
        except FileNotFoundError:
            return False
        return not os.path.samestat(named, os.fstat(self._file.fileno())) or named.st_size < self._file.tell()

    def close(self) -> None:
        self._file.close()
        super().close()


class TakenKeys:
    """A set of keys at about 8 bytes each, since a file may hold many millions."""

    def __init__(self) -> None:
        self._sorted = np.empty(0, np.int64)
        self._recent: set[int] = set()

    def take(self, key: str) -> bool:
        """Add the key, and say whether it was free."""
        code, known = hash(key), self._sorted
        if code in self._recent or (len(known) and known[known.searchsorted(code) % len(known)] == code):
            return False
        self._recent.add(code)
        if len(self._recent) > max(_FEWEST_RECENT, len(known) // 16):
            recent = np.sort(np.fromiter(self._recent, np.int64))
            self._sorted, self._recent = np.insert(known, known.searchsorted(recent), recent), set()
        return True


class ReadyRows(Protocol):
    def rows(self, source: "Source") -> Iterator[TableRow]: ...


@dataclass(frozen=True)
class Source:
    path: str
    encoding: str | None = None
    directed: bool | None = None
    smiles_column: str | int | None = None
    key_column: str | int | None = None
    numbered: bool = False
    on_error: Callable[[BadRecordError], object] | None = None
    processes: int = 0
    given_stem: str | None = None
    node_label: str | None = None
    edge_label: str | None = None
    columns: Choices = field(default_factory=dict)
    decimal: str | None = None
    quiet: bool = False
    #: Opens the bytes, if they are no file of their own: a member of a zip, or the preview of a table.
    opener: Callable[[], Any] | None = None
    #: What gives the rows, if they need not be split out of text.
    table: "ReadyRows | None" = None
    #: Its first row is known to be a header.
    has_header: bool = False
    #: The rows that a table has before the first line of its file.
    added_lines: int = 0
    #: Shared by the files that are read together.
    taken: TakenKeys = field(default_factory=TakenKeys)
    #: The notices that one of those files has given for all.
    told: set[str] = field(default_factory=set)
    #: At its end, a read waits for more.
    follows: bool = False
    #: Set it to end a read that is waiting on another thread.
    abandoned: threading.Event = field(default_factory=threading.Event)

    @property
    def name(self) -> str:
        """The file's name without .gz, .bz2 or .xz."""
        return PACKED_SUFFIX.sub("", os.path.basename(os.path.abspath(self.path)))

    @property
    def stem(self) -> str:
        if self.given_stem:
            return self.given_stem
        is_whole = os.path.isdir(self.path) and not self.name.lower().endswith(".parquet")
        return self.name if is_whole else os.path.splitext(self.name)[0]

    @property
    def suffix(self) -> str:
        return ".csv" if self.table else os.path.splitext(self.name)[1].lower()

    @property
    def title(self) -> str:
        """How messages name it."""
        return "standard input" if self.path == STANDARD_INPUT else self.path

    def ahead(self) -> "Source":
        """The same file for a look ahead, which gives no notices and passes over bad records."""
        return replace(self, quiet=True, on_error=lambda _: None)

    def pieces(self, *, whole_lines: bool = True, longest: int | None = None) -> Iterator[str]:
        """The decoded text, in whole lines unless a parser needs none."""
        with reading(self.title), self.open() as raw:
            read = unpacked_reader(raw, self.title)
            yield from decode(
                read, self.title, self.encoding, quiet=self.quiet, whole_lines=whole_lines, longest=longest
            )

    def open(self) -> io.BufferedReader:
        if self.opener:
            return io.BufferedReader(self.opener())
        if self.path == STANDARD_INPUT:
            return io.BufferedReader(StandardInput(self.abandoned))
        if self.follows:
            return io.BufferedReader(GrowingFile(self.path, self.abandoned))
        return open(self.path, "rb")

    def for_seeking(self) -> tuple[str | io.BytesIO, int]:
        """What to hand to a library that jumps about in the file, and the file's size."""
        with reading(self.title), self.open() as raw:
            if not self.opener:
                return self.path, raw.seek(0, io.SEEK_END)
            data = raw.read()
        return io.BytesIO(data), len(data)

    def lines(self, longest: int | None = None) -> Iterator[str]:
        return chain.from_iterable(map(split_lines, self.pieces(longest=longest)))

    def rows(self, delimiter: str) -> Iterator[TableRow]:
        return self.table.rows(self) if self.table else split_rows(self.lines(), delimiter)

    def text(self) -> str:
        """All of the text, with LF for every line end."""
        return with_line_feeds("".join(self.pieces(whole_lines=False)))

    def head(self) -> str:
        """The start of `text`, to tell the format by. It ends with a whole line if it has one."""
        text = ""
        for piece in self.ahead().pieces(whole_lines=False):
            text += with_line_feeds(piece)
            if len(text) > _HEAD_CHARACTERS:
                return text[: text.rfind("\n", 0, _HEAD_CHARACTERS) + 1 or _HEAD_CHARACTERS]
        return text

    def note(self, cause: str, *, remedy: str = "") -> None:
        """Tell of something ordinary: `gdb` shows it, and the library only logs it."""
        logging.getLogger("graphdb").info(sentence(f"{self.title}: {cause}", remedy))

    def bad_record(self, line: int, cause: str, remedy: str = "") -> None:
        """Raise, or hand the error to the caller who wants to go on."""
        error = BadRecordError(self.title, line - self.added_lines, sentence(cause, remedy))
        if self.on_error is None:
            raise error
        self.on_error(error)


class BadLine(Exception):
    """A fault in a record, on its way to `Source.bad_record`."""

    def __init__(self, line: int, cause: str, remedy: str = "") -> None:
        self.line, self.reason = line, sentence(cause, remedy)
        super().__init__(line, self.reason)


def check_vertex_count(line: int, claimed: int, mentioned: int) -> None:
    """Raises BadLine if a header asks for far more vertices than the file has anything to say about."""
    if not 0 <= claimed <= mentioned + limits.MOST_UNMENTIONED_VERTICES:
        raise BadLine(
            line, f"it claims {claimed:,} vertices and mentions at most {mentioned:,}", "correct the count"
        )


def existing_path(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        remedy = "pass series.to_frame()" if hasattr(path, "to_frame") else ""
        raise WrongTypeError(f"expected the path of one file, got a {type(path).__name__}", remedy=remedy)
    text = os.path.expanduser(path)
    if not os.path.exists(text):
        raise MissingFileError(f"there is no file {text}", remedy="check the path")
    return text if text != STANDARD_INPUT else os.path.abspath(text)


@contextlib.contextmanager
def reading(path: str) -> Iterator[None]:
    """Translate the errors of files and archives."""
    try:
        yield
    except GraphDBError:
        raise
    except (EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, UnicodeError) as error:
        raise cannot_unpack(path, error) from error
    except OSError as error:
        raise StorageError(f"cannot read {path}: {error.strerror or error}") from error


def open_zip(source: Source) -> zipfile.ZipFile:
    """The archive, checked against the limits. It is closed when the last of its members is let go."""
    where, size = source.for_seeking()
    with reading(source.title):
        archive = zipfile.ZipFile(where)
    check_archive(archive, source.title, size)
    return archive


def zip_members(source: Source, archive: zipfile.ZipFile) -> dict[str, Source]:
    """The files by their names in the archive, sorted."""
    return {
        name: replace(source, path=f"{source.path}/{name}", opener=partial(archive.open, name))
        for name in sorted(archive.namelist())
        if not name.endswith("/")
    }
