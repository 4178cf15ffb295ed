"""Welke, Horváth and Wrobel, Tables 1 and 2: five spanning trees, θ = 10%, connected graphs only."""

import random
from collections import defaultdict
from pathlib import Path

import networkx as nx
import numpy as np

import graphdb
from tools import common, plotting
from tools.papers import validation

FEATURES = "subtrees:10,trees=5,support=0.1,edge_labels=false"
HASHES = (32, 64, 128, 256)
#: The patterns, the level-wise method's tests, then Algorithm 2's for each number of hashes.
TABLE_1 = {
    "MUTAG": (452, 206, 50, 68, 96, 127),
    "PTC_MR": (1430, 321, 70, 103, 121, 156),
    "DD": (8111, 3547, 260, 486, 846, 1375),
    "NCI1": (1819, 431, 89, 138, 185, 221),
    "NCI109": (2182, 463, 116, 170, 206, 255),
}
TABLE_2 = {
    "MUTAG": {"MH32": 87.84, "MH256": 87.78, "Jaccard": 89.04},
    "PTC_MR": {"MH32": 58.97, "MH256": 57.18, "Jaccard": 57.72},
    "DD": {"MH32": 77.58, "MH256": 83.58, "Jaccard": 85.38},
    "NCI1": {"MH32": 77.36, "MH256": 80.76, "Jaccard": 82.28},
    "NCI109": {"MH32": 77.48, "MH256": 81.72, "Jaccard": 82.41},
}
MOST_GRAPHS_COUNTED = 500

Records = list[graphdb.Record]


def count_tests(records: Records) -> list[float]:
    rng = random.Random(0)
    counted = rng.sample(records, min(len(records), MOST_GRAPHS_COUNTED))

    def mean_tests() -> float:
        return np.mean([db.fingerprint(record).subtree_tests for record in counted])

    with common.scratch_database(features=FEATURES) as db:
        db.train(rng.sample(records, len(records) // 10))
        figures = [db.info().patterns, mean_tests()]
        for num_hashes in HASHES:
            db.rebuild(num_hashes=num_hashes, keep_features=False)
            figures.append(mean_tests())
    return figures


def measure_auc(records: Records) -> dict[str, list[float]]:
    classes, rng, scores = validation.classes_of(records), random.Random(0), defaultdict(list)
    for train, test in validation.folds(classes, 5):
        with common.scratch_database(features=FEATURES, num_hashes=256) as db:
            db.train([records[i] for i in rng.sample(list(train), len(records) // 10)])
            db.add_many(records)
            kernels = {"Jaccard": db.kernel_matrix(), "MH256": db.kernel_matrix(exact=False)}
            db.rebuild(num_hashes=32, keep_features=False)
            kernels["MH32"] = db.kernel_matrix(exact=False)
        for method, kernel in kernels.items():
            scores[method].append(validation.fold_score([kernel], classes, train, test, validation.auc))
    return scores


def run(data: Path, plots: Path) -> None:
    sets = {
        name: [r for r in graphdb.read(data / f"tu/{name}.zip") if nx.is_connected(r.graph.to_networkx())]
        for name in TABLE_1
    }
    common.print_header("Ours (published)", "Patterns", "Level-wise", *(f"{k} hashes" for k in HASHES))
    with plotting.panels(plots / "subtree-tests.png", 1, len(sets), width=2.2, sharey=True) as grid:
        for axes, (name, records) in zip(grid[0], sets.items()):
            ours = count_tests(records)
            common.print_row(name, *(f"{own:,.0f} ({theirs:,})" for own, theirs in zip(ours, TABLE_1[name])))
            for label, (_, level_wise, *tests) in (("graphdb", ours), ("published", TABLE_1[name])):
                axes.semilogx(HASHES, np.array(tests) / level_wise, "o-", base=2, label=label)
            axes.set(title=name, xticks=HASHES, xticklabels=HASHES, xlabel="hashes", ylim=(0, 1.05))
        grid[0, 0].set_ylabel("tests, as a share of level-wise")
    common.print_header("AUC (published)", *TABLE_2["DD"])
    for name, records in sets.items():
        scores = measure_auc(records)
        common.print_row(
            name, *(f"{validation.summary(scores[m])} ({auc:.1f})" for m, auc in TABLE_2[name].items())
        )
