"""The errors and the warning that graphdb raises."""

import contextlib
import contextvars
import functools
import inspect
import os
import warnings
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any, Self, TypeVar

from graphdb.messages import Notice, Phrase, PlainNotice, Progress, progress_sentence, sentence

Result = TypeVar("Result")

_PACKAGE = os.path.dirname(__file__) + os.sep
_collected: contextvars.ContextVar[list[Notice] | None] = contextvars.ContextVar("collected", default=None)


class GraphDBError(Exception):
    """The base of all graphdb errors. Its message is made of its `cause`, `remedy` and `stored`."""

    #: What to do about it. It is empty if the cause says all.
    remedy: str = ""
    _progress: Progress | None = None
    _graph_number: int | None = None

    def __init__(self, *args: Any, remedy: str = "") -> None:
        super().__init__(*args)
        if len(args) == 1 and isinstance(args[0], str):
            message = sentence(args[0], remedy)
            self.cause, self.remedy = message.cause, message.remedy
            self._refresh_args()

    @functools.cached_property
    def cause(self) -> str:
        """What went wrong."""
        return Exception.__str__(self)

    @property
    def stored(self) -> int | None:
        """The graphs that a failed load, or the rows that a failed append, had written. Otherwise None."""
        return None if self._progress is None else self._progress.done

    @property
    def _text(self) -> Phrase:
        message = sentence(self.cause, self.remedy)
        return message if self._progress is None else message + ". " + progress_sentence(self._progress)

    def _refresh_args(self) -> None:
        self.args = (str(self),)

    def __str__(self) -> str:
        return str(self._text)


class InvalidInputError(GraphDBError, ValueError):
    """A graph, key, value or option that cannot be used."""


class WrongTypeError(InvalidInputError, TypeError):
    """An argument of the wrong type."""


class MissingKeyError(GraphDBError, KeyError):
    """No graph is stored under the key."""


class DuplicateKeyError(InvalidInputError, KeyError):
    """A graph is already stored under the key."""


class FormatError(InvalidInputError):
    """A file that cannot be read as graphs."""


class BadRecordError(FormatError):
    """One record of a file cannot be read, and the rest may be fine. It has `path`, `line` and `reason`."""

    def __init__(self, path: str, line: int, reason: str) -> None:
        message = sentence(reason)
        super().__init__(path, line, reason)
        self.cause, self.remedy = Phrase(f"{path}, line {line}: ", message.cause), message.remedy
        self.path = path
        self.line = line
        self.reason = str(reason)

    @functools.cached_property
    def cause(self) -> str:
        """Only an error that release 0.1 pickled has none of its own."""
        return f"{self.path}, line {self.line}: {self.reason}"

    @classmethod
    def _for_whole_file(cls, path: str, error: FormatError) -> Self:
        """A file that cannot be read, as one bad record of a load. Its own error names it already."""
        bad = cls(path, 1, error._text)
        bad.cause = error.cause
        return bad

    def _refresh_args(self) -> None:
        """The arguments stay those of the constructor, which unpickling calls."""


class MissingFileError(GraphDBError, FileNotFoundError):
    """An input file or a database that is not there."""


class StorageError(GraphDBError, OSError):
    """A file cannot be opened, read or written, or a database is closed or read-only."""


class DamagedError(StorageError, ValueError):
    """The file is not a whole graphdb database that this version can read."""


class TooLargeError(InvalidInputError, MemoryError):
    """A graph over the limits, or a result that would not fit in memory."""


class MissingExtraError(GraphDBError, ImportError):
    """An optional dependency is not installed."""


class SettingConflictError(InvalidInputError):
    """A database was opened with a setting that differs from the stored one."""


class GraphDBWarning(UserWarning):
    """The call worked, but perhaps not as the caller meant."""


def text_of_error(error: Exception) -> str:
    """The whole message with its terms, to be passed on or to be worded by a front end."""
    return error._text if isinstance(error, GraphDBError) else str(error)


def add_context(error: GraphDBError, context: str) -> None:
    """Say where the fault lies, such as "row 7", before the cause."""
    error.cause = Phrase(context, ": ", error.cause)
    error._refresh_args()


def blame_graph(error: GraphDBError, number: int) -> None:
    """Note which graph of a batch is at fault, for a caller that knows its key."""
    error._graph_number = number


@contextlib.contextmanager
def naming_graphs(keys: list[str]) -> Iterator[None]:
    """Put the key of a graph that `blame_graph` has noted into the error."""
    try:
        yield
    except GraphDBError as error:
        if error._graph_number is not None:
            add_context(error, repr(keys[error._graph_number]))
            error._graph_number = None
        raise


def progress_of(error: BaseException) -> Progress | None:
    """What had been written when any error, Ctrl-C included, ended a load or an append."""
    return getattr(error, "_progress" if isinstance(error, GraphDBError) else "_graphdb_progress", None)


def set_progress(error: BaseException, progress: Progress | None) -> None:
    """Record what had been written, in place of any earlier count. Others' errors get it as a note."""
    if isinstance(error, GraphDBError):
        error._progress = progress
        error._refresh_args()
        return
    if (earlier := progress_of(error)) is not None:
        with contextlib.suppress(AttributeError, ValueError):
            error.__notes__.remove(progress_sentence(earlier))
    vars(error)["_graphdb_progress"] = progress
    if progress is not None:
        error.add_note(progress_sentence(progress))


def warn(cause: str, *, remedy: str = "") -> None:
    message = sentence(cause, remedy)
    give_notice(PlainNotice(message.cause, message.remedy))


def give_notice(notice: Notice) -> None:
    """Issue a GraphDBWarning that points at the first caller outside the package."""
    if (collected := _collected.get()) is not None:
        collected.append(notice)
        return
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(GraphDBWarning(notice.text), stacklevel=level)


@contextlib.contextmanager
def collecting_notices() -> Iterator[list[Notice]]:
    """Gather this thread's notices, unissued. `warnings.catch_warnings` is not thread-safe."""
    collected: list[Notice] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def with_notices_to(collected: list[Notice] | None, work: Callable[[], Result]) -> Result:
    """Call `work`, and gather its notices in a list or, with None, give them at once.

    Unlike a `with` block, it has no moment at which Ctrl-C could leave the thread's notices unheard for good.
    """
    earlier = _collected.get()
    try:
        _collected.set(collected)
        return work()
    finally:
        _collected.set(earlier)
