"""From the paths, folders and patterns that a caller gives to the files that they stand for.

A folder or a zip is read in order of name, with its subfolders. One warning lists the files that were passed
over: those in no known format, and programs, prose and settings. Hidden files are left out, but for LLVM's
`.main.dot`. A folder that holds a TU or OGB data set, or a Parquet table, is that one thing. A zip inside a
zip is not opened. With `on_error`, a file that cannot be read is skipped like a record.
"""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from graphdb.errors import FormatError, InvalidInputError, MissingFileError, warn
from graphdb.formats.datasets.ogb import is_ogb_folder
from graphdb.formats.datasets.tu import COMPANIONS, EDGE_FILE, is_edge_file
from graphdb.formats.input.source import Source, existing_path, reading
from graphdb.formats.suffixes import konect_part
from graphdb.formats.tables.frames import parquet_files

_ABOUT = re.compile(r"(readme|licen[cs]e|copying|changelog|makefile|requirements)(\.|$)", re.IGNORECASE)
_FILES_SHOWN = 10


class Member(NamedTuple):
    path: str
    #: The caller named this very file, so it cannot be passed over.
    named: bool
    #: What stands for its stem in keys if another file has the same one.
    long_stem: str


def members(paths: object) -> list[Member]:
    """Each file once, in the order given, and by name within a folder or a pattern."""
    given = list(paths) if isinstance(paths, list | tuple) else [paths]
    if not given:
        raise InvalidInputError("the list of files is empty", remedy="give at least one")
    found: dict[str, Member] = {}
    for member in (member for path in given for member in _expand(path)):
        found.setdefault(os.path.abspath(member.path), member)
    # The companions of a TU edge file are read with it.
    prefixes = tuple(path.removesuffix(EDGE_FILE) + "_" for path in found if is_edge_file(path))
    return [
        member
        for path, member in found.items()
        if path.endswith(EDGE_FILE) or not (path.startswith(prefixes) and path.endswith(".txt"))
    ]


def stems(files: list[Member]) -> list[str | None]:
    """Files of one name, such as 2023/m.smi and 2024/m.smi, are told apart by their paths."""
    short = [Source(file.path).stem for file in files]
    same_stem, same_long_stem = Counter(short), Counter(file.long_stem for file in files)

    def own_stem(file: Member, stem: str) -> str | None:
        if same_stem[stem] > 1:
            return file.long_stem if same_long_stem[file.long_stem] == 1 else file.path
        return name if konect_part(name := Source(file.path).name) else None

    return list(map(own_stem, files, short))


def _expand(given: object) -> Iterator[Member]:
    try:
        path = existing_path(given)
    except MissingFileError:
        pattern = os.path.expanduser(str(given))
        if glob.escape(pattern) == pattern:
            raise
        if not (matches := sorted(glob.glob(pattern, recursive=True))):
            raise MissingFileError(f"no file matches {pattern}", remedy="check the pattern") from None
        for match in matches:
            yield from _within(match, "") if os.path.isdir(match) else [Member(match, False, match)]
        return
    if os.path.isdir(path):
        if not (inside := list(_within(path, path))):
            raise FormatError(f"the folder {path} has no files in it", remedy="check the path")
        yield from inside
    elif os.path.isfile(path):
        yield Member(path, True, path)
    else:
        raise FormatError(f"{path} is a pipe or a device", remedy="save its contents to a file first")


def _within(folder: str, top: str) -> Iterator[Member]:
    """List the files under a folder. Links to folders, which may run in a circle, are not followed."""
    if is_ogb_folder(folder) or parquet_files(folder):
        yield Member(folder, True, folder)
        return
    names = _visible(folder)
    if prefix := _tu_prefix(folder):
        yield Member(folder, True, folder)
        others = [name for name in names if not (name.startswith(prefix) or is_about_the_data(name))]
        if others and len(names) > 1:
            warn(f"{folder} was read as a TU data set, passing over {listed(others)}")
        return
    for path in (os.path.join(folder, name) for name in names):
        if os.path.isdir(path) and not os.path.islink(path):
            yield from _within(path, top)
        else:
            yield Member(path, False, os.path.relpath(path, top) if top else path)


def _visible(folder: str) -> list[str]:
    with reading(folder):
        return sorted(name for name in os.listdir(folder) if is_visible(name))


def is_visible(path: str) -> bool:
    """LLVM names its graphs like .main.dot, so those count although they start with a dot."""
    *folders, name = path.removeprefix("./").split("/")
    if re.fullmatch(r"\.[^#].*\.dot", name) and not re.match(r"\._(?!Z)", name):
        name = name[1:]
    return not any(part.startswith((".", "__MACOSX")) for part in (*folders, name))


def _tu_prefix(folder: str) -> str | None:
    """How the files of the folder's one TU data set start. Unpacking the zip leaves them one level down."""
    names = _visible(folder)
    if len(names) == 1 and os.path.isdir(inner := os.path.join(folder, names[0])):
        names = _visible(inner)
    prefixes = {name.removesuffix(end) + "_" for name in names for end in COMPANIONS if name.endswith(end)}
    # Labels alone may belong to any kind of file.
    prefixes = {p for p in prefixes if {p[:-1] + EDGE_FILE, p[:-1] + COMPANIONS[0]} & set(names)}
    return prefixes.pop() if len(prefixes) == 1 else None


def is_about_the_data(name: str) -> bool:
    return _ABOUT.match(name) is not None or konect_part(name) not in (None, "out")


def listed(paths: list[str]) -> str:
    return ", ".join(paths[:_FILES_SHOWN]) + (", ..." if len(paths) > _FILES_SHOWN else "")
