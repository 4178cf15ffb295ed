"""Time graphdb beside datasketch on MOSES molecules, in one run. Run nothing else meanwhile."""

import gc
from collections.abc import Callable, Sequence
from functools import partial
from statistics import median
from typing import Any

import common
import datasketch_peer as peer
import numpy as np

import graphdb

K = 10
ROUNDS = 3


def per_item(work: Callable[[], object], count: int) -> float:
    """Microseconds an item: the median of a few rounds."""
    return median(common.seconds(work) for _ in range(ROUNDS)) / count * 1e6


def run_queries(search: Callable[[Any], Any], queries: Sequence[Any]) -> list[Any]:
    return [search(query) for query in queries]


def compare_queries(
    db: graphdb.Database, queries: list[graphdb.Graph], features: peer.Features, sketches: list[Any]
) -> tuple[int, int]:
    """Print a row for each way to search, and return the peer's bands and rows that are cheapest to build."""
    truth = db.search_many(queries, K, exact=True)
    query_features = [db.fingerprint(query).ids.tolist() for query in queries]
    searcher = peer.Searcher(features, sketches, K)
    position = {key: index for index, key in enumerate(db)}
    agreement = np.concatenate(
        [
            searcher.signatures[[position[hit.key] for hit in hits]] == minhash.hashvalues
            for minhash, hits in zip(peer.sketch(query_features), truth)
        ]
    )
    common.print_header("Top-10 query", "Recall", "µs", "graphdb: asked", "Recall", "µs", "Ratio")
    shapes = []
    # graphdb overshoots the recall it is asked for. The peer is tuned to what it reaches, and to a bare 0.95.
    for asked, fixed_target in ((0.95, None), (0.8, None), (0.95, 0.95)):
        search = partial(db.search, k=K, recall=asked)
        ours = common.recall(common.scores(run_queries(search, queries)), common.scores(truth))
        target = fixed_target or ours
        for method, index in peer.tune(searcher, sketches, query_features, agreement, target):
            gc.freeze()  # so that neither side pays for collecting the peer's millions of objects
            run = partial(run_queries, partial(method, index), query_features)
            recall = common.recall(run(), common.scores(truth))
            theirs = per_item(run, len(queries))
            own = per_item(partial(run_queries, search, queries), len(queries))
            name = f"datasketch {index.b} × {index.r}, {method.__name__.replace('_', ' ')}"
            cells = f"{recall:.3f}", f"{theirs:,.0f}", asked, f"{ours:.3f}", f"{own:,.0f}"
            common.print_row(name, *cells, f"{theirs / own:.1f}")
            shapes.append((index.b, index.r))
    return min(shapes)


def compare_builds(graphs: graphdb.GraphBatch, features: peer.Features, bands: int, rows: int) -> None:
    keys = common.numbered(len(graphs))

    def build() -> None:
        with common.scratch_database(features="paths:10") as db:
            db.add_many(graphs, keys=keys)

    ours = per_item(build, len(graphs))
    theirs = per_item(lambda: peer.build(peer.sketch(features), bands, rows), len(graphs))
    common.print_header("Build", "µs a graph", "graphdb, µs", "Ratio")
    common.print_row(f"datasketch {bands} × {rows}", f"{theirs:.0f}", f"{ours:.1f}", f"{theirs / ours:.1f}")


def report_work(graphs: graphdb.GraphBatch, queries: list[graphdb.Graph]) -> None:
    with common.scratch_database(features="paths:10") as db:
        db.add_many(graphs, keys=common.numbered(len(graphs)))
        found = db.search_many(queries, K)
        recall = common.recall(common.scores(found), common.scores(db.search_many(queries, K, exact=True)))
        common.print_row(
            f"{len(db):,}",
            f"{recall:.3f}",
            f"{np.mean([hits.stats.signatures_compared for hits in found]) / len(db):.2%}",
            f"{np.mean([hits.stats.graphs_scored for hits in found]):.0f}",
            f"{per_item(partial(run_queries, db.search, queries), len(queries)):.0f}",
            f"{per_item(lambda: db.search_many(queries, K), len(queries)):.0f}",
            f"{db.info().file_bytes / len(db):,.0f}",
        )


def main() -> None:
    parser = common.argument_parser(__doc__)
    parser.add_argument("--graphs", type=int, default=100_000, help="the size for the comparison")
    parser.add_argument("--large", type=int, default=1_000_000, help="a size for graphdb alone, or 0")
    arguments = parser.parse_args()
    everything = common.read_graphs(arguments.data / common.MOSES, max(arguments.graphs, arguments.large))
    graphs = everything[: arguments.graphs]
    queries = list(common.read_graphs(arguments.data / common.MOSES_QUERIES))
    print(f"{len(graphs):,} molecules, {len(queries):,} queries; {common.machine()}")

    common.print_header(
        "Graphs",
        "Recall",
        "Signatures compared",
        "Scored",
        "`search`, µs",
        "`search_many`, µs",
        "Bytes a graph",
    )
    report_work(graphs, queries)
    if arguments.large:
        report_work(everything[: arguments.large], queries)

    with common.scratch_database(features="paths:10") as db:
        db.add_many(graphs, keys=common.numbered(len(graphs)))
        features = [db.fingerprint(graph).ids.tolist() for graph in graphs]
        bands, rows = compare_queries(db, queries, features, peer.sketch(features))
    compare_builds(graphs, features, bands, rows)


if __name__ == "__main__":
    main()
