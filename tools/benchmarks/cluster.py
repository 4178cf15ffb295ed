"""Time a collection on a LocalCluster of one worker process a core, beside an earlier commit."""

import json
import pickle
import tempfile
from pathlib import Path
from statistics import median

from tools import common
from tools.benchmarks import release
from tools.benchmarks.data_sets import moses

ROUNDS = 3

# It runs under each version, so it uses only the released API.
_WORK = """
import json, os, pickle, sys, tempfile, time, distributed
from graphdb import cluster

def milliseconds(work, count):
    start = time.perf_counter()
    work()
    return (time.perf_counter() - start) / count * 1e3

with open(sys.argv[1], "rb") as file:
    graphs, queries = pickle.load(file)
keys, times = [str(number) for number in range(len(graphs))], {}
options = {"n_workers": len(os.sched_getaffinity(0)), "threads_per_worker": 1, "dashboard_address": None}
with distributed.LocalCluster(**options) as workers, distributed.Client(workers) as client:
    for shards in (4, 16):
        with tempfile.TemporaryDirectory() as name, cluster.open(name + "/c", client, shards=shards) as own:
            own.add("first", queries[0])
            load = lambda: own.add_many(graphs, keys=keys)
            times[f"{shards} shards: loading 1,000 graphs"] = milliseconds(load, len(keys) / 1000)
            own.search_many(queries)
            singly, together = lambda: list(map(own.search, queries[:100])), lambda: own.search_many(queries)
            times[f"{shards} shards: one query"] = milliseconds(singly, 100)
            times[f"{shards} shards: 1,000 at once, each"] = milliseconds(together, len(queries))
print(json.dumps(times))
"""


def main() -> None:
    parser = common.argument_parser(__doc__)
    release.add_commit_option(parser)
    arguments = parser.parse_args()
    _, _, graphs, queries = moses(arguments.data)
    with tempfile.TemporaryDirectory() as folder, release.versions(arguments.commit) as versions:
        (inputs := Path(folder, "graphs.pickle")).write_bytes(pickle.dumps((graphs, queries)))
        rounds = [
            [json.loads(release.run_python(one, "-c", _WORK, inputs)) for one in versions]
            for _ in range(ROUNDS)
        ]
    print(common.machine())
    common.print_header("Median, ms", arguments.commit, "This checkout", "Then / now")
    for work in rounds[0][0]:
        then, now = (median(times[work] for times in own) for own in zip(*rounds))
        common.print_row(work, f"{then:.2f}", f"{now:.2f}", f"{then / now:.1f}")


if __name__ == "__main__":
    main()
