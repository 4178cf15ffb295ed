"""Shi et al.: Table 8 on sampled graphlets, the bias and variance of section 4.1, and online learning."""

from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

import graphdb
from graphdb.sklearn import GraphHasher, GraphKernel, OnlineClassifier
from tools import common, plotting
from tools.papers import validation

GRAPHLETS = "graphlets:4-9,samples=10000,node_labels=false,edge_labels=false"
WIDTH = 2**16
#: HK and HKF, and how many shuffles of the folds we average.
TABLE_8 = {"MUTAG": (85.5, 86.5, 10), "PTC_MR": (60.6, 63.5, 10), "DD": (79.9, 84.1, 1)}
COSTS = (0.01, 0.1, 1, 10, 100)
SEEDS = 10_000


def linear_kernel(counts: np.ndarray, train: np.ndarray) -> np.ndarray:
    """Each feature is scaled to at most 1 on the training graphs, as in the paper."""
    highest = counts[train].max(axis=0)
    scaled = counts[:, highest > 0] / highest[highest > 0]
    kernel = scaled @ scaled.T
    # One factor for the whole kernel, so that the same values of C suit every set.
    return kernel / kernel.diagonal()[train].mean()


def measure_graphlets(records: list[graphdb.Record], repeats: int) -> dict[str, list[float]]:
    labelled = GraphKernel("graphlets:4,samples=10000", metric="cosine").fit_transform(records)
    sizes = np.array([[record.graph.num_nodes] for record in records], float)
    sizes = (sizes - sizes.mean()) / sizes.std()
    classes, scores = validation.classes_of(records), defaultdict(list)
    with common.scratch_database(features=GRAPHLETS, num_hashes=1) as db:
        db.add_many(records)
        matrix = db.feature_matrix(width=WIDTH)
        in_use = np.unique(matrix.indices)
        counts, min_max = matrix[:, in_use].astype(np.float32).toarray(), db.kernel_matrix()
        for train, test in (
            split for seed in range(repeats) for split in validation.folds(classes, 10, seed)
        ):
            selected = db.feature_matrix([records[i].key for i in train], width=WIDTH, select=0.5).indices
            kernels = {
                "HK": linear_kernel(counts, train),
                "HKF": linear_kernel(counts[:, np.isin(in_use, selected)], train),
                "MinMax": min_max,
                "Labelled": labelled,
                "Size": sizes @ sizes.T,
            }
            for method, kernel in kernels.items():
                scores[method].append(validation.fold_score([kernel], classes, train, test, costs=COSTS))
    return scores


def counted_graphlets(data: Path, plots: Path) -> None:
    """HK again, with nothing changed but `scale_counts`."""
    common.print_header("Accuracy (published)", "HK, scaled to counts")
    for name, (published, _, repeats) in TABLE_8.items():
        records = list(graphdb.read(data / f"tu/{name}.zip"))
        matrix = GraphHasher(GRAPHLETS, width=WIDTH, scale_counts=True).fit_transform(records)
        counts = matrix[:, np.unique(matrix.indices)].astype(np.float32).toarray()
        classes = validation.classes_of(records)
        scores = [
            validation.fold_score([linear_kernel(counts, train)], classes, train, test, costs=COSTS)
            for seed in range(repeats)
            for train, test in validation.folds(classes, 10, seed)
        ]
        common.print_row(name, f"{validation.summary(scores)} ({published})")


def measure_bias(pair: list[graphdb.Record], plots: Path) -> None:
    with common.scratch_database(features="wl:3") as db:
        a, b = (
            Counter(dict(zip(one.ids.tolist(), one.counts.tolist()))) for one in map(db.fingerprint, pair)
        )

    def dot(first: Counter, second: Counter, power: int = 1) -> int:
        return sum((count * second[id_]) ** power for id_, count in first.items())

    widths = 2 ** np.arange(3, 11)
    means = (1 - 1 / widths) * dot(a, b) + a.total() * b.total() / widths
    variances = (widths - 1) / widths**2 * (dot(a, a) * dot(b, b) + dot(a, b) ** 2 - 2 * dot(a, b, 2))
    drawn = np.empty((len(widths), SEEDS))
    for index, seed in np.ndindex(drawn.shape):
        rows = (
            GraphHasher("wl:3", width=widths[index], seed=index * SEEDS + seed).fit_transform(pair).toarray()
        )
        drawn[index, seed] = rows[0] @ rows[1]
    common.print_header("Width", "Mean", "By formula", "Variance", "By formula")
    for width, *figures in zip(widths, drawn.mean(axis=1), means, drawn.var(axis=1), variances):
        common.print_row(width, *(f"{figure:,.1f}" for figure in figures))
    with plotting.panels(plots / "hash-bias.png", 1, 2, width=3.5) as grid:
        panels = (
            ("bias", drawn.mean(axis=1) - dot(a, b), means - dot(a, b)),
            ("variance", drawn.var(axis=1), variances),
        )
        for axes, (title, measured, expected) in zip(grid[0], panels):
            axes.loglog(widths, measured, "o", label="graphdb")
            axes.loglog(widths, expected, label="the paper's formula")
            axes.set(title=title, xlabel="width")


def measure_online(records: list[graphdb.Record]) -> None:
    split, classes = len(records) * 9 // 10, validation.classes_of(records)
    model = OnlineClassifier("paths:2")
    for start in range(0, split, 1000):
        rows = slice(start, min(start + 1000, split))
        model.partial_fit(records[rows], classes[rows])
    common.print_header("DBLP_v1", "Accuracy")
    common.print_row(
        "One pass of OnlineClassifier('paths:2')", f"{model.score(records[split:], classes[split:]):.1%}"
    )


def run(data: Path, plots: Path) -> None:
    measure_online(list(graphdb.read(data / "streams/DBLP_v1.nel.gz")))
    measure_bias(list(graphdb.read(data / "tu/MUTAG.zip"))[:2], plots)
    common.print_header("Accuracy (published)", "HK", "HKF", "MinMax", "Labelled, 4 vertices", "Size alone")
    for name, (plain, selected, repeats) in TABLE_8.items():
        scores = measure_graphlets(list(graphdb.read(data / f"tu/{name}.zip")), repeats)
        ours = {method: validation.summary(own) for method, own in scores.items()}
        common.print_row(
            name, f"{ours['HK']} ({plain})", f"{ours['HKF']} ({selected})", *list(ours.values())[2:]
        )
