"""What the measuring tools share."""

import argparse
import os
import platform
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import graphdb
from graphdb.util.parallel import core_count

MOSES = "molecules/moses_1m.smi.gz"
MOSES_QUERIES = "molecules/moses_queries.smi.gz"


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    folder = os.environ.get("GRAPHDB_DATA")
    parser.add_argument("--data", type=Path, default=folder, required=not folder, help="or set GRAPHDB_DATA")
    return parser


def machine() -> str:
    return f"{platform.machine()}, {core_count()} cores, Python {platform.python_version()}"


def read_graphs(path: Path, count: int | None = None) -> graphdb.GraphBatch:
    return graphdb.GraphBatch.from_graphs(islice(graphdb.read(path, processes=core_count()), count))


def numbered(count: int) -> list[str]:
    return [f"graph:{number}" for number in range(count)]


@contextmanager
def scratch_database(**settings: Any) -> Iterator[graphdb.Database]:
    with tempfile.TemporaryDirectory() as folder, graphdb.open(Path(folder, "db"), **settings) as db:
        yield db


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def scores(results: Sequence[graphdb.Hits]) -> list[list[float]]:
    return [[hit.score for hit in hits] for hits in results]


def recall(found: Sequence[Sequence[float]], truth: Sequence[Sequence[float]]) -> float:
    """The share of true neighbours found. A hit that ties with the last of them counts."""
    return sum(score >= best[-1] for hits, best in zip(found, truth) for score in hits) / sum(map(len, truth))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|" + "---|" * len(cells))


def run_parts(description: str | None, parts: dict[str, Callable[[Path, Path], None]]) -> None:
    """The main function of a tool whose parts each take the folders of the data and of the plots."""
    parser = argument_parser(description)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--plots", type=Path, default=Path(__file__).parent.parent / "docs/img")
    arguments = parser.parse_args()
    arguments.plots.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", graphdb.GraphDBWarning)
    print(machine())
    for name in arguments.only:
        print(
            f"\n{name} took {seconds(partial(parts[name], arguments.data, arguments.plots)):.0f} s",
            flush=True,
        )
