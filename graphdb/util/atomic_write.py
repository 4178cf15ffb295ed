"""Write a file whole or not at all."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from graphdb.errors import GraphDBError, MissingFileError, StorageError, WrongTypeError


def destination(out: object) -> Path:
    """The path of a file to write. A missing folder fails now, before the work."""
    if not isinstance(out, str | os.PathLike):
        raise WrongTypeError(f"expected the path of a file to write, not a {type(out).__name__}")
    path = Path(out).expanduser()
    if not path.parent.is_dir():
        raise MissingFileError(
            f"cannot write {path}: there is no folder {path.parent}", remedy="create it first"
        )
    return path


@contextlib.contextmanager
def replacing(path: Path, *, binary: bool) -> Iterator[IO[Any]]:
    """Write under another name and rename at the end, so that a failure leaves no half file."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        text_options: dict[str, Any] = {"encoding": "utf-8", "errors": "backslashreplace", "newline": ""}
        with draft.open("wb") if binary else draft.open("w", **text_options) as file:
            yield file
        draft.replace(path)
    except GraphDBError:
        raise
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        draft.unlink(missing_ok=True)
