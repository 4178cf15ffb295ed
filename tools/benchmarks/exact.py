"""Many exact searches at once beside sparse_dot_topn, and a database that began with other data."""

import contextlib
from functools import partial
from pathlib import Path

import numpy as np
from scipy.sparse import csr_matrix
from sparse_dot_topn import sp_matmul_topn

import graphdb
from graphdb.util.parallel import core_count
from tools import common
from tools.benchmarks import data_sets
from tools.benchmarks.data_sets import GRAPHS
from tools.benchmarks.queries import elements_by
from tools.benchmarks.timing import K, each, print_ratio, print_ratio_header, race

MANY_QUERIES, QUERIES_FOR_THE_PEER = 20_000, 2000


def print_row(work: str, amounts: list[float]) -> None:
    usual, unlike = amounts
    common.print_row(work, f"{usual:,.1f}", f"{unlike:,.1f}", f"{unlike / usual:.3f}")


def beside_sparse_dot_topn(data: Path, plots: Path) -> None:
    """The peer is handed its features, ranks by their cosine, and is timed on the first queries."""
    stored, queries = (
        data_sets.moses(data).stored,
        common.read_graphs(data / common.MOSES, GRAPHS + MANY_QUERIES)[GRAPHS:],
    )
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
            print_row(f"{name}: bytes a graph", [db.info().file_bytes / len(db) for db in databases])
            runners = (each(db.search, chembl.queries, exact=True) for db in databases)
            print_row(f"{name}: `exact=True`, µs", race(*runners, count=len(chembl.queries)))
