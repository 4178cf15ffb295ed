"""A million molecules, and ten million, against 100,000: time, disk and memory. It needs Linux."""

import functools
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import accumulate, pairwise
from pathlib import Path
from statistics import mean, median
from unittest import mock

import lmdb
import numpy as np
import psutil

import graphdb
from graphdb.graphs import batch
from graphdb.storage import versions, writer
from tools import common
from tools.benchmarks.data_sets import GRAPHS, moses
from tools.benchmarks.timing import GDB, K, each, race

SINGLE_ADDS = 10_000
#: Loads of these sizes leave segments that the next 1,024 adds merge into one, near the largest size allowed.
LOADS_BEFORE_A_MERGE = (760_000, 160_000, 54_000, 18_000, 6000, 2000)

_COLD_SEARCH = """
import resource, sys, time, graphdb
query = graphdb.Graph.from_smiles(sys.argv[3])
graphdb.open(sys.argv[2], readonly=True).search(query)  # which loads the kernels
before, start = resource.getrusage(resource.RUSAGE_SELF).ru_inblock, time.perf_counter()
graphdb.open(sys.argv[1], readonly=True).search(query, exact=sys.argv[4] == "True")
print(512 * (resource.getrusage(resource.RUSAGE_SELF).ru_inblock - before), time.perf_counter() - start)
"""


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


@functools.cache
def all_of_moses(data: Path) -> graphdb.GraphBatch:
    return common.read_graphs(data / common.MOSES)


def _keys(start: int, stop: int) -> list[str]:
    return [f"moses_1m:{number + 1}" for number in range(start, stop)]


def measure_queries(databases: list[graphdb.Database], queries: list[graphdb.Graph]) -> None:
    for db in databases:
        found = db.search_many(queries, K)
        recall = common.recall(common.scores(found), common.scores(db.search_many(queries, K, exact=True)))
        compared = mean(hits.stats.signatures_compared for hits in found) / len(db)
        methods = dict(Counter(hits.stats.method for hits in found))
        common.print_row(
            f"Recall, signatures compared and methods among {len(db):,}",
            f"{recall:.3f}, {compared:.2%}, {methods}",
        )
    for name, runner, rounds in [
        ("`search`", lambda db: each(db.search, queries), 9),
        ("`search_many`", lambda db: partial(db.search_many, queries), 9),
        ("`exact=True`", lambda db: each(db.search, queries, exact=True), 1),
    ]:
        times = race(*map(runner, databases), count=len(queries), rounds=rounds)
        common.print_row(
            f"{name}, a query", ", ".join(f"{one:,.0f} µs ({one / times[0]:.2f}×)" for one in times)
        )


def measure_cold_reads(path: Path, other: str, queries: list[graphdb.Graph]) -> None:
    for exact, some in ((False, queries[:12]), (True, queries[:3])):
        shares, seconds = [], []
        for query in some:
            with path.open("rb") as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            command = [sys.executable, "-c", _COLD_SEARCH, path, other, query.attrs["smiles"], str(exact)]
            read, took = map(float, subprocess.run(command, check=True, capture_output=True).stdout.split())
            shares.append(read / path.stat().st_size)
            seconds.append(took)
        common.print_row(
            f"The file that a cold search reads, exact={exact}",
            f"median {median(shares):.1%}, {median(shares) * path.stat().st_size / 1e6:.1f} MB, "
            f"in {median(seconds):.2f} s, most {max(shares):.1%}, of {len(some)} queries",
        )


def measure_adds(db: graphdb.Database, queries: list[graphdb.Graph], folder: Path) -> None:
    def commit(number: int) -> None:
        with bare.begin(write=True) as txn:
            txn.put(b"%d" % number, bytes(1500))

    def segments() -> list[int]:
        return db._store.read(lambda snapshot: [run.rows for run in snapshot.layout.segments])

    ours, theirs, before = [], [], segments()
    with lmdb.open(str(folder / "bare"), subdir=False, map_size=1 << 30) as bare:
        for start in range(0, SINGLE_ADDS, 500):
            numbers = range(start, start + 500)
            ours += [common.seconds(partial(db.add, f"new:{n}", queries[n % len(queries)])) for n in numbers]
            theirs += [common.seconds(partial(commit, n)) for n in numbers]
    own, peer = 1e6 * mean(ours), 1e6 * mean(theirs)
    common.print_row(
        "One `add`, against a bare LMDB commit", f"{own:,.0f} µs against {peer:,.0f}: {own / peer:.2f}×"
    )
    merged = max(set(segments()) - set(before))
    common.print_row(
        f"The worst of {SINGLE_ADDS:,}, with a merge of {merged:,}", f"{1e3 * max(ours):,.0f} ms"
    )


def measure_upgrade(graphs: graphdb.GraphBatch, path: Path) -> None:
    with mock.patch.object(writer, "NEWEST", versions.FORMATS[2]), graphdb.open(path) as db:
        db.add_many(graphs, keys=_keys(0, len(graphs)))
    common.print_row("Disk in format 2", f"{path.stat().st_size / len(graphs):,.0f} bytes a molecule")
    common.print_row("Memory of `gdb upgrade`", peak_memory("upgrade", path))
    common.print_row("Disk after it", f"{path.stat().st_size / len(graphs):,.0f} bytes a molecule")
    path.unlink()


def run(data: Path, plots: Path) -> None:
    _, _, graphs, queries = moses(data)
    common.print_header("1,000,000 molecules", "Result")
    with tempfile.TemporaryDirectory() as name, common.scratch_database() as small:
        folder = Path(name)
        small.add_many(graphs, keys=common.numbered(GRAPHS))
        common.print_row("Memory of `gdb load`", peak_memory("load", folder / "db", data / common.MOSES))
        with graphdb.open(folder / "db") as large:
            common.print_row("Disk", f"{(folder / 'db').stat().st_size / len(large):,.0f} bytes a molecule")
            measure_queries([small, large], queries)
        measure_cold_reads(folder / "db", small.info().path, queries)
        everything = all_of_moses(data)
        measure_upgrade(everything, folder / "format 2")
        with common.scratch_database() as db:
            for start, stop in pairwise(accumulate(LOADS_BEFORE_A_MERGE, initial=0)):
                db.add_many(everything[start:stop], keys=_keys(start, stop))
            measure_adds(db, queries, folder)
        with common.scratch_database(keep_features=False) as db:
            db.add_many(everything, keys=_keys(0, len(everything)))
            db.backup(copy := folder / "copy")
            common.print_row(
                "Disk with `keep_features=False`, compacted",
                f"{copy.stat().st_size / len(db):.0f} bytes a molecule",
            )
        peak_memory("load", folder / "hiv", data / "molecules/HIV.csv.gz")
        common.print_row(
            "Memory of `gdb kernel` on HIV", peak_memory("kernel", folder / "hiv", "-o", folder / "K.npy")
        )


def edited_copies(graphs: graphdb.GraphBatch, copies: int) -> Iterator[graphdb.GraphBatch]:
    """Copies in which one random atom of each molecule has become another element, drawn by its frequency."""
    random, arrays = np.random.default_rng(0), graphs._arrays
    for _ in range(copies):
        atoms = random.integers(arrays.node_offsets[:-1], arrays.node_offsets[1:])
        nodes = arrays.nodes.copy()
        while len(atoms):
            nodes[atoms] = random.choice(arrays.nodes, len(atoms))
            atoms = atoms[nodes[atoms] == arrays.nodes[atoms]]
        yield batch.without_extras(
            batch.from_arrays(graphs._vocabulary, arrays._replace(nodes=nodes), graphs._extras)
        )


def run_ten_million(data: Path, plots: Path) -> None:
    """The million, and nine copies with seeded edits. It needs 11 GB of disk and of memory."""
    (_, _, graphs, queries), million = moses(data), all_of_moses(data)
    common.print_header("10,000,000 molecules", "Result")
    with common.scratch_database() as small, common.scratch_database() as large:
        started = time.perf_counter()
        large.add_many(million, keys=_keys(0, len(million)))
        for copy in edited_copies(million, 9):
            large.add_many(copy, keys=_keys(len(large), len(large) + len(copy)))
        common.print_row(
            "`add_many`, a graph", f"{(time.perf_counter() - started) / len(large) * 1e6:.1f} µs"
        )
        small.add_many(graphs, keys=common.numbered(GRAPHS))
        measure_queries([small, large], queries)
