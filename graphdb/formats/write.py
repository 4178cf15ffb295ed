"""Put graphs or rows in a file, whole or not at all.

The suffix chooses the format, and `.gz` compresses it. One warning lists what the format could not hold.
`export` takes all of these, and a result's `write` the first five.

- `.jsonl` has everything of a graph, or the rows of a result.
- `.csv` and `.tsv` have keys, fields and any SMILES, but not the types of values or other graphs' edges.
- `.parquet` has the same. A field whose values have one type keeps it.
- `.smi` has SMILES, keys and fields between tabs, with a header if there are fields. It loses tabs and line
  breaks in text.
- `.sdf` has molecules in 2D, with keys and fields as text. Each is read back as it is written, and drawn in
  another way if its stereo has changed.
- `.graphml` has keys, structure, labels, names, and values that are text, numbers or booleans. Others become
  text, and the keys of a multigraph's edges are lost. The id `a b` is `a_x0020_b` there, with the true text
  in `graphdb.key` or `graphdb.name`.
- `.gspan` has structure, labels as text, and classes. Line breaks and stray blanks become `%` codes.
- A TU `.zip` or folder has keys, structure, labels, classes, and `attributes` that are rows of numbers. It
  loses parallel edges, and direction unless all graphs are directed and some arc has no reverse. Labels that
  are no whole numbers become codes, with legends from which graphdb restores them.

A cell that a spreadsheet would run gets a `'` before it. In SDF, a line that would end its field or record
gets a blank before it. graphdb takes both off again in the files that it wrote.
"""

import contextlib
import gzip
import itertools
import os
import re
import tempfile
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

from graphdb.errors import GraphDBError, InvalidInputError, StorageError
from graphdb.formats.input.source import Source
from graphdb.formats.node_link.conversion import to_node_link
from graphdb.formats.tables.frames import arrow_modules
from graphdb.formats.writers import tables, tu
from graphdb.formats.writers.graphml import write_graphml
from graphdb.formats.writers.losses import Losses
from graphdb.formats.writers.sdf import write_sdf
from graphdb.formats.writers.tables import json_line
from graphdb.graphs.graph import Graph
from graphdb.graphs.interop.kept_smiles import smiles_in, smiles_of
from graphdb.graphs.labels import label_text
from graphdb.graphs.record import Record
from graphdb.messages import call
from graphdb.util.atomic_write import destination, replacing
from graphdb.util.rows import SMILES, Replayed, Row, repeatable, with_smiles

# All but single spaces between words, which graphdb reads back, and what a file of text cannot have.
_UNWRITABLE = re.compile("[^\\S ]|^ | $|(?<= ) |^$|[\0\x1a\ud800-\udfff]")

_FileWriter = Callable[[IO[bytes], Iterable[Record], Losses], None]
# zlib's default. Python's, 9, takes several times as long to gain a few percent.
_GZIP_LEVEL = 6


def write_json_lines(file: IO[bytes], records: Iterable[Record], losses: Losses) -> None:
    file.writelines(json_line(to_node_link(record)) for record in records)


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


@contextlib.contextmanager
def _new_file(path: Path) -> Iterator[IO[bytes]]:
    with replacing(path, binary=True) as file:
        if path.suffix.lower() != ".gz":
            yield file
            return
        with gzip.GzipFile(path.name, "wb", _GZIP_LEVEL, file, mtime=0) as zipped:
            yield cast(IO[bytes], zipped)


def _to_file(writer: _FileWriter, path: Path, records: Iterable[Record], losses: Losses) -> None:
    with _new_file(path) as file:
        writer(file, records, losses)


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


class RowFormat(NamedTuple):
    #: How messages name it.
    title: str
    #: It gets the rows, and the columns to write if there are none.
    writer: Callable[[IO[bytes], Iterable[Row], Sequence[str], Losses], None]
    #: Each row needs a SMILES.
    holds_molecules: bool = False


ROW_FORMATS = {
    "csv": RowFormat("CSV", partial(tables.write_table, ",")),
    "tsv": RowFormat("TSV", partial(tables.write_table, "\t")),
    "parquet": RowFormat("Parquet", tables.write_parquet),
    "jsonl": RowFormat("JSON Lines", tables.write_row_lines),
    "smiles": RowFormat("a SMILES list", tables.write_smiles_list, holds_molecules=True),
    "sdf": RowFormat("SDF", write_sdf, holds_molecules=True),
}
_SUFFIXES = {
    **{f".{name}": name for name in (*FORMATS, *ROW_FORMATS) if name not in ("tu", "smiles")},
    **dict.fromkeys((".smi", ".smiles", ".cxsmiles"), "smiles"),
    ".zip": "tu",
    ".ndjson": "jsonl",
    ".sd": "sdf",
}


def _chosen_format(path: Path, format: str | None, choices: Collection[str]) -> str:
    name = Source(str(path)).suffix if format is None else f".{str(format).lower().lstrip('.')}"
    chosen = _SUFFIXES.get(name, "" if format is None else name[1:])
    if chosen not in choices:
        problem = (
            f"cannot tell the format from the name {path.name}"
            if format is None
            else f"unknown format {format!r}"
        )
        suffixes = (next(end for end, own in _SUFFIXES.items() if own == choice) for choice in choices)
        if chosen in FORMATS:
            problem = f"a result is a table, and {FORMATS[chosen][0]} holds whole graphs"
            raise InvalidInputError(problem, remedy="use " + call("export") + " with a filter")
        raise InvalidInputError(problem, remedy=f"end the name with one of {', '.join(suffixes)}")
    if chosen != "tu" and path.is_dir():
        raise InvalidInputError(f"{path} is a folder", remedy="name a file to write")
    if chosen == "parquet" and path.suffix.lower() == ".gz":
        raise InvalidInputError("Parquet compresses by itself", remedy="leave out .gz")
    return chosen


def row_format(path: Path, format: str | None = None) -> RowFormat:
    """By default the suffix decides."""
    name = _chosen_format(path, format, ROW_FORMATS)
    if name == "parquet":
        arrow_modules()  # whose absence is an error
    return ROW_FORMATS[name]


def write_rows(
    path: Path, rows: Iterable[Row], format: RowFormat, if_empty: Sequence[str], losses: Losses | None = None
) -> int:
    """Write flat rows, which must be the same at each pass over them, and return their number."""
    losses, count = losses or Losses(), 0

    def checked() -> Iterator[Row]:
        nonlocal count
        for count, row in enumerate(rows, 1):
            if format.holds_molecules and not row.get(SMILES):
                title = tables.title_column(row)
                which = repr(row[title]) if title else f"row {count}"
                raise InvalidInputError(
                    f"{format.title} holds molecules, and {which} is none",
                    remedy="write .csv, .parquet or .jsonl",
                )
            yield row

    with _new_file(path) as file:
        format.writer(file, Replayed(checked, getattr(rows, "columns", ())), if_empty, losses)
    losses.warn(path, format.title)
    return count


def write(path: Path, records: Iterable[Record], format: str | None = None) -> int:
    """Write whole graphs as they come, and return how many there were. A table goes through them twice.

    By default the suffix decides the format, and .gz compresses. TU goes to a .zip, or else a folder.
    One warning lists what the format could not hold.
    """
    chosen = _chosen_format(path := destination(path), format, FORMATS | ROW_FORMATS)
    if chosen not in FORMATS:
        return _write_as_rows(path, repeatable(records), ROW_FORMATS[chosen])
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


def _write_as_rows(path: Path, records: Iterable[Record], format: RowFormat) -> int:
    losses, passes = Losses(), itertools.count()

    def rows() -> Iterator[Row]:
        own = Losses() if next(passes) else losses
        for key, graph, meta in records:
            smiles = smiles_for(key, graph, format)
            own.note("the vertices and edges of graphs that are no molecules", not smiles)
            own.note("vertex and edge attributes", smiles and (graph.node_attrs or graph.edge_attrs))
            own.note("graph attributes", graph.attrs.keys() - {SMILES, "_Name"})
            own.next_graph()
            sizes = {} if smiles else {"num_nodes": graph.num_nodes, "num_edges": graph.num_edges}
            yield with_smiles({"key": key, **sizes, "meta": meta}, smiles)

    return write_rows(path, Replayed(rows), format, ["key"], losses)


def smiles_for(key: str, graph: Graph, format: RowFormat | None) -> str:
    """A format of molecules also takes a graph whose labels are elements, and refuses any other."""
    if format is None or not format.holds_molecules:
        return smiles_in(graph._extras.attrs)
    try:
        return smiles_of(graph, key)
    except InvalidInputError as error:
        remedy = f"{format.title} holds only molecules, so write .jsonl, or narrow the graphs with a filter"
        raise InvalidInputError(error.cause, remedy=remedy) from None
