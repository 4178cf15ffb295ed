"""`split` keeps its promise, and drops few."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest
import reference
from samples import chain, families, keyed

import graphdb
from graphdb import Graph
from graphdb.matching.separators import CHOSEN, LEFT_OUT, REST, is_near, separate


@pytest.mark.parametrize("keep_features", [True, False])
@pytest.mark.parametrize("max_score", [0, 0.1, 0.2, 0.4, 0.5, 0.8, 1])
def test_the_promise_against_brute_force(open_db, max_score, keep_features, recwarn):
    rng, db = random.Random(0), open_db(features="paths:3", keep_features=keep_features)
    graphs = dict(keyed([Graph([]), Graph([]), *(chain(rng.choices("ABCDEFGH", k=4)) for _ in range(150))]))
    db.add_many(graphs)
    features = {key: reference.paths(graph, 3) for key, graph in graphs.items()}

    def is_near_to(key, others):
        return any(
            reference.score(features[key], features[other], "tanimoto") > max_score for other in others
        )

    wanted = list(graphs)[:140]
    train, test, dropped = db.split(0.25, max_score=max_score, where=wanted)
    assert sorted(train + test + dropped, key=wanted.index) == wanted and train == sorted(
        train, key=wanted.index
    )
    assert not any(is_near_to(key, train) for key in test)
    assert all(is_near_to(key, train) and is_near_to(key, test) for key in dropped)
    has_the_share = abs(len(test) / len(train + test) - 0.25) < 0.02
    assert has_the_share != any("cannot give" in str(warning.message) for warning in recwarn)
    assert has_the_share or max_score < 0.2


def test_whole_families_need_no_drop_and_the_seed_chooses_them(db):
    db.add_many(keyed(families(200)))
    first, again, other = (db.split(max_score=0.15, seed=seed) for seed in (0, 0, 1))
    assert list(map(len, first)) == list(map(len, other)) == [160, 40, 0]
    assert first == again != other
    assert db.select(first.test) == first.test


def test_graphs_that_are_all_alike(db):
    assert db.split() == ([], [], [])
    db.add_many(keyed([chain("AB")] * 10))
    with pytest.warns(graphdb.GraphDBWarning, match="cannot give a test share of 20%.*0 of 10 graphs"):
        assert db.split() == (list(db), [], [])
    assert list(map(len, db.split(max_score=1))) == [8, 2, 0]
    for share in (0, 1, 20):
        with pytest.raises(graphdb.InvalidInputError, match="test must be"):
            db.split(share)


def parts_of(graph, share, weights=None):
    edges = nx.to_scipy_sparse_array(graph, sorted(graph), bool)
    weights = np.ones(len(graph), np.int64) if weights is None else np.array(weights)
    return separate(edges, weights, share, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("graph", "share", "least"),
    [
        (nx.path_graph(101), 0.2, 1),
        (nx.cycle_graph(102), 0.2, 2),
        (nx.star_graph(50), 0.2, 1),
        (nx.ring_of_cliques(20, 15), 0.2, 2),
        (nx.barbell_graph(30, 1), 0.5, 1),
        (nx.balanced_tree(5, 3), 0.2, 1),
    ],
)
def test_known_separators(graph, share, least):
    rest, chosen, left_out = np.bincount(parts_of(graph, share), minlength=3)
    assert left_out == least and is_near(chosen, rest, share)


def test_whole_components_are_packed_exactly():
    assert parts_of(nx.empty_graph(6), 0.3, [29, 16, 14, 17, 12, 12]).tolist() == [0, 1, 1, 0, 0, 0]


def test_small_graphs_against_every_split():
    extra = []
    for seed in range(40):
        graph = nx.gnm_random_graph(11, 14, seed)
        counts = []
        for size in range(1, 6):
            for chosen in itertools.combinations(graph, size):
                rest = set(graph) - set(chosen) - nx.node_boundary(graph, chosen)
                left_out = nx.node_boundary(graph, chosen)
                if is_near(size, len(rest), 0.3) and left_out <= nx.node_boundary(graph, rest):
                    counts.append(len(left_out))
        parts = parts_of(graph, 0.3)
        assert not any({parts[u], parts[v]} == {CHOSEN, REST} for u, v in graph.edges)
        extra.append(int((parts == LEFT_OUT).sum()) - min(counts))
    assert max(extra) <= 1 and extra.count(0) >= 36
