"""Graphs that grow."""

import random

import networkx as nx
import numpy as np
import pytest
from samples import chain

import graphdb
from graphdb import Graph, StreamEdge, StreamSettings


def random_rows(rng):
    """Repeats, loops and both directions; classes and labels that only some rows carry."""
    rows = []
    for _ in range(400):
        graph, u, v = rng.randrange(25), rng.randrange(12), rng.randrange(12)
        sometimes = [
            value if rng.random() < 0.2 else None for value in (f"c{graph % 3}", f"L{u % 4}", f"L{v % 4}")
        ]
        rows.append(StreamEdge(f"g{graph}", f"n{u}", f"n{v}", *sometimes, rng.choice([None, "x", "y"])))
    return rows


def whole_graphs(rows, directed):
    graphs = {}
    for row in rows:
        g = graphs.setdefault(row.graph, nx.MultiDiGraph() if directed else nx.MultiGraph())
        g.add_edge(row.u, row.v, key=row.edge_label or "none", label=row.edge_label)
        for name, label in ((row.u, row.u_label), (row.v, row.v_label)):
            g.nodes[name]["label"] = label or g.nodes[name].get("label", name)
    return graphs


@pytest.mark.parametrize("columns", [None, 40, 1 << 17])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_any_order_and_batching_give_the_same_database(open_db, small_segments, seed, directed, columns):
    rng = random.Random(seed)
    rows, settings = random_rows(rng), StreamSettings(directed, 20, columns)
    first, second, whole = open_db(stream=settings), open_db(stream=settings), open_db(features="wl")
    first.append_edges(rows)
    again = rng.sample(rows + rows[:100], 500)
    while again:
        size = rng.choice([1, 5, 60])
        second.append_edges(again[:size])
        again = again[size:]
    graphs = whole_graphs(rows, directed)
    whole.add_many(graphs)
    keys = list(graphs)
    assert dict(first) == dict(second)
    assert [first.meta(key) for key in keys] == [second.meta(key) for key in keys]
    for db in (first, second):
        assert (db.kernel_matrix(keys) == whole.kernel_matrix(keys)).all()
        assert [(hits[0].key, hits[0].score) for hits in db.search_many(graphs.values())] == [
            (key, 1) for key in keys
        ]
    for _ in range(30):
        edges = [(row.u, row.v) for row in rng.sample(rows, 2)]
        assert first.synopsis.coherence(edges) == second.synopsis.coherence(edges)
    assert first.synopsis.class_totals() == second.synopsis.class_totals()
    rules = first.synopsis.rules(alpha=0.1)
    assert rules == second.synopsis.rules(alpha=0.1) != []
    second.rebuild()
    assert second.synopsis.rules(alpha=0.1) == rules


def test_names_are_labels_and_a_stream_settles_auto(open_db):
    db = open_db()
    assert db.append_edges([(7, 2, 10, "x"), ("7", "10", "2"), (7, 2, "é")]) == 3
    assert db["7"] == Graph([2, "é", 10], [(0, 1), (0, 2)], names=[2, "é", 10])
    assert (db.meta("7"), db.info().features) == ({"class": "x"}, "wl:3,edge_labels=true")


@pytest.mark.filterwarnings("ignore:the graphs have numbers")
def test_edges_extend_a_graph_that_add_stored(open_db):
    g = nx.MultiGraph(title="t")
    g.add_node("b", label="B", size=2)
    g.add_node("lone", label="L")
    g.add_edges_from([("b", "a", {"weight": 1}), ("b", "a", {"weight": 2})])
    db = open_db(features="wl")
    db.add_many([("g", g, {"note": 1}), ("numbered", chain("xy"))])
    db.append_edges([("g", "a", "b"), ("g", "b", "c", "k"), ("numbered", 1, 2)])
    g.add_node("c", label="c")
    g.add_edge("b", "c", key=("stream", None))
    assert nx.utils.graphs_equal(db["g"].to_networkx(), g)
    assert (db.meta("g"), list(db), db["numbered"]) == (
        {"note": 1, "class": "k"},
        ["g", "numbered"],
        chain(["x", "y", 2]),
    )
    db.add("arcs", chain("xy", directed=True))
    with pytest.raises(ValueError, match="'arcs' is directed"):
        db.append_edges([("arcs", 0, 1)])


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (("g", "b", "c", "other"), "row 2.*class 'first'.*'other'"),
        (StreamEdge("g", "c", "a", v_label="B"), "row 2.*'a'.*label 'A'.*'B'"),
        (("g", "a"), "row 2.*expected"),
        (("g", None, "b"), "row 2.*source is missing"),
        (("", "a", "b"), "row 2.*key is missing"),
    ],
)
def test_a_bad_row_undoes_a_list_and_ends_an_iterator(open_db, bad, message):
    db = open_db()
    db.append_edges([StreamEdge("g", "a", "b", "first", "A")])
    rows = [("h", "a", "b"), bad, ("i", "a", "b")]
    with pytest.raises(ValueError, match=message):
        db.append_edges(rows)
    assert list(db) == ["g"]
    with pytest.raises(ValueError, match=message + ".*before this: 1 row"):
        db.append_edges(iter(rows))
    assert (list(db), db["g"].num_edges) == (["g", "h"], 1)


def test_graphs_and_synopsis_roll_back_together(open_db):
    db = open_db()
    with pytest.raises(ZeroDivisionError), db.transaction():
        db.append_edges([("g", "a", "b", "x")])
        assert db.synopsis.coherence([("a", "b")]) == 1
        raise ZeroDivisionError
    assert (len(db), db.synopsis.coherence([("a", "b")]), db.synopsis.class_totals()) == (0, 0, {})


def test_commits_by_count(open_db):
    db, done = open_db(), []
    db.append_edges(
        [(f"g{i}", "a", "b") for i in range(7)], commit_rows=3, progress=lambda n: done.append((n, len(db)))
    )
    assert done == [(3, 3), (6, 6), (7, 7)]


def test_stream_settings_are_stored(open_db):
    open_db("db", stream=StreamSettings(directed=True, rows=8)).close()
    assert open_db("db").synopsis.settings == StreamSettings(True, 8)
    with pytest.raises(ValueError, match=r"rows=8.*rows=9"):
        open_db("db", stream=StreamSettings(True, 9))
    for bad in ({"rows": 0}, {"columns": 1.5}, {"directed": "yes"}):
        with pytest.raises(graphdb.GraphDBError, match=next(iter(bad))):
            StreamSettings(**bad)


def test_a_database_that_never_streams_stores_nothing_for_it(db):
    db.add("a", chain("ab"))
    db.rebuild()
    keys = db._store.read(lambda snapshot: list(snapshot.keys_from(b"#", b"")))
    assert {key if key.startswith(b"#") else key[:1] for key in keys} == {
        b"#format",
        b"#layout",
        b"#settings",
        b"b",
        b"k",
        b"l",
    }


def test_a_label_that_equals_the_name_can_be_contradicted_too(open_db):
    db = open_db()
    db.add("numbered", chain([0, 1]))
    for rows in (
        [StreamEdge("numbered", 1, 2, u_label=5)],
        [StreamEdge("g", "a", "b", u_label=x) for x in "az"],
    ):
        with pytest.raises(ValueError, match="has the label"):
            db.append_edges(rows)


def test_a_grown_graph_goes_by_its_names_even_if_they_are_its_numbers(open_db):
    db = open_db()
    db.add("g", chain("ab"), {"class": ["x", 1]})
    db.append_edges([("g", 1, 2)])
    assert db.synopsis.coherence(db["g"]) == 1
    assert db.synopsis.class_totals() == {("x", 1): 1}


@pytest.mark.parametrize("features", ["subtrees:4", "graphlets:3-4"])
def test_streamed_graphs_get_mined_and_sampled_features(open_db, features):
    rng, db = random.Random(8), open_db(features=features)
    rows = [(f"g{graph}", *rng.sample("abcdef", 2)) for _ in range(6) for graph in range(30)]
    db.append_edges(rows[:120])
    mined = db.patterns()
    db.append_edges(rows[120:])
    assert db.patterns() == mined and bool(mined) == ("subtrees" in features)
    assert np.array_equal(db.kernel_matrix(), db.kernel_matrix(queries=db.values()))
    assert db.search(db["g7"], k=1)[0].score == 1


def test_a_stream_waits_for_enough_graphs_to_mine(open_db):
    db = open_db(features="subtrees:2")
    db.append_edges(((f"g{row // 5}", row % 5, row % 5 + 1) for row in range(150)), commit_rows=10)
    assert len(db) == 30 and len(db.patterns()) == 11
