"""`watch`, against storing each graph so far and searching for it."""

import json
import random
import select
import subprocess
import sys
from itertools import count, islice

import pytest

import graphdb
from graphdb import StreamEdge
from graphdb.database.stream import watching

pytestmark = pytest.mark.filterwarnings("ignore:.*no vertex label with the database")


def log(rng, graphs, rows, prefix):
    """Names that are numbers have a label, and numbers and their texts are the same name."""
    for _ in range(rows):
        u, v = (rng.choice(["a", "b", "c", "d", 1, "1", 2]) for _ in "uv")
        labels = ["number" if str(end).isdigit() and rng.random() < 0.5 else None for end in (u, v)]
        yield StreamEdge(
            f"{prefix}{rng.randrange(graphs)}", u, v, None, *labels, rng.choice([None, None, "x"])
        )


def ring(key, names):
    return [(key, u, v) for u, v in zip(names, [*names[1:], names[0]])]


@pytest.fixture
def rings(open_db):
    db = open_db("rings.db")
    db.append_edges([*ring("short", "abcdefgh"), *ring("long", "abcdefghij"), *ring("other", "klmnopqr")])
    return db


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("window", "metric", "below"), [(None, "minmax", 0.125), (4, "containment", 0.26)])
def test_alerts_are_those_of_storing_and_searching(open_db, directed, window, metric, below):
    rng, stream = random.Random(0), graphdb.StreamSettings(directed=directed, columns=64)
    db, scratch = open_db(stream=stream), open_db(stream=stream)
    db.append_edges(list(log(rng, 30, 180, "stored")))
    rows, expected = list(log(rng, 25, 130, "live")), {}
    if window:
        rows = [row._replace(u_label=None, v_label=None) for row in rows]
    so_far = [
        [row for row in rows[:end] if row.graph == rows[end - 1].graph] for end in range(1, len(rows) + 1)
    ]
    scratch.append_edges(
        [row._replace(graph=n) for n, own in enumerate(so_far) for row in own[-(window or 0) :]]
    )
    for number, row in enumerate(rows):
        (hit,) = db.search(graph := scratch[str(number)], 1, exact=True, metric=metric)
        if graph.num_edges >= 3 and hit.score < below:
            expected.setdefault(row.graph, (row.graph, hit.score, hit.key))
    alerts = list(db.watch(rows, below=below, window=window, min_edges=3, metric=metric))
    assert [(alert.key, alert.score, alert.nearest) for alert in alerts] == list(expected.values())
    assert 0 < len(alerts) < 25 and len(db) == 30


def test_an_alert_comes_with_the_row_that_raises_it(rings):
    taken = []
    rows = (taken.append(row) or row for row in [("odd", "a", "b"), *(("odd", "b", n) for n in range(50))])
    alert = next(rings.watch(rows, below=0.4, min_edges=3))
    assert len(taken) == 3 and alert == graphdb.Alert("odd", 2 / 16, "short", (("b", 0), ("b", 1)))


def test_a_small_graph_is_not_blamed_for_what_it_lacks_until_it_ends(rings):
    start = ring("new", "abcdefgh")[:5]
    assert len(list(rings.watch(ring("new", "abcdefgh"), below=0.5, metric="minmax"))) == 1
    assert not list(rings.watch(ring("new", "abcdefgh"), below=0.5))
    (alert,) = rings.watch(start, below=0.5)
    assert alert.unseen == () and not list(rings.watch(start, below=0.5, min_edges=6))


def test_a_tiny_graph_is_judged_at_its_end_unless_min_edges_is_given(rings):
    rows = [("tiny", "x", "y"), *ring("odd", "stuvw")]
    assert [alert.key for alert in rings.watch(rows, below=0.5)] == ["odd", "tiny"]
    assert [alert.key for alert in rings.watch(rows, below=0.5, min_edges=2)] == ["odd"]


def test_a_replay_of_the_stored_graphs_raises_no_alert(rings):
    rows = [*ring("a", "abcdefgh"), *ring("b", "abcdefghij"), *ring("c", "klmnopqr")]
    for window in (None, 4):
        assert not list(rings.watch(rows, below=0.9, min_edges=1, window=window))


def test_a_share_is_that_of_the_stored_graphs_against_the_others(open_db):
    db = open_db()
    db.append_edges(list(log(random.Random(1), 40, 300, "stored")))
    scores = sorted(pair.score for pair in db.join())
    assert db._store.read(lambda snapshot: watching.threshold(snapshot, "25%", None)) == scores[10]


def test_the_quietest_graph_is_scored_and_forgotten(rings, monkeypatch):
    monkeypatch.setattr(watching, "MOST_GRAPHS", 3)
    endless = (row for number in count() for row in ring(number, "abcdefgh")[:5])
    assert [alert.key for alert in islice(rings.watch(endless, below=0.5), 4)] == ["0", "1", "2", "3"]


def test_one_endless_graph_is_held_only_in_part(rings, monkeypatch):
    monkeypatch.setattr(watching, "MOST_EDGES", 40)
    for window in (None, 10):
        watch = watching.LogWatch(rings._store, below=0, window=window, min_edges=5, metric=None)

        def rows(watch=watch):
            for number in range(300):
                yield StreamEdge("one", number, -number, u_label="x")
                assert all(live.size <= 40 and len(live._labels) <= 41 for live in watch._graphs.values())

        assert not list(watch.alerts(rows()))


def test_graphs_that_were_loaded_give_the_direction(open_db):
    db = open_db(features="wl")
    db.add("arc", graphdb.Graph("ab", [(0, 1)], directed=True))
    alerts = db.watch([("same", "a", "b"), ("back", "b", "a")], below=0.9, min_edges=1)
    assert [(alert.key, alert.unseen) for alert in alerts] == [("back", (("b", "a"),))]


def test_a_bad_row_gets_its_line(rings, tmp_path):
    file, bad = tmp_path / "log.csv", []
    file.write_text("graph,source,target,source_label\ng,x,y,A\ng,x\ng,x,z,B\ng,y,z,\n")
    with pytest.raises(graphdb.BadRecordError, match="line 3"):
        list(rings.watch(graphdb.read_edges(file), below=0.5))
    (alert,) = rings.watch(graphdb.read_edges(file, on_error=bad.append), below=0.5, min_edges=2)
    assert [error.line for error in bad] == [3, 4] and alert.unseen == (("x", "y"), ("y", "z"))
    with pytest.raises(graphdb.InvalidInputError, match="row 2"):
        list(rings.watch([("g", "a", "b"), ("g", None, "b")], below=0.5))


@pytest.mark.parametrize(
    "wrong",
    [
        {"below": 2},
        {"below": "some%"},
        {"below": "101%"},
        {"window": 2, "min_edges": 3},
        {"metric": "cosine"},
    ],
)
def test_wrong_arguments_are_refused_before_any_row(rings, wrong):
    with pytest.raises(graphdb.InvalidInputError):
        rings.watch([], **{"below": 0.5} | wrong)


def test_an_empty_database_is_refused(db):
    with pytest.raises(graphdb.InvalidInputError, match="has no graphs"):
        db.watch([], below=0.5)


@pytest.mark.slow
def test_the_command_follows_a_file_through_its_rotation(rings, tmp_path):
    (file := tmp_path / "log.csv").write_text(header := "graph,source,target\n")
    command = [sys.executable, "-m", "graphdb", "watch", tmp_path / "rings.db", file, "--below", "0.2"]
    with subprocess.Popen([*command, "--min-edges", "1", "-f", "--json"], stdout=subprocess.PIPE) as process:
        try:
            for key in ("first", "second", "rotated"):
                if key == "rotated":
                    file.rename(tmp_path / "log.1")
                    file.write_text(header)
                with file.open("a") as end:
                    end.write(f"{key},x,y\n")
                assert select.select([process.stdout], [], [], 60)[0]
                alert = json.loads(process.stdout.readline())
                assert (alert["key"], alert["score"], alert["unseen"]) == (key, 0, [["x", "y"]])
        finally:
            process.kill()


def test_a_stream_counts_the_repeats_that_it_merges(open_db):
    db = open_db()
    with pytest.warns(graphdb.GraphDBWarning, match="^4 rows repeated an edge"):
        db.append_edges([("s1", "web", "db")] * 5 + [("s2", "web", "db")])
    assert [db[key].num_edges for key in db] == [1, 1]
