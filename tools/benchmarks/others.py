"""Beside FPSim2 from SMILES, gwm and GraKeL on Weisfeiler-Lehman features, and the time to start."""

import gzip
import sys
import tempfile
from functools import partial
from itertools import count, islice
from pathlib import Path

import grakel
import gwm
import numpy as np
from FPSim2 import FPSim2Engine

import graphdb
from graphdb.sklearn import GraphKernel
from graphdb.util.parallel import core_count
from tools import common
from tools.benchmarks.data_sets import GRAPHS, moses
from tools.benchmarks.timing import GDB, K, command, each, print_ratio, print_ratio_header, race

CREATE = """
import sys
from FPSim2.io import create_db_file
create_db_file(sys.argv[1], sys.argv[2], "smiles", "Morgan", {"radius": 2, "fpSize": 2048})
"""


def beside_fpsim2(data: Path, folder: Path) -> None:
    with gzip.open(data / common.MOSES, "rt") as lines:
        (source := folder / "mols.smi").write_text(
            "".join(f"{line.split()[0]} {n}\n" for n, line in enumerate(islice(lines, GRAPHS), 1))
        )
    texts, numbers = [query.attrs["smiles"] for query in moses(data).queries], count()

    def load() -> None:
        command(*GDB, "load", folder / f"{next(numbers)}.db", source)()

    in_parallel = (
        Path(sys.executable).with_name("fpsim2-create-db"),
        source,
        folder / "parallel.h5",
        "--processes",
        core_count(),
    )
    runners = command(sys.executable, "-c", CREATE, source, folder / "fp.h5"), command(*in_parallel), load
    serial, parallel, ours = race(*runners, count=GRAPHS, rounds=3)
    print_ratio("`gdb load` of SMILES", "FPSim2's `create_db_file`", serial, ours)
    print_ratio("`gdb load` of SMILES", f"`fpsim2-create-db`, {core_count()} processes", parallel, ours)
    engine = FPSim2Engine(str(folder / "fp.h5"))
    with graphdb.open(folder / "0.db") as db:
        theirs = [
            each(engine.top_k, texts, k=K, threshold=0.0, n_workers=workers) for workers in (1, core_count())
        ]
        *theirs, ours = race(
            *theirs,
            each(lambda text: db.search(graphdb.Graph.from_smiles(text), exact=True), texts),
            count=len(texts),
            rounds=3,
        )
    print_ratio("An exact query from SMILES, each on its own features", "FPSim2's `top_k`", min(theirs), ours)


def beside_gwm(data: Path) -> None:
    """gwm answers cosine thresholds, so it gets the one that gives ten hits on average."""
    (_, _, graphs, queries), codes = moses(data), {}

    def code(label: str) -> int:
        return codes.setdefault(label, len(codes))

    def plain(graph: graphdb.Graph) -> tuple[list[int], list[tuple[int, int, int]]]:
        return list(map(code, graph.labels)), [(u, v, code(label)) for u, v, label in graph.edges]

    stored, asked, keys = (
        list(map(plain, graphs)),
        list(map(plain, queries[:100])),
        common.numbered(len(graphs)),
    )
    indexes = []

    def own_build() -> None:
        with common.scratch_database(features="wl:3", metric="tanimoto") as scratch:
            scratch.add_many(graphs, keys=keys)

    with common.scratch_database(features="wl:3", metric="tanimoto") as db:
        db.add_many(graphs, keys=keys)
        builds = lambda: indexes.append(gwm.Index.build_from_graphs(stored, iteration=3)), own_build
        print_ratio("`add_many`, `wl:3`", "gwm, in memory", *race(*builds, count=len(keys), rounds=3))
        threshold = next(
            t
            for t in np.arange(0.8, 0.3, -0.02)
            if np.mean(list(map(len, indexes[0].search_graphs(asked, t)))) >= K
        )
        runners = (
            partial(indexes[0].search_graphs, asked, threshold),
            each(db.search, queries[:100], exact=True),
        )
        print_ratio("An exact query, `wl:3`", f"gwm at {threshold:.2f}", *race(*runners, count=100, rounds=3))


def beside_grakel(data: Path) -> None:
    graphs = [record.graph for record in graphdb.read(data / "tu/NCI1.zip")]

    def converted(graph: graphdb.Graph) -> grakel.Graph:
        around = {u: [] for u in range(graph.num_nodes)}
        for u, v, _ in graph.edges:
            around[u].append(v)
            around[v].append(u)
        return grakel.Graph(around, node_labels=dict(enumerate(graph.labels)), graph_format="dictionary")

    def through_a_database() -> np.ndarray:
        with common.scratch_database(features="wl:3") as db:
            db.add_many(graphs, keys=common.numbered(len(graphs)))
            return db.kernel_matrix(metric="cosine")

    def theirs(jobs: int | None) -> np.ndarray:
        return grakel.WeisfeilerLehman(n_iter=3, normalize=True, n_jobs=jobs).fit_transform(inputs)

    inputs = list(map(converted, graphs))
    direct = partial(GraphKernel("wl:3", metric="cosine").fit_transform, graphs)
    difference = np.abs(theirs(None) - direct()).max()
    *peer, in_memory, stored = race(
        partial(theirs, None), partial(theirs, core_count()), direct, through_a_database
    )
    name = f"GraKeL, equal to within {difference:.0e}"
    print_ratio("NCI1's `wl:3` cosine matrix, by `GraphKernel`", name, min(peer), in_memory)
    print_ratio("The same, stored durably first", "GraKeL", min(peer), stored)


def run(data: Path, plots: Path) -> None:
    print_ratio_header("Work")
    with tempfile.TemporaryDirectory() as folder:
        beside_fpsim2(data, Path(folder))
    beside_gwm(data)
    beside_grakel(data)
