import gc
import os
import pickle

import numpy as np
import pytest
from samples import chain, families, keyed
from sklearn.base import clone
from sklearn.cluster import DBSCAN
from sklearn.manifold import TSNE
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier, KNeighborsTransformer
from sklearn.pipeline import make_pipeline

import graphdb
from graphdb.sklearn import GraphKernel, GraphNeighbors

# scikit-learn warns so if the rows are not sorted by distance.
pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.EfficiencyWarning")


def distances(train, test=None):
    return 1 - GraphKernel().fit(train).transform(train if test is None else test).astype(float)


@pytest.fixture(scope="module")
def mutag(data):
    records = list(graphdb.read(data / "tu/MUTAG.zip"))
    return [record.graph.to_networkx() for record in records], np.array([r.meta["class"] for r in records])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.EfficiencyWarning")
@pytest.mark.parametrize("eps", [0.1517, 0.3017])
def test_dbscan_agrees_with_dense_distances(mutag, eps):
    dense = distances(mutag[0])
    enough = int((dense <= eps).sum(axis=1).max())
    assert enough < 60
    expected = DBSCAN(eps, min_samples=3, metric="precomputed").fit_predict(dense)
    steps = GraphNeighbors(n_neighbors=enough, exact=True), DBSCAN(eps, min_samples=3, metric="precomputed")
    assert np.array_equal(make_pipeline(*steps).fit_predict(mutag[0]), expected)
    assert expected.max() > 3


@pytest.mark.parametrize("k", [1, 3, 5])
def test_the_classifier_agrees_with_dense_distances(mutag, k):
    graphs, y = mutag
    train, test = graphs[::2], graphs[1::2]
    classifier, dense = KNeighborsClassifier(k, metric="precomputed"), distances(train, test)
    expected = clone(classifier).fit(distances(train), y[::2]).predict(dense)
    predicted = (
        make_pipeline(GraphNeighbors(n_neighbors=k, exact=True), classifier).fit(train, y[::2]).predict(test)
    )
    # Where graphs of both classes tie for the last place, either answer is right.
    last = np.sort(dense)[:, k - 1]
    decided = [(row <= cut).sum() == k or len(set(y[::2][row == cut])) == 1 for row, cut in zip(dense, last)]
    assert sum(decided) > 80
    assert np.array_equal(predicted[decided], expected[decided])


@pytest.mark.parametrize("mode", ["distance", "connectivity"])
def test_the_contract_of_kneighbors_transformer(mode):
    graphs = families(80)
    train, test = graphs[:70], graphs[70:]
    ours = GraphNeighbors(n_neighbors=4, mode=mode, exact=True)
    theirs = KNeighborsTransformer(n_neighbors=4, mode=mode, metric="precomputed")
    pairs = [(ours.fit_transform(train), theirs.fit_transform(distances(train)))]
    pairs += [(ours.transform(test), theirs.transform(distances(train, test)))]
    pairs += [(ours.kneighbors_graph(mode=mode), theirs.kneighbors_graph(mode=mode))]
    for own, expected in pairs:
        assert own.shape == expected.shape and np.array_equal(own.indptr, expected.indptr)
        assert np.allclose(own.data, expected.data, atol=1e-6)
    found, indices = ours.kneighbors()
    assert np.allclose(np.take_along_axis(distances(train), indices, 1), found, atol=1e-6)
    assert not (indices == np.arange(70)[:, None]).any()
    assert ours.kneighbors(test, 2, return_distance=False).shape == (10, 2)
    assert len(ours.get_feature_names_out()) == 70
    with pytest.raises(ValueError, match="70 neighbours among 69"):
        ours.kneighbors(n_neighbors=70)


def test_copies_never_have_themselves_as_neighbours():
    _, indices = GraphNeighbors(n_neighbors=2).fit([chain("AB")] * 6).kneighbors()
    assert indices.tolist() == [[1, 2], [0, 2], [0, 1], [0, 1], [0, 1], [0, 1]]


def test_tsne_grid_search_and_pickle():
    graphs = [graph for seed in range(3) for graph in families(20, seed)]
    y = np.repeat([0, 1, 2], 20)
    tsne = TSNE(metric="precomputed", init="random", perplexity=5, max_iter=300, random_state=0)
    points = make_pipeline(GraphNeighbors(n_neighbors=17), tsne).fit_transform(graphs)
    assert KNeighborsClassifier(3).fit(points, y).score(points, y) > 0.9
    pipeline = make_pipeline(GraphNeighbors(), KNeighborsClassifier(metric="precomputed"))
    search = GridSearchCV(
        pipeline, {"graphneighbors__features": ["wl", "subtrees:4"]}, cv=2, error_score="raise"
    )
    copy = pickle.loads(pickle.dumps(search.fit(graphs, y)))
    folder = search.best_estimator_[0]._index._folder
    del search
    gc.collect()
    assert not os.path.exists(folder)
    assert copy.score(graphs, y) == 1


def test_knn_graph_of_a_stored_collection(db, small_segments):
    assert db.knn_graph().shape == (0, 0)
    graphs = families(2500)
    db.add_many((key, graph, {"n": number}) for number, (key, graph) in enumerate(keyed(graphs)))
    db.add("g3", graphs[9], {"n": 3}, replace=True)
    del db["g5"]
    for where, k in ((None, 5), ("n < 4", 9)):
        keys = db.select(where)
        exact = db.knn_graph(k, exact=True, where=where)
        expected = GraphNeighbors(n_neighbors=min(k, len(keys) - 1), exact=True).fit_transform(
            db[key] for key in keys
        )
        assert np.array_equal(exact.indices, expected.indices) and np.array_equal(exact.data, expected.data)
        rows = db.knn_graph(k, where=where).data.reshape(len(keys), -1)
        assert (rows <= exact.data.reshape(len(keys), -1)[:, -1:]).mean() >= 0.95
