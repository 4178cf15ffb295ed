"""Top-10 queries and index builds beside datasketch, usearch and scipy.

Every contender, graphdb too, takes its fastest setting that reaches a recall on these queries.
"""

import random
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import graphdb
from tools import common, plotting
from tools.benchmarks.peers import datasketch_peer, usearch_peer
from tools.benchmarks.timing import K, each, moses, print_ratio, print_ratio_header, race

ASKED = (0.3, 0.4, 0.5, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99)
TARGETS = (0.95, 0.985)


class Point(NamedTuple):
    setting: Any
    recall: float
    microseconds: float


def fastest(points: list[Point], target: float) -> Point | None:
    return min(
        (point for point in points if point.recall >= target), key=lambda p: p.microseconds, default=None
    )


class Contest:
    def __init__(
        self, db: graphdb.Database, graphs: graphdb.GraphBatch, queries: list[graphdb.Graph]
    ) -> None:
        self.db, self.graphs, self.queries = db, graphs, queries
        self.features = [db.fingerprint(graph).ids.tolist() for graph in graphs]
        self.query_features = [db.fingerprint(query).ids.tolist() for query in queries]
        self.sketches = datasketch_peer.sketch(self.features)
        self.searcher = datasketch_peer.Searcher(self.features, self.sketches, K)
        self.true_hits = db.search_many(queries, K, exact=True)
        self.truth = common.scores(self.true_hits)
        self.built = list(usearch_peer.builds(self.features, self.query_features))
        self.curves = {"graphdb": list(map(self._own_point, ASKED)), "datasketch, scored": []}
        settings = [
            usearch_peer.Setting(built, *effort) for built in self.built for effort in usearch_peer.EFFORTS
        ]
        self.curves["usearch, not scored"] = list(map(self._usearch_point, settings))

    def _race(self, *runners: Callable[[], object], rounds: int = 5) -> list[float]:
        return race(*runners, count=len(self.queries), rounds=rounds)

    def _own(self, asked: float) -> Callable[[], object]:
        return each(self.db.search, self.queries, k=K, recall=asked)

    def _own_point(self, asked: float) -> Point:
        recall = common.recall(common.scores(self.db.search_many(self.queries, K, recall=asked)), self.truth)
        return Point(asked, recall, *self._race(self._own(asked), rounds=3))

    def _usearch_point(self, setting: usearch_peer.Setting) -> Point:
        results = zip(setting.at_once().keys.astype(np.int64), self.query_features)
        recall = common.recall([self.searcher.score(keys, ids) for keys, ids in results], self.truth)
        return Point(
            setting, recall, *self._race(setting.one_by_one, rounds=3 if 0.94 < recall < 0.995 else 1)
        )

    def compare_at(self, target: float) -> tuple[int, int]:
        """Returns datasketch's bands and rows that are the cheapest to build."""
        own = next(point for point in self.curves["graphdb"] if point.recall >= target)
        work = f"Recall {own.recall:.3f} ({own.setting} asked)"
        position = {key: index for index, key in enumerate(self.db)}
        pairs = zip(datasketch_peer.sketch(self.query_features), self.true_hits)
        agreement = np.concatenate(
            [
                self.searcher.signatures[[position[hit.key] for hit in hits]] == minhash.hashvalues
                for minhash, hits in pairs
            ]
        )
        shapes = []
        for method, index in datasketch_peer.tune(
            self.searcher, self.sketches, self.query_features, agreement, target
        ):
            runner = each(partial(method, index), self.query_features)
            recall, times = (
                common.recall([method(index, ids) for ids in self.query_features], self.truth),
                self._race(runner, self._own(own.setting), rounds=3),
            )
            print_ratio(
                work,
                f"datasketch {index.b} × {index.r}, {method.__name__.replace('_', ' ')}: {recall:.3f}",
                *times,
            )
            self.curves["datasketch, scored"].append(Point(None, recall, times[0]))
            shapes.append((index.b, index.r))
        if peer := fastest(self.curves["usearch, not scored"], target):
            name, batch = f"{peer.setting}: {peer.recall:.3f}", graphdb.GraphBatch.from_graphs(self.queries)
            print_ratio(work, name, *self._race(peer.setting.one_by_one, self._own(own.setting), rounds=9))
            many = partial(self.db.search_many, batch, K, recall=own.setting)
            print_ratio("The same, all at once", name, *self._race(peer.setting.at_once, many, rounds=15))
        return min(shapes)

    def compare_exact(self) -> None:
        some = slice(0, 100)
        assert [self.searcher.exact(ids) for ids in self.query_features[some]] == self.truth[some]
        runners = (
            each(self.searcher.exact, self.query_features[some]),
            each(self.db.search, self.queries[some], exact=True),
        )
        print_ratio("`exact=True`", "scipy, inverted", *race(*runners, count=100))

    def compare_builds(self, bands: int, rows: int) -> None:
        keys, info = common.numbered(len(self.graphs)), self.db.info()

        def build() -> None:
            with common.scratch_database(features=info.features, metric=info.metric) as db:
                db.add_many(self.graphs, keys=keys)

        def peer() -> None:
            datasketch_peer.build(datasketch_peer.sketch(self.features), bands, rows)

        (ours,) = race(build, count=len(keys), rounds=3)
        print_ratio(
            "`add_many`", f"datasketch {bands} × {rows}", *race(peer, count=len(keys), rounds=1), ours
        )
        winner = fastest(self.curves["usearch, not scored"], TARGETS[0])
        for built in self.built:
            note = ", the fastest to search" if winner and built is winner.setting.built else ""
            print_ratio("`add_many`", f"usearch, {built.name}{note}", built.seconds / len(keys) * 1e6, ours)


def draw(axes: Any, title: str, curves: dict[str, list[Point]]) -> None:
    for name, points in curves.items():
        best = [
            p
            for p in sorted(points, key=lambda p: p.recall)
            if p.recall > 0.85 and fastest(points, p.recall) is p
        ]
        axes.semilogy(
            [point.recall for point in best], [1e6 / point.microseconds for point in best], "o-", label=name
        )
    axes.set(title=title, xlabel="recall at 10")


def run(data: Path, plots: Path) -> None:
    hiv = list(common.read_graphs(data / "molecules/HIV.csv.gz"))
    random.Random(0).shuffle(hiv)
    contests = [
        ("MOSES", "paths:10", *moses(data)),
        ("MOSES", "wl:3", *moses(data)),
        ("HIV", "paths:10", graphdb.GraphBatch.from_graphs(hiv[1000:]), hiv[:1000]),
    ]
    with plotting.panels(plots / "recall-speed.png", 1, len(contests), width=3.2, sharey=True) as grid:
        grid[0, 0].set_ylabel("single queries a second")
        for number, (name, features, graphs, queries) in enumerate(contests):
            with common.scratch_database(features=features, metric="tanimoto") as db:
                db.add_many(graphs, keys=common.numbered(len(graphs)))
                contest = Contest(db, graphs, queries)
                print_ratio_header(f"{name}, `{features}`")
                shapes = [contest.compare_at(target) for target in TARGETS[: 1 if number else None]]
                contest.compare_exact()
                contest.compare_builds(*shapes[0])
            draw(grid[0, number], f"{name}, {features}", contest.curves)
