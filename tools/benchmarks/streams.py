"""Time `gdb stream` beside Python's csv module on generated logs. Run nothing else meanwhile."""

import argparse
import csv
import os
import random
import subprocess
import sys
import tempfile
from collections import deque
from pathlib import Path
from statistics import median

from tools import common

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


def read_with_csv(path: Path) -> None:
    with path.open(newline="") as file:
        deque(csv.reader(file), maxlen=0)


def stream(log: Path, *options: str) -> tuple[float, float, float]:
    """The seconds, peak resident MB (on Linux) and file MB of the whole command, start-up included."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "graphdb", "stream", f"{folder}/db", str(log), *options]
        usage = []

        def run() -> None:
            process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
            _, process.returncode, own = os.wait4(process.pid, 0)
            if process.returncode:
                sys.exit("gdb stream failed")
            usage.append(own.ru_maxrss)

        return common.seconds(run), usage[0] / 1e3, os.path.getsize(f"{folder}/db") / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    largest = parser.parse_args().rows
    print(common.machine())
    common.print_header(
        "Mode",
        "Rows",
        "Seconds",
        "Rows a second",
        "csv module, s",
        "csv's time / graphdb's",
        "Peak MB",
        "File MB",
    )
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        for name, option, shuffled, rounds in [
            ("`--no-store`", "--no-store", False, 3),
            ("stored", "--store", False, 1),
            ("stored, all graphs open", "--store", True, 1),
        ]:
            write_log(log, 1000, shuffled=False)
            stream(log, option)  # compiles the kernels
            for rows in (largest // 10, largest):
                write_log(log, rows, shuffled=shuffled)
                runs = [
                    (common.seconds(lambda: read_with_csv(log)), *stream(log, option)) for _ in range(rounds)
                ]
                baseline, seconds, peak, size = map(median, zip(*runs))
                speed = (
                    f"{seconds:.1f}",
                    f"{rows / seconds:,.0f}",
                    f"{baseline:.2f}",
                    f"{baseline / seconds:.3f}",
                )
                common.print_row(name, f"{rows:,}", *speed, f"{peak:,.0f}", f"{size:,.0f}")


if __name__ == "__main__":
    main()
