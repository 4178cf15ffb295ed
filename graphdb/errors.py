"""Every error and warning that graphdb raises."""

import contextlib
import contextvars
import inspect
import os
import warnings
from collections.abc import Iterator
from types import FrameType

_PACKAGE = os.path.dirname(__file__) + os.sep
_collected: contextvars.ContextVar[list[str] | None] = contextvars.ContextVar("collected", default=None)


class GraphDBError(Exception):
    """The base of all graphdb errors."""


class InvalidInputError(GraphDBError, ValueError):
    """A graph, key, value or option that cannot be used."""


class WrongTypeError(InvalidInputError, TypeError):
    """An argument of the wrong type."""


class MissingKeyError(GraphDBError, KeyError):
    """No graph is stored under the key."""

    # KeyError shows the repr of its message.
    __str__ = Exception.__str__


class DuplicateKeyError(InvalidInputError, KeyError):
    """A graph is already stored under the key."""

    __str__ = Exception.__str__


class FormatError(InvalidInputError):
    """A file that cannot be read as graphs."""


class BadRecordError(FormatError):
    """One record of a file cannot be read. The rest of the file may be fine."""

    def __init__(self, path: str, line: int, reason: str) -> None:
        super().__init__(path, line, reason)
        self.path = path
        self.line = line
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.path}, line {self.line}: {self.reason}"


class MissingFileError(GraphDBError, FileNotFoundError):
    """An input file or a database that is not there."""


class StorageError(GraphDBError, OSError):
    """A file cannot be opened, read or written."""


class DamagedError(StorageError, ValueError):
    """The file is not a whole graphdb database that this version can read."""


class TooLargeError(InvalidInputError, MemoryError):
    """A result that would not fit in memory."""


class MissingExtraError(GraphDBError, ImportError):
    """An optional dependency is not installed."""


class GraphDBWarning(UserWarning):
    """The call worked, but perhaps not as the caller meant."""


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def warn(message: str) -> None:
    """Issue a GraphDBWarning that points at the first caller outside the package."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, GraphDBWarning, stacklevel=level)


@contextlib.contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings, unissued. `warnings.catch_warnings` is not thread-safe."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def extend_message(error: BaseException, sentence: str) -> None:
    """Add a sentence to one of our errors, or a note to anyone else's."""
    if isinstance(error, BadRecordError):
        error.reason = f"{error.reason}. {sentence}"
    elif isinstance(error, GraphDBError):
        error.args = (f"{error}. {sentence}",)
    else:
        error.add_note(sentence)
