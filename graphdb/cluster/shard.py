"""What runs on the workers. Each shard is an ordinary database."""

import os
import socket
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import distributed

import graphdb
from graphdb.cluster import template as templates
from graphdb.database.write import rebuilding
from graphdb.errors import DuplicateKeyError, StorageError, collecting_notices
from graphdb.messages import Notice
from graphdb.util.arrays import Array


class MissingShardError(StorageError):
    """No worker can reach a shard, so the call would have given a part of the answer.

    It comes at once if the shard's worker has gone. It comes after 10 seconds if no worker has the shard,
    after 20 if Dask has paused its worker, and after 30 if that is silent. A read first tries another worker
    on that machine, so it can take three times as long.
    """


# Kept open between tasks, by path, each with the identity of its file.
_open: dict[tuple[str, bool], tuple[tuple[int, int], graphdb.Database]] = {}
_opening = threading.Lock()


class Holdings(NamedTuple):
    host: str
    #: It changes when the worker restarts.
    worker_id: str
    #: Whether each shard is on this machine.
    present: list[bool]


class Answer(NamedTuple):
    result: Any
    #: None from an empty shard, which has no say.
    notices: list[Notice] | None
    #: Equal for shards that score alike.
    settings: int


def survey(paths: list[str], dask_worker: distributed.Worker) -> Holdings:
    return Holdings(socket.gethostname(), dask_worker.id, list(map(os.path.isfile, paths)))


def create(path: str, template: bytes) -> None:
    try:
        os.makedirs(os.path.dirname(path), exist_ok=True)
    except OSError as error:
        raise StorageError(
            f"cannot create {path}: {error.strerror}", remedy="open the collection with another folder"
        ) from error
    if not os.path.exists(path):
        with templates.opened(template) as db:
            db.backup(path)


def release(paths: list[str]) -> None:
    """A task that still uses a database keeps it open until it ends."""
    with _opening:
        for entry in [entry for entry in _open if entry[0] in paths]:
            del _open[entry]


def _database(path: str, write: bool) -> graphdb.Database:
    try:
        status = os.stat(path)
    except FileNotFoundError:
        raise MissingShardError(
            f"the shard {path} has gone from {socket.gethostname()}", remedy="restore it"
        ) from None
    identity = status.st_dev, status.st_ino
    with _opening:
        if _open.get((path, write), (None,))[0] != identity:
            _open[path, write] = identity, graphdb.open(path, readonly=not write)
        return _open[path, write][1]


def run(
    worker_id: str | None, write: bool, function: Callable[..., Any], calls: list[tuple[str, tuple[Any, ...]]]
) -> list[Answer]:
    """Call `function(db, *arguments)` for each path. `worker_id` is that of the worker that was asked."""
    # Dask runs a task again if its worker restarts at the same address, even if the task had committed.
    if function is add and worker_id != distributed.get_worker().id:
        function = _add_unless_done
    answers = []
    for path, arguments in calls:
        with collecting_notices() as notices:
            db = _database(path, write)
            answers.append(
                Answer(function(db, *arguments), notices if len(db) else None, db._settings().checksum)
            )
    return answers


def add(
    db: graphdb.Database, keys: list[str], graphs: graphdb.GraphBatch, metas: list[Any], options: Any
) -> int:
    with db.transaction():
        return db.add_many(zip(keys, graphs, metas), **options)


def _add_unless_done(
    db: graphdb.Database, keys: list[str], graphs: graphdb.GraphBatch, metas: list[Any], options: Any
) -> int:
    """A batch is stored whole or not at all. So it was stored if each of its keys has its graph."""
    try:
        return add(db, keys, graphs, metas, options)
    except DuplicateKeyError:
        if len(set(keys)) < len(keys) or any(db.get(key) != graph for key, graph in zip(keys, graphs)):
            raise
    return add(db, keys, graphs, metas, {"replace": True})


def absent(db: graphdb.Database, keys: list[str]) -> list[str]:
    return [key for key in keys if key not in db]


def adopt(db: graphdb.Database, template: bytes) -> None:
    """Rebuild a shard with the settings of a template."""
    with templates.opened(template, readonly=True) as model:
        rebuilding.rebuild_with(db._store, model._settings())


def graphs(path: str, keys: list[str]) -> graphdb.GraphBatch:
    db = _database(path, write=False)
    return graphdb.GraphBatch.from_graphs(db[key] for key in keys)


def kernel_block(
    template: bytes, rows: graphdb.GraphBatch, columns: graphdb.GraphBatch, scoring: dict[str, Any]
) -> Array:
    """Compute one block of a kernel matrix.

    Any worker can compute it, since the graphs come with the task.
    """
    with templates.opened(template) as db, collecting_notices():
        db.add_many(columns, keys=map(str, range(len(columns))))
        block: Array = db.kernel_matrix(queries=rows, **scoring)
    return block
