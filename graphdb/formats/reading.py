"""`read`: find a file's format and hand it to that reader."""

import os
import zipfile
from collections.abc import Callable, Iterator
from functools import partial

from graphdb.errors import (
    BadRecordError,
    FormatError,
    InvalidInputError,
    warn,
)
from graphdb.formats.gspan import looks_like_gspan, read_gspan
from graphdb.formats.nel import looks_like_nel, read_nel
from graphdb.formats.smiles import read_smiles
from graphdb.formats.source import Source, existing_path
from graphdb.formats.tu import EDGE_FILE, read_tu
from graphdb.graphs.record import Record

_Reader = Callable[[Source], Iterator[Record]]

FORMATS: dict[str, _Reader] = {
    "tu": read_tu,
    "gspan": read_gspan,
    "nel": read_nel,
    "smiles": partial(read_smiles, expect_header=False, strict=False),
    "csv": partial(read_smiles, expect_header=True, strict=True),
}
_SUFFIXES = {
    ".zip": "tu",
    ".gspan": "gspan",
    ".nel": "nel",
    **dict.fromkeys((".smi", ".smiles", ".ism", ".can", ".cxsmiles"), "smiles"),
    **dict.fromkeys((".csv", ".tsv"), "csv"),
}
# Their text can pass for a table of SMILES: "C" and "N" are valid molecules.
_OTHER_FORMATS = frozenset(
    (".dot", ".edgelist", ".g6", ".gexf", ".gml", ".graphml", ".gv", ".json", ".jsonl")  # noqa: RUF005
    + (".mol", ".mol2", ".pdb", ".s6", ".sd", ".sdf", ".xls", ".xlsx", ".xml")
)


def read(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    node_label: str | None = None,
    edge_label: str | None = None,
    encoding: str | None = None,
    directed: bool | None = None,
    smiles_column: str | None = None,
    key_column: str | None = None,
    numbered: bool = False,
    stem: str | None = None,
    on_error: Callable[[BadRecordError], object] | None = None,
    processes: int = 0,
) -> Iterator[Record]:
    """The records of a file, lazily. docs/files.md describes the formats and the options.

    `format` is "tu", "gspan", "nel", "smiles" or "csv"; by default the name and the content decide.
    A bad record raises BadRecordError, or is passed to `on_error` and skipped. `processes` parses
    molecules in that many processes, which needs a script's `if __name__ == "__main__":` guard.
    """
    path = existing_path(path)
    if not (os.path.isfile(path) or os.path.isdir(path)):
        raise FormatError(f"{path} is a pipe or a device; save its contents to a file first")
    if format is not None and format not in FORMATS:
        raise InvalidInputError(f"unknown format {format!r}; use one of {', '.join(FORMATS)}")
    source = Source(path, encoding, directed, smiles_column, key_column, numbered, on_error, processes, stem)
    reader = FORMATS[format] if format else _find_reader(source)
    if node_label is not None or edge_label is not None:
        warn(f"{path} has no named attributes to take labels from, so its own labels are used")
    return reader(source)


def _find_reader(source: Source) -> _Reader:
    if source.suffix in _OTHER_FORMATS and os.path.isfile(source.path):
        raise FormatError(
            f"{source.path}: graphdb does not read {source.suffix} files; open it with networkx or RDKit "
            "and pass the graphs to db.add_many, or save it as gSpan, TU, SMILES or CSV"
        )
    if os.path.isdir(source.path) or source.path.endswith(EDGE_FILE):
        return read_tu
    if source.suffix in _SUFFIXES:
        return FORMATS[_SUFFIXES[source.suffix]]
    if zipfile.is_zipfile(source.path):
        return read_tu
    if looks_like_nel(source):
        return read_nel
    return read_gspan if looks_like_gspan(source) else partial(read_smiles, expect_header=False, strict=True)
