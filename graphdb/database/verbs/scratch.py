"""A scratch database, for graphs that must be scored by settings that they are not stored under."""

import contextlib
import dataclasses
import os
import tempfile
from collections.abc import Iterable, Iterator

from graphdb.database.verbs import options
from graphdb.database.verbs.verb import Ask, Request, Shards
from graphdb.database.write import loading
from graphdb.errors import set_progress
from graphdb.graphs.batch import CHUNK_GRAPHS, GraphBatch
from graphdb.sketch.settings import Settings
from graphdb.storage.encoding.entries import Entries
from graphdb.storage.gather import Gathered
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store


class ReadSettings(Request[Settings]):
    def run(self, snapshot: Snapshot) -> Settings:
        return snapshot.settings

    def across(self, shards: Shards) -> Settings:
        return shards.ask_a_copy(self, [])


class ReadGraphs(Request[GraphBatch]):
    keys: list[str] = options.keys("One or more")

    def run(self, snapshot: Snapshot) -> GraphBatch:
        return Gathered.of(snapshot, self.keys).graphs(with_extras=True)

    def across(self, shards: Shards) -> GraphBatch:
        return GraphBatch.from_graphs(shards.records(self.keys))


def for_exact_scores(settings: Settings) -> Settings:
    return dataclasses.replace(settings, keep_features=True, automatic=False)


def score_alike(a: Settings, b: Settings) -> bool:
    deciding = "features", "metric", "seed", "keep_features", "mined", "feature_rules", "toolkit"
    return all(getattr(a, name) == getattr(b, name) for name in deciding)


def copies(ask: Ask, keys: list[str]) -> Iterator[Entries]:
    """Some stored graphs, without their metadata."""
    for start in range(0, len(keys), CHUNK_GRAPHS):
        some = keys[start : start + CHUNK_GRAPHS]
        yield from loading.chunks_of(ask(ReadGraphs(keys=some)), some)


@contextlib.contextmanager
def scratch_store(settings: Settings, chunks: Iterable[Entries]) -> Iterator[Store]:
    with tempfile.TemporaryDirectory(prefix="graphdb-") as folder:
        store = Store(os.path.join(folder, "scratch"), readonly=False, new_settings=lambda: settings)
        with contextlib.closing(store):
            try:
                loading.Load(store, replace=False).run(chunks)
            except BaseException as error:
                set_progress(error, None)  # since to the caller this is no load
                raise
            yield store
