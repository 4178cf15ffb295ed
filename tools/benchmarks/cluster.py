"""Time a collection on a LocalCluster of one worker process a core."""

import tempfile
from functools import partial
from pathlib import Path

import distributed

from graphdb import cluster
from graphdb.util.parallel import core_count
from tools import common
from tools.benchmarks.data_sets import moses
from tools.benchmarks.timing import each, race


def run(data: Path, plots: Path) -> None:
    _, _, graphs, queries = moses(data)
    common.print_header("Shards", "Load, µs a graph", "One query, µs", "1,000 at once, µs each")
    options = {"n_workers": core_count(), "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(**options) as workers, distributed.Client(workers) as client:
        for shards in (4, 16):
            with (
                tempfile.TemporaryDirectory() as name,
                cluster.open(f"{name}/c", client, shards=shards) as own,
            ):
                own.add("first", queries[0])
                load = partial(own.add_many, graphs, keys=common.numbered(len(graphs)))
                times = race(load, count=len(graphs), rounds=1)
                times += race(each(own.search, queries[:100]), count=100, rounds=3)
                times += race(partial(own.search_many, queries), count=len(queries), rounds=3)
                common.print_row(shards, *(f"{time:,.0f}" for time in times))
