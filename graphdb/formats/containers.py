"""Files that hold other files or tables: zips, workbooks and Parquet."""

import os
from dataclasses import replace

from graphdb.formats import folders
from graphdb.formats.datasets.ogb import holds_ogb
from graphdb.formats.datasets.tu import holds_tu
from graphdb.formats.input.archives import ZIP_MAGIC, open_zip, zip_members
from graphdb.formats.input.source import Source, reading
from graphdb.formats.tables import spreadsheets
from graphdb.formats.tables.frames import PARQUET_MAGIC, parquet_as_text


def contents(source: Source) -> list[Source] | None:
    """What a container holds. None for any other file, and for a zip that is one data set."""
    if source.converted_to or not (source.opener or os.path.isfile(source.path)):
        return None
    with reading(source.title), source.open() as raw:
        start = raw.read(8)
    # A vertex may be called PAR1, but no text goes on with a control character.
    if start.startswith(PARQUET_MAGIC) and (source.suffix == ".parquet" or start[4:5] == b"\x15"):
        return [parquet_as_text(source)]
    if start.startswith(spreadsheets.OLD_OFFICE_MAGIC) and source.suffix == ".xls":
        return spreadsheets.sheets_as_text(source)
    return _in_zip(source) if start.startswith(ZIP_MAGIC) else None


def _in_zip(source: Source) -> list[Source] | None:
    archive = open_zip(source)
    names = archive.namelist()
    if spreadsheets.WORKBOOK_MEMBER in names:
        spreadsheets.check_sheet_sizes(source, archive)
        return spreadsheets.sheets_as_text(source)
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
