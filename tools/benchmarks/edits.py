"""Edit distance: the published distances and counts, beside networkx, and the recall of the top 10."""

import contextlib
import os
import random
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np

import graphdb
from tools import common
from tools.benchmarks.timing import K, each, print_ratio, print_ratio_header, race

STORED, PAIRS_FOR_NETWORKX = 560, 8
#: By threshold: the milliseconds that the C++ of Chang et al. took for a query, in a separate run on one
#: core.
SEPARATE_RUN = {1: 3.3, 3: 9.6, 5: 52, 7: 590}
LONG_EFFORT = 10_000_000_000


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def small_graphs(data: Path, plots: Path) -> None:
    graphs = list(common.read_graphs(data / "edit-distance/AIDS700nef.gspan"))
    distances = np.load(data / "edit-distance/AIDS700nef_distances.npz")["distances"]
    pairs = np.argwhere(np.tril(distances >= 0, -1)).tolist()
    common.print_header("AIDS700nef", "Result")
    found = ((graphdb.edit_distance(graphs[i], graphs[j]), distances[i, j]) for i, j in pairs)
    common.print_row(
        "Distances reproduced and proved",
        f"{sum(f.exact and f.distance == d for f, d in found):,} of {len(pairs):,}",
    )
    with common.scratch_database() as db:
        db.add_many(graphs[:STORED], keys=map(str, range(STORED)))
        right = 0
        for query, row in zip(graphs[STORED:], distances[STORED:, :STORED]):
            hits, nearest = db.search_by_edits(query), row.argsort(kind="stable")[:K]
            right += hits.exact and [(int(hit.key), hit.distance) for hit in hits] == list(
                zip(nearest, row[nearest])
            )
        common.print_row(
            "Top 10 right and proved, with the default effort", f"{right} of {len(graphs) - STORED}"
        )
    sample = [(graphs[i], graphs[j]) for i, j in random.Random(0).sample(pairs, PAIRS_FOR_NETWORKX)]
    converted = [(a.to_networkx(), b.to_networkx()) for a, b in sample]
    theirs = each(lambda pair: nx.graph_edit_distance(*pair, dict.__eq__), converted)
    print_ratio_header("Work")
    times = race(theirs, each(lambda pair: graphdb.edit_distance(*pair), sample), count=len(sample), rounds=1)
    print_ratio(f"A pair, the mean of {len(sample)}", "networkx", *times)


@contextlib.contextmanager
def _aids(data: Path) -> Iterator[tuple[graphdb.Database, list[graphdb.Graph]]]:
    graphs = common.read_graphs(data / "edit-distance/AIDS.gspan.gz")
    rows = (data / "edit-distance/AIDS_query_rows.txt").read_text().split()
    with common.scratch_database() as db:
        db.add_many(graphs, keys=common.numbered(len(graphs)))
        yield db, [graphs[int(row)] for row in rows]


def thresholds(data: Path, plots: Path) -> None:
    common.print_header(
        "AIDS, within", "Results", "One core, ms", "All cores, ms", "C++ in a separate run, ms"
    )
    with _aids(data) as (db, queries):
        for most, theirs in SEPARATE_RUN.items():
            results = sum(len(db.search_by_edits(query, None, max_distance=most)) for query in queries)
            runner = each(db.search_by_edits, queries, k=None, max_distance=most)
            with one_core():
                (alone,) = race(runner, count=len(queries), rounds=3)
            (together,) = race(runner, count=len(queries), rounds=3)
            common.print_row(most, f"{results:,}", f"{alone / 1e3:.2f}", f"{together / 1e3:.2f}", theirs)


def top_ten(data: Path, plots: Path) -> None:
    """A hit is among the true ten if its true distance is no more than the tenth's."""
    with _aids(data) as (db, queries):
        found = [db.search_by_edits(query) for query in queries]
        (took,) = race(each(db.search_by_edits, queries), count=len(queries), rounds=1)
        truths = [db.search_by_edits(query, effort=LONG_EFFORT) for query in queries]
        shares = {True: [], False: []}
        for query, hits, truth in zip(queries, found, truths):
            tenth = truth[-1].distance
            again = partial(graphdb.edit_distance, query, max_distance=tenth, effort=LONG_EFFORT // 10)
            right = sum(
                hit.distance <= tenth or (again(db[hit.key]).distance or tenth + 1) <= tenth for hit in hits
            )
            shares[truth.exact].append(right / K)
    common.print_header("AIDS, the top 10", "Result")
    common.print_row(
        "A query, with the default effort", f"{took / 1e3:.0f} ms; {sum(h.exact for h in found)} proved"
    )
    for is_proved, own in shares.items():
        which = "proves" if is_proved else "cannot prove"
        common.print_row(
            f"Of a long run's ten, on the {len(own)} queries that it {which}", f"{np.mean(own):.3f}"
        )
