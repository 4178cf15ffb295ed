"""A million molecules against 100,000: time, disk and memory. It needs Linux."""

import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import mean

import lmdb
import psutil

import graphdb
from tools import common
from tools.benchmarks.timing import GDB, GRAPHS, K, each, moses, race

SINGLE_ADDS = 10_000


def peak_memory(*arguments: object) -> str:
    """Of a gdb command and its workers together, less the mapped files."""
    peak, started = 0, time.perf_counter()
    with psutil.Popen(
        [*GDB, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        while process.poll() is None:
            try:
                usage = [one.memory_info() for one in (process, *process.children(recursive=True))]
            except psutil.Error:
                continue
            peak = max(peak, sum(one.rss - one.shared for one in usage))
            time.sleep(0.05)
    assert process.returncode == 0
    return f"{peak / 1e6:,.0f} MB, in {time.perf_counter() - started:.0f} s"


def measure_queries(small: graphdb.Database, large: graphdb.Database, queries: list[graphdb.Graph]) -> None:
    for db in (small, large):
        found = db.search_many(queries, K)
        recall = common.recall(common.scores(found), common.scores(db.search_many(queries, K, exact=True)))
        compared = mean(hits.stats.signatures_compared for hits in found) / len(db)
        common.print_row(
            f"Recall, and signatures compared, among {len(db):,}", f"{recall:.3f}, {compared:.2%}"
        )
    for name, runner in [
        ("`search`", lambda db: each(db.search, queries)),
        ("`search_many`", lambda db: partial(db.search_many, queries)),
    ]:
        few, many = race(runner(small), runner(large), count=len(queries), rounds=9)
        common.print_row(f"{name}, a query", f"{many:.0f} µs against {few:.0f}: {many / few:.2f}×")


def measure_builds(graphs: graphdb.GraphBatch) -> None:
    keys = [f"moses_1m:{number}" for number in range(1, len(graphs) + 1)]

    def build(count: int) -> None:
        with common.scratch_database() as db:
            db.add_many(graphs[:count], keys=keys[:count])

    few, many = race(partial(build, GRAPHS), partial(build, len(graphs)), rounds=3)
    few, many = few / GRAPHS, many / len(graphs)
    common.print_row("`add_many`, a graph", f"{many:.1f} µs against {few:.1f}: {many / few:.2f}×")
    with common.scratch_database(keep_features=False) as db:
        db.add_many(graphs, keys=keys)
        db.backup(copy := Path(db.info().path).with_suffix(".copy"))
        common.print_row(
            "Disk with `keep_features=False`, compacted",
            f"{copy.stat().st_size / len(db):.0f} bytes a molecule",
        )


def measure_adds(db: graphdb.Database, queries: list[graphdb.Graph], folder: Path) -> None:
    def commit(number: int) -> None:
        with bare.begin(write=True) as txn:
            txn.put(b"%d" % number, bytes(1500))

    ours, theirs = [], []
    with lmdb.open(str(folder / "bare"), subdir=False, map_size=1 << 30) as bare:
        for start in range(0, SINGLE_ADDS, 500):
            numbers = range(start, start + 500)
            ours += [common.seconds(partial(db.add, f"new:{n}", queries[n % len(queries)])) for n in numbers]
            theirs += [common.seconds(partial(commit, n)) for n in numbers]
    own, peer = 1e6 * mean(ours), 1e6 * mean(theirs)
    common.print_row(
        "One `add`, against a bare LMDB commit", f"{own:,.0f} µs against {peer:,.0f}: {own / peer:.2f}×"
    )
    common.print_row(f"The worst of {SINGLE_ADDS:,} such adds", f"{1e3 * max(ours):.0f} ms")


def run(data: Path, plots: Path) -> None:
    graphs, queries = moses(data)
    common.print_header("1,000,000 molecules", "Result")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        common.print_row("Memory of `gdb load`", peak_memory("load", folder / "db", data / common.MOSES))
        with graphdb.open(folder / "db") as large, common.scratch_database() as small:
            common.print_row("Disk", f"{(folder / 'db').stat().st_size / len(large):,.0f} bytes a molecule")
            small.add_many(graphs, keys=common.numbered(len(graphs)))
            measure_queries(small, large, queries)
            everything = graphdb.GraphBatch.from_graphs(large.values())
            measure_adds(large, queries, folder)
        measure_builds(everything)
        peak_memory("load", folder / "hiv", data / "molecules/HIV.csv.gz")
        common.print_row(
            "Memory of `gdb kernel` on HIV", peak_memory("kernel", folder / "hiv", "-o", folder / "K.npy")
        )
