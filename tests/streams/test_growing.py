"""Growth over columns, waiting rows and large commits, against a plain reference."""

import csv
import random

import networkx as nx
import pytest
from growing_graph import GrowingGraph
from samples import chain
from search_paths import create_in_format

import graphdb
from graphdb import Graph, StreamEdge, StreamSettings
from graphdb.database.stream import appending, growth
from graphdb.graphs.labels import Vocabulary
from graphdb.storage import waiting_rows
from graphdb.storage.writer import Writer
from graphdb.streams import edge_table

pytestmark = pytest.mark.filterwarnings("ignore:.*(no vertex label|have numbers|have names)")

NAMES = [0, "0", 1, 1.0, 2, 10, "a", "B", "é", "e\u0301", "ab", ("x", 1), "\ud800"]


def exactly(graph):
    """With the types of the values, and the order of the vertices and edges."""
    return repr((graph.labels, graph.edges, graph.directed, graph._extras))


def starting_graphs(directed):
    multi = nx.MultiDiGraph(title="t") if directed else nx.MultiGraph(title="t")
    multi.add_node("a", label="L", size=2)
    multi.add_edges_from([("a", "B", {"w": 1}), ("a", "B", {"w": 2}), (2, "a", {"label": "x"})])
    return {"multi": Graph.from_networkx(multi), "numbered": chain([None, 1, "L"], directed=directed)}


def random_row(rng):
    def sometimes(chance, values):
        return rng.choice(values) if rng.random() < chance else None

    labels = (sometimes(0.08, ["L", "L", "a", 1]) for _ in range(2))
    graph, ends = rng.choice(["multi", "numbered", "new", "other"]), rng.choices(NAMES, k=2)
    return StreamEdge(
        graph, *ends, sometimes(0.1, [7] * 10 + [8]), *labels, sometimes(0.4, ["x", "", 3, "3"])
    )


def grown_by_reference(graphs, rows, directed):
    growing = {}
    for row in rows:
        stored, meta = graphs.get(row.graph, (None, {}))
        if row.graph not in growing:
            growing[row.graph] = GrowingGraph(row.graph, directed, stored, dict(meta))
        growing[row.graph].add(row)
    return graphs | {key: (one.graph(Vocabulary()), one.meta) for key, one in growing.items() if one.changed}


@pytest.mark.parametrize("rows_wait", [False, True])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_graphs_and_errors_are_the_references(open_db, monkeypatch, seed, directed, rows_wait):
    if rows_wait:
        monkeypatch.setattr(growth, "LEAST_EDGES", 2)
        monkeypatch.setattr(growth, "MOST_ROWS", 12)
    rng, settings = random.Random(seed), StreamSettings(directed, 8, 64)
    db, whole = open_db(features="wl", stream=settings), open_db(features="wl")
    db.add_many(starting_graphs(directed))
    expected, refused, waited = {key: (db[key], {}) for key in db}, 0, 0
    for _ in range(60):
        rows = [random_row(rng) for _ in range(rng.choice([1, 2, 8]))]
        try:
            expected = grown_by_reference(expected, rows, directed)
        except graphdb.InvalidInputError:
            refused += 1
            with pytest.raises(graphdb.InvalidInputError, match=r"row \d.*this row says"):
                db.append_edges(rows)
        else:
            db.append_edges(rows)
        waited += bool(db._store.read(waiting_rows.entries))
        found = [(key, exactly(graph), meta) for key, graph, meta in db.get_many(db)]
        assert found == [(key, exactly(graph), meta) for key, (graph, meta) in expected.items()]
    assert refused and (waited > 20 if rows_wait else not waited)
    whole.add_many((key, graph) for key, (graph, _) in expected.items())
    assert (db.kernel_matrix() == whole.kernel_matrix()).all()
    rules, totals = db.synopsis.rules(theta=0), db.synopsis.class_totals()
    db.rebuild()
    assert (db.synopsis.rules(theta=0), db.synopsis.class_totals()) == (rules, totals)


RING = [("ring", u, (u + 1) % 3000, "round") for u in range(3000)]


def test_an_edge_of_a_large_graph_waits_and_is_seen_by_every_read(
    open_db, small_segments, monkeypatch, tmp_path
):
    db = open_db("db")
    db.append_edges(RING + [(f"g{n}", n, n + 1) for n in range(40)])
    with monkeypatch.context() as patch:
        patch.setattr(Writer, "add", None)
        db.append_edges([StreamEdge("ring", 5, "spur", v_label="new label")])
        db.append_edges([("ring", 5, 7)])
    plain = open_db()
    plain.append_edges([*RING, StreamEdge("ring", 5, "spur", v_label="new label"), ("ring", 5, 7)])
    expected, reader, merged = plain["ring"], open_db("db", readonly=True), open_db()
    db.backup(tmp_path / "copy")
    merged.merge(reader)
    for one in (db, reader, open_db("copy"), merged):
        assert one["ring"] == expected and len(one) == 41 and next(iter(one)) == "ring"
        for exact in (False, True):
            assert [(hit.key, hit.score == 1) for hit in one.search(expected, 41, exact=exact)][:1] == [
                ("ring", True)
            ]
        assert [hit.key for hit in one.search(expected, None, exact=True)].count("ring") == 1
        assert (
            one.select("num_edges > 3000")
            == [match.key for match in one.containing(Graph(["new label"]))]
            == ["ring"]
        )
        assert one.synopsis.coherence([(5, "spur")]) == 1
        assert [rule.label for rule in one.synopsis.classify([(5, 7)]).rules] == ["round"]
    assert db._store.read(waiting_rows.entries)
    db.add("any other write", chain("AB"))
    assert not db._store.read(waiting_rows.entries) and reader["ring"] == expected


def test_waiting_rows_go_with_their_graph_and_their_transaction(open_db):
    db = open_db()
    db.append_edges(RING)
    with pytest.raises(ZeroDivisionError), db.transaction():
        db.append_edges([("ring", 0, 2)])
        assert db["ring"].num_edges == 3001
        raise ZeroDivisionError
    db.append_edges([("ring", 0, 3), ("ring", 0, 4)])
    assert db["ring"].num_edges == 3002
    del db["ring"]
    db.append_edges([("ring", 0, 5)])
    assert db["ring"].num_edges == 1


def test_no_row_waits_in_a_file_that_release_0_1_must_read(tmp_path):
    with create_in_format(1, tmp_path / "db", features="wl") as db:
        db.append_edges(RING)
        db.append_edges([("ring", 0, 2)])
        assert db["ring"].num_edges == 3001 and not db._store.read(waiting_rows.entries)


def shuffled_rows(count):
    rng = random.Random(1)
    graphs = rng.choices(range(60), k=count)
    return [
        StreamEdge(
            f"g{graph}", u := f"ñ{rng.randrange(30)}", str(rng.randrange(30)), f"c{graph % 3}", f"L{u[-1]}"
        )
        for graph in graphs
    ]


def write_log(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [("graph", "source", "target", "class", "source_label"), *(row[:5] for row in rows)]
        )
    return graphdb.read_edges(path)


@pytest.fixture
def small_transactions(monkeypatch):
    monkeypatch.setattr(growth, "TRANSACTION_EDGES", 100)
    monkeypatch.setattr(appending, "_FIRST_COMMIT_ROWS", 200)
    monkeypatch.setattr("graphdb.formats.input.decoding._PIECE_BYTES", 1000)


def test_a_file_goes_by_columns_in_several_transactions(
    open_db, tmp_path, small_segments, small_transactions, monkeypatch
):
    rows, from_file, from_list, parts = shuffled_rows(2000), open_db(), open_db(), []
    from_list.append_edges(rows)
    monkeypatch.setattr(edge_table.EdgeTable, "_rows", None)
    monkeypatch.setattr(
        appending, "checked_parts", lambda *given: parts.append(growth.checked_parts(*given)) or parts[-1]
    )
    assert from_file.append_edges(write_log(tmp_path / "log.csv", rows)) == 2000
    assert max(map(len, parts)) > 5
    assert from_file.get_many(from_file) == from_list.get_many(from_list)
    assert from_file.synopsis.rules() == from_list.synopsis.rules() != []
    assert not from_file._store.read(lambda snapshot: snapshot.layout.tail)


@pytest.mark.parametrize("change", [{"graph_class": "other"}, {"u_label": "other"}])
def test_no_row_after_a_bad_one_is_stored_even_in_several_transactions(
    open_db, tmp_path, small_transactions, change
):
    rows, db, expected = shuffled_rows(2000), open_db(), open_db()
    expected.append_edges(rows[:1500])
    rows[1500] = rows[3]._replace(**change)
    with pytest.raises(graphdb.BadRecordError, match=r"line 1502.*'other'.*1,500 rows"):
        db.append_edges(write_log(tmp_path / "log.csv", rows))
    assert db.get_many(db) == expected.get_many(expected)


def test_cells_that_only_python_can_trim_read_the_same(open_db, tmp_path):
    text = "graph,source,target,class\ng,\u00a0a,b\u2003,\n% a, remark, here, too\ng\u00a0,a,c,x\n"
    for number, contents in enumerate([text, text.replace("% a, remark, here, too\n", "")]):
        (path := tmp_path / f"{number}.csv").write_text(contents, encoding="utf-8")
        (db := open_db()).append_edges(graphdb.read_edges(path))
        assert (list(db), db["g"].names, db.meta("g")) == (["g"], ["a", "b", "c"], {"class": "x"})
