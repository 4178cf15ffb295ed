"""`read`: find the files and their formats, and hand each to its reader."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from graphdb.errors import BadRecordError, FormatError, InvalidInputError, WrongTypeError, warn
from graphdb.formats import folders
from graphdb.formats.detection import ALIASES, FORMATS, Reader, find_reader, member_reader
from graphdb.formats.edge_lists.column_roles import checked_choices
from graphdb.formats.input.source import Choices, Source
from graphdb.formats.tables.splitting import listed_names, plain_header
from graphdb.graphs.record import Record
from graphdb.messages import NAME, counted, option

_Path = str | os.PathLike[str]


def read(
    path: _Path | Sequence[_Path],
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
    """The records of a file, a folder, a pattern such as "data/*.gml" or a list of those, lazily.

    docs/files.md describes the formats and the options. By default each file's name and content
    decide its format. A bad record raises BadRecordError, or is passed to `on_error` and skipped.
    `processes` parses molecules in that many processes, which needs a script's
    `if __name__ == "__main__":` guard.
    """
    files = folders.members(path)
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
    sources = [
        replace(options, path=file.path, given_stem=stem or own)
        for file, own in zip(files, folders.stems(files))
    ]
    # Named files are identified at once, so that a wrong one fails before anything is stored.
    readers = [
        (reader or find_reader(source)) if file.named else None for file, source in zip(files, sources)
    ]
    return _read_all(sources, readers, reader)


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


def _read_all(sources: list[Source], readers: list[Reader | None], given: Reader | None) -> Iterator[Record]:
    """Files with no reader yet come from a folder or a pattern, where not all hold graphs."""
    passed_over = []
    for source, reader in zip(sources, readers):
        try:
            reader = reader or member_reader(source, given)
            if reader is None:
                passed_over.append(source.path)
            else:
                yield from _noting_none(_with_class(reader(source), source), source)
        except BadRecordError:
            raise
        except FormatError as error:
            if len(sources) == 1 or source.on_error is None:
                raise
            source.on_error(BadRecordError._for_whole_file(source.title, error))
    shown = folders.listed(passed_over)
    if len(passed_over) == len(sources):
        raise FormatError(f"found no graphs in {shown}", remedy="read one of the files alone to see why")
    if passed_over:
        warn(f"passed over {counted(len(passed_over), 'file')} in no format that graphdb recognises: {shown}")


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
