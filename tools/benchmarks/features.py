"""How well the features serve: actives found in virtual screening, and an SVM on graphs with numbers."""

import csv
import gzip
from collections import defaultdict
from pathlib import Path

import numpy as np
from sklearn.model_selection import cross_val_score
from sklearn.svm import SVC

import graphdb
from graphdb.sklearn import GraphKernel
from tools import common
from tools.papers import validation

K, QUERY_STEP = 10, 5
USUAL = [
    ("paths:10", "tanimoto"),
    ("wl:3", "minmax"),
    ("morgan:2", "tanimoto"),
    ("paths:7,atoms=detailed", "tanimoto"),
]
RIVALS = [
    (features, metric)
    for features in (
        "morgan:2",
        "morgan:3",
        *(f"{kind},atoms=detailed" for kind in ("wl:1", "wl:2", "wl:3", "paths:4", "paths:5", "paths:7")),
    )
    for metric in ("tanimoto", "minmax")
]
#: Morris et al. 2016, hashed Weisfeiler-Lehman.
PUBLISHED = {"ENZYMES": "67.6", "Synthie": "96.8", "Letter-high": ""}


def _shares_of_actives(
    graphs: graphdb.GraphBatch, rows: dict[str, list[int]], features: str, metric: str
) -> np.ndarray:
    """For each target: the share of actives among a query's ten nearest.

    A tie at the tenth place counts by its share.
    """
    decoys, shares = rows["decoy"], []
    with common.scratch_database(features=features, metric=metric) as db:
        db.add_many(graphs, keys=map(str, range(len(graphs))))
        for actives in (own for target, own in rows.items() if target != "decoy"):
            queries = [graphs[row] for row in actives[::QUERY_STEP]]
            scores = db.kernel_matrix(map(str, actives + decoys), queries=queries)
            scores[np.arange(len(queries)), np.arange(0, len(actives), QUERY_STEP)] = -1
            tenth = np.partition(scores, -K, axis=1)[:, [-K]]
            above, tied = scores > tenth, scores == tenth
            found = above[:, : len(actives)].sum(1) + tied[:, : len(actives)].sum(1) * (
                K - above.sum(1)
            ) / tied.sum(1)
            shares.append(found.mean() / K)
    return np.array(shares)


def screening(data: Path, plots: Path) -> None:
    with gzip.open(data / "screening/chembl_targets.csv.gz", "rt") as file:
        table = list(csv.DictReader(file))
    graphs, rows = (
        graphdb.GraphBatch.from_graphs(graphdb.Graph.from_smiles(row["smiles"]) for row in table),
        defaultdict(list),
    )
    for number, row in enumerate(table):
        rows[row["target"]].append(number)
    shares = {choice: _shares_of_actives(graphs, rows, *choice) for choice in dict.fromkeys(USUAL + RIVALS)}
    chosen = max(RIVALS, key=lambda choice: shares[choice][::2].mean())
    common.print_header("Features", "Metric", "All targets", "The half to choose on", "The other half")
    for choice, own in shares.items():
        figures = (f"{part.mean():.4f}" for part in (own, own[::2], own[1::2]))
        common.print_row(choice[0] + " (chosen)" * (choice == chosen), choice[1], *figures)


def values(data: Path, plots: Path) -> None:
    common.print_header("Set", "`wl:2`", "With values, C = 10", "With values, nested", "Published")
    for name, published in PUBLISHED.items():
        records = list(graphdb.read(data / f"tu/{name}.zip"))
        classes = validation.classes_of(records)
        plain, kernel = (
            GraphKernel(spec).fit_transform(records) for spec in ("wl:2", "wl:2,node_values=attributes")
        )
        splits = [split for seed in range(3) for split in validation.folds(classes, 10, seed)]
        fixed = [
            cross_val_score(SVC(kernel="precomputed", C=10), one, classes, cv=splits)
            for one in (plain, kernel)
        ]
        nested = validation.nested_scores([kernel], classes, repeats=3)
        common.print_row(name, *map(validation.summary, (*fixed, nested)), published)
