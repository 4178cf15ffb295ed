import math
import random
from collections import Counter, defaultdict
from itertools import combinations

import pytest

import graphdb
from graphdb import StreamSettings


def dense_rows(seed=0, graphs=400):
    """Twelve edges that go together to all degrees."""
    rng = random.Random(seed)
    rows = []
    for graph in range(graphs):
        level = rng.random()
        rows += [
            (f"g{graph}", "hub", f"n{i}", "ab"[level > 0.6])
            for i in range(12)
            if rng.gauss(level, 0.2) > i / 14
        ]
    return rows


def holders(rows):
    graphs = defaultdict(set)
    for graph, u, v, _ in rows:
        graphs[u, v].add(graph)
    return graphs


def true_coherence(graphs, edges):
    sets = [graphs[edge] for edge in edges]
    return len(set.intersection(*sets)) / len(set.union(*sets))


def test_rows_for():
    assert StreamSettings.rows_for(0.5, 0.2, 0.05) == math.ceil(3 * math.log(20) / (0.5 * 0.04)) == 450
    assert StreamSettings.rows_for(0.5, 0.2, 0.05, theta=0.5) == 899


@pytest.mark.parametrize("columns", [None, 1 << 17])
def test_coherence_is_within_the_papers_bound(open_db, columns):
    alpha, gamma, delta = 0.3, 0.2, 0.01
    db = open_db(stream=StreamSettings(rows=StreamSettings.rows_for(alpha, gamma, delta), columns=columns))
    db.append_edges(rows := dense_rows())
    graphs = holders(rows)
    patterns = [edges for size in (2, 3) for edges in combinations(graphs, size)]
    pairs = [(true_coherence(graphs, edges), db.synopsis.coherence(edges)) for edges in patterns]
    outside = [abs(estimate - true) > gamma * max(true, alpha) for true, estimate in pairs]
    assert sum(outside) <= 2 * delta * len(pairs)
    assert min(pairs)[0] < alpha < 0.8 < max(pairs)[0]
    assert db.synopsis.coherence([("hub", "n0"), ("never", "seen")]) == 0
    assert db.synopsis.coherence([("n3", "hub"), ("hub", "n3")]) == 1


def test_rules_agree_with_brute_force(open_db):
    db = open_db(stream=StreamSettings(rows=3000, columns=None))
    db.append_edges(rows := [row for row in dense_rows() if row[2] in ("n5", "n7", "n9", "n11")])
    graphs, classes = holders(rows), {graph: class_ for graph, _, _, class_ in rows}
    mined = {frozenset(rule.edges): rule for rule in db.synopsis.rules(alpha=0.4, theta=0.7, gamma=0.05)}
    for edges in (edges for size in range(1, 5) for edges in combinations(graphs, size)):
        votes = Counter(classes[graph] for graph in set.intersection(*(graphs[edge] for edge in edges)))
        label, count = votes.most_common(1)[0]
        margin = min(true_coherence(graphs, edges) - 0.42, count / votes.total() - 0.735)
        if rule := mined.get(frozenset(edges)):
            assert margin > -0.03 and rule.label == label
            assert rule.coherence == db.synopsis.coherence(edges)
            assert (rule.confidence, rule.support) == pytest.approx(
                (count / votes.total(), votes.total()), rel=0.03
            )
        else:  # it may have given way to a larger pattern in the same graphs
            assert margin < 0.03 or any(frozenset(edges) < larger for larger in mined)
    assert {len(edges) for edges in mined} >= {1, 2}


@pytest.mark.parametrize("store", [True, False])
@pytest.mark.slow
def test_planted_patterns_among_300_classes(open_db, store):
    """Each edge is in the patterns of two classes, so only patterns of several edges tell them apart."""
    rng = random.Random(1)
    planted = {f"c{c}": [(f"a{c}", "b"), (f"a{(c + 1) % 300}", "b"), (f"x{c // 2}", "y")] for c in range(300)}
    rows = [
        (f"{class_}-{member}", *edge, class_)
        for class_, edges in planted.items()
        for member in range(20)
        for edge in edges + [(f"n{rng.randrange(900)}", f"m{rng.randrange(900)}") for _ in range(4)]
    ]
    db = open_db()
    db.append_edges(rng.sample(rows, len(rows)), store=store)
    names = [] if store else [edge for edges in planted.values() for edge in edges]
    rules = db.synopsis.rules(alpha=0.08, theta=0.9, min_edges=2, names=names)
    found = {(rule.label, frozenset(map(frozenset, rule.edges))) for rule in rules if None not in rule.edges}
    assert (
        sum((class_, frozenset(map(frozenset, edges))) in found for class_, edges in planted.items()) >= 297
    )
    right = [db.synopsis.classify(edges, alpha=0.08, theta=0.9).label == c for c, edges in planted.items()]
    assert sum(right) >= 297


@pytest.mark.parametrize("copies", [1, 2])
def test_hundreds_of_private_edges_do_not_explode(open_db, copies):
    db = open_db(stream=StreamSettings(columns=2000))
    db.append_edges(dense_rows() + [(f"big{c}", "big", i, "c") for i in range(500) for c in range(copies)])
    own = [rule for rule in db.synopsis.rules(alpha=0.05) if rule.label == "c"]
    assert 400 < len(own) <= (500 if copies == 1 else 500 * 18)
    assert db.synopsis.classify([("big", i) for i in range(500)]).label == "c"


def test_classify_returns_the_voters_or_says_that_there_are_none(open_db):
    db = open_db()
    with pytest.raises(ValueError, match="nothing to classify by"):
        db.synopsis.classify([("a", "b")])
    db.append_edges(
        [("g1", "a", "b", 1), ("g2", "c", "d", 2), ("g3", "e", "f", 2), ("g4", "e", "f", 2), ("g5", "q", "r")]
    )
    prediction = db.synopsis.classify([("b", "a"), ("c", "d"), ("e", "f")])
    assert (prediction.label, prediction.confidence, prediction.fallback) == (2, 2 / 3, False)
    assert prediction.rules[0] == graphdb.Rule((("e", "f"),), 2, 1.0, 1.0, 2)
    assert len(db.synopsis.classify([("a", "b"), ("e", "f")], voters=1).rules) == 1
    assert db.synopsis.classify(db["g1"]).label == db.synopsis.classify(db["g1"].to_networkx()).label == 1
    for edges in ([], [("x", "y")], [("q", "r")]):
        assert db.synopsis.classify(edges) == graphdb.Prediction(2, 0.75, ())
    with pytest.raises(TypeError, match=r"list of \(u, v\)"):
        db.synopsis.classify(("a", "b"))


def test_direction(open_db):
    db = open_db(stream=StreamSettings(directed=True))
    db.append_edges([("g1", "a", "b", "out"), ("g2", "b", "a", "in")])
    assert [db.synopsis.classify([edge]).label for edge in ("ab", "ba") for edge in [tuple(edge)]] == [
        "out",
        "in",
    ]


def test_without_storing(open_db):
    stored, unstored, rows = open_db(), open_db(), dense_rows(graphs=3000)
    stored.append_edges(rows)
    unstored.append_edges(iter(rows), store=False)
    assert len(unstored) == 0
    assert {edge for rule in unstored.synopsis.rules() for edge in rule.edges} == {None}
    assert unstored.synopsis.rules(names=holders(rows)) == stored.synopsis.rules()
    assert stored.synopsis.class_totals() == Counter({graph: c for graph, _, _, c in rows}.values())
    assert unstored.synopsis.class_totals() == pytest.approx(stored.synopsis.class_totals(), rel=0.1)
    with pytest.raises(ValueError, match=r"row 1.*every row needs"):
        unstored.append_edges([("g", "a", "b")], store=False)
    with pytest.raises(ValueError, match="would lose them"):
        unstored.rebuild()
    unstored.rebuild(features="wl:2")
    assert unstored.synopsis.rules(names=holders(rows)) == stored.synopsis.rules()


def test_an_unstored_stream_does_not_grow_the_file(open_db):
    db, sizes = open_db(stream=StreamSettings(columns=500)), []
    for part in range(12):
        db.append_edges(
            [(f"{part}-{i // 5}", f"{part}-{i}", "v", i // 5 % 2) for i in range(5000)], store=False
        )
        sizes.append(db.info().file_bytes)
    assert sizes[-1] <= 1.1 * sizes[4]


@pytest.mark.parametrize("columns", [None, 100])
def test_merged_synopses_equal_that_of_the_joined_streams(open_db, columns):
    settings, rows = StreamSettings(columns=columns), sorted(dense_rows(), key=lambda row: row[3])
    joined, first, second = (open_db(stream=settings) for _ in range(3))
    joined.append_edges(rows, store=False)
    first.append_edges(rows[:1500], store=False)
    second.append_edges(rows[:1000:-1])
    first.synopsis.merge(second.synopsis)
    assert first.synopsis.rules(names=holders(rows)) == joined.synopsis.rules(names=holders(rows))
    assert first.synopsis.class_totals() == joined.synopsis.class_totals()
    with pytest.raises(ValueError, match=r"rows=50.*rows=7"):
        open_db(stream=StreamSettings(rows=7)).synopsis.merge(first.synopsis)


def test_a_deleted_graph_stays_in_the_synopsis_until_rebuild(open_db):
    db = open_db()
    db.append_edges([("g1", "a", "b", "x"), ("g2", "c", "d", "y"), ("g3", "e", "f", "y")])
    del db["g1"]
    db.add("g3", graphdb.Graph("ef", [(0, 1)], names="ef"), replace=True)
    assert db.synopsis.classify([("a", "b")]).label == "x"
    db.rebuild(stream=StreamSettings(rows=9))
    assert [rule.edges for rule in db.synopsis.rules()] == [(("c", "d"),)]
    assert (db.synopsis.class_totals(), db.synopsis.settings.rows) == ({"y": 1}, 9)


@pytest.mark.parametrize("removal", ["delete", "replace"])
def test_a_key_that_is_removed_and_streamed_again_counts_once(open_db, removal):
    db = open_db()
    db.append_edges([("other", "a", "b", "x")])
    for class_, totals in [("x", {"x": 2}), ("x", {"x": 2}), ("y", {"x": 1, "y": 1})]:
        db.append_edges([("g", "a", "b", class_)])
        assert db.synopsis.class_totals() == totals
        if removal == "delete":
            del db["g"]
        else:
            db.add("g", graphdb.Graph("ab", [(0, 1)], names="ab"), replace=True)
        assert db.synopsis.class_totals() == totals
    db.rebuild()
    db.append_edges([("g", "a", "b", "x")])
    assert db.synopsis.class_totals() == {"x": 2}
