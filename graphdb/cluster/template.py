"""A template is the bytes of an empty database: the one way that settings and patterns reach every shard."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import graphdb
from graphdb.errors import collecting_notices


@contextlib.contextmanager
def opened(template: bytes | None, **settings: Any) -> Iterator[graphdb.Database]:
    """A scratch copy, or a new database. Settings that conflict with the template's are an error."""
    with tempfile.TemporaryDirectory(prefix="graphdb-") as folder:
        path = Path(folder, "collection")
        if template is not None:
            path.write_bytes(template)
        with graphdb.open(path, **settings) as db:
            yield db


def contents(db: graphdb.Database) -> bytes:
    copy = Path(db.info().path + ".copy")
    db.backup(copy)
    return copy.read_bytes()


def settled(template: bytes, graphs: list[graphdb.Record]) -> bytes:
    """The template as a first load of these graphs leaves it."""
    # The graphs' warnings come when they are stored for good.
    with opened(template) as db, collecting_notices():
        keys = list(map(str, range(len(graphs))))
        with db.transaction():
            db.add_many(graphdb.GraphBatch.from_graphs(graphs), keys=keys)
            for key in keys:
                del db[key]
        return contents(db)
