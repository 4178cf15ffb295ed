"""A collection of graphs in shards, on a Dask cluster."""

from graphdb.util.imports import require

for _module in ("distributed", "dask.array"):
    require(_module, extra="cluster", package="'dask[array,distributed]'", purpose="sharded collections")

from graphdb.cluster.collection import Collection, open  # noqa: E402
from graphdb.cluster.shard import MissingShardError  # noqa: E402

__all__ = ["Collection", "MissingShardError", "open"]
