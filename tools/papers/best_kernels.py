"""The accuracy of an SVM whose kernel and C are both chosen inside the training folds."""

from pathlib import Path

import graphdb
from tools import common
from tools.papers import validation

FEATURES = ("paths:10", "wl:2", "wl:3", "wl:5", "wl:7")


def run(data: Path, plots: Path) -> None:
    common.print_header("Set", "Accuracy")
    for name in ("NCI1", "NCI109"):
        records = list(graphdb.read(data / f"tu/{name}.zip"))
        with common.scratch_database() as db:
            db.add_many(records)
            kernels = [db.kernel_matrix(features=features, metric="minmax") for features in FEATURES]
        scores = validation.nested_scores(
            kernels, validation.classes_of(records), repeats=3, costs=(1, 3, 10)
        )
        common.print_row(name, validation.summary(scores))
