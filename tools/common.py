"""What the measuring tools share."""

import argparse
import os
import platform
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import graphdb
from graphdb.parallel import core_count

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
