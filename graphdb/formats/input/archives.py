"""The files of a zip, each as a Source of its own. Nothing is unpacked to the disk."""

import zipfile
from dataclasses import replace
from functools import partial

from graphdb.formats.input.source import Source, reading
from graphdb.formats.input.unpacking import check_archive

ZIP_MAGIC = b"PK\x03\x04", b"PK\x05\x06"


def open_zip(source: Source) -> zipfile.ZipFile:
    """The archive, checked against the limits. It is closed when the last of its members is let go."""
    where, size = source.for_seeking()
    with reading(source.title):
        archive = zipfile.ZipFile(where)
    check_archive(archive, source.title, size)
    return archive


def zip_members(source: Source, archive: zipfile.ZipFile) -> dict[str, Source]:
    """The files by their names in the archive, sorted."""
    return {
        name: replace(source, path=f"{source.path}/{name}", opener=partial(archive.open, name))
        for name in sorted(archive.namelist())
        if not name.endswith("/")
    }
