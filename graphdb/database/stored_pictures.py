"""Read the graphs of some results again, to draw them."""

import contextlib

from graphdb.errors import GraphDBError
from graphdb.graphs.graph import Graph
from graphdb.sketch.settings import Settings
from graphdb.storage.encoding.block import Block
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store

MOST_IN_A_NOTEBOOK = 24


def graphs_to_draw(path: str, keys: list[str]) -> tuple[Settings | None, dict[str, Graph]]:
    """The settings, and the graphs that are still stored. A database that has gone since gives neither."""

    def work(snapshot: Snapshot) -> tuple[Settings, dict[str, Graph]]:
        stored = [key for key in keys if snapshot.find(key) is not None]
        return snapshot.settings, {key: Block.graph(*snapshot.row(key)) for key in stored}

    try:
        with contextlib.closing(Store(path, readonly=True)) as store:
            return store.read(work)
    except GraphDBError:
        return None, {}
