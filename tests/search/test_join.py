"""`join`, against brute force and scipy."""

import pickle
import random
import tracemalloc

import numpy as np
import pytest
import reference
from samples import chain, families, keyed
from scipy.optimize import linear_sum_assignment

import graphdb
from graphdb import Pair
from graphdb.database import pairs as pair_files
from graphdb.database.verbs import join
from graphdb.matching import one_to_one

GRAPHS = families(130, members=40)
OWN, OTHERS = dict(keyed(GRAPHS[:50], "a")), dict(keyed(GRAPHS[50:], "b"))
FEATURES = {key: reference.wl(graph, 2) for key, graph in (OWN | OTHERS).items()}


def brute_force(own, others, k=1, min_score=0, metric=None):
    weights = (1, 0) if metric else (1, 1)
    for a in own:
        scored = [Pair(a, b, reference.score(FEATURES[a], FEATURES[b], "minmax", weights)) for b in others]
        best = sorted(scored, key=lambda pair: -pair.score)
        yield from [pair for pair in best if pair.score >= min_score and pair.b != a][:k]


def numbered(graphs):
    return [(key, graph, {"n": int(key[1:])}) for key, graph in graphs.items()]


@pytest.fixture
def own(open_db, small_segments, monkeypatch):
    for name, value in {"_QUERIES_AT_ONCE": 20, "_HITS_AT_ONCE": 30, "_FIRST_K": 2, "_GROWTH": 3}.items():
        monkeypatch.setattr(join, name, value)
    db = open_db(features="wl:2", metric="minmax")
    db.add_many(numbered(OWN))
    return db


OPTIONS = [{}, {"k": 4}, {"k": 0}, {"k": None}, {"k": None, "min_score": 0.3}, {"k": 7, "min_score": 0.5}]


@pytest.mark.parametrize("options", [*OPTIONS, {"k": 2, "metric": "containment"}])
def test_against_brute_force(own, open_db, options):
    alike, unlike = (
        open_db(features="wl:2", metric="minmax"),
        open_db(features="paths:2", keep_features=False),
    )
    alike.add_many(numbered(OTHERS))
    unlike.add_many(numbered(OTHERS))
    for other in (alike, unlike, numbered(OTHERS)):
        assert own.join(other, **options) == list(brute_force(OWN, OTHERS, **options))
        narrowed = own.join(other, where="n < 30", other_where="n >= 20", **options)
        assert narrowed == list(brute_force(list(OWN)[:30], list(OTHERS)[20:], **options))
    assert own.join(**options) == list(brute_force(OWN, OWN, **options))
    narrowed = own.join(where="n < 30", other_where="n >= 20", **options)
    assert narrowed == list(brute_force(list(OWN)[:30], list(OWN)[20:], **options))


def test_other_sets(own, open_db, tmp_path):
    other = open_db()
    other.add_many(OTHERS)
    other.export(tmp_path / "other.jsonl")
    expected = list(brute_force(OWN, OTHERS))
    for given in (OTHERS, iter(OTHERS.items()), other.info().path, tmp_path / "other.jsonl"):
        assert own.join(given) == expected
    assert [pair.b for pair in own.join(GRAPHS[50:])] == [str(int(pair.b[1:]) + 1) for pair in expected]
    assert all(pair.score == 1 for pair in own.join(own))
    assert own.join([]) == open_db().join(own) == open_db().join() == []


def test_scores_are_exact_even_if_no_features_are_kept(open_db):
    db = open_db(features="wl:2", metric="minmax", keep_features=False)
    db.add_many(OWN)
    assert db.join(k=3) == list(brute_force(OWN, OWN, 3))


def test_a_compound_meets_itself_before_its_mirror_image(open_db):
    db = open_db(features="morgan:2")
    with pytest.warns(graphdb.GraphDBWarning, match="R/S"):
        db.add("mine", "C[C@H](N)CO")
        assert [pair.b for pair in db.join(["C[C@@H](N)CO", "OC[C@H](C)N"])] == ["OC[C@H](C)N"]


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("solver", ["dense", "sparse"])
def test_one_to_one_against_scipy(own, options, solver, monkeypatch):
    if solver == "sparse":
        monkeypatch.setattr(one_to_one, "_MOST_CELLS", 0)
        monkeypatch.setattr(one_to_one, "_CELLS_A_PAIR", 0)
    allowed, table = list(own.join(OTHERS, **options)), np.zeros((len(OWN), len(OTHERS)))
    for pair in allowed:
        table[int(pair.a[1:]), int(pair.b[1:])] = pair.score
    matched = own.join(OTHERS, one_to_one=True, **options)
    assert len({pair.a for pair in matched}) == len({pair.b for pair in matched}) == len(matched)
    assert list(matched) == [pair for pair in allowed if pair in set(matched)]
    best = table[linear_sum_assignment(table, maximize=True)].sum()
    assert sum(pair.score for pair in matched) == pytest.approx(best, abs=1e-7)


def test_the_result_is_a_sequence_that_outlives_the_database(own):
    calls = []
    found, expected = own.join(k=2, progress=lambda *call: calls.append(call)), list(brute_force(OWN, OWN, 2))
    assert own.select(own.join(min_score=0.7)) == [pair.a for pair in brute_force(OWN, OWN, 1, 0.7)]
    own.close()
    assert (len(found), found[3], found[-1], found[10:2:-3]) == (
        100,
        expected[3],
        expected[-1],
        expected[10:2:-3],
    )
    assert pickle.loads(pickle.dumps(found)) == found and calls[-1] == (50, 50)


def test_memory_does_not_grow_with_the_pairs(db, tmp_path, monkeypatch):
    monkeypatch.setattr(pair_files, "_MOST_BYTES_IN_MEMORY", 1000)
    monkeypatch.setattr(pair_files, "_PAIRS_AT_ONCE", 500)
    monkeypatch.setattr(join, "_HITS_AT_ONCE", 500)
    rng, peaks = random.Random(0), []
    db.add_many(keyed(chain(rng.choices("ABC", k=5)) for _ in range(250)))
    for k in (20, 20, 240):
        tracemalloc.start()
        assert db.join(k=k).write(tmp_path / "pairs.csv") == 250 * k
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


def test_refusals(own, monkeypatch):
    def writing(done, total):
        own.add("new", chain("A"))

    monkeypatch.setattr(join, "most_pairs", lambda: 60)
    for call, message in [
        (lambda: own.join(chain("A")), "several graphs"),
        (lambda: own.join([], metric="cosine"), "metric"),
        (lambda: own.join("missing.sdf"), "missing.sdf"),
        (lambda: own.join(OTHERS, progress=writing), "callback cannot change"),
        (lambda: own.join(k=2, one_to_one=True), "too many to choose"),
    ]:
        with pytest.raises(graphdb.GraphDBError, match=message):
            call()
