"""Every result that has rows gives them as a data frame, and is still the list that it was."""

import contextvars
import pickle
import typing

import pandas as pd
import pytest
from samples import chain

import graphdb
from graphdb.database.tabular import Tabular

QUERY = chain("ABC")
CALLS = {
    "search": (
        lambda db: db.search(QUERY, 2),
        "key score class meta.score",
        [["a", 1, "x", 7], ["b", 0.5, "y", 7]],
    ),
    "search_many": (
        lambda db: db.search_many([chain("AB"), QUERY], 1),
        "query key score class meta.score",
        [[0, "b", 1, "y", 7], [1, "a", 1, "x", 7]],
    ),
    "containing": (lambda db: db.containing(chain("C")), "key vertices class score", [["a", (2,), "x", 7]]),
    "contained_in": (
        lambda db: db.contained_in(chain("AB")),
        "key vertices class score",
        [["b", (0, 1), "y", 7]],
    ),
    "search_by_edits": (
        lambda db: db.search_by_edits(QUERY, 1),
        "key distance exact class score",
        [["a", 0, True, "x", 7]],
    ),
    "classify_many": (
        lambda db: db.classify_many([QUERY], 1),
        "label confidence fallback",
        [["x", 1, False]],
    ),
    "duplicates": (lambda db: db.duplicates(0.5), "a b score", [["a", "b", 0.5]]),
    "clusters": (
        lambda db: db.clusters(0.5),
        "cluster size center key class score",
        [[1, 2, "b", "b", "y", 7], [1, 2, "b", "a", "x", 7]],
    ),
    "pick": (lambda db: db.pick(1), "key class score", [["a", "x", 7]]),
    "find": (lambda db: db.find(QUERY), "key class score", [["a", "x", 7]]),
    "join": (lambda db: db.join(), "a b score", [["a", "b", 0.5], ["b", "a", 0.5]]),
    "split": (
        lambda db: db.split(0.5, max_score=0.5, seed=1),
        "key split class score",
        [["b", "train", "y", 7], ["a", "test", "x", 7]],
    ),
    "select": (lambda db: db.select("class = y"), "key class score", [["b", "y", 7]]),
    "fields": (lambda db: db.fields(), "field", [["class"], ["score"]]),
    "get_many": (lambda db: db.get_many(["b"]), "key num_nodes num_edges class score", [["b", 2, 1, "y", 7]]),
    "explain": (
        lambda db: db.explain(chain("A"), chain("B")),
        "text size count_a count_b",
        [["A", 1, 1, 0], ["B", 1, 0, 1]],
    ),
    "patterns": (lambda db: db.patterns(), "id support num_nodes pattern", []),
    "rules": (lambda db: db.synopsis.rules(), "edges label confidence coherence support", []),
    "edit_distance": (
        lambda db: graphdb.edit_distance(chain("A"), chain("B")),
        "text action vertices old new directed",
        [["relabel vertex 0 from A to B", "relabel", (0,), "A", "B", False]],
    ),
}


@pytest.fixture
def two(db):
    db.add_many([("a", QUERY, {"class": "x", "score": 7}), ("b", chain("AB"), {"class": "y", "score": 7})])
    return db


@pytest.mark.parametrize("name", CALLS)
def test_to_pandas(two, name):
    call, columns, rows = CALLS[name]
    frame = call(two).to_pandas()
    assert (list(frame), frame.values.tolist()) == (columns.split(), rows)
    # A copy has lost its way to the database, and keeps its own columns.
    copied = pickle.loads(pickle.dumps(call(two))).to_pandas()
    assert {*frame} - {*copied} <= {"class", "score"} and copied.equals(frame[list(copied)])


@pytest.mark.parametrize("name", CALLS)
def test_each_result_can_be_written(two, name, tmp_path):
    call, columns, rows = CALLS[name]
    for suffix, read in {"csv": pd.read_csv, "parquet": pd.read_parquet}.items():
        assert call(two).write(tmp_path / f"rows.{suffix}") == len(rows)
        frame = read(tmp_path / f"rows.{suffix}")
        assert (list(frame), len(frame)) == (columns.split(), len(rows))


def test_no_method_returns_a_plain_list():
    for name in dir(graphdb.Database):
        if name[0] != "_" and callable(method := getattr(graphdb.Database, name)):
            returned = typing.get_type_hints(method).get("return")
            assert typing.get_origin(returned) is not list, name
            assert (isinstance(returned, type) and issubclass(returned, Tabular)) == (name in CALLS), name


def test_keys_can_be_stored_and_exported_as_a_list_can(two, tmp_path):
    two.update_meta("a", {"near": two.select(None)})
    two.export(tmp_path / "out.jsonl")
    assert two.meta("a")["near"] == next(graphdb.read(tmp_path / "out.jsonl")).meta["near"] == ["a", "b"]


def test_select_by_pages(two):
    pages = [
        two.select(None, limit=limit, offset=offset)
        for limit, offset in [(1, 0), (1, 1), (0, 0), (None, 1), (5, 2)]
    ]
    assert pages == [["a"], ["b"], [], ["b"], []]


MISSPELT = {"clas": "x"}


@pytest.mark.parametrize(
    "call",
    [
        lambda db, _: db.select(MISSPELT),
        lambda db, _: db.count(MISSPELT),
        lambda db, _: db.find(QUERY, where=MISSPELT),
        lambda db, _: db.join(where=MISSPELT),
        lambda db, _: db.split(where=MISSPELT),
        lambda db, _: db.delete_many(where=MISSPELT),
        lambda db, _: db.duplicates(where=MISSPELT),
        lambda db, _: db.duplicates(where=MISSPELT, identical=True),
        lambda db, _: db.clusters(0.5, where=MISSPELT),
        lambda db, _: db.pick(1, where=MISSPELT),
        lambda db, _: db.knn_graph(where=MISSPELT),
        lambda db, _: db.kernel_matrix(where=MISSPELT),
        lambda db, _: db.feature_matrix(where=MISSPELT),
        lambda db, _: db.search(QUERY, where=MISSPELT),
        lambda db, _: db.classify(QUERY, where=MISSPELT),
        lambda db, _: db.containing(QUERY, where=MISSPELT),
        lambda db, _: db.search_by_edits(QUERY, where=MISSPELT),
        lambda db, folder: db.export(folder / "out.jsonl", where=MISSPELT),
    ],
)
def test_each_verb_warns_once_of_a_field_that_no_graph_has(two, tmp_path, call):
    for _ in ("the filter is new", "it is remembered"):
        with pytest.warns(graphdb.GraphDBWarning, match="'clas'; did you mean 'class'") as caught:
            call(two, tmp_path)
        assert [warning.filename for warning in caught] == [__file__]


def test_matrices_take_a_filter(two):
    two.add("c", chain("BC"), {"class": "x"})
    for matrix in (
        two.kernel_matrix,
        lambda *keys, **options: two.feature_matrix(*keys, **options).toarray(),
    ):
        assert (matrix(where="class = x") == matrix(["a", "c"])).all()
        assert (matrix(["c", "b", "a"], where="class = x") == matrix(["c", "a"])).all()
        with pytest.raises(KeyError, match="'z'"):
            matrix(["z"], where="class = x")


def test_a_progress_callback_runs_as_the_callers_own_code(two):
    calls = contextvars.ContextVar("calls", default=0)

    def progress(done, total):
        calls.set(calls.get() + 1)
        with pytest.warns(graphdb.GraphDBWarning, match="'clas'"):
            graphdb.errors.warn("'clas'")
        assert 0 < done <= total

    two.pick(2, progress=progress)
    two.duplicates(identical=True, progress=progress)
    assert calls.get() == 3
