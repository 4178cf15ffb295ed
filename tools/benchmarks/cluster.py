"""Measure what the sizing in docs/cluster.md rests on, with a LocalCluster of one worker process a core."""

import tempfile
from functools import partial
from pathlib import Path

import distributed

from graphdb import cluster
from graphdb.util.parallel import core_count
from tools import common
from tools.benchmarks.data_sets import moses
from tools.benchmarks.timing import each, race


def main() -> None:
    _, _, graphs, queries = moses(common.argument_parser(__doc__).parse_args().data)
    keys = common.numbered(len(graphs))
    print(common.machine())
    common.print_header("Shards", "Load, µs a graph", "One query, ms", "1,000 at once, µs each")
    workers = distributed.LocalCluster(n_workers=core_count(), threads_per_worker=1, dashboard_address=None)
    with workers, distributed.Client(workers) as client:
        for shards in (4, 16):
            with (
                tempfile.TemporaryDirectory() as folder,
                cluster.open(Path(folder, "c"), client, shards=shards) as collection,
            ):
                collection.add("first", queries[0])
                collection.search(queries[0])
                (load,) = race(partial(collection.add_many, graphs, keys=keys), count=len(keys), rounds=1)
                (one,) = race(each(collection.search, queries[:50]), count=50, rounds=3)
                (many,) = race(partial(collection.search_many, queries), count=len(queries), rounds=3)
            common.print_row(shards, f"{load:.0f}", f"{one / 1000:.0f}", f"{many:,.0f}")


if __name__ == "__main__":
    main()
