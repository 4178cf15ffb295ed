"""Create a collection's manifest, or check it against what the caller asks for."""

import dataclasses
import uuid
from pathlib import Path
from typing import Any

import graphdb
from graphdb.cluster import template
from graphdb.cluster.manifest import Manifest
from graphdb.errors import InvalidInputError, SettingConflictError
from graphdb.messages import Wording

_DEFAULT_SHARDS, _MOST_SHARDS = 4, 65_536


def agreed_manifest(path: Path, shards: Any, folder: str | None, settings: dict[str, Any]) -> Manifest:
    if isinstance(shards, bool) or not (shards is None or shards in range(1, _MOST_SHARDS + 1)):
        raise InvalidInputError(f"shards must be a whole number from 1 to {_MOST_SHARDS:,}, not {shards!r}")
    if not path.exists():
        with template.opened(None, **settings) as db:
            name = f"{path.stem}-{uuid.uuid4().hex[:8]}"
            Manifest(name, int(shards or _DEFAULT_SHARDS), folder, template.contents(db)).save(path)
    found = Manifest.load(path)
    if shards not in (None, found.shards):
        raise InvalidInputError(f"{path} has shards={found.shards}, not {shards}", remedy="leave it out")
    if folder not in (None, found.folder):
        found = dataclasses.replace(found, folder=folder)
        # Once there are shards, a mistyped folder must not erase the record of where they were put.
        if not found.complete:
            found.save(path)
    with template.opened(found.template, readonly=True) as db:
        try:
            graphdb.open(db.info().path, readonly=True, **settings).close()
        except SettingConflictError as error:
            raise InvalidInputError(
                _TemplateAs(path).text(error.cause),
                remedy="leave it out, or change the settings with the collection's rebuild()",
            ) from None
    return found


class _TemplateAs(Wording):
    """Names the manifest where a message names the scratch copy of its template."""

    def __init__(self, manifest: Path) -> None:
        self._manifest = manifest

    def database(self, path: str) -> str:
        return str(self._manifest)
