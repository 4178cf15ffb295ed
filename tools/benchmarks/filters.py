"""Filtered searches, against unfiltered ones."""

import random
from itertools import count
from pathlib import Path

from tools import common
from tools.benchmarks.data_sets import GRAPHS, moses
from tools.benchmarks.timing import K, each, race


def run(data: Path, plots: Path) -> None:
    _, _, graphs, queries = moses(data)
    ranks = random.Random(0).sample(range(GRAPHS), GRAPHS)
    common.print_header("Graphs that pass", "Fewest hits", "Recall", "One filter", "A new filter each query")
    with common.scratch_database() as db:
        db.add_many(
            (key, graph, {"rank": rank}) for key, graph, rank in zip(common.numbered(GRAPHS), graphs, ranks)
        )
        for share in (0.5, 0.01, 0.0001):
            where, serial = f"rank < {round(share * GRAPHS)}", count(1)
            found, repeated = (
                db.search_many(queries, K, where=where),
                each(db.search, queries, k=K, where=where),
            )
            recall = common.recall(
                common.scores(found), common.scores(db.search_many(queries, K, where=where, exact=True))
            )
            # The same graphs pass, but no earlier result can be used.
            fresh = each(
                lambda query, w=where, n=serial: db.search(query, K, where=f"{w} and rank > -{next(n)}"),
                queries,
            )
            plain, same, new = race(each(db.search, queries, k=K), repeated, fresh, rounds=3)
            common.print_row(
                f"{share:.2%}",
                min(map(len, found)),
                f"{recall:.3f}",
                f"{same / plain:.1f}×",
                f"{new / plain:.1f}×",
            )
