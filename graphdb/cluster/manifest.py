"""The file that says what a collection is. It and the routing hash are part of the on-disk format."""

from __future__ import annotations

import base64
import dataclasses
import hashlib
import json
import os
import zlib
from pathlib import Path
from typing import Any

from graphdb.errors import DamagedError, MissingFileError, StorageError
from graphdb.util.atomic_write import replacing

_FORMAT = "graphdb collection 1"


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
