"""Measure recall against exact search, and the quality of kernel matrices and rules, on public data."""

import random
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.svm import SVC

import graphdb
from graphdb.util.parallel import core_count
from tools import common

RECALLS = (0.9, 0.95, 0.99)
Graphs = list[graphdb.Graph]


def splits(data: Path) -> Iterator[tuple[str, str, Graphs, Graphs, Graphs]]:
    """A name, the features, then the graphs to load, to add later and to search with. None overlap."""
    moses = list(common.read_graphs(data / common.MOSES, 110_000))
    yield (
        "MOSES",
        "paths:10",
        moses[:100_000],
        moses[100_000:],
        list(common.read_graphs(data / common.MOSES_QUERIES)),
    )
    for name, path, features, queries, later in [
        ("HIV", "molecules/HIV.csv.gz", "paths:10", 1000, 5000),
        ("DD", "tu/DD.zip", "wl:3", 100, 50),
    ]:
        graphs = list(common.read_graphs(data / path))
        random.Random(0).shuffle(graphs)
        yield name, features, graphs[queries + later :], graphs[queries : queries + later], graphs[:queries]


def report_recall(db: graphdb.Database, queries: Graphs, *description: str) -> bool:
    truth = common.scores(db.search_many(queries, exact=True))
    found = [db.search_many(queries, recall=asked) for asked in RECALLS]
    reached = [common.recall(common.scores(results), truth) for results in found]
    by_buckets = np.mean([hits.stats.method == "buckets" for hits in found[1]])
    common.print_row(*description, f"{len(db):,}", *(f"{r:.3f}" for r in reached), f"{by_buckets:.0%}")
    return all(r >= asked for r, asked in zip(reached, RECALLS))


def measure_recall(data: Path) -> bool:
    common.print_header(
        "Set", "Metric", "State", "Graphs", *(f"Asked {r}" for r in RECALLS), "Ended in the buckets at 0.95"
    )
    met = True
    for name, features, first, later, queries in splits(data):
        for metric in ("tanimoto", "minmax"):
            with common.scratch_database(features=features, metric=metric) as db:
                db.add_many(first, keys=common.numbered(len(first)))
                met &= report_recall(db, queries, name, metric, "loaded")
                with db.transaction():
                    for key in random.Random(1).sample(list(db), len(db) // 3):
                        del db[key]
                for number, graph in enumerate(later):
                    db.add(f"later:{number}", graph)
                db.check()
                met &= report_recall(db, queries, name, metric, "changed")
    return met


def measure_kernels(data: Path) -> None:
    records = list(graphdb.read(data / "tu/NCI1.zip"))
    pairs = np.triu_indices(len(records), 1)
    common.print_header("NCI1", "Result")
    for num_hashes in (16, 128):
        with common.scratch_database(features="paths:10", num_hashes=num_hashes) as db:
            db.add_many(records)
            correlation = np.corrcoef(db.kernel_matrix()[pairs], db.kernel_matrix(exact=False)[pairs])[0, 1]
        common.print_row(
            f"Correlation of estimated and exact scores, {num_hashes} hashes", f"{correlation:.3f}"
        )
    with common.scratch_database(features="wl:5") as db:
        db.add_many(records)
        classes = [record.meta["class"] for record in records]
        folds = StratifiedKFold(10, shuffle=True, random_state=0)
        accuracy = cross_val_score(SVC(kernel="precomputed", C=10), db.kernel_matrix(), classes, cv=folds)
    common.print_row("SVM accuracy on `wl:5` MinMax", f"{accuracy.mean():.1%}")


def measure_duplicates(data: Path) -> bool:
    with common.scratch_database() as db:
        db.add_many(graphdb.read(data / "molecules/HIV.csv.gz", processes=core_count()))
        keys, found, expected = list(db), {(pair.a, pair.b) for pair in db.duplicates(0.9)}, set()
        for start in range(0, len(keys), 5000):
            scores = db.kernel_matrix(keys[start:], queries=db.get_many(keys[start : start + 5000]))
            rows, columns = np.nonzero(scores >= np.float32(0.9))
            expected |= {(keys[start + i], keys[start + j]) for i, j in zip(rows, columns) if i < j}
    common.print_header("HIV, pairs from 0.9 up", "By the exact kernel", "Found of those", "Others")
    common.print_row(
        "`duplicates`", f"{len(expected):,}", f"{len(found & expected):,}", len(found - expected)
    )
    return found <= expected and len(found) >= 0.99 * len(expected)


def nearest_by_edges(train: list[graphdb.Record], fallback: str) -> Callable[[graphdb.Record], str]:
    """Predicts the class of the graph whose set of edges is most alike, by Jaccard similarity."""
    sizes = [len(edge_set(record)) for record in train]
    holders = defaultdict(list)
    for index, record in enumerate(train):
        for edge in edge_set(record):
            holders[edge].append(index)

    def predict(record: graphdb.Record) -> str:
        edges = edge_set(record)
        shared = Counter(index for edge in edges for index in holders.get(edge, ()))
        best = max(
            sorted(shared), key=lambda i: shared[i] / (len(edges) + sizes[i] - shared[i]), default=None
        )
        return fallback if best is None else train[best].meta["class"]

    return predict


def edge_set(record: graphdb.Record) -> set[tuple[str, ...]]:
    labels = record.graph.labels
    return {tuple(sorted((labels[u], labels[v]))) for u, v, _ in record.graph.edges}


def measure_rules(data: Path) -> None:
    records = list(graphdb.read(data / "streams/DBLP_v1.nel.gz"))
    train, test = records[: len(records) * 9 // 10], records[len(records) * 9 // 10 :]
    rows = [
        (record.key, *edge, record.meta["class"]) for record in train for edge in sorted(edge_set(record))
    ]
    random.Random(0).shuffle(rows)
    with common.scratch_database() as db:
        db.append_edges(rows)
        predictions = [db.synopsis.classify(record) for record in test]
        nearest = nearest_by_edges(train, db.synopsis.classify([]).label)
    common.print_header("DBLP_v1", "Result")
    for name, labels in [
        ("Synopsis rules", [p.label for p in predictions]),
        ("Nearest neighbour by edge set", map(nearest, test)),
    ]:
        common.print_row(name, f"{np.mean([label == r.meta['class'] for label, r in zip(labels, test)]):.1%}")
    common.print_row("Test graphs with no rule", f"{np.mean([p.fallback for p in predictions]):.1%}")


def run(data: Path, plots: Path) -> None:
    met = measure_recall(data) & measure_duplicates(data)
    measure_kernels(data)
    measure_rules(data)
    if not met:
        print("\nA RECALL FELL SHORT OF WHAT WAS ASKED")
