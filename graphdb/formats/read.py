"""`read`: find the files and their formats, and hand each to its reader."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from graphdb.errors import (
    BadRecordError,
    FormatError,
    InvalidInputError,
    MissingExtraError,
    WrongTypeError,
    warn,
)
from graphdb.formats import folders
from graphdb.formats.datasets.ogb import holds_ogb
from graphdb.formats.datasets.tu import holds_tu
from graphdb.formats.detection import FORMATS, Reader, find_reader, member_reader
from graphdb.formats.edge_lists.column_roles import checked_choices
from graphdb.formats.input.source import ZIP_MAGIC, Choices, Source, open_zip, reading, zip_members
from graphdb.formats.suffixes import ALIASES
from graphdb.formats.tables import frames, workbooks
from graphdb.formats.tables.splitting import listed_names, plain_header
from graphdb.graphs.interop.arrays import is_data_frame
from graphdb.graphs.record import Record
from graphdb.messages import NAME, counted, option

_Path = str | os.PathLike[str]
#: A file with its reader. One from a folder, a pattern or a zip has none yet, since it may hold no graphs.
_Job = tuple[Source, Reader | None]


def read(
    path: _Path | Sequence[_Path] | Any,
    *,
    format: str | None = None,
    node_label: str | None = None,
    edge_label: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    directed: bool | None = None,
    columns: Choices | None = None,
    smiles_column: str | int | None = None,
    key_column: str | int | None = None,
    numbered: bool = False,
    stem: str | None = None,
    on_error: Callable[[BadRecordError], object] | None = None,
    processes: int = 0,
) -> Iterator[Record]:
    """The records of a file, a folder, a zip, a pattern such as "data/*.gml" or a list of those, lazily.

    `path` may also be a pandas, polars or Arrow table. Each file's name and content decide its format, unless
    `format` names it. docs/reference/files.md describes them all.

    - `node_label` and `edge_label` pick the attribute to compare by, and "" gives no labels.
    - `directed` says how to take the edges, whatever the file says.
    - `columns` names the columns of an edge table, as for `read_edges`. Its "class" can name a field of any
      format.
    - `smiles_column` and `key_column` are headers, or numbers from 1. The second may be an SDF field or an
      attribute of a graph.
    - `numbered` keys every record by its position, and `stem` stands for the file's name in such keys.
    - `encoding` names the text encoding, and `decimal` the decimal mark: "." or ",".
    - `on_error` gets each BadRecordError, and the record is skipped. Without it the error is raised.
    - `processes` parses molecules in that many processes.
    """
    files = [] if is_data_frame(path) else folders.members(path)
    reader = None if format is None else _named_reader(format)
    _check_options(node_label, edge_label, decimal)
    _check_columns(smiles_column=smiles_column, key_column=key_column)
    if stem and len(files) > 1:
        raise InvalidInputError(
            (option("stem", NAME) + " stands for the name of one file"), remedy="read the files one at a time"
        )
    options = Source(
        "",
        encoding=encoding,
        directed=directed,
        smiles_column=smiles_column,
        key_column=key_column,
        numbered=numbered,
        on_error=on_error,
        processes=processes,
        node_label=node_label,
        edge_label=edge_label,
        columns=checked_choices(columns),
        decimal=decimal,
    )
    if not files:
        frame = frames.frame_source(replace(options, path="the data frame", given_stem=stem or "row"), path)
        return _read_all(_identified(frame, reader), reader)
    jobs: list[_Job] = []
    for file, own in zip(files, folders.stems(files)):
        source = replace(options, path=file.path, given_stem=stem or own)
        # Named files are identified at once, so that a wrong one fails before anything is stored.
        jobs += _identified(source, reader) if file.named else [(source, None)]
    return _read_all(jobs, reader)


def _identified(source: Source, given: Reader | None) -> list[_Job]:
    inside = contents(source)
    if inside is None:
        return [(source, given or find_reader(source))]
    if not inside:
        raise FormatError(f"{source.title} is empty", remedy="check that it is the right file")
    return _identified(inside[0], given) if len(inside) == 1 else [(member, None) for member in inside]


def _named_reader(format: str) -> Reader:
    name = str(format).lower().lstrip(".")
    if ALIASES.get(name, name) not in FORMATS:
        raise InvalidInputError(f"unknown format {format!r}", remedy=f"use one of {', '.join(FORMATS)}")
    return FORMATS[ALIASES.get(name, name)]


def _check_options(node_label: object, edge_label: object, decimal: object) -> None:
    if not isinstance(node_label, str | None) or not isinstance(edge_label, str | None):
        raise WrongTypeError("node_label and edge_label must be the names of attributes, or '' for no labels")
    if decimal not in (None, ".", ","):
        raise InvalidInputError(f"decimal must be '.' or ',', not {decimal!r}")


def _check_columns(**choices: object) -> None:
    for name, choice in choices.items():
        if not isinstance(choice, str | int | None) or isinstance(choice, bool):
            raise WrongTypeError(f"{name} must be a header or a number from 1, not {choice!r}")


def _read_all(jobs: list[_Job], given: Reader | None) -> Iterator[Record]:
    waiting, is_alone, found_any = deque(jobs), len(jobs) == 1, False
    del jobs  # so that each table is let go once it has been read
    passed_over = []
    while waiting:
        source, reader = waiting.popleft()
        try:
            if reader is None and (inside := _contents_of_member(source)):
                waiting.extendleft((member, None) for member in reversed(inside))
            elif reader := reader or member_reader(source, given):
                found_any = True
                yield from _noting_none(_with_class(reader(source), source), source)
            else:
                passed_over.append(source.path)
        except BadRecordError:
            raise
        except FormatError as error:
            if is_alone or source.on_error is None:
                raise
            found_any = True
            source.on_error(BadRecordError._for_whole_file(source.title, error))
    shown = folders.listed(passed_over)
    if not found_any:
        raise FormatError(f"found no graphs in {shown}", remedy="read one of the files alone to see why")
    if passed_over:
        warn(f"passed over {counted(len(passed_over), 'file')} in no format that graphdb recognises: {shown}")


def _contents_of_member(source: Source) -> list[Source] | None:
    try:
        return contents(source)
    except MissingExtraError as error:
        warn(f"{source.title} was not read: {error.cause}", remedy=error.remedy)
        return None


def _noting_none(records: Iterator[Record], source: Source) -> Iterator[Record]:
    if (first := next(records, None)) is None:
        source.note("no graphs were found in it")
    else:
        yield first
        yield from records


def _with_class(records: Iterator[Record], source: Source) -> Iterator[Record]:
    """Give each record the class that the caller chose.

    Outside edge tables, the class column is whichever field of the metadata the caller names.
    """
    chosen = source.columns.get("class")
    if chosen is None:
        yield from records
        return
    wanted = plain_header(chosen) if isinstance(chosen, str) else f"column{chosen}"
    fields: dict[str, None] = {}
    for record in records:
        if field := next((field for field in record.meta if plain_header(field) == wanted), None):
            record.meta["class"] = str(record.meta.pop(field))
        fields |= dict.fromkeys(record.meta)
        yield record
    if "class" not in fields:
        warn(
            f"{source.title} has no field {chosen!r} to take classes from",
            remedy=f"it has {listed_names(fields)}",
        )


def contents(source: Source) -> list[Source] | None:
    """What a container holds. None for any other file, and for a zip that is one data set."""
    if source.table:
        return None
    if not (source.opener or os.path.isfile(source.path)):
        files = frames.parquet_files(source.path)
        return [frames.parquet_folder_source(source, files)] if files else None
    with reading(source.title), source.open() as raw:
        start = raw.read(8)
    # A vertex may be called PAR1, but no text goes on with a control character.
    if start.startswith(b"PAR1") and (source.suffix == ".parquet" or start[4:5] == b"\x15"):
        return [frames.parquet_source(source)]
    if start == b"ARROW1\0\0" or (start.startswith(b"\xff" * 4) and source.suffix in (".arrow", ".arrows")):
        return [frames.arrow_source(source)]
    if start.startswith(workbooks.OLD_OFFICE_MAGIC) and source.suffix == ".xls":
        return workbooks.sheet_sources(source)
    return _in_zip(source) if start.startswith(ZIP_MAGIC) else None


def _in_zip(source: Source) -> list[Source] | None:
    archive = open_zip(source)
    names = archive.namelist()
    if workbooks.WORKBOOK_MEMBER in names:
        workbooks.check_sheet_sizes(source, archive)
        return workbooks.sheet_sources(source)
    # A zip in a zip stays closed, since each level could multiply the size.
    if source.opener or holds_tu(names) or holds_ogb(names) or source.suffix not in (".zip", ""):
        return None
    members = {name: one for name, one in zip_members(source, archive).items() if folders.is_visible(name)}
    if len(members) == 1:
        return list(members.values())
    stems = folders.stems([folders.Member(one.path, False, name) for name, one in members.items()])
    prefix = f"{source.given_stem}/" if source.given_stem else ""
    return [
        replace(one, given_stem=prefix + (stem or Source(one.path).stem))
        for one, stem in zip(members.values(), stems)
    ]
