"""Top-10 queries and index builds beside datasketch, usearch and scipy, on four sets.

Every contender, graphdb too, takes its fastest setting that reaches a recall on these queries.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import graphdb
from graphdb.graphs import batch
from graphdb.sketch.minhash import elements_of
from graphdb.sketch.sketcher import extract
from tools import common, plotting
from tools.benchmarks import data_sets
from tools.benchmarks.data_sets import DataSet
from tools.benchmarks.peers import datasketch_peer, usearch_peer
from tools.benchmarks.peers.scipy_peer import Scorer
from tools.benchmarks.timing import K, each, print_ratio, print_ratio_header, race

ASKED = (0.3, 0.5, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.93, 0.95, 0.99, 1.0)
TARGETS = (0.95, 0.985)
#: Slow peers are timed on the first so many queries, and graphdb beside them on the same.
FEW_QUERIES = 200


class Point(NamedTuple):
    setting: Any
    recall: float
    microseconds: float


def fastest(points: list[Point], target: float) -> Point | None:
    reaching = (point for point in points if point.recall >= target)
    return min(reaching, key=lambda point: point.microseconds, default=None)


def elements_by(db: graphdb.Database) -> Callable[[graphdb.Graph], Any]:
    """The quickest way from a graph to the set that stands for its features. It makes no min-hashes."""
    settings = db._settings()

    def elements(graph: graphdb.Graph) -> Any:
        features, _ = extract(batch.single(graph), settings.recipe, with_counts=settings.counts_copies)
        return (
            elements_of(features, 0, int(features.counts.sum())) if settings.counts_copies else features.ids
        )

    return elements


class Contest:
    def __init__(self, db: graphdb.Database, data: DataSet) -> None:
        self.db, self.graphs, self.queries = db, data.stored, data.queries
        self.elements_of = elements_by(db)
        self.stored = [self.elements_of(graph).copy() for graph in self.graphs]
        self.asked = list(map(self.elements_of, self.queries))
        self.scorer = Scorer(self.stored, K)
        self.true_hits = db.search_many(self.queries, K, exact=True)
        self.truth = common.scores(self.true_hits)
        self.curves: dict[str, list[Point]] = {}

    def _race(self, *runners: Callable[[], object], rounds: int) -> list[float]:
        return race(*runners, count=len(self.queries), rounds=rounds)

    def _own(self, asked: float, count: int | None = None) -> Callable[[], object]:
        return each(self.db.search, self.queries[:count], k=K, recall=asked)

    def measure_own_curve(self) -> None:
        recalls = [
            common.recall(common.scores(self.db.search_many(self.queries, K, recall=asked)), self.truth)
            for asked in ASKED
        ]
        times = self._race(*map(self._own, ASKED), rounds=3)
        self.curves["graphdb"] = list(map(Point, ASKED, recalls, times))
        reached = [f"{recall:.3f}" for asked, recall in zip(ASKED, recalls) if asked in (0.9, 0.95, 0.99)]
        common.print_row(f"Recall for 0.9, 0.95 and 0.99 asked: {', '.join(reached)}", "", "", "", "")
        common.print_row("`search` with its defaults", "", "", f"{times[ASKED.index(0.95)]:.0f}", "")

    def _own_at(self, target: float) -> tuple[float, str]:
        """The recall to ask for, and the name of the row."""
        own = fastest(self.curves["graphdb"], target)
        return own.setting, f"Recall {target}: {own.recall:.3f} for {own.setting} asked"

    def _usearch_points(self, built: usearch_peer.Built) -> Iterator[Point]:
        for effort in usearch_peer.EFFORTS:
            setting = usearch_peer.Setting(built, *effort)
            results = zip(setting.at_once().keys.astype(np.int64), self.asked)
            recall = common.recall([self.scorer.best_of(keys, own) for keys, own in results], self.truth)
            if recall > 0.9:
                yield Point(
                    setting, recall, *self._race(setting.one_by_one, rounds=3 if recall > 0.945 else 1)
                )
            if recall > TARGETS[-1] + 0.005:
                return

    def beside_usearch(self) -> None:
        builds = list(usearch_peer.builds(self.stored, self.asked))
        points = self.curves["usearch, not scored"] = [
            p for built in builds for p in self._usearch_points(built)
        ]
        for target in TARGETS:
            asked, work = self._own_at(target)
            peer = fastest(points, target) or max(points, key=lambda point: point.recall)
            name = f"{peer.setting}: {peer.recall:.3f}"
            whole = partial(peer.setting.from_graphs, self.queries, self.elements_of, self.scorer.best_of)
            bare, scored, own = self._race(peer.setting.one_by_one, whole, self._own(asked), rounds=7)
            print_ratio(work, name, bare, own)
            print_ratio("The same", "with features and exact scores", scored, own)
            many = partial(self.db.search_many, graphdb.GraphBatch.from_graphs(self.queries), K, recall=asked)
            print_ratio("The same, all at once", "bare", *self._race(peer.setting.at_once, many, rounds=11))
        quickest = min(builds, key=lambda built: built.seconds)
        times = race(
            partial(quickest.shape.build, quickest.vectors), self._build, count=len(self.graphs), rounds=3
        )
        print_ratio("`add_many`", f"usearch's fastest build, {quickest.shape}", *times)

    def _build(self) -> None:
        with common.scratch_database(features=self.db.info().features) as db:
            db.add_many(self.graphs, keys=common.numbered(len(self.graphs)))

    def beside_datasketch(self) -> None:
        sketches = datasketch_peer.sketch(self.stored)
        searcher = datasketch_peer.Searcher(self.scorer, sketches)
        position = {key: index for index, key in enumerate(self.db)}
        agreement = [
            searcher.signatures[[position[hit.key] for hit in hits]] == minhash.hashvalues
            for minhash, hits in zip(datasketch_peer.sketch(self.asked), self.true_hits)
        ]
        (asked, work), some = self._own_at(TARGETS[0]), self.asked[:FEW_QUERIES]
        for method, index in datasketch_peer.tune(
            searcher, sketches, some, np.concatenate(agreement), TARGETS[0]
        ):
            recall = common.recall([method(index, own) for own in some], self.truth[: len(some)])
            times = race(
                each(partial(method, index), some), self._own(asked, len(some)), count=len(some), rounds=3
            )
            print_ratio(
                work,
                f"datasketch {index.b} × {index.r}, {method.__name__.replace('_', ' ')}: {recall:.3f}",
                *times,
            )
            self.curves.setdefault("datasketch, scored", []).append(Point(None, recall, times[0]))

    def beside_scipy(self) -> None:
        some = self.asked[:FEW_QUERIES]
        # The elements of copies are 32-bit hashes for the peers, so two of them may collide.
        agreeing = sum(self.scorer.exact(own) == best for own, best in zip(some, self.truth))
        assert agreeing >= 0.98 * len(some), "scipy and graphdb disagree"
        runners = each(self.scorer.exact, some), each(self.db.search, self.queries[: len(some)], exact=True)
        print_ratio("`exact=True`", "scipy, inverted", *race(*runners, count=len(some), rounds=7))


def draw(axes: Any, title: str, curves: dict[str, list[Point]]) -> None:
    for name, points in curves.items():
        by_recall = sorted(points, key=lambda point: point.recall)
        best = [point for point in by_recall if point.recall > 0.9 and fastest(points, point.recall) is point]
        axes.semilogy(
            [point.recall for point in best], [1e6 / point.microseconds for point in best], "o-", label=name
        )
    axes.set(title=title, xlabel="recall at 10")


def contest_on(data: DataSet, *, exact_only: bool = False) -> dict[str, list[Point]]:
    with common.scratch_database(features=data.features) as db:
        db.add_many(data.stored, keys=common.numbered(len(data.stored)))
        contest = Contest(db, data)
        print_ratio_header(f"{data}, {len(db):,} graphs of {db.info().file_bytes / len(db):,.0f} bytes")
        contest.beside_scipy()
        if not exact_only:
            contest.measure_own_curve()
            contest.beside_usearch()
            contest.beside_datasketch()
    return contest.curves


def run(data: Path, plots: Path) -> None:
    with plotting.panels(plots / "recall-speed.png", 1, len(data_sets.ALL), width=2.7, sharey=True) as grid:
        grid[0, 0].set_ylabel("single queries a second")
        for axes, read in zip(grid[0], data_sets.ALL):
            one = read(data)
            draw(axes, f"{one.name}, {one.features}", contest_on(one))
    contest_on(data_sets.moses(data)._replace(features="wl:3"), exact_only=True)
