"""Time streams, on generated logs."""

import random
import tempfile
from pathlib import Path

import graphdb
from tools import common
from tools.benchmarks.million import peak_memory
from tools.benchmarks.timing import each

ROWS, EDGES_PER_GRAPH = 5_000_000, 20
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


def one_more_edge() -> None:
    common.print_header("In a graph of 100,000 edges", "ms")
    rng, query = random.Random(0), graphdb.Graph(["n1", "n2"], [(0, 1)])
    with common.scratch_database() as db:

        def append(n: int, end: str, label: str | None = None) -> None:
            db.append_edges([graphdb.StreamEdge("large", f"n{n}", end, v_label=label)])

        db.append_edges([("large", *(f"n{rng.randrange(50_000)}" for _ in "uv")) for _ in range(100_000)])
        append(1, "warm-up")
        db.search(query)
        for name, work in {
            "One more edge": lambda n: append(n, "a"),
            "The same with a vertex label": lambda n: append(n, f"b{n}", "L"),
            "One more edge, and then a search": lambda n: (append(n, "c"), db.search(query)),
        }.items():
            common.print_row(name, f"{common.seconds(each(work, range(20))) / 20 * 1e3:.1f}")


def run(data: Path, plots: Path) -> None:
    one_more_edge()
    common.print_header(f"`gdb stream` of {ROWS:,} rows", "Result")
    for shuffled, options in ((False, ("--store", "--no-store")), (True, ("--store",))):
        with tempfile.TemporaryDirectory() as folder:
            write_log(log := Path(folder, "log.csv"), ROWS, shuffled=shuffled)
            for option in options:
                name = f"`{option}`" + ", shuffled" * shuffled
                common.print_row(name, peak_memory("stream", Path(folder, option), log, option))
