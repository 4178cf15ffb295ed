"""The kernel matrix of a collection, as a blocked Dask array."""

from typing import Any

import dask
import dask.array
import numpy as np
from distributed.comm import get_address_host

import graphdb
from graphdb.cluster import shard
from graphdb.cluster.manifest import Manifest
from graphdb.cluster.owners import OpaqueCall, Owners, ShardTask


def kernel_matrix(
    owners: Owners,
    manifest: Manifest,
    keys: list[str],
    queries: graphdb.GraphBatch | None,
    scoring: dict[str, Any],
    side: int,
) -> Any:
    """The graphs are fetched now, into the cluster's memory. The blocks are computed when they are needed."""
    client, starts = owners.client, range(0, len(keys), side)
    columns = [
        (len(keys[start : start + side]), _fetch(owners, manifest, keys[start : start + side]))
        for start in starts
    ]
    rows = columns
    if queries is not None:
        pieces = [queries[start : start + side] for start in range(0, len(queries), side)]
        rows = [
            (len(piece), client.submit(OpaqueCall(_joined, ([piece], range(len(piece)))), pure=False))
            for piece in pieces
        ]
    if not (rows and columns):
        return dask.array.zeros((len(keys if queries is None else queries), len(keys)), dtype=np.float32)
    template, block = dask.delayed(manifest.template), dask.delayed(shard.kernel_block)
    return dask.array.block(
        [
            [
                dask.array.from_delayed(block(template, row, column, scoring), (height, width), np.float32)
                for width, column in columns
            ]
            for height, row in rows
        ]
    )


def _fetch(owners: Owners, manifest: Manifest, keys: list[str]) -> Any:
    """A future of the graphs, in this order."""
    places: dict[int, list[int]] = {}
    for place, key in enumerate(keys):
        places.setdefault(manifest.shard_of(key), []).append(place)
    tasks = []
    for number, own in places.items():
        worker = owners.worker_of(number)
        fetch = OpaqueCall(shard.graphs, (owners.paths[number], [keys[place] for place in own]))
        # Tied to the machine and not the worker, so that Dask can fetch them again after a restart.
        tasks.append(
            ShardTask(
                [number], worker, owners.client.submit(fetch, workers=[get_address_host(worker)], pure=False)
            )
        )
    for task in tasks:
        owners.wait_for(task)
    order = np.concatenate(list(places.values())).argsort()
    return owners.client.submit(_joined, [task.future for task in tasks], order, pure=False)


def _joined(parts: list[graphdb.GraphBatch], order: Any) -> graphdb.GraphBatch:
    graphs = [graph for part in parts for graph in part]
    return graphdb.GraphBatch.from_graphs(graphs[place] for place in order)
