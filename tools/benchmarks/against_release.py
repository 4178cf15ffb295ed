"""Time this checkout beside an earlier commit: queries, builds, start-up and compiling, taking turns."""

import json
import pickle
import tempfile
from pathlib import Path
from statistics import median

from tools import common
from tools.benchmarks import release
from tools.benchmarks.data_sets import moses
from tools.benchmarks.release import run_python

ROUNDS = 5

# It runs under each version, so it uses only the released API.
_WORK = """
import json, pickle, sys, time, graphdb

def microseconds(work, count):
    start = time.perf_counter()
    work()
    return (time.perf_counter() - start) / count * 1e6

with open(sys.argv[1], "rb") as file:
    graphs, queries = pickle.load(file)
keys, times = [str(number) for number in range(len(graphs))], {}
with graphdb.open(sys.argv[2] + "-warm") as db:
    db.add_many(graphs[:5000], keys=keys[:5000])
with graphdb.open(sys.argv[2]) as db:
    times["`add_many`, µs a graph"] = microseconds(lambda: db.add_many(graphs, keys=keys), len(keys))
    db.search_many(queries), db.search(queries[0], exact=True)
    times["`search`, µs"] = microseconds(lambda: [db.search(one) for one in queries], len(queries))
    times["`search_many`, µs a query"] = microseconds(lambda: db.search_many(queries), len(queries))
    exactly = lambda: [db.search(one, exact=True) for one in queries[:200]]
    times["`exact=True`, µs"] = microseconds(exactly, 200)
print(json.dumps(times))
"""


def one_round(version: Path, inputs: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder, "db")
        times = json.loads(run_python(version, "-c", _WORK, inputs / "graphs.pickle", db))

        def gdb(*words: object, **environment: str) -> float:
            return common.seconds(lambda: run_python(version, "-m", "graphdb", *words, **environment))

        times["`gdb info`, ms"] = 1e3 * gdb("info", db)
        times["`gdb search`, ms"] = 1e3 * gdb("search", db, "--key", "0")
        first_run = [("load", f"{db}-new", inputs / "some.smi"), ("search", f"{db}-new", "--smiles", "CCO")]
        times["The first load of 5,000 and search, with no kernel cached, s"] = sum(
            gdb(*words, NUMBA_CACHE_DIR=f"{folder}/cache") for words in first_run
        )
    return times


def main() -> None:
    parser = common.argument_parser(__doc__)
    release.add_commit_option(parser)
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    arguments = parser.parse_args()
    _, _, graphs, queries = moses(arguments.data)
    with tempfile.TemporaryDirectory() as name, release.versions(arguments.commit) as versions:
        folder = Path(name)
        (folder / "graphs.pickle").write_bytes(pickle.dumps((graphs, queries)))
        (folder / "some.smi").write_text("".join(f"{graph.attrs['smiles']}\n" for graph in graphs[:5000]))
        rounds = [[one_round(version, folder) for version in versions] for _ in range(arguments.rounds)]
    print(common.machine())
    common.print_header("Median (lowest to highest)", arguments.commit, "This checkout", "Now / then")
    for work in rounds[0][0]:
        then, now = ([times[work] for times in own] for own in zip(*rounds))
        ranges = (f"{median(own):,.1f} ({min(own):,.1f} to {max(own):,.1f})" for own in (then, now))
        common.print_row(work, *ranges, f"{median(now) / median(then):.2f}")


if __name__ == "__main__":
    main()
