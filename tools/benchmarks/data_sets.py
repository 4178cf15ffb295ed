"""The four sets that searches are measured on. No query is one of the stored graphs."""

import ast
import functools
import random
import runpy
import sysconfig
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import graphdb
from tools import common

GRAPHS, QUERIES = 100_000, 1000
SMALLEST_TREE = 20
_EXAMPLE = Path(__file__).parents[2] / "examples/near_duplicate_functions.py"


class DataSet(NamedTuple):
    name: str
    features: str
    stored: graphdb.GraphBatch
    queries: list[graphdb.Graph]

    def __str__(self) -> str:
        return f"{self.name}, `{self.features}`"


def _split(name: str, features: str, graphs: list[graphdb.Graph]) -> DataSet:
    random.Random(0).shuffle(graphs)
    stored = graphdb.GraphBatch.from_graphs(graphs[QUERIES : QUERIES + GRAPHS])
    return DataSet(name, features, stored, graphs[:QUERIES])


@functools.cache
def moses(data: Path) -> DataSet:
    queries = list(common.read_graphs(data / common.MOSES_QUERIES))
    return DataSet("MOSES", "paths:10", common.read_graphs(data / common.MOSES, GRAPHS), queries)


def chembl(data: Path) -> DataSet:
    graphs = common.read_graphs(data / "molecules/chembl.smi.gz", GRAPHS + QUERIES)
    return _split("ChEMBL", "paths:10", list(graphs))


def hiv(data: Path) -> DataSet:
    return _split("HIV", "paths:10", list(common.read_graphs(data / "molecules/HIV.csv.gz")))


def syntax_trees(data: Path) -> DataSet:
    """Functions of the installed packages and the standard library, from files in a seeded order."""
    return _split("Trees", "wl:3", list(islice(_functions(), GRAPHS + QUERIES)))


def _functions() -> Iterator[graphdb.Graph]:
    syntax_graph = runpy.run_path(str(_EXAMPLE))["syntax_graph"]
    packages, library = (Path(sysconfig.get_path(name)) for name in ("purelib", "stdlib"))
    files = sorted(packages.rglob("*.py"))
    files += sorted(path for path in library.rglob("*.py") if "site-packages" not in path.parts)
    random.Random(0).shuffle(files)
    for path in files:
        try:
            with warnings.catch_warnings(action="ignore"):
                module = ast.parse(path.read_bytes())
        except (SyntaxError, ValueError):
            continue
        for node in ast.walk(module):
            if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
                graph = syntax_graph(node)
                if graph.num_nodes >= SMALLEST_TREE:
                    yield graph


ALL = (moses, chembl, hiv, syntax_trees)
