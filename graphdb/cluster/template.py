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
        with collecting_notices():  # which the shards give, if the settings are outdated
            db = graphdb.open(path, **settings)
        with db:
            yield db


def contents(db: graphdb.Database) -> bytes:
    copy = Path(db.info().path + ".copy")
    db.backup(copy)
    return copy.read_bytes()


def settled(template: bytes, graphs: list[graphdb.Record]) -> bytes:
    """The template as a first load of these graphs leaves it."""
    with opened(template) as db:
        return _contents_after_holding(db, graphs)


def rebuilt(template: bytes, graphs: list[graphdb.Record], options: dict[str, Any]) -> bytes:
    """The template as `rebuild(**options)` leaves it, if these are its graphs."""
    with opened(template) as db:
        db.rebuild(**options)
        return _contents_after_holding(db, graphs)


def _contents_after_holding(db: graphdb.Database, graphs: list[graphdb.Record]) -> bytes:
    # The graphs' warnings come when they are stored for good.
    with collecting_notices(), db.transaction():
        db.add_many({record.key: record.graph for record in graphs})
        for key in db:
            del db[key]
    return contents(db)
