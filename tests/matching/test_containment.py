"""`containing` and `contained_in` on graphs of every kind, against networkx."""

import functools
import pickle
import random
import re
import signal
import threading
from itertools import combinations, product
from unittest import mock
from xml.etree import ElementTree

import pytest
from samples import chain, families, keyed, shuffled, wild
from search_paths import create_in_format
from subgraphs import assert_lies_at, contains, part_of

import graphdb
from graphdb import Graph, Match
from graphdb.database.subgraphs import finder, matching
from graphdb.matching import summaries

pytestmark = pytest.mark.filterwarnings("ignore:.*work budget", "ignore:.*graphlet")

RNG = random.Random(0)
GRAPHS = [wild(RNG, 8) for _ in range(140)]
QUERIES = [part_of(graph, RNG, RNG.choice((0, 0.3))) for graph in GRAPHS[:50] if graph.num_nodes] + GRAPHS[
    50:60
]
QUERIES = [query for query in QUERIES if query.num_nodes]


@functools.cache
def truth(query, graph, induced, backwards):
    pair = (GRAPHS[graph], QUERIES[query])
    return contains(*(pair[::-1] if backwards else pair), induced)


def assert_right(db, numbers, induced, backwards=False):
    """`numbers` has the place in GRAPHS of each key."""
    matches = 0
    for number, query in enumerate(QUERIES):
        found = (db.contained_in if backwards else db.containing)(query, induced=induced)
        assert [match.key for match in found] == [
            key for key in db if truth(number, numbers[key], induced, backwards)
        ]
        for match in found:
            pair = (GRAPHS[numbers[match.key]], query)
            assert_lies_at(*(pair[::-1] if backwards else pair), match.vertices, induced)
        matches += len(found)
    assert matches > 3 * len(QUERIES)


@pytest.mark.parametrize(
    ("version", "settings"),
    [
        *(
            (3, {"features": spec})
            for spec in ("paths", "paths:7,edge_labels=false", "paths:6,budget=12", "wl")
        ),
        (3, {"features": "paths", "metric": "minmax"}),
        (3, {"features": "paths", "keep_features": False}),
        (2, {"features": "paths"}),
        (2, {"features": "wl"}),
        (2, {"features": "wl:1,node_labels=false", "metric": "tanimoto"}),
        (1, {"features": "paths"}),
        pytest.param(3, {"features": "subtrees:3,support=0.2"}, marks=pytest.mark.slow),
        pytest.param(3, {"features": "graphlets:3"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_matches_are_networkxs(tmp_path, small_segments, version, settings):
    numbers = {f"g{i}": i for i in range(len(GRAPHS))}
    with create_in_format(version, tmp_path / "db", **settings) as db:
        db.add_many(keyed(GRAPHS)[:130])
        db.add_many(keyed(GRAPHS)[130:])
        assert_right(db, numbers, induced=False)
        with db.transaction():
            for key in list(db)[3::5]:
                del db[key]
            db.add("g0", GRAPHS[77], replace=True)
        numbers["g0"] = 77
        for induced in (False, True):
            assert_right(db, numbers, induced)
        if settings == {"features": "paths"}:
            for induced in (False, True):
                assert_right(db, numbers, induced, backwards=True)


@pytest.fixture(scope="module")
def trees():
    return families(3000)


@pytest.mark.parametrize(
    ("version", "settings"),
    [
        *((version, {"metric": metric}) for version in (2, 3) for metric in ("tanimoto", "minmax")),
        *((version, {"features": "wl"}) for version in (2, 3)),
        (3, {"features": "graphlets:3"}),
        (3, {"keep_features": False}),
    ],
    ids=str,
)
def test_the_screens_rule_graphs_out_and_drop_no_match(tmp_path, trees, version, settings):
    """Format 1 screens by summaries alone."""
    db, plain = (
        create_in_format(version, tmp_path / "db", **settings),
        create_in_format(1, tmp_path / "plain"),
    )
    rng = random.Random(1)
    for one in (db, plain):
        one.add_many(keyed(trees))
    patterns = [Graph(tree.labels[:n], tree.edges[: n - 1]) for tree in trees[:60] for n in (1, 2, 4, 12)]
    patterns += [part_of(tree, rng) for tree in trees[:40]]
    screened = {}
    for one in (db, plain):
        with mock.patch.object(matching.matcher, "match", wraps=matching.matcher.match) as match:
            found = [one.containing(pattern) for pattern in patterns]
        screened[one] = found, sum(len(call.args[2]) for call in match.call_args_list)
    assert screened[db][0] == screened[plain][0] and all(screened[db][0])
    assert screened[db][1] < screened[plain][1], "the screen ruled out nothing that the summaries did not"
    db.close(), plain.close()


def test_graphs_with_too_many_walks_pass_the_screen(open_db, trees):
    db, dense = open_db(features="wl"), Graph(["A"] * 29 + ["#"], combinations(range(30), 2))
    db.add_many([*keyed(trees[:100]), ("dense", dense), ("long", chain("AB" * 3000 + "#"))])
    assert db._store.read(lambda snapshot: snapshot.structures().has_screens)
    assert [match.key for match in db.containing(chain("AAAAA#"))] == ["dense"]
    assert [match.key for match in db.containing(chain("ABABAB#"))] == ["long"]


def test_stored_summaries_are_read_and_not_made_again(open_db, trees):
    with open_db("db") as db:
        db.add_many(keyed(trees))
    with mock.patch.object(summaries, "survey", side_effect=AssertionError):
        assert open_db("db").search_by_edits(trees[5], 1)[0].distance == 0


def test_a_graph_too_large_for_the_index_is_still_found(open_db, small_segments):
    db = open_db(features="wl")
    db.add_many([*keyed(families(40)), ("long", chain("AB" * 10_000 + "#"))])
    assert db.containing(chain("AB#")) == [Match("long", (19_998, 19_999, 20_000), {})]
    (match,) = db.containing(shuffled(db["long"], random.Random(0)), effort=10**9)
    assert match.key == "long"


def test_limits_and_filters_on_all_cores(db, trees, monkeypatch):
    monkeypatch.setattr(finder, "_FEW", 50)
    db.add_many((key, tree, {"n": n}) for n, (key, tree) in enumerate(keyed(trees)))
    pattern = Graph(["A", None], [(0, 1)])
    keys = [key for key, tree in keyed(trees) if "A" in tree.labels]
    everything = db.containing(pattern)
    assert [match.key for match in everything] == keys and everything[0].meta == {"n": int(keys[0][1:])}
    for limit in (0, 1, 50, 51, 700, 10**6):
        assert db.containing(pattern, limit=limit) == everything[:limit]
    assert db.containing(pattern, where="n >= 2000") == [
        match for match in everything if match.meta["n"] >= 2000
    ]
    with mock.patch.object(matching.matcher, "match", wraps=matching.matcher.match) as match:
        db.containing(pattern, limit=10)
    assert [len(call.args[2]) for call in match.call_args_list] == [50]


def clique(n):
    return Graph([None] * n, combinations(range(n), 2))


#: Eleven groups with all the edges between them, so it has no clique of twelve.
NEARLY = Graph([None] * 44, [(u, v) for u, v in combinations(range(44), 2) if u % 11 != v % 11])


def test_a_hard_pattern_ends_by_its_budget_and_names_the_undecided(open_db):
    db = open_db(features="wl")
    db.add_many([("small", clique(5)), ("easy", clique(13)), ("hard", NEARLY), ("later", clique(12))])
    with pytest.warns(
        graphdb.GraphDBWarning, match="ran out of steps in 1 graph, such as 'hard'.*raise effort"
    ):
        found = db.containing(clique(12))
    assert ([match.key for match in found], found.undecided) == (["easy", "later"], ("hard",))
    restored = pickle.loads(pickle.dumps(found))
    assert (restored, restored.undecided) == (found, found.undecided)
    assert db.containing(clique(12), limit=1).undecided == ()


def test_like_leaves_are_not_tried_in_every_order(open_db):
    db = open_db(features="wl")
    db.add("star", Graph(["hub", *"A" * 16, "B"], [*((0, leaf) for leaf in range(1, 16)), (0, 17), (16, 17)]))
    assert not db.containing(Graph(["hub", *"A" * 16], [(0, leaf) for leaf in range(1, 17)]))


@pytest.mark.slow
def test_ctrl_c_ends_a_search_with_no_budget(open_db):
    db = open_db(features="wl")
    db.add("hard", NEARLY)
    assert db.containing(clique(3))
    signal.siginterrupt(signal.SIGINT, False)  # as RDKit leaves it
    threading.Timer(0.5, signal.pthread_kill, [threading.main_thread().ident, signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        db.containing(clique(12), effort=10**30)
    assert db.containing(clique(4))


def test_bad_patterns_get_clear_errors(db):
    assert db.containing(chain("A")) == db.contained_in(chain("A")) == []
    for arguments, message in [
        ({"pattern": Graph([])}, "pattern is empty"),
        ({"smarts": ""}, "pattern is empty"),
        ({"smarts": "C(["}, "not valid SMARTS"),
        ({}, "either a pattern or smarts"),
        ({"pattern": chain("A"), "smarts": "C"}, "either a pattern or smarts"),
        ({"pattern": "[C,N]"}, "smarts=text"),
        ({"pattern": chain("A"), "limit": -1}, "limit must be"),
        ({"pattern": chain("A"), "effort": 0}, "effort must be"),
    ]:
        with pytest.raises(graphdb.InvalidInputError, match=message):
            db.containing(**arguments)


def test_a_pattern_of_the_wrong_direction_gets_a_notice(db):
    db.add("calls", chain("AB", directed=True))
    with pytest.warns(graphdb.GraphDBWarning, match="make the query directed"):
        assert not db.containing(chain("AB"))


def test_the_picture_lights_the_match(db):
    db.add("<b>", chain("ABCD"), {"note": "<script>"})
    for found in (db.containing(chain("CB")), db.contained_in(chain("XABCD"))):
        page = found._repr_html_()
        assert "<b>" not in page and "<script>" not in page
        drawing = ElementTree.fromstring(f"<all>{''.join(re.findall('<svg.*?</svg>', page))}</all>")
        dots = drawing.findall(".//*[@fill='rgb(70,200,110)']")
        (lines,) = drawing.findall(".//*[@stroke='rgb(70,200,110)']")
        assert len(dots) == len(found[0].vertices) == lines.get("d").count("M") + 1


@pytest.mark.parametrize("last", [("Assign", "decorator"), ("Call", "body")])
def test_a_long_body_does_not_use_up_the_budget(open_db, last):
    """Four of 100 statements can be chosen in millions of ways, and none cures the last arc."""

    def function(statements, *others):
        children = [(("Assign", "Expr")[n % 2], "body") for n in range(statements)] + list(others)
        arcs = [(0, n, role) for n, (_, role) in enumerate(children, 1)]
        return Graph(["Def", *(label for label, _ in children)], arcs, directed=True)

    db = open_db(features="wl:0")
    db.add_many({"without": function(100, *[("Call", "decorator")] * 200), "with": function(100, last)})
    found = db.containing(function(4, last), effort=20_000)
    assert [match.key for match in found] == ["with"] and not found.undecided


@pytest.mark.parametrize("count", [254, 255, 256, 257, 512])
def test_a_graph_with_more_of_a_label_than_a_summary_can_count(open_db, count):
    db = open_db(features="wl:0", keep_features=False)
    db.add("long", chain("A" * count, "x"))
    for size in (3, 254, count):
        assert [match.key for match in db.containing(chain("A" * size, "x"))] == ["long"]
    assert [match.key for match in db.contained_in(chain("A" * 600, "x"))] == ["long"]
    assert [hit.distance for hit in db.search_by_edits(chain("A" * (count - 1), "x"), max_distance=2)] == [2]


@pytest.mark.parametrize("directed", [False, True])
def test_parallel_edges_with_a_wildcard_in_every_order(open_db, directed):
    def bundle(labels):
        return Graph("AB", [(0, 1, label) for label in labels], directed=directed)

    db = open_db(features="wl")
    targets = [bundle(labels) for size in (2, 3) for labels in product("ab", repeat=size)]
    db.add_many(keyed(targets))
    for labels in (labels for size in (2, 3) for labels in product(["a", "b", None], repeat=size)):
        for induced in (False, True):
            right = [key for key, target in keyed(targets) if contains(target, bundle(labels), induced)]
            assert [match.key for match in db.containing(bundle(labels), induced=induced)] == right


def test_the_default_effort_grows_with_the_graph(open_db, monkeypatch):
    monkeypatch.setattr(matching, "DEFAULT_EFFORT", 1)
    db = open_db(features="wl:0")
    # From each of the first 3,000 vertices, a path of A's leads a long way before it fails.
    db.add("long", chain(("A" * 29 + "B") * 100 + "A" * 30))
    assert [match.key for match in db.containing(chain("A" * 30))] == ["long"]
    with pytest.warns(graphdb.GraphDBWarning, match="ran out of steps"):
        assert db.containing(chain("A" * 30), effort=10_000).undecided == ("long",)
