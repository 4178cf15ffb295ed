"""One contract for every search path: the hits are those of brute force, in the same order."""

import functools

import pytest
import reference
from samples import families
from search_paths import PATHS, assert_taken, create_in_format, method_of, steer, use_groups_of

import graphdb
from graphdb.storage import layout

GRAPHS = families(1240, members=40)
STORED, QUERIES = GRAPHS[:1200], GRAPHS[1200:1212]
#: Each case's reference features; its format; and in format 3 the graphs of a group and the words of a head.
SETTINGS = {
    "paths:4 tanimoto": (functools.partial(reference.paths, length=4), 3, (8, 8)),
    "paths:3 minmax": (functools.partial(reference.paths, length=3), 3, (4, 16)),
    "wl:1 minmax": (functools.partial(reference.wl, rounds=1), 3, (1, 8)),
    "wl:2 minmax": (functools.partial(reference.wl, rounds=2), 2, None),
    "paths:2 tanimoto": (functools.partial(reference.paths, length=2), 1, None),
}


class Case:
    """Several segments and a tail, with deletions, replacements and a merge; and a dict of the same."""

    def __init__(self, folder, name):
        spec, self.metric = name.split()
        self.features_of, self.version = SETTINGS[name][:2]
        self.db = create_in_format(self.version, folder / "db", features=spec, metric=self.metric)
        items = [(f"g{n}", graph, {"n": n}) for n, graph in enumerate(STORED)]
        for start, stop in [(0, 500), (500, 900), (900, 1050)]:
            self.db.add_many(items[start:stop])
        with create_in_format(1, folder / "other", features=spec, metric=self.metric) as other:
            other.add_many(items[1050:])
            self.db.merge(other)
        later = [("no features", graphdb.Graph([]), {"n": 0}), ("g5", STORED[6], {"n": 5})]
        later += [(f"copy of {n}", STORED[n], {"n": n}) for n in (10, 700, 1100)]
        self.db.add_many(later, replace=True)
        self.stored = {key: (graph, meta, self.features_of(graph)) for key, graph, meta in items + later}
        with self.db.transaction():
            for n in range(3, 1200, 9):
                del self.db[f"g{n}"], self.stored[f"g{n}"]
        self.ranking = functools.cache(self._ranking)
        self.queries = [*QUERIES, STORED[6], STORED[700], STORED[3]]

    def _ranking(self, number, weights=(1, 1)):
        """All (key, score, meta), best first. Ties go to the query itself, and then to insertion order."""
        query = self.queries[number]
        own = self.features_of(query)
        scored = [
            (key, reference.score(own, theirs, self.metric, weights), meta)
            for key, (_, meta, theirs) in self.stored.items()
        ]
        return sorted(scored, key=lambda hit: (-hit[1], hit[1] < 1 or self.stored[hit[0]][0] != query))

    def expected(self, number, k=10, min_score=0, below=None):
        ranking = self.ranking(number)
        return [hit for hit in ranking if hit[1] >= min_score and (below is None or hit[2]["n"] < below)][:k]


@pytest.fixture(scope="module", params=SETTINGS)
def case(request, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "TAIL_ROWS", 100)
        patch.setattr(layout, "PART_GRAPHS", 950)
        if shape := SETTINGS[request.param][2]:
            use_groups_of(patch, *shape)
        case = Case(tmp_path_factory.mktemp("contract"), request.param)
    shape = case.db._store.read(lambda snapshot: snapshot.layout)
    assert len(shape.segments) > 1 and shape.tail
    assert (len(shape.parts) >= len(shape.segments)) == (case.version > 1)
    if case.version == 3:
        kinds = case.db._store.read(lambda snapshot: features_by_kind(snapshot.searchable().blocks))
        assert (True, True) in kinds and (True, False) in kinds, "blocks with codes and without"
    yield case
    case.db.check()
    case.db.close()


def features_by_kind(blocks):
    """For each block, whether it has plain features, and whether it has coded ones."""
    return {(len(block.array("ids")) > 0, len(block.array("codes")) > 0) for block in blocks}


def available(case, path):
    if case.version == 1 and "index" in path:
        pytest.skip("format 1 has no exact index")
    return path


@pytest.fixture(params=PATHS)
def path(request, case):
    return available(case, request.param)


def plain(hits):
    return [(hit.key, hit.score, hit.meta) for hit in hits]


@pytest.mark.parametrize(
    "asked",
    [{}, {"k": 1}, {"k": 25}, {"k": None, "min_score": 0.6}, {"min_score": 0.7}, {"k": 5, "below": 800}],
    ids=str,
)
def test_hits_equal_brute_force(case, path, monkeypatch, asked):
    options = steer(monkeypatch, path) | asked
    if below := options.pop("below", None):
        options["where"] = f"n < {below}"
    results = []
    together = case.db.search_many(case.queries, **options)
    for number, query in enumerate(case.queries):
        for hits in (case.db.search(query, **options), together[number]):
            assert plain(hits) == case.expected(number, **asked)
            results.append(hits)
    assert_taken(path, results)


@pytest.mark.parametrize(
    ("metric", "weights"),
    [
        ("dice", (0.5, 0.5)),
        ("containment", (1, 0)),
        ("tversky:0.75,0.25", (0.75, 0.25)),
        ("tversky:2,1.5", (2, 1.5)),
    ],
)
@pytest.mark.slow
def test_other_metrics_equal_brute_force(case, path, monkeypatch, metric, weights):
    options = steer(monkeypatch, path)
    methods = set()
    for number, query in enumerate(case.queries):
        hits = case.db.search(query, 8, metric=metric, **options)
        assert plain(hits) == case.ranking(number, weights)[:8]
        assert case.db.similarity(query, case.db[hits[-1].key], metric=metric) == hits[-1].score
        methods.add(hits.stats.method)
    # Min-hashes say nothing of containment, so it is always searched exactly.
    assert methods <= {"exact", "index"} if metric == "containment" else method_of(path) in methods


@pytest.mark.parametrize("path", ["exact", "index"])
def test_pages_fit_together(case, path, monkeypatch):
    steer(monkeypatch, available(case, path))
    pages = [case.db.search(case.queries[-2], 150, recall=0.1, offset=start) for start in range(0, 1350, 150)]
    assert [hit for page in pages for hit in plain(page)] == case.ranking(len(case.queries) - 2)
    assert {page.stats.method for page in pages} == {path} and pages[-1] == []


def test_a_hit_at_exactly_min_score_is_kept(case, path, monkeypatch):
    options, results = steer(monkeypatch, path), []
    for number, query in enumerate(case.queries):
        least = case.ranking(number)[7][1]
        results.append(case.db.search(query, None, min_score=least, **options))
        assert plain(results[-1]) == case.expected(number, None, least)
    assert_taken(path, results)


def test_every_graph_is_ranked_when_all_are_asked_for(case, path, monkeypatch):
    hits = case.db.search(case.queries[0], None, **steer(monkeypatch, path))
    assert plain(hits) == case.ranking(0)
    # A graph that scores 0 is in no bucket.
    assert hits.stats.method in (("scan", "index") if path == "buckets" else [method_of(path)])


def test_a_query_with_no_features_scores_nothing(case, path, monkeypatch):
    hits = case.db.search(graphdb.Graph([]), 3, **steer(monkeypatch, path))
    assert [(hit.key, hit.score) for hit in hits] == [("no features", 0), ("g0", 0), ("g1", 0)]


@pytest.mark.slow
def test_duplicates_equal_brute_force(case, path, monkeypatch):
    some = [(key, features) for key, (_, meta, features) in case.stored.items() if meta["n"] < 150]
    scores = {
        (a, b): reference.score(first, second, case.metric)
        for index, (a, first) in enumerate(some)
        for b, second in some[index + 1 :]
    }
    found = case.db.duplicates(0.65, where="n < 150", **steer(monkeypatch, path))
    assert {(p.a, p.b): p.score for p in found} == {pair: s for pair, s in scores.items() if s >= 0.65} != {}
