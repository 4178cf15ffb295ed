"""Teixeira, Silva and Meira: min-hash fingerprints of paths, against paths folded into a short vector."""

import random
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import graphdb
from tools import common, plotting
from tools.papers import validation

FEATURES = "paths:10,edge_labels=false"
SIZES = (16, 32, 64, 128, 256, 512, 1024)
SETS = {
    "MUTAG": "tu/MUTAG.zip",
    "PTE": "gspan/Chemical_340",
    "PTC_FM": "tu/PTC_FM.zip",
    "AIDS": "gspan/Compound_422",
}
METRICS = ("tanimoto", "minmax")
NOISE = 0.03
NOISY_COPIES = 5

Graphs = list[graphdb.Graph]


def min_hash_kernel(stored: Graphs, queries: Graphs | None, metric: str, size: int | None) -> np.ndarray:
    """A size of None gives the exact scores."""
    with common.scratch_database(features=FEATURES, metric=metric, num_hashes=size) as db:
        db.add_many(stored, keys=common.numbered(len(stored)))
        return db.kernel_matrix(queries=queries, exact=size is None)


def folded_kernel(stored: Graphs, queries: Graphs | None, metric: str, size: int) -> np.ndarray:
    """The paper's baseline: a path sets, or counts in, the position of its id modulo the size."""

    def vectors(graphs: Graphs) -> np.ndarray:
        fingerprints = map(db.fingerprint, graphs)
        counts = np.array([np.bincount(one.ids % size, one.counts, size) for one in fingerprints], np.float32)
        return counts if metric == "minmax" else np.minimum(counts, 1)

    with common.scratch_database(features=FEATURES) as db:
        columns = vectors(stored)
        rows = columns if queries is None else vectors(queries)
    shared = np.array([np.minimum(row, columns).sum(axis=1) for row in rows])
    return shared / (rows.sum(axis=1)[:, None] + columns.sum(axis=1) - shared)


def correlation(kernel: np.ndarray, exact: np.ndarray) -> float:
    pairs = np.triu_indices(len(exact), 1)
    return np.corrcoef(kernel[pairs], exact[pairs])[0, 1] if kernel[pairs].std() else 0.0


def with_noise(graphs: Graphs, rng: random.Random, *, rounded_down: bool = False) -> Graphs:
    """Each vertex gets another of the set's labels with a chance of NOISE, or a whole number of them do."""
    alphabet = sorted({label for graph in graphs for label in graph.labels})

    def changed(labels: list[str]) -> list[str]:
        if rounded_down:
            chosen = rng.sample(range(len(labels)), int(NOISE * len(labels)))
        else:
            chosen = [vertex for vertex in range(len(labels)) if rng.random() < NOISE]
        for vertex in chosen:
            labels[vertex] = rng.choice([other for other in alphabet if other != labels[vertex]])
        return labels

    return [graphdb.Graph(changed(graph.labels), graph.edges) for graph in graphs]


def found_in_top_ten(scores: np.ndarray) -> float:
    """How often row i has column i among its ten best, were ties broken at random."""
    own = scores.diagonal()[:, None]
    return np.clip((10 - (scores > own).sum(axis=1)) / (scores == own).sum(axis=1), 0, 1).mean()


def compare(title: str, measures: dict[str, Callable[..., float]], path: Path) -> None:
    """Each measure takes a function from (stored, queries) to a kernel, and the metric."""
    common.print_header(title, "Metric", "Method", *map(str, SIZES), "All paths")
    with plotting.panels(path, len(METRICS), len(measures), sharex=True, sharey=len(measures) > 2) as grid:
        for row, metric in zip(grid, METRICS):
            for axes, (name, measure) in zip(row, measures.items()):
                full = measure(partial(min_hash_kernel, metric=metric, size=None), metric)
                for method, kernel in (("min-hash", min_hash_kernel), ("folded", folded_kernel)):
                    values = [measure(partial(kernel, metric=metric, size=size), metric) for size in SIZES]
                    common.print_row(name, metric, method, *(f"{value:.3f}" for value in [*values, full]))
                    axes.semilogx(SIZES, values, "o-", base=2, label=method)
                axes.axhline(full, color="grey", linestyle="--", label="all paths")
                axes.set(title=f"{name}, {metric}", xticks=SIZES[::2], xticklabels=SIZES[::2])
            row[0].set_ylabel(title)
        for axes in grid[-1]:
            axes.set_xlabel("fingerprint size")


def measure_cost(data: Path) -> None:
    graphs = sorted(common.read_graphs(data / "molecules/HIV.csv.gz"), key=lambda graph: -graph.num_nodes)[
        :3000
    ]
    common.print_header(
        "Path length", "Bytes, all paths", "Saved", "Exact matrix, s", "Estimated, s", "Ratio"
    )
    for length in (4, 6, 8, 10, 12):
        with common.scratch_database(features=f"paths:{length},edge_labels=false") as db:
            db.add_many(graphs, keys=common.numbered(len(graphs)))
            full = np.mean([db.fingerprint(graph).ids.nbytes for graph in graphs])
            exact, estimated = (
                min(common.seconds(partial(db.kernel_matrix, exact=flag)) for _ in range(5))
                for flag in (True, False)
            )
            saved = 1 - db.info().num_hashes / full
        common.print_row(
            length,
            f"{full:,.0f}",
            f"{saved:.1%}",
            f"{exact:.3f}",
            f"{estimated:.3f}",
            f"{exact / estimated:.1f}",
        )


def run(data: Path, plots: Path) -> None:
    records = {name: list(graphdb.read(data / path)) for name, path in SETS.items()}
    graphs = {name: [record.graph for record in own] for name, own in records.items()}
    noisy = {
        name: [with_noise(own, random.Random(i)) for i in range(NOISY_COPIES)] for name, own in graphs.items()
    }

    def agreement(name: str, kernel: Callable[..., np.ndarray], metric: str) -> float:
        return correlation(kernel(graphs[name], None), min_hash_kernel(graphs[name], None, metric, None))

    def classification(name: str, kernel: Callable[..., np.ndarray], _: str) -> float:
        classes = validation.classes_of(records[name])
        return np.mean(validation.nested_scores([kernel(graphs[name], None)], classes, repeats=3))

    def retrieval(name: str, kernel: Callable[..., np.ndarray], _: str) -> float:
        return np.mean([found_in_top_ten(kernel(stored, graphs[name])) for stored in noisy[name]])

    compare("Correlation", {name: partial(agreement, name) for name in SETS}, plots / "paths-correlation.png")
    for title, measure in (("Accuracy", classification), ("Retrieval", retrieval)):
        measures = {name: partial(measure, name) for name in ("MUTAG", "PTC_FM")}
        compare(title, measures, plots / f"paths-{title.lower()}.png")
    common.print_header("Retrieval, 3% rounded down", *(f"{metric}, 16 hashes" for metric in METRICS))
    for name in ("MUTAG", "PTC_FM"):
        stored = with_noise(graphs[name], random.Random(0), rounded_down=True)
        scores = (found_in_top_ten(min_hash_kernel(stored, graphs[name], metric, 16)) for metric in METRICS)
        common.print_row(name, *(f"{score:.3f}" for score in scores))
    measure_cost(data)
