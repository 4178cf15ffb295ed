import pickle
import random

import networkx as nx
import numpy as np
import pytest
from samples import chain, families, keyed, python
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC, LinearSVC

import graphdb
from graphdb.sklearn import GraphHasher, GraphKernel, OnlineClassifier

KINDS = ["paths:4", "wl:2", "subtrees:5", "graphlets:4,samples=100"]


def trees_and_rings(count, seed):
    """networkx graphs whose class shows in their shape."""
    rng, graphs = random.Random(seed), []
    for number in range(count):
        size = rng.randint(8, 14)
        graph = nx.circular_ladder_graph(size // 2) if number % 2 else nx.random_labeled_tree(size, seed=rng)
        nx.set_node_attributes(graph, {u: rng.choice("AB") for u in graph}, "kind")
        graphs.append(graph)
    return graphs, ["tree", "ring"] * (count // 2)


@pytest.mark.parametrize("features", KINDS)
@pytest.mark.parametrize("options", [{}, {"metric": "cosine"}, {"exact": False}])
def test_the_kernel_equals_the_databases(open_db, features, options):
    train, test = families(40), families(60)[:7]
    db = open_db(features=features)
    db.add_many(keyed(train))
    kernel = GraphKernel(features, **options)
    assert np.array_equal(kernel.fit_transform(train), db.kernel_matrix(**options))
    assert np.array_equal(kernel.transform(iter(test)), db.kernel_matrix(queries=test, **options))
    assert kernel.features_ == db.info().features
    hashed = GraphHasher(features, tfidf=True, copies=2).fit(train).transform(test)
    assert (hashed != db.feature_matrix(queries=test, tfidf=True, copies=2)).nnz == 0


@pytest.mark.parametrize(
    "steps",
    [
        [GraphKernel(node_label="kind"), SVC(kernel="precomputed")],
        [GraphHasher(node_label="kind", width=2048, select=0.5, tfidf=True), LinearSVC()],
        [OnlineClassifier(node_label="kind", width=4096)],
    ],
)
def test_pipeline_grid_search_clone_and_pickle(steps, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pipeline = make_pipeline(*steps)
    name = pipeline.steps[0][0]
    test, truth = trees_and_rings(30, seed=2)
    search = GridSearchCV(pipeline, {f"{name}__features": KINDS}, cv=3, error_score="raise")
    search.fit(*trees_and_rings(60, seed=1))
    assert search.score(test, truth) >= 0.9
    assert np.array_equal(
        pickle.loads(pickle.dumps(search)).decision_function(test), search.decision_function(test)
    )
    mined = clone(pipeline).set_params(**{f"{name}__features": "subtrees:5"})
    with pytest.raises(NotFittedError):
        mined.predict(test)
    mined.fit(test, truth)
    assert np.array_equal(
        pickle.loads(pickle.dumps(mined)).decision_function(test), mined.decision_function(test)
    )
    assert not list(tmp_path.iterdir())


def test_the_online_classifier_equals_plain_averaged_passive_aggressive(open_db):
    graphs, rng = families(60, members=10), random.Random(0)
    y = [rng.choice("abc") for _ in graphs]
    db = open_db(features="wl:1")
    db.add_many(keyed(graphs))
    matrix = db.feature_matrix(width=2**28)
    rows = np.zeros((60, len(set(matrix.indices))))
    rows[matrix.tocoo().row, np.unique(matrix.indices, return_inverse=True)[1]] = matrix.data
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    weights, history = np.zeros((3, rows.shape[1])), []
    for row, own in zip(rows, map("abc".index, y)):
        scores = weights @ row
        rival = max((other for other in range(3) if other != own), key=lambda other: scores[other])
        step = np.clip((1 - scores[own] + scores[rival]) / 2, 0, 0.6)
        weights[own] += step * row
        weights[rival] -= step * row
        history.append(weights.copy())
    model = OnlineClassifier("wl:1", C=0.6, width=2**26)
    for start in range(0, 60, 7):
        model.partial_fit(graphs[start : start + 7], y[start : start + 7], classes=list("abc"))
    assert np.allclose(model.decision_function(graphs), rows @ np.mean(history, axis=0).T, atol=1e-4)


def test_new_classes_cost_no_weights():
    rng = random.Random(1)
    words = [chain(rng.choices("abcdefghijklmnopqrstuvwxyz", k=12), directed=True) for _ in range(600)]
    model = OnlineClassifier("paths:3", width=2**17).partial_fit(words[:2], [0, 1])
    size = len(pickle.dumps(model))
    for start in [*range(0, 600, 100)] * 2:
        model.partial_fit(words[start : start + 100], range(start, start + 100))
    assert model.score(words, range(600)) > 0.95
    assert len(pickle.dumps(model)) < size + 8 * 600 + 100


def test_one_pass_over_dblp(data):
    records = list(graphdb.read(data / "streams/DBLP_v1.nel.gz"))
    y, split = [record.meta["class"] for record in records], len(records) * 9 // 10
    model = OnlineClassifier("paths:2").partial_fit(records[:split], y[:split])
    assert model.score(records[split:], y[split:]) >= 0.9


def test_mistakes_are_named():
    graphs = families(4)
    for call, message in [
        (lambda: GraphKernel().fit(nx.path_graph(3)), "put it in a list"),
        (lambda: GraphKernel().fit([]), "no graphs"),
        (lambda: GraphKernel().fit(np.zeros((3, 4))), "expected a Graph"),
        (lambda: GraphKernel("subtrees").fit(graphs), "too small"),
        (lambda: GraphHasher(select=0.5).fit(graphs), "no y"),
        (lambda: OnlineClassifier().fit(graphs, [1, 2]), "2 values in y"),
        (lambda: OnlineClassifier().fit(graphs, [0.5, 1.5, 2.5, 1]), "continuous"),
        (lambda: OnlineClassifier(C=0).fit(graphs, [1, 2, 1, 2]), "C must"),
        (
            lambda: OnlineClassifier().fit(graphs, [1, 2, 1, 2]).partial_fit(graphs, list("abab")),
            "text and numbers",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_the_missing_extra_gives_the_install_command():
    code = "import sys; sys.modules['sklearn'] = None\n"
    code += "try: import graphdb.sklearn\nexcept ImportError as error: print(error)"
    assert "pip install scikit-learn" in python(code)


def test_a_table_of_one_column():
    graphs, column = families(6), np.empty((6, 1), object)
    column[:, 0] = graphs
    hasher = GraphHasher(width=16, select=0.5, seed=None)
    assert (
        hasher.fit_transform(column, np.array([[0], [1]] * 3)) != hasher.fit_transform(graphs, [0, 1] * 3)
    ).nnz == 0
    assert len(GraphKernel().fit(column).get_feature_names_out()) == 6
