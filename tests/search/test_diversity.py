"""`clusters` and `pick`, against RDKit's Butina and MaxMinPicker on the same scores."""

import random

import numpy as np
import pytest
from rdkit.ML.Cluster import Butina
from rdkit.SimDivFilters import MaxMinPicker
from samples import chain, families, keyed
from search_paths import create_in_format

import graphdb
from graphdb import Cluster, Graph
from graphdb.database.verbs import self_search

KINDS = [(2, {}), (2, {"metric": "minmax"}), (2, {"keep_features": False}), (1, {})]


@pytest.fixture(params=KINDS, ids=str)
def crowd(request, tmp_path, small_segments):
    (version, settings), rng = request.param, random.Random(0)
    graphs = families(400) + families(120, seed=1, members=120) + [Graph([])] * 2
    graphs += rng.choices(graphs, k=40)
    with create_in_format(version, tmp_path / "crowd.db", features="paths:4", **settings) as db:
        db.add_many((key, graph, {"n": i}) for i, (key, graph) in enumerate(keyed(graphs)))
        with db.transaction():
            for key in rng.sample(list(db)[10:], 30):
                del db[key]
            db.add("g0", graphs[300], {"n": 0}, replace=True)
            db.add("last", graphs[7], {"n": 7})
        has_index = db._store.read(lambda snapshot: bool(snapshot.layout.parts))
        assert has_index == (version == 2 and db.info().keep_features)
        yield db


def scores_of(db, keys):
    return db.kernel_matrix(keys, exact=db.info().keep_features).astype(float)


@pytest.mark.parametrize(
    ("min_score", "where"), [(0.6001, None), (0.0301, None), (0.4501, "n < 200 or n > 480")]
)
def test_clusters_are_rdkits(crowd, monkeypatch, min_score, where):
    monkeypatch.setattr(self_search, "_HITS_PER_CALL", 5000)
    keys = crowd.select(where)
    distances = (1 - scores_of(crowd, keys))[np.tril_indices(len(keys), -1)]
    theirs = Butina.ClusterData(distances.tolist(), len(keys), 1 - min_score, isDistData=True)
    expected = [
        Cluster(keys[first], tuple(keys[i] for i in (first, *sorted(rest)))) for first, *rest in theirs
    ]
    calls = []
    assert crowd.clusters(min_score, where=where, progress=lambda *call: calls.append(call)) == expected
    assert calls == sorted(calls) and calls[-1][0] == calls[-1][1]


@pytest.mark.parametrize(
    ("start", "where"), [((), None), (("g5", "g2"), None), ((), "n < 12"), ((), "n > 300")]
)
def test_each_pick_is_the_first_of_the_farthest(crowd, start, where):
    keys = crowd.select(where)
    scores, expected = scores_of(crowd, keys), [keys.index(key) for key in start]
    while len(expected) < min(60, len(keys)):
        highest = scores[expected].max(axis=0, initial=0)
        highest[expected] = 2
        expected.append(int(highest.argmin()))
    assert crowd.pick(60, start, where=where) == [keys[i] for i in expected]


def test_picks_are_rdkits_where_nothing_ties(open_db):
    rng, db = random.Random(0), open_db(features="paths:4", metric="minmax")
    db.add_many(keyed(chain(rng.choices("ABC", k=rng.randint(100, 400))) for _ in range(80)))
    distances = 1 - scores_of(db, list(db))
    theirs = MaxMinPicker().LazyPick(lambda i, j: distances[i, j], len(db), 20, [3])
    assert db.pick(20, ["g3"]) == [f"g{i}" for i in theirs]


def test_the_edges_of_the_arguments(db):
    assert (db.clusters(0.5), db.pick(3)) == ([], [])
    db.add_many(keyed([chain("AB"), chain("ABC"), chain("XY")]))
    assert db.pick(0) == [] and db.pick(9, ["g1", "g1"]) == ["g1", "g2", "g0"]
    assert db.pick(2, ["g1"], where="num_nodes = 2") == ["g1", "g2"]
    with pytest.raises(graphdb.MissingKeyError):
        db.pick(2, ["absent"])
    for call in (
        lambda: db.pick(-1),
        lambda: db.pick(2, "g1"),
        lambda: db.clusters(0),
        lambda: db.clusters(2),
    ):
        with pytest.raises(graphdb.InvalidInputError):
            call()


def test_a_progress_callback_may_read_but_not_write(db):
    db.add_many(keyed([chain("AB"), chain("XY")]))
    assert db.pick(2, progress=lambda *_: db["g0"]) == ["g0", "g1"]
    for change in (lambda *_: db.add("new", chain("A")), lambda *_: db.close()):
        with pytest.raises(graphdb.StorageError, match="progress callback"):
            db.clusters(0.5, progress=change)
    db.add("new", chain("A"))


def test_picks_among_more_graphs_than_one_tile_of_the_index_holds(open_db):
    rng, db = random.Random(0), open_db(features="wl:0", metric="tanimoto")
    bags = [set(rng.sample(range(40), rng.randint(8, 30))) for _ in range(9000)]
    db.add_many(keyed(Graph(list(bag)) for bag in bags))
    picked, highest = [0], [0.0] * len(bags)
    while len(picked) < 6:
        last = bags[picked[-1]]
        highest = [max(own, len(bag & last) / len(bag | last)) for own, bag in zip(highest, bags)]
        picked.append(highest.index(min(highest)))
    assert db.pick(6) == [f"g{number}" for number in picked]
