"""Find active HIV compounds by their neighbours: Aksakalli and Welke, and section 4.2 of Welke et al."""

import random
from pathlib import Path

import numpy as np

import graphdb
from graphdb.util.parallel import core_count
from tools import common, plotting

RANKS = (1, 5, 10, 20, 50, 100)
SAMPLE = 4000
#: A name, the features, and whether scores are exact rather than estimated from 64 hashes.
METHODS = [
    ("paths", "paths:10,edge_labels=false", False),
    ("paths with edge labels", "paths:10", False),
    ("subtrees, θ = 10%, 5 trees", "subtrees", False),
    ("the same, exact", "subtrees", True),
    ("subtrees, θ = 0.5%, 5 trees", "subtrees,support=0.005", False),
]


def precisions(db: graphdb.Database, actives: list[graphdb.Record], *, leave_out: bool) -> np.ndarray:
    """The mean share of actives among an active's first 1, 2, ... 100 neighbours."""
    results = db.search_many(actives, k=101, exact=True)
    found = [
        [hit.meta["active"] for hit in hits if not (leave_out and hit.key == query.key)][:100]
        for query, hits in zip(actives, results)
    ]
    return np.mean(found, axis=0).cumsum() / np.arange(1, 101)


def share_called_active(db: graphdb.Database, queries: list[graphdb.Record]) -> float:
    predictions = db.classify_many(queries, k=3, field="active", leave_out=True, exact=True)
    return np.mean([bool(prediction.label) for prediction in predictions])


def run(data: Path, plots: Path) -> None:
    records = [
        graphdb.Record(key, graph, {"active": meta["activity"] == "CA"})
        for key, graph, meta in graphdb.read(data / "molecules/HIV.csv.gz", processes=core_count())
    ]
    # Equal scores go by insertion order, and the file keeps related compounds together.
    random.Random(0).shuffle(records)
    actives = [record for record in records if record.meta["active"]]
    others = [record for record in records if not record.meta["active"]]
    header = [f"At {rank}" for rank in RANKS]
    common.print_header("HIV", "Patterns", *header, "At 1, query kept", "3-NN TPR", "TNR")
    with plotting.panels(plots / "hiv-precision.png", 1, 1, width=7) as grid:
        for name, features, exact in METHODS:
            with common.scratch_database(features=features, num_hashes=64, keep_features=exact) as db:
                by_paths = features.startswith("paths")
                if not by_paths:
                    db.train(records[:SAMPLE])
                db.add_many(records)
                curve = precisions(db, actives, leave_out=True)
                figures = [*curve[np.array(RANKS) - 1], precisions(db, actives, leave_out=False)[0]]
                figures.append(share_called_active(db, actives))
                if by_paths:
                    figures.append(1 - share_called_active(db, others))
                common.print_row(name, db.info().patterns or "", *(f"{figure:.3f}" for figure in figures))
            grid[0, 0].plot(range(1, 101), curve, "--" if by_paths else "-", label=name)
        grid[0, 0].set(
            xlabel="neighbours of an active compound", ylabel="share that is active", ylim=(0, None)
        )
