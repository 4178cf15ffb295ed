"""The public class: a database's verbs, scattered to the shards and gathered again."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import random
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain, islice, starmap
from pathlib import Path
from typing import Any

import distributed

import graphdb
from graphdb.cluster import kernel_blocks, scattering, shard, template
from graphdb.cluster.manifest import Manifest, agreed_manifest
from graphdb.cluster.owners import Owners
from graphdb.cluster.scattering import WorkerShards
from graphdb.database.base import BaseDatabase, Where
from graphdb.database.results import Infos, Records
from graphdb.database.tabular import Tabular, output_path
from graphdb.database.verbs.verb import Ask, Request, Result
from graphdb.errors import (
    InvalidInputError,
    StorageError,
    WrongTypeError,
)
from graphdb.formats.write import write
from graphdb.graphs.keyed import keyed_graphs
from graphdb.util.arguments import check_collision_rule, key_list, whole_number
from graphdb.util.atomic_write import destination
from graphdb.util.rows import Replayed

#: The first graphs of the first load, which settle "auto" and are the sample for patterns.
_GRAPHS_TO_SETTLE = 16_384


def open(
    manifest: str | os.PathLike[str],
    client: distributed.Client | str | None = None,
    *,
    shards: int | None = None,
    folder: str | os.PathLike[str] | None = None,
    features: str | None = None,
    metric: str | None = None,
    num_hashes: int | None = None,
    seed: int | None = None,
    keep_features: bool | None = None,
) -> Collection:
    """Open the collection that a manifest file describes, creating it if need be.

    `client` is a Dask Client or a scheduler's address. By default a LocalCluster runs until `close`. `shards`
    (4) is fixed at creation. A query visits all of them, so choose no more than the workers you expect.
    `folder` is where each worker keeps its shards, on its own disk: by default the manifest's path plus
    `.shards`. After moving them, give it each time. The other settings are those of `graphdb.open`.
    """
    if not isinstance(client, distributed.Client | str | None):
        raise WrongTypeError(f"client must be a Dask Client or a scheduler's address, not {client!r}")
    path = destination(manifest).absolute()
    settings = {
        "features": features,
        "metric": metric,
        "num_hashes": num_hashes,
        "seed": seed,
        "keep_features": keep_features,
    }
    return Collection(
        path, agreed_manifest(path, shards, os.path.abspath(folder) if folder else None, settings), client
    )


class Collection(BaseDatabase):
    """Graphs by key, shard after shard. Get one from `graphdb.cluster.open`.

    It has the questions and the changes of fields that a Database has. Where those go by insertion order, a
    collection's go by the order of `list(collection)`. For streams and `feature_matrix`, join the shard files
    with `gdb merge`.

    - A stable hash of the key picks the shard. The first 16,384 graphs settle "auto" and any subtree
      patterns.
    - There is no transaction across shards. A change is checked on all shards first, and then each writes.
    - `search_by_edits` gives each shard the whole effort, and its `progress` hears only of the end.
    - `join` searches another collection where it lies, and sends any other set to each shard.
    - For `duplicates` and `split` the graphs pass through the client. For `clusters`, `pick` and `knn_graph`
      they are copied to a scratch file there.
    """

    def __init__(self, path: Path, manifest: Manifest, client: distributed.Client | str | None) -> None:
        self._path, self._manifest = path, manifest
        self._closing = contextlib.ExitStack()
        if client is None:
            # With a limit, Dask would count the mapped shards as memory, and pause or kill their workers.
            # Even with no dashboard the scheduler serves HTTP, and would warn if its usual port were taken.
            workers = distributed.LocalCluster(
                dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, memory_limit=0
            )
            cluster = self._closing.enter_context(workers)
            client = self._closing.enter_context(distributed.Client(cluster))
        elif isinstance(client, str):
            client = self._closing.enter_context(distributed.Client(client))
        self._owners: Owners | None = Owners(client, manifest.shard_paths(path))

    def close(self) -> None:
        """Let the workers close the shards. A cluster or client that `open` started is stopped."""
        owners, self._owners = self._owners, None
        with self._closing:
            if owners is not None and owners.client.status == "running":
                owners.release()

    def __repr__(self) -> str:
        return f"<graphdb.cluster.Collection {str(self._path)!r}: {self._manifest.shards} shards>"

    _is_sharded = True

    def _ask(self, request: Request[Result]) -> Result:
        result = request.across(self._shards())
        if isinstance(result, Tabular):
            result._attach(self._records_still_stored)
        return result

    def _in_one_state(self, work: Callable[[Ask], Result]) -> Result:
        """The shards have no state in common, so each request sees their latest."""
        return work(self._ask)

    def _records_still_stored(self, keys: list[str]) -> Iterator[graphdb.Record]:
        gone = set((shards := self._shards()).absent(keys))
        return shards.records([key for key in keys if key not in gone])

    # Releases 0.1 and 0.2 took the options of these two as **options.
    def search(self, query: Any, k: int | None = 10, **options: Any) -> graphdb.Hits:
        """As `Database.search`, except that equal scores are not in insertion order."""
        return super().search(query, k, **options)

    def classify(self, query: Any, k: int = 3, **options: Any) -> graphdb.Prediction:
        """As `Database.classify`."""
        return super().classify(query, k, **options)

    def __len__(self) -> int:
        return sum(self._shards().on_all(len))

    def __iter__(self) -> Iterator[str]:
        return iter(self.select(None))

    def __contains__(self, key: object) -> bool:
        return isinstance(key, str) and self._has_shards() and not self._shards().absent([key])

    def __getitem__(self, key: str) -> graphdb.Graph:
        return self.get_many([key])[0].graph

    def meta(self, key: str) -> dict[str, Any]:
        return self.get_many([key])[0].meta

    def get_many(self, keys: Iterable[str]) -> Records:
        return Records(self._shards().records(key_list(keys)))

    def add(
        self, key: str, graph: Any, meta: Mapping[str, Any] | None = None, *, replace: bool = False
    ) -> None:
        self.add_many([(key, graph, meta)], replace=replace)

    def add_many(
        self,
        items: Iterable[Any],
        *,
        keys: Iterable[str] | None = None,
        replace: bool = False,
        skip_existing: bool = False,
    ) -> int:
        """As for a database. The shards commit batch by batch, and `skip_existing` resumes after an error."""
        check_collision_rule(replace, skip_existing)
        records: Iterator[graphdb.Record] = starmap(graphdb.Record, keyed_graphs(items, keys))
        if not self._has_shards():
            first = list(islice(records, _GRAPHS_TO_SETTLE))
            if not first:
                return 0
            self._settle(lambda old: template.settled(old, first))
            records = chain(first, records)
        self._live().refresh(for_write=True)
        options = {"replace": replace, "skip_existing": skip_existing}
        return scattering.RoutedLoad(self._live(), self._manifest, options).run(records)

    def train(self, sample: Iterable[Any]) -> None:
        """Mine the subtree patterns for all shards from these graphs, before the first load."""

        def trained(old: bytes) -> bytes:
            with template.opened(old) as db:
                db.train(sample)
                return template.contents(db)

        if not self._settle(trained):
            raise InvalidInputError(
                f"the features of {self._path} are settled already", remedy="train a new collection"
            )

    def export(self, path: str | os.PathLike[str], *, format: str | None = None, where: Where = None) -> int:
        """As `Database.export`, to a file on the client."""
        out = output_path(path)
        if os.path.realpath(out) == os.path.realpath(self._path):
            raise InvalidInputError(f"{out} is the collection's manifest", remedy="write to another file")
        return write(out, Replayed(partial(self._shards().records, self.select(where))), format)

    def kernel_matrix(
        self,
        keys: Iterable[str] | None = None,
        *,
        queries: Iterable[Any] | None = None,
        where: Where = None,
        exact: bool = True,
        metric: str | None = None,
        block_size: int = 4096,
    ) -> Any:
        """A float32 Dask array in `list(collection)` order, or that of `keys`.

        The graphs are copied into the cluster's memory at once, and each block is computed when it is needed.
        If they are lost with a machine, Dask waits for it. With a client that is not Dask's default one, use
        `.compute(scheduler=client)`.
        """
        block_size = whole_number("block_size", block_size, 1)
        if keys is None:
            keys = self.select(where)
        else:
            self._shards().require(keys := key_list(keys))
            if where is not None:
                keys = list(filter(set(self.select(where)).__contains__, keys))
        rows = None if queries is None else graphdb.GraphBatch.from_graphs(queries)
        self._reload_manifest()  # another client may have rebuilt the collection
        scoring: dict[str, Any] = {"exact": exact, "metric": metric}
        with template.opened(self._manifest.template) as empty:
            empty.kernel_matrix([], **scoring)  # which refuses a wrong metric now
        return kernel_blocks.kernel_matrix(self._live(), self._manifest, keys, rows, scoring, block_size)

    def shards(self) -> Infos:
        """Each shard's `info()`, with its path on its worker. Empty before the first load."""
        return Infos(self._shards().on_all(graphdb.Database.info))

    def check(self) -> None:
        self._shards().on_all(graphdb.Database.check)

    def upgrade(self) -> bool:
        """Move each shard to the newest format, atomically by itself. Returns False if all had it already."""
        return any(self._shards().on_all(graphdb.Database.upgrade, write=True))

    def rebuild(
        self,
        *,
        features: str | None = None,
        metric: str | None = None,
        num_hashes: int | None = None,
        seed: int | None = None,
        keep_features: bool | None = None,
        sample: Iterable[Any] | None = None,
    ) -> None:
        """As `Database.rebuild`, but each shard changes by itself, and searches are refused until all have.

        If the features refuse a graph, the earlier settings come back. After any other failure, call it
        again.
        """
        options = {
            "features": features,
            "metric": metric,
            "num_hashes": num_hashes,
            "seed": seed,
            "keep_features": keep_features,
            "sample": sample,
        }
        with self._changing_manifest():
            earlier, keys = self._manifest.template, list(self)
            some = random.Random(0).sample(keys, min(len(keys), _GRAPHS_TO_SETTLE))
            changed = template.rebuilt(earlier, self.get_many(some), options)
            try:
                self._adopt(changed)
            except InvalidInputError:
                self._adopt(earlier)
                raise

    def _adopt(self, new_template: bytes) -> None:
        """The manifest comes first, so that it says what a rebuild that was cut short was to give."""
        self._save_manifest(template=new_template)
        self._shards().on_all(shard.adopt, new_template, write=True)

    def _live(self) -> Owners:
        if self._owners is None:
            raise StorageError(f"{self._path} is closed", remedy="open it again")
        return self._owners

    def _has_shards(self) -> bool:
        self._live()
        if not self._manifest.complete:
            self._reload_manifest()
        return self._manifest.complete

    def _shards(self) -> WorkerShards:
        self._has_shards()
        return WorkerShards(self._live(), self._manifest, self._path)

    def _reload_manifest(self) -> None:
        self._manifest = Manifest.load(self._path)

    def _save_manifest(self, **changes: Any) -> None:
        changed = dataclasses.replace(self._manifest, **changes)
        changed.save(self._path)
        self._manifest = changed

    @contextlib.contextmanager
    def _changing_manifest(self) -> Iterator[None]:
        """Keep other clients from changing the manifest, and read what they have changed."""
        client = self._live().client
        with distributed.Lock(
            f"graphdb-{self._manifest.name}", scheduler_rpc=client.scheduler, loop=client.loop
        ):
            self._reload_manifest()
            yield

    def _settle(self, change: Callable[[bytes], bytes]) -> bool:
        """Fix the template, once for all shards and clients, and make the shards. False if it was fixed."""
        with self._changing_manifest():
            was_settled = self._manifest.settled
            if not was_settled:
                self._save_manifest(template=change(self._manifest.template), settled=True)
            if not self._manifest.complete:
                self._live().create_shards(self._manifest.template)
                self._save_manifest(complete=True)
        return not was_settled
