import random
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import reference
from samples import chain, keyed, shuffled, wild

import graphdb
from graphdb import Graph

SPECS = {
    "paths:10": reference.paths,
    "paths:3": lambda graph: reference.paths(graph, 3),
    "paths:5,edge_labels=false": lambda graph: reference.paths(graph, 5, False),
    "wl:3": reference.wl,
    "wl:0": lambda graph: reference.wl(graph, 0),
    "wl:2,edge_labels=false": lambda graph: reference.wl(graph, 2, False),
}
every_metric = pytest.mark.parametrize("metric", ["tanimoto", "minmax"])
every_kind = pytest.mark.parametrize("kind", ["paths", "wl"])


@every_metric
@pytest.mark.parametrize("spec", SPECS)
def test_every_route_to_a_score_equals_the_reference(open_db, spec, metric):
    rng = random.Random(spec)
    graphs = [wild(rng) for _ in range(80)]
    features = [SPECS[spec](graph) for graph in graphs]
    expected = np.array([[reference.score(a, b, metric) for b in features] for a in features])
    db = open_db(features=spec, metric=metric)
    db.add_many(keyed(graphs))
    assert np.array_equal(db.kernel_matrix(), expected.astype(np.float32))
    for row, hits in zip(expected, db.search_many([shuffled(graph, rng) for graph in graphs], k=None)):
        assert {hit.key: hit.score for hit in hits} == dict(keyed(row))
    assert [db.similarity(graphs[1], graph) for graph in graphs] == list(expected[1])


@every_kind
def test_features_survive_shuffling(open_db, kind):
    db, rng = open_db(features=kind), random.Random(2)
    for _ in range(100):
        graph = wild(rng, 9)
        first, second = db.fingerprint(graph), db.fingerprint(shuffled(graph, rng))
        assert np.array_equal(first.ids, second.ids)
        assert np.array_equal(first.counts, second.counts)


@pytest.mark.parametrize("vertices", [64, 65, 200])
def test_paths_of_graphs_beyond_one_word_of_vertices(db, vertices):
    rng = random.Random(vertices)
    g = nx.gnm_random_graph(vertices, vertices, seed=1)
    graph = Graph(rng.choices("CN", k=vertices), g.edges)
    assert sorted(db.fingerprint(graph).counts) == sorted(reference.paths(graph).values())


def test_path_count_agrees_with_networkx(db):
    g = nx.petersen_graph()
    expected = len(g) + sum(len(list(nx.all_simple_paths(g, u, v))) for u, v in combinations(g, 2))
    assert db.fingerprint(g).counts.sum() == expected


@every_kind
@every_metric
def test_structure_that_must_count(open_db, kind, metric):
    db = open_db(features=kind, metric=metric)
    for labels in ("abc", "xxx", [None] * 3):
        inward, outward = [(0, 1), (2, 1)], [(1, 0), (1, 2)]
        assert db.similarity(Graph(labels, inward, directed=True), Graph(labels, outward, directed=True)) < 1
        plain = Graph(labels, inward)
        assert db.similarity(plain, Graph(labels, inward, directed=True)) < 1
        assert db.similarity(plain, Graph(labels, [*inward, (0, 1)])) < 1
        assert db.similarity(plain, Graph(labels, [*inward, (0, 0)])) < 1
    assert db.similarity(Graph.from_smiles("CC"), Graph.from_smiles("C=C")) < 1


@pytest.mark.parametrize(
    "same",
    [
        [1, 1.0, np.int64(1), "1", np.float32(1)],
        [0, -0.0, "0"],
        [None, float("nan"), np.nan],
        ["é", "e\u0301"],
        [0.1, np.float32(0.1), "0.1"],
        [("C", 1), ["C", "1"]],
    ],
)
@pytest.mark.filterwarnings("ignore:the graphs have numbers")
def test_labels_compare_by_their_text(db, same):
    for label in same:
        assert db.similarity(chain([same[0], "x"], same[0]), chain([label, "x"], label)) == 1


def test_labels_that_differ(db):
    labels = [1, "01", "1.0", True, None, "", "None", ("a", "b"), ("a, b",), "٣", 3]
    db.add_many(keyed(chain([label, "x"]) for label in labels))
    assert np.count_nonzero(db.kernel_matrix() == 1) == len(labels)


def test_unlabelled_graphs_use_degrees_under_paths(db):
    assert db.similarity(nx.path_graph(4), chain([1, 2, 2, 1])) == 1


@pytest.mark.parametrize("kind", ["paths", "wl", "subtrees,support=0.4", "graphlets"])
@pytest.mark.parametrize("keep_features", [True, False])
def test_tiny_graphs(open_db, kind, keep_features):
    from sklearn.svm import SVC

    graphs = [Graph([]), Graph([None]), Graph([None] * 3), nx.path_graph(4), chain(["C", None, "O"])]
    db = open_db(features=kind, keep_features=keep_features)
    db.add_many(keyed(graphs))
    for key, graph in keyed(graphs):
        assert key in [hit.key for hit in db.search(graph, k=1)]
    for exact in (True, False):
        matrix = db.kernel_matrix(exact=exact)
        assert np.isfinite(matrix).all()
        assert not matrix[0].any()
        assert SVC(kernel="precomputed").fit(matrix, [0, 1, 0, 1, 0]).predict(matrix).shape == (5,)
    assert [hit.score for hit in db.search(Graph([]))] == [0] * 5


def test_the_work_budget_keeps_the_longest_paths_that_fit(open_db):
    graph = Graph("abcdef", combinations(range(6), 2))
    fits_four = reference.paths(graph, 4).total()
    for budget, length in [(fits_four, 4), (fits_four - 1, 3), (1, 1)]:
        db = open_db(features=f"paths,budget={budget}")
        with pytest.warns(graphdb.GraphDBWarning, match="1 graph has"):
            db.add("g", graph)
            assert db.fingerprint(graph).counts.sum() == reference.paths(graph, length).total()
        assert db.path_length("g") == length


def test_dense_graphs_and_hubs_are_cut_with_one_warning(db):
    graphs = {"clique": nx.complete_graph(30), "star": nx.star_graph(5000), "path": nx.path_graph(3)}
    with pytest.warns(graphdb.GraphDBWarning, match="2 graphs have.*wl") as caught:
        db.add_many(graphs)
    assert len(caught) == 1
    assert [db.path_length(key) for key in db] == [3, 2, 10]
    assert db.info().over_budget == 2
    del db["star"]
    assert db.info().over_budget == 1
