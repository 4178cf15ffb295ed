import csv

import numpy as np
import pytest
from samples import chain, families, keyed
from sklearn.datasets import load_svmlight_file

import graphdb
from graphdb import Graph, GraphBatch, Record

GRAPHS = families(1200)


@pytest.fixture
def filled(db):
    db.add_many((key, graph, {"class": "xy"[i % 2]}) for i, (key, graph) in enumerate(keyed(GRAPHS[:30])))
    return db


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_order_after_changes_and_across_blocks(db):
    db.add_many(keyed(GRAPHS))
    db.add("g1", GRAPHS[7], replace=True)
    del db["g2"]
    keys, matrix = list(db), db.kernel_matrix()
    assert (matrix.dtype, matrix.shape) == (np.float32, (1199, 1199))
    assert np.array_equal(matrix, matrix.T)
    for row in (1, 1198):
        assert list(matrix[row, :50]) == [
            np.float32(db.similarity(db[keys[row]], db[key])) for key in keys[:50]
        ]
    chosen = [900, 1, 5, 1]
    assert np.array_equal(db.kernel_matrix([keys[i] for i in chosen]), matrix[np.ix_(chosen, chosen)])
    for exact in (True, False):
        block = db.kernel_matrix(queries=[db[keys[i]] for i in chosen], exact=exact)
        assert np.array_equal(block, db.kernel_matrix(exact=exact)[chosen])


@pytest.mark.parametrize("settings", [{"features": "wl:2"}, {"metric": "minmax"}])
@pytest.mark.parametrize("exact", [True, False])
def test_other_features_for_one_call(filled, open_db, settings, exact):
    other = open_db(**settings)
    other.add_many(filled)
    assert np.array_equal(filled.kernel_matrix(exact=exact, **settings), other.kernel_matrix(exact=exact))


def test_exact_without_stored_features(filled, open_db):
    small = open_db(keep_features=False)
    small.add_many(filled)
    assert np.array_equal(small.kernel_matrix(), filled.kernel_matrix())


def test_empty_matrices(filled, open_db, tmp_path):
    assert open_db().kernel_matrix().shape == filled.kernel_matrix([]).shape == (0, 0)
    assert open_db().kernel_matrix(queries=GRAPHS[:2]).shape == (2, 0)
    assert filled.kernel_matrix(queries=[], out=tmp_path / "K.npy").shape == (0, 30)


def test_files_hold_the_same_matrix(filled, tmp_path):
    matrix, calls = filled.kernel_matrix(), []
    assert np.array_equal(
        filled.kernel_matrix(out=tmp_path / "K.npy", progress=lambda *a: calls.append(a)), matrix
    )
    assert calls[-1] == (30, 30)
    assert read_csv(tmp_path / "K.keys.csv")[:3] == [["key", "class"], ["g0", "x"], ["g1", "y"]]
    filled.kernel_matrix(out=tmp_path / "K.csv")
    assert np.array_equal(np.loadtxt(tmp_path / "K.csv", np.float32, delimiter=","), matrix)
    filled.kernel_matrix(out=tmp_path / "K.libsvm")
    values, labels = load_svmlight_file(tmp_path / "K.libsvm", dtype=np.float32, zero_based=True)
    assert np.array_equal(values.toarray(), np.column_stack([np.arange(1, 31), matrix]))
    assert list(labels[:2]) == [1, 2]


def test_query_files_number_classes_like_the_stored_ones(filled, tmp_path):
    filled.kernel_matrix(
        queries=[Record("q", GRAPHS[0], {"class": "y"}), GRAPHS[1]], out=tmp_path / "Q.libsvm"
    )
    assert read_csv(tmp_path / "Q.queries.csv") == [
        ["key", "class", "label"],
        ["q", "y", "2"],
        ["2", "", "0"],
    ]


def test_keys_are_harmless_in_a_spreadsheet(db, tmp_path):
    db.add("=1+1", chain("ab"), {"class": "-1"})
    db.kernel_matrix(out=tmp_path / "K.npy")
    assert read_csv(tmp_path / "K.keys.csv")[1] == ["'=1+1", "-1"]


def test_bad_destinations(open_db, tmp_path):
    db = open_db("db.npy")
    for name, message in [("K.xlsx", "libsvm"), ("none/K.npy", "no folder"), ("db.npy", "is a database")]:
        with pytest.raises(graphdb.GraphDBError, match=message):
            db.kernel_matrix(out=tmp_path / name)


def test_a_huge_matrix_is_refused_in_memory_and_streams_to_a_file(db, tmp_path):
    db.add_many(GraphBatch.from_graphs([Graph("a", [])] * 100_000), keys=map(str, range(100_000)))
    with pytest.raises(MemoryError, match=r"100,000 × 100,000.*40\.0 GB.*out="):
        db.kernel_matrix()

    def stop(done, rows):
        assert 0 < done < rows == 300
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        db.kernel_matrix(queries=[Graph("a", [])] * 300, out=tmp_path / "K.npy", progress=stop)
    assert not list(tmp_path.glob("K*"))


def test_an_odd_query_class_does_not_renumber_the_stored_ones(db, tmp_path):
    db.add_many((name, chain("ab"), {"class": name}) for name in ("1", "2", "-1"))
    db.kernel_matrix(queries=[Record(c, chain("ab"), {"class": c}) for c in "1?"], out=tmp_path / "Q.svm")
    assert [row[2] for row in read_csv(tmp_path / "Q.queries.csv")[1:]] == ["1", "3"]


def test_queries_that_share_no_label_get_a_warning(filled):
    with pytest.warns(graphdb.GraphDBWarning, match="1 of the queries share no vertex label"):
        filled.kernel_matrix(queries=[GRAPHS[0], chain([1, 2])])


@pytest.mark.parametrize("method", ["kernel_matrix", "feature_matrix"])
@pytest.mark.parametrize(("classes", "no_class"), [((0, 1), "-1"), (("0.0", "-1"), "-2")])
def test_no_class_is_told_apart_from_class_zero(db, tmp_path, method, classes, no_class):
    db.add_many((f"g{n}", Graph("AB", []), {"class": class_}) for n, class_ in enumerate([*classes, None]))
    with pytest.warns(graphdb.GraphDBWarning, match=f"{no_class} stands for no class, in 1 graph"):
        getattr(db, method)(out=tmp_path / "K.svm")
    labels = [line.split()[0] for line in (tmp_path / "K.svm").read_text().splitlines()]
    assert labels == [*map(str, classes), no_class]
