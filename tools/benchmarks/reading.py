"""Reading a list of a million edges, beside pandas."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import graphdb
from tools.benchmarks.timing import print_ratio, print_ratio_header, race

EDGES, VERTICES = 1_000_000, 100_000


def _read(path: Path) -> None:
    (record,) = graphdb.read(path, directed=True)
    assert record.graph.num_edges == EDGES


def run(data: Path, plots: Path) -> None:
    """pandas only fills its columns. graphdb also numbers the vertices and makes the graph."""
    rng = np.random.default_rng(0)
    numbers = pd.DataFrame(rng.integers(VERTICES, size=(EDGES, 2)), columns=["source", "target"])
    tables = {
        "Numbered vertices": numbers,
        "Named vertices": "host-" + numbers.astype(str),
        "Numbered, with weights": numbers.assign(weight=rng.random(EDGES).round(6)),
    }
    print_ratio_header("A million edges")
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            table.to_csv(path := Path(folder, "edges.csv"), index=False)
            _read(path)
            times = race(partial(pd.read_csv, path), partial(_read, path), count=1, rounds=5)
            print_ratio(name, "pandas' `read_csv`", *times)
