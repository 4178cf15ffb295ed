import csv
import random
from collections import Counter

import numpy as np
import pytest
import reference
from samples import chain, families, keyed, wild
from scipy import sparse
from sklearn.datasets import load_svmlight_file
from sklearn.feature_extraction.text import TfidfTransformer

from graphdb import Graph, Record
from graphdb.sklearn import GraphHasher

WIDE = 2**31 - 1


def dot(a, b, power=1):
    return sum((count * b[feature]) ** power for feature, count in a.items())


@pytest.fixture
def classed(open_db):
    db = open_db(features="wl:1")
    db.add_many(
        (key, graph, {"class": "xyz"[i % 3]}) for i, (key, graph) in enumerate(keyed(families(90, members=3)))
    )
    return db


@pytest.mark.parametrize(("spec", "features"), [("paths", reference.paths), ("wl", reference.wl)])
def test_dot_products_and_cosine_equal_the_reference(open_db, spec, features):
    rng, db = random.Random(1), open_db(features=spec, keep_features=False)
    graphs = [Graph([]), *(wild(rng) for _ in range(40))]
    db.add_many(keyed(graphs))
    counts = list(map(features, graphs))
    expected = np.array([[dot(a, b) for b in counts] for a in counts], float)

    def gram(**options):
        matrix = db.feature_matrix(width=WIDE, **options)
        assert matrix.shape == (41, WIDE)
        rows = [dict(zip(row.indices.tolist(), row.data)) for row in (matrix[[i]] for i in range(41))]
        return [[dot(a, Counter(b)) for b in rows] for a in rows]

    assert np.array_equal(gram(), expected)
    assert np.allclose(gram(copies=3), expected)
    assert np.array_equal(gram(binary=True), [[len(a.keys() & b.keys()) for b in counts] for a in counts])
    lengths = np.maximum(np.sqrt(expected.diagonal()), 1)
    cosine = expected / np.outer(lengths, lengths)
    assert np.allclose(db.kernel_matrix(metric="cosine"), cosine)
    assert np.allclose(db.kernel_matrix(metric="cosine", queries=graphs[3:6]), cosine[3:6])


@pytest.mark.parametrize("width", [4, 37])
def test_bias_and_variance_follow_the_paper(width):
    pair = [chain("AABACBBA"), chain("ABACCBD")]
    a, b = (reference.paths(graph, 3) for graph in pair)
    rows = (
        GraphHasher("paths:3", width=width, seed=seed).fit_transform(pair).toarray() for seed in range(1500)
    )
    drawn = np.array([first @ second for first, second in rows])
    mean = (1 - 1 / width) * dot(a, b) + a.total() * b.total() / width
    variance = (width - 1) / width**2 * (dot(a, a) * dot(b, b) + dot(a, b) ** 2 - 2 * dot(a, b, 2))
    assert abs(drawn.mean() - mean) < 3.5 * (variance / len(drawn)) ** 0.5 < (mean - dot(a, b)) / 5
    assert drawn.var() == pytest.approx(variance, rel=0.2)


def test_tfidf_is_scikit_learns_and_is_fitted_on_the_stored_graphs(classed):
    keys, queries = list(classed)[:50], [*families(5, seed=9), Graph([])]
    theirs = TfidfTransformer().fit(classed.feature_matrix(keys, width=4096))
    for rows in ({}, {"queries": queries}):
        expected = theirs.transform(classed.feature_matrix(keys, width=4096, **rows)).toarray()
        assert np.allclose(classed.feature_matrix(keys, width=4096, tfidf=True, **rows).toarray(), expected)


@pytest.mark.parametrize("measured", [False, True])
def test_selection_keeps_the_columns_above_the_median_correlation(classed, measured):
    graphs, rng = list(classed.values()), np.random.default_rng(0)
    y = rng.normal(size=90) if measured else np.array([classed.meta(key)["class"] for key in classed])
    whole = classed.feature_matrix(width=256).toarray()
    used = whole.any(axis=0)
    targets = [y] if measured else [y == class_ for class_ in "xyz"]
    scores = np.array([max(abs(np.corrcoef(column, t)[0, 1]) for t in targets) for column in whole.T[used]])
    selected = GraphHasher("wl:1", width=256, select=0.5).fit_transform(graphs, y).toarray()
    kept = selected.any(axis=0)
    assert kept.sum() == (used.sum() + 1) // 2
    assert scores[kept[used]].min() >= scores[~kept[used]].max() - 1e-9
    assert np.array_equal(selected, whole * kept)
    if not measured:
        assert np.array_equal(classed.feature_matrix(width=256, select=0.5).toarray(), selected)
        assert np.array_equal(
            classed.feature_matrix(queries=graphs[:2], width=256, select=0.5).toarray(), selected[:2]
        )


def test_files(classed, tmp_path):
    matrix = classed.feature_matrix(width=1000, tfidf=True, out=tmp_path / "X.npz")
    assert (sparse.load_npz(tmp_path / "X.npz") != matrix).nnz == 0
    classed.feature_matrix(width=1000, tfidf=True, out=tmp_path / "X.svmlight")
    loaded, labels = load_svmlight_file(tmp_path / "X.svmlight", n_features=1000, zero_based=False)
    assert np.allclose(loaded.toarray(), matrix.toarray())
    assert labels.tolist() == [1, 2, 3] * 30
    classed.feature_matrix(
        queries=[Record("=q", classed["g0"], {"class": "z"}), Graph([])], out=tmp_path / "Q.svm"
    )
    assert load_svmlight_file(tmp_path / "Q.svm")[1].tolist() == [3, 0]
    with (tmp_path / "Q.keys.csv").open() as file:
        assert list(csv.reader(file)) == [["key", "class", "label"], ["'=q", "z", "3"], ["2", "", "0"]]


@pytest.mark.parametrize("features", ["auto", "subtrees", "graphlets"])
def test_nothing_gives_an_empty_matrix(open_db, classed, features):
    assert open_db(features=features).feature_matrix(tfidf=True, width=8).shape == (0, 8)
    assert classed.feature_matrix(queries=[], width=8).shape == (0, 8)
    assert classed.feature_matrix(features=features, width=8).shape == (90, 8)


def test_refusals(classed, open_db, tmp_path):
    for options, message in [
        ({"width": 0}, "width must"),
        ({"copies": 1.5}, "copies must"),
        ({"select": 50}, "share of columns"),
        ({"select": 0.5, "keys": ["g0", "g3"]}, "two classes"),
        ({"select": 0.5, "class_field": "clas"}, "did you mean"),
        ({"select": 0}, "share of columns"),
        ({"out": tmp_path / "X.txt"}, r"\.npz"),
    ]:
        with pytest.raises(ValueError, match=message):
            classed.feature_matrix(**options)
    with pytest.raises(ValueError, match="cannot estimate cosine"):
        classed.kernel_matrix(metric="cosine", exact=False)
    with pytest.raises(ValueError, match="kernel matrices only"):
        open_db(metric="cosine")
