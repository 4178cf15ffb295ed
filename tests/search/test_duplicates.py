import random
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from samples import chain, families, keyed

from graphdb import Graph, GraphBatch, Pair, TooLargeError
from graphdb.database.verbs import duplicates


def by_kernel(db, keys, min_score, **options):
    scores = db.kernel_matrix(keys, **options)
    return {
        (keys[i], keys[j]): scores[i, j]
        for i, j in zip(*np.nonzero(np.triu(scores >= np.float32(min_score), 1)))
    }


@pytest.mark.parametrize("settings", [{}, {"metric": "minmax"}, {"keep_features": False}])
def test_pairs_and_groups_equal_the_kernel_matrix(open_db, small_segments, settings):
    rng, db = random.Random(0), open_db(features="paths:4", **settings)
    graphs = families(900) + families(150, seed=1, members=150) + [Graph([])] * 3
    graphs += rng.choices(graphs, k=100)
    db.add_many((key, graph, {"n": i}) for i, (key, graph) in enumerate(keyed(graphs)))
    with db.transaction():
        for key in rng.sample(list(db), 60):
            del db[key]
        db.add(next(iter(db)), graphs[500], replace=True)
    for where in (None, "n < 500 or n > 1060"):
        expected = by_kernel(db, db.select(where), 0.6, exact=db.info().keep_features)
        found = db.duplicates(0.6, exact=True, where=where)
        pairs = list(found)
        assert len(found) == len(pairs) == len(expected) > 500
        assert {(pair.a, pair.b): np.float32(pair.score) for pair in pairs} == expected
        assert [pair.score for pair in pairs] == sorted((pair.score for pair in pairs), reverse=True)
        components = nx.connected_components(nx.Graph(list(expected)))
        assert sorted(map(sorted, found.groups)) == sorted(map(sorted, components))
        indexed = set(db.duplicates(0.6, where=where))
        assert indexed <= set(pairs) and len(indexed) >= 0.99 * len(pairs)


def test_fifty_thousand_copies(db):
    copies = GraphBatch.from_graphs(
        [chain("abcdefghijklmnopqrstuvwxyz"), *[chain("abcdefghijklmnopqrstuvwxy")] * 50_000]
    )
    db.add_many(copies, keys=map(str, range(50_001)))
    found = db.duplicates()
    assert len(found) == 50_001 * 50_000 // 2
    assert list(map(len, found.groups)) == [50_001]
    assert next(iter(found)) == Pair("1", "2", 1.0)


def test_nothing_to_find(open_db):
    db = open_db()
    for _ in range(2):
        found = db.duplicates()
        assert (len(found), list(found), found.groups) == (0, [], [])
        db.add("one", chain("ab"), replace=True)
    with pytest.raises(ValueError, match="every two graphs"):
        db.duplicates(0)


def test_too_many_pairs_are_refused_from_a_sample(db, monkeypatch):
    db.add_many(keyed(families(2000)))
    monkeypatch.setattr(duplicates, "_MOST_BYTES", 100_000 * duplicates._BYTES_A_PAIR)
    assert 5000 < len(db.duplicates(0.3)) < 100_000
    with (
        mock.patch.object(duplicates, "_links_of") as search,
        pytest.raises(TooLargeError, match=r"over 100,000 pairs.*raise min_score"),
    ):
        db.duplicates(0.01)
    assert not search.called


def test_too_many_pairs_that_the_sample_misses_are_refused_on_the_way(db, monkeypatch):
    db.add_many(keyed(families(1000)))
    pairs = len(db.duplicates(0.3, exact=True))
    monkeypatch.setattr(duplicates, "_least_likely_pairs", lambda *_: 0)
    monkeypatch.setattr(duplicates, "_MOST_BYTES", pairs // 2 * duplicates._BYTES_A_PAIR)
    with pytest.raises(TooLargeError):
        db.duplicates(0.3, exact=True)
    monkeypatch.setattr(duplicates, "_MOST_BYTES", pairs * duplicates._BYTES_A_PAIR)
    assert len(db.duplicates(0.3, exact=True)) == pairs


@pytest.mark.parametrize("identical", [False, True])
def test_progress_reaches_the_end(db, identical):
    db.add_many(keyed(families(300) * 2))
    calls = []
    db.duplicates(identical=identical, progress=lambda *call: calls.append(call))
    assert len(calls) > 1 and calls == sorted(calls) and calls[-1][0] == calls[-1][1]
