"""The file that says what a collection is. It and the routing hash are part of the on-disk format."""

from __future__ import annotations

import base64
import dataclasses
import hashlib
import json
import os
import uuid
import zlib
from pathlib import Path
from typing import Any

import graphdb
from graphdb.cluster import template
from graphdb.errors import (
    DamagedError,
    InvalidInputError,
    MissingFileError,
    SettingConflictError,
    StorageError,
)
from graphdb.messages import Wording
from graphdb.util.atomic_write import replacing

_FORMAT = "graphdb collection 1"
_DEFAULT_SHARDS, _MOST_SHARDS = 4, 65_536


@dataclasses.dataclass(frozen=True)
class Manifest:
    #: Starts the name of each shard's file, so that a shard of another collection is never taken for it.
    name: str
    shards: int
    #: Where the shards are, on each worker's own disk. None is beside the manifest.
    folder: str | None
    #: An empty database with the collection's settings. Each shard starts as a copy of it.
    template: bytes
    #: The template's features are settled and its patterns mined, so it will not change again.
    settled: bool = False
    #: Every shard has been made. From then on, one that cannot be found is missing.
    complete: bool = False

    @classmethod
    def load(cls, path: Path) -> Manifest:
        try:
            stored: dict[str, Any] = json.loads(path.read_bytes())
            if (found := stored["format"]) != _FORMAT:
                raise DamagedError(
                    f"{path} has the format {found!r}, not {_FORMAT!r}", remedy="upgrade graphdb"
                )
            return cls(
                name=stored["name"],
                shards=stored["shards"],
                folder=stored["folder"],
                template=zlib.decompress(base64.b64decode(stored["template"])),
                settled=stored["settled"],
                complete=stored["complete"],
            )
        except FileNotFoundError:
            raise MissingFileError(f"there is no manifest at {path}", remedy="check the path") from None
        except DamagedError:
            raise
        except OSError as error:
            raise StorageError(f"cannot read {path}: {error.strerror}") from error
        except (AttributeError, KeyError, TypeError, ValueError, zlib.error) as error:
            raise DamagedError(
                f"{path} is not a collection's manifest", remedy="graphdb.open opens a single database"
            ) from error

    def save(self, path: Path) -> None:
        fields = {
            "format": _FORMAT,
            "name": self.name,
            "shards": self.shards,
            "folder": self.folder,
            "template": base64.b64encode(zlib.compress(self.template)).decode(),
            "settled": self.settled,
            "complete": self.complete,
        }
        with replacing(path, binary=False) as file:
            json.dump(fields, file, indent=1)
            file.flush()
            os.fsync(file.fileno())

    def shard_paths(self, own_path: Path) -> list[str]:
        folder = self.folder or f"{own_path}.shards"
        return [os.path.join(folder, f"{self.name}-{number}.db") for number in range(self.shards)]

    def shard_of(self, key: str) -> int:
        digest = hashlib.blake2b(key.encode("utf-8", "surrogatepass"), digest_size=8).digest()
        return int.from_bytes(digest, "little") % self.shards


def agreed_manifest(path: Path, shards: Any, folder: str | None, settings: dict[str, Any]) -> Manifest:
    """Create a manifest, or check the one that is there against what the caller asks for."""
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
