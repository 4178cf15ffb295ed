"""Disk, exact search and `add_many` beside release 0.2 and sparse_dot_topn, in one run.

Run nothing else meanwhile. Ten million molecules need 30 GB of disk.
"""

import contextlib
import pickle
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.sparse import csr_matrix
from sparse_dot_topn import sp_matmul_topn

import graphdb
from graphdb.util.parallel import core_count
from tools import common
from tools.benchmarks import data_sets, release
from tools.benchmarks.data_sets import GRAPHS, DataSet
from tools.benchmarks.million import all_of_moses
from tools.benchmarks.queries import elements_by
from tools.benchmarks.timing import K, each, print_ratio, print_ratio_header, race

RELEASE = "fe40c6d"
MANY_QUERIES, QUERIES_FOR_THE_PEER = 20_000, 2000
BUILDS = 3


class BothVersions:
    """A process of the release and one of this checkout, which take turns at each statement."""

    def __init__(self, processes: list[Callable[[str], float]], folder: Path) -> None:
        self._processes, self._folder = processes, folder
        self._paths = [folder / name for name in ("then", "now")]

    def run(self, *statements: str) -> list[float]:
        return release.in_turns(self._processes, statements)

    def give(self, name: str, value: object) -> None:
        (path := self._folder / "value.pickle").write_bytes(pickle.dumps(value))
        self.run(f"import gc, pickle; {name} = pickle.load(open('{path}', 'rb')); gc.freeze()")

    def new_database(self, features: str) -> None:
        for run, path in zip(self._processes, self._paths):
            run("'db' in globals() and db.close()")
            path.unlink(missing_ok=True)
            run(f"db = graphdb.open('{path}', features='{features}')")

    def add_graphs(self) -> list[float]:
        self.run("keys = [f'graph:{n}' for n in range(len(db), len(db) + len(graphs))]")
        return self.run("db.add_many(graphs, keys=keys)")

    def print_disk(self, name: str, graphs: int) -> None:
        print_row(f"{name}: bytes a graph", [path.stat().st_size for path in self._paths], 1 / graphs)

    def print_searches(self, name: str, queries: int, rounds: int) -> None:
        for work, options in (("`exact=True`", "exact=True"), ("`search`", "")):
            pieces = [
                f"for one in queries[{n}:{n + 20}]: db.search(one, {options})" for n in range(0, queries, 20)
            ]
            self.run(*pieces)
            print_row(f"{name}: {work}, µs", self.run(*pieces * rounds), 1e6 / queries / rounds)


def print_row(work: str, amounts: list[float], scale: float) -> None:
    then, now = amounts
    common.print_row(work, f"{then * scale:,.1f}", f"{now * scale:,.1f}", f"{now / then:.3f}")


@contextlib.contextmanager
def both_versions(title: str) -> Iterator[BothVersions]:
    common.print_header(title, "Release 0.2", "This checkout", "Now / then")
    with release.versions(RELEASE) as versions, contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        yield BothVersions([stack.enter_context(release.interpreter(one)) for one in versions], folder)


def _one_set(both: BothVersions, data: DataSet) -> None:
    both.give("graphs", data.stored)
    both.give("queries", data.queries)
    builds = []
    # The first build loads the kernels.
    for _ in range(1 + BUILDS):
        both.new_database(data.features)
        builds.append(both.add_graphs())
    print_row(f"{data}: `add_many`, µs a graph", np.median(builds[1:], axis=0), 1e6 / len(data.stored))
    both.print_disk(str(data), len(data.stored))
    both.print_searches(str(data), len(data.queries), rounds=3)


def _many_queries(data: Path) -> graphdb.GraphBatch:
    return common.read_graphs(data / common.MOSES, GRAPHS + MANY_QUERIES)[GRAPHS:]


def four_sets(data: Path, plots: Path) -> None:
    with both_versions("100,000 graphs") as both:
        _one_set(both, data_sets.moses(data))
        both.give("many", _many_queries(data))
        seconds = both.run(*["db.search_many(many, exact=True)"] * 4)
        print_row(f"MOSES: {MANY_QUERIES:,} exact queries at once, µs each", seconds, 1e6 / 4 / MANY_QUERIES)
        for read in data_sets.ALL[1:]:
            _one_set(both, read(data))
        _one_set(both, data_sets.chembl(data)._replace(features="morgan:2"))


def millions(data: Path, plots: Path) -> None:
    """The million, and then nine copies with seeded edits."""
    queries, million = data_sets.moses(data).queries, all_of_moses(data)
    with both_versions("MOSES") as both:
        both.give("graphs", million)
        both.give("queries", queries)
        both.new_database("paths:10")
        both.add_graphs()
        both.print_disk("A million", len(million))
        both.print_searches("A million", len(queries), rounds=2)
        both.run("from tools.benchmarks.million import edited_copies; copies = edited_copies(graphs, 9)")
        for _ in range(9):
            both.run("graphs = next(copies)")
            both.add_graphs()
        both.print_disk("Ten million", 10 * len(million))
        both.print_searches("Ten million", len(queries), rounds=1)


def beside_sparse_dot_topn(data: Path, plots: Path) -> None:
    """The peer is handed its features, ranks by their cosine, and is timed on the first queries."""
    stored, queries = data_sets.moses(data).stored, _many_queries(data)
    with common.scratch_database() as db:
        db.add_many(stored, keys=common.numbered(len(stored)))
        elements = list(map(elements_by(db), [*stored, *queries[:QUERIES_FOR_THE_PEER]]))
        sizes = np.array(list(map(len, elements)))
        columns = np.unique(np.concatenate(elements), return_inverse=True)[1]
        weights, starts = np.repeat(sizes**-0.5, sizes).astype(np.float32), np.append(0, sizes.cumsum())
        matrix = csr_matrix((weights, columns.astype(np.int32), starts.astype(np.int32)))
        factors = matrix[len(stored) :], matrix[: len(stored)].T.tocsr()
        theirs = partial(sp_matmul_topn, *factors, top_n=K, n_threads=core_count())
        peer, own = race(theirs, partial(db.search_many, queries, K, exact=True), rounds=3)
    print_ratio_header("A query")
    print_ratio(
        "Exact top 10, all at once", "sparse_dot_topn", peer / QUERIES_FOR_THE_PEER, own / len(queries)
    )


def unlike_data(data: Path, plots: Path) -> None:
    """ChEMBL in a database that began with other data, against one that did not."""
    moses, chembl = data_sets.moses(data).stored, data_sets.chembl(data)
    common.print_header("ChEMBL", "Alone or first", "As named", "Ratio")

    def filled(*batches: graphdb.GraphBatch) -> graphdb.Database:
        db = stack.enter_context(common.scratch_database(features=chembl.features))
        for graphs in batches:
            db.add_many(graphs, keys=common.numbered(len(db) + len(graphs))[len(db) :])
        return db

    for name, usual, unlike in (
        ("After one graph", [chembl.stored], [moses[:1], chembl.stored]),
        ("After MOSES", [chembl.stored, moses], [moses, chembl.stored]),
    ):
        with contextlib.ExitStack() as stack:
            databases = filled(*usual), filled(*unlike)
            print_row(f"{name}: bytes a graph", [db.info().file_bytes / len(db) for db in databases], 1)
            runners = (each(db.search, chembl.queries, exact=True) for db in databases)
            print_row(f"{name}: `exact=True`, µs", race(*runners, count=len(chembl.queries)), 1)


PARTS = {
    "sets": four_sets,
    "sparse-dot-topn": beside_sparse_dot_topn,
    "unlike": unlike_data,
    "millions": millions,
}

if __name__ == "__main__":
    common.run_parts(__doc__, PARTS)
