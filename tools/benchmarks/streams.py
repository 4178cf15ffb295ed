"""Time streams beside an earlier commit, on generated logs. Run nothing else meanwhile."""

import argparse
import contextlib
import json
import random
import sys
import tempfile
import time
from pathlib import Path

import psutil

from tools import common
from tools.benchmarks import release

EDGES_PER_GRAPH = 20
OPEN_GRAPHS = 5000


def write_log(path: Path, rows: int, *, shuffled: bool) -> None:
    """Flows among 65,536 hosts, so that nearly every edge is new and every block of the synopsis changes.

    A few thousand graphs are open at a time; or, if `shuffled`, all of them throughout.
    """
    rng = random.Random(0)
    hosts = [f"10.0.{number >> 8}.{number & 255}" for number in range(1 << 16)]
    with path.open("w") as file:
        file.write("graph,source,target,class\n")
        for row in range(rows):
            graph = (
                rng.randrange(rows // EDGES_PER_GRAPH)
                if shuffled
                else row // EDGES_PER_GRAPH + rng.randrange(OPEN_GRAPHS)
            )
            file.write(f"g{graph},{rng.choice(hosts)},{rng.choice(hosts)},c{graph % 10}\n")


# These run under each version, so they use only the released API.
_DIGEST = """
import hashlib, sys, graphdb

digest = hashlib.sha256()
with graphdb.open(sys.argv[1], readonly=True) as db:
    keys = list(db)
    for start in range(0, len(keys), 1000):
        for key, graph, meta in db.get_many(keys[start : start + 1000]):
            digest.update(repr((key, graph.names, graph.labels, graph.edges, meta)).encode())
    hits = [(h.key, h.score) for key in keys[:: len(keys) // 20] for h in db.search(db[key], exact=True)]
    rules = [db.synopsis.classify(db[key]) for key in keys[::500]]
    rules = [(r.edges, r.label, r.confidence, r.coherence, r.support) for one in rules for r in one.rules]
    digest.update(repr((hits, rules, db.synopsis.class_totals())).encode())
print(digest.hexdigest())
"""
_ONE_MORE_EDGE = """
import json, random, sys, time, graphdb

def milliseconds(work, count):
    start = time.perf_counter()
    for number in range(count):
        work(number)
    return (time.perf_counter() - start) / count * 1e3

rng, times = random.Random(0), {}
with graphdb.open(sys.argv[1]) as db:
    db.append_edges([("large", *(f"n{rng.randrange(50_000)}" for _ in "uv")) for _ in range(100_000)])
    query = graphdb.Graph(["n1", "n2"], [(0, 1)])
    db.append_edges([("large", "n1", "warm-up")]), db.search(query)
    times["One more edge"] = milliseconds(lambda n: db.append_edges([("large", f"n{n}", "a")]), 20)
    labelled = lambda n: db.append_edges([graphdb.StreamEdge("large", f"n{n}", f"b{n}", v_label="L")])
    times["The same with a vertex label"] = milliseconds(labelled, 20)
    then_search = lambda n: (db.append_edges([("large", f"n{n}", "c")]), db.search(query))
    times["One more edge, and then a search"] = milliseconds(then_search, 10)
print(json.dumps(times))
"""


def gdb(version: Path, *words: object) -> tuple[float, float]:
    """The seconds of the whole command, start-up included, and its peak MB apart from mapped files."""
    start, peak = time.perf_counter(), 0
    with release.start_python(version, "-m", "graphdb", *words) as process:
        watched = psutil.Process(process.pid)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                memory = watched.memory_info()
                peak = max(peak, memory.rss - memory.shared)
            time.sleep(0.02)
        if process.returncode:
            sys.exit(process.communicate()[1])
    return time.perf_counter() - start, peak / 1e6


def compare_logs(versions: tuple[Path, Path], rows: int) -> None:
    common.print_header(
        f"{rows:,} rows", "Then, s", "Now, s", "Then / now", "Then, MB", "Now, MB", "The same contents"
    )
    for name, option, shuffled in [
        ("Stored", "--store", False),
        ("Stored, shuffled", "--store", True),
        ("`--no-store`", "--no-store", False),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            write_log(log := Path(folder, "log.csv"), rows, shuffled=shuffled)
            write_log(warm_up := Path(folder, "warm-up.csv"), 100_000, shuffled=shuffled)
            runs, digests = [], set()
            for number, version in enumerate(versions):
                gdb(
                    version, "stream", Path(folder, f"warm-up{number}"), warm_up, option
                )  # compiles the kernels
                runs.append(gdb(version, "stream", db := Path(folder, str(number)), log, option))
                if option == "--store":
                    digests.add(release.run_python(version, "-c", _DIGEST, db))
        (then, then_memory), (now, now_memory) = runs
        speeds, memory = (
            (f"{then:.1f}", f"{now:.1f}", f"{then / now:.1f}"),
            (f"{then_memory:,.0f}", f"{now_memory:,.0f}"),
        )
        common.print_row(name, *speeds, *memory, len(digests) == 1 if digests else "")


def compare_appends(versions: tuple[Path, Path]) -> None:
    common.print_header("A graph of 100,000 edges", "Then, ms", "Now, ms", "Then / now")
    with tempfile.TemporaryDirectory() as folder:
        then, now = (
            json.loads(release.run_python(version, "-c", _ONE_MORE_EDGE, Path(folder, str(number))))
            for number, version in enumerate(versions)
        )
    for work in then:
        common.print_row(work, f"{then[work]:,.0f}", f"{now[work]:.1f}", f"{then[work] / now[work]:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    release.add_commit_option(parser)
    arguments = parser.parse_args()
    print(common.machine())
    with release.versions(arguments.commit) as versions:
        compare_appends(versions)
        compare_logs(versions, arguments.rows)


if __name__ == "__main__":
    main()
