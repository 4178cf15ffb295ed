"""`watch` on ADFA-LD, with each trace as the graph of its successive calls."""

import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from itertools import count, islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

import graphdb
from graphdb.database.stream.watching import LogWatch
from tools import common
from tools.benchmarks.million import peak_memory

DIRECTED = graphdb.StreamSettings(directed=True)
Traces = dict[str, list[str]]


def traces(data: Path, part: str) -> Traces:
    with zipfile.ZipFile(data / "streams/ADFA-LD.zip") as archive:
        names = (name for name in archive.namelist() if f"{part}_Data" in name and name.endswith(".txt"))
        return {name: archive.read(name).decode().split() for name in names}


def rows_of(some: Traces, prefix: str = "") -> Iterator[tuple[str, str, str]]:
    return ((prefix + key, u, v) for key, calls in some.items() for u, v in pairwise(calls))


class Recording(LogWatch):
    """It raises no alert, and keeps each graph's lowest score: an alert comes for any `below` over that."""

    def __init__(self, db: graphdb.Database) -> None:
        super().__init__(db._store, below=1, window=None, min_edges=None, metric=None)
        self.lowest: dict[str, float] = defaultdict(lambda: 1.0)

    def _level(self, alert: graphdb.Alert, live: Any, is_whole: bool) -> float:
        self.lowest[alert.key] = min(self.lowest[alert.key], super()._level(alert, live, is_whole))
        return 1.0


def accuracy(data: Path, plots: Path) -> None:
    normal, attacks = traces(data, "Validation"), traces(data, "Attack")
    both, is_attack = normal | attacks, np.repeat([False, True], [len(normal), len(attacks)])
    with common.scratch_database(stream=DIRECTED) as db, common.scratch_database(stream=DIRECTED) as whole:
        db.append_edges(rows_of(traces(data, "Training")))
        whole.append_edges(rows_of(both))
        best = {pair.a: pair.score for pair in whole.join(db)}
        list((recording := Recording(db)).alerts(rows_of(both)))
        at_end, lowest = (np.array([scores[key] for key in both]) for scores in (best, recording.lowest))
        common.print_header("AUC of whole traces", "Of the lowest score on the way")
        common.print_row(*(f"{roc_auc_score(is_attack, -scores):.3f}" for scores in (at_end, lowest)))
        common.print_header(
            "`below`", "Whole normal traces under it", "Normal traces with an alert", "Attacks"
        )
        for below in (float(np.quantile(at_end[~is_attack], 0.05)), "5%"):
            watch = LogWatch(db._store, below=below, window=None, min_edges=None, metric=None)
            has_alert = np.isin(list(both), [alert.key for alert in watch.alerts(rows_of(both))])
            shares = at_end[~is_attack] < watch.below, has_alert[~is_attack], has_alert[is_attack]
            common.print_row(f"{watch.below:.3f}", *(f"{own.mean():.1%}" for own in shares))


def speed(data: Path, plots: Path) -> None:
    """The log is the normal validation traces, again and again under new keys. None raises an alert."""
    normal = traces(data, "Validation")
    with tempfile.TemporaryDirectory() as folder:

        def written(name: str, rows: Iterator[tuple[str, str, str]]) -> Path:
            with (path := Path(folder, name)).open("w") as file:
                file.write("trace,source,target\n")
                file.writelines(",".join(row) + "\n" for row in rows)
            return path

        def log(size: int) -> Path:
            return written(
                "log.csv", islice((row for n in count() for row in rows_of(normal, f"{n}/")), size)
            )

        training = written("training.csv", rows_of(traces(data, "Training")))
        peak_memory("stream", db := Path(folder, "db"), training, "--directed")
        common.print_header("`gdb watch`, rows", "Result")
        for size in (10**6, 2 * 10**6):
            common.print_row(f"{size:,}", peak_memory("watch", db, log(size), "--below", "0"))
