"""`write`: put records in a file, whole or not at all."""

import contextlib
import gzip
import json
import os
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

from graphdb.errors import GraphDBError, InvalidInputError, StorageError
from graphdb.formats.input.source import Source
from graphdb.formats.node_link.conversion import to_node_link
from graphdb.formats.writers import tu
from graphdb.formats.writers.graphml import write_graphml
from graphdb.formats.writers.losses import Losses
from graphdb.graphs.labels import label_text
from graphdb.graphs.record import Record
from graphdb.messages import NAME, option
from graphdb.util.atomic_write import destination, replacing

_ENCODER = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":"))
# JSON allows them in text, but many programs end a line there.
_LINE_BREAKS = ("\x85", "\u2028", "\u2029")

# All but single spaces between words, which graphdb reads back, and what a file of text cannot have.
_UNWRITABLE = re.compile("[^\\S ]|^ | $|(?<= ) |^$|[\0\x1a\ud800-\udfff]")

_FileWriter = Callable[[IO[bytes], Iterable[Record], Losses], None]
# zlib's default. Python's, 9, takes several times as long to gain a few percent.
_GZIP_LEVEL = 6


def write_json_lines(file: IO[bytes], records: Iterable[Record], losses: Losses) -> None:
    for record in records:
        line = _ENCODER.encode(to_node_link(record))
        if not line.isascii():
            for character in _LINE_BREAKS:
                line = line.replace(character, f"\\u{ord(character):04x}")
        file.write(line.encode() + b"\n")


def write_gspan(file: IO[bytes], records: Iterable[Record], losses: Losses) -> None:
    for number, (_, graph, meta) in enumerate(records):
        # "t # 7 * 12" would be a support.
        class_ = _word(None if meta.get("class") is None else str(meta["class"]), losses).replace(
            " * ", " *_"
        )
        lines = [f"t # {number}{class_}"]
        lines += (f"v {vertex}{_word(label, losses)}" for vertex, label in enumerate(graph.labels))
        lines += (f"e {u} {v}{_word(label, losses)}" for u, v, label in graph.edges)
        file.write("\n".join([*lines, ""]).encode())
        losses.note("direction, so read the file as directed", graph.directed)
        losses.note("keys")
        losses.note("metadata other than the class", meta.keys() - {"class"})
        losses.note("vertex and edge attributes", graph.node_attrs or graph.edge_attrs)
        losses.note_extras(graph)
    file.write(b"t # -1\n")


def _word(label: Any, losses: Losses) -> str:
    """The label with a space before it, or nothing."""
    if (text := label_text(label)) is None:
        return ""
    if text.isalnum():
        return " " + text
    written = _UNWRITABLE.sub(lambda found: "%" + found[0].encode("utf-8", "surrogatepass").hex(), text)
    losses.note("empty labels, line breaks or stray blanks, which became %hex codes", written != text)
    losses.note("labels with spaces, of which other programs read the first word", " " in written)
    return " " + written


def _to_file(writer: _FileWriter, path: Path, records: Iterable[Record], losses: Losses) -> None:
    with replacing(path, binary=True) as file:
        if path.suffix.lower() != ".gz":
            writer(file, records, losses)
            return
        with gzip.GzipFile(path.name, "wb", _GZIP_LEVEL, file, mtime=0) as zipped:
            writer(cast(IO[bytes], zipped), records, losses)


def _to_tu(path: Path, records: Iterable[Record], losses: Losses) -> None:
    zipped = path.suffix.lower() == ".zip"
    name = path.stem if zipped else Path(os.path.abspath(path)).name
    with _scratch_folder(path) as scratch:
        if not zipped:
            _check_replaceable(path, name)
        (draft := scratch / "new").mkdir()
        tu.write_tu(draft, name, records, losses)
        if zipped:
            with (
                replacing(path, binary=True) as file,
                zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive,
            ):
                for part in sorted(draft.iterdir()):
                    archive.write(part, f"{name}/{part.name}")
        else:
            _swap(draft, path.resolve(), scratch / "old")


@contextlib.contextmanager
def _scratch_folder(path: Path) -> Iterator[Path]:
    """A temporary folder to write in. Beside the path, so that what is made there can be renamed to it."""
    try:
        with tempfile.TemporaryDirectory(".part", ".", path.resolve().parent) as folder:
            yield Path(folder)
    except GraphDBError:
        raise
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from error


def _check_replaceable(folder: Path, name: str) -> None:
    own = {f"{name}_{part}.txt" for part in tu.PARTS}
    if folder.suffix.lower() == ".gz":
        raise InvalidInputError("a TU data set is several files", remedy=f"write {folder.stem} or a .zip")
    if folder.exists() and not (folder.is_dir() and own.issuperset(os.listdir(folder))):
        raise InvalidInputError(
            f"{folder} is there already and is no TU data set to replace", remedy="name a new folder"
        )


def _swap(draft: Path, folder: Path, aside: Path) -> None:
    if folder.exists():
        folder.rename(aside)
    try:
        draft.rename(folder)
    except BaseException:
        if aside.exists():
            aside.rename(folder)
        raise


#: How messages name each format, and its writer.
FORMATS: dict[str, tuple[str, Callable[[Path, Iterable[Record], Losses], None]]] = {
    "jsonl": ("JSON Lines", partial(_to_file, write_json_lines)),
    "graphml": ("GraphML", partial(_to_file, write_graphml)),
    "gspan": ("gSpan", partial(_to_file, write_gspan)),
    "tu": ("TU", _to_tu),
}
_SUFFIXES = {".jsonl": "jsonl", ".ndjson": "jsonl", ".graphml": "graphml", ".gspan": "gspan", ".zip": "tu"}


def write(path: Path, records: Iterable[Record], format: str | None = None) -> int:
    """Write the records as they come, and return how many there were.

    `format` is "jsonl", "graphml", "gspan" or "tu"; by default the suffix decides, and .gz compresses.
    TU goes to a .zip, or else a folder. One warning lists what the format could not hold.
    """
    path = destination(path)
    chosen = _SUFFIXES.get(Source(str(path)).suffix) if format is None else str(format).lower()
    if chosen not in FORMATS:
        problem = (
            f"cannot tell the format from the name {path.name}"
            if format is None
            else f"unknown format {format!r}"
        )
        raise InvalidInputError(
            f"{problem}",
            remedy=(
                "end the name with .jsonl, .graphml, .gspan or .zip (TU), "
                f"or choose one of {', '.join(FORMATS)} with " + option("format", NAME)
            ),
        )
    if chosen != "tu" and path.is_dir():
        raise InvalidInputError(f"{path} is a folder", remedy="name a file to write")
    losses, count = Losses(), 0

    def counting() -> Iterator[Record]:
        nonlocal count
        for record in records:
            count += 1
            yield record
            losses.next_graph()

    title, writer = FORMATS[chosen]
    writer(path, counting(), losses)
    losses.warn(path, title)
    return count
