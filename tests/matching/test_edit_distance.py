"""`edit_distance` and `search_by_edits`, against brute force, networkx and published distances."""

import functools
import pickle
import random
import signal
import threading
from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pytest
from edits import assert_edits_lead_to, brute_force, edited
from samples import chain, families, keyed, shuffled, wild
from search_paths import create_in_format

import graphdb
from graphdb import Graph, edit_distance
from graphdb.database.verbs import edit_bounds
from graphdb.matching.edits.pair import EditQuery
from graphdb.matching.edits.summary_bounds import lower_bounds

RNG = random.Random(0)
GRAPHS = [wild(RNG, 5) for _ in range(60)] + [wild(RNG, 6) for _ in range(8)]
GRAPHS += [edited(graph, 2, RNG) for graph in GRAPHS[:30] if graph.num_nodes < 5]
QUERIES = range(0, len(GRAPHS), 11)


@functools.cache
def truth(i, j):
    return brute_force(GRAPHS[i], GRAPHS[j])


def test_distances_are_brute_forces_and_the_edits_lead_there():
    for i in QUERIES:
        for j, other in enumerate(GRAPHS):
            pair = (GRAPHS[i], other) if j % 2 else (other, GRAPHS[i])
            found = edit_distance(*pair)
            assert (found.distance, found.lower_bound, found.exact) == (truth(i, j), truth(i, j), True)
            assert_edits_lead_to(*pair, found)


def test_no_bound_of_a_pair_exceeds_the_distance():
    rng, unproved = random.Random(1), 0
    for i in QUERIES:
        for j, other in enumerate(GRAPHS):
            found = edit_distance(
                GRAPHS[i], other, effort=rng.choice([1, 7000, 7500, 8000, 9000]) // (1 + j % 3) + 1
            )
            assert found.lower_bound <= truth(i, j) <= found.distance
            assert found.exact == (found.lower_bound == found.distance)
            assert_edits_lead_to(GRAPHS[i], other, found)
            unproved += not found.exact
            most = max(0, truth(i, j) - j % 2)
            within = edit_distance(GRAPHS[i], other, max_distance=most)
            assert within.exact and within.lower_bound == truth(i, j)
            assert within.distance == (truth(i, j) if truth(i, j) <= most else None)
    assert unproved > 20


def test_no_summary_bound_exceeds_the_distance(db):
    db.add_many(keyed(GRAPHS))

    def bounds(snapshot, query):
        searchable = snapshot.searchable()
        arrays = searchable.tables.blocks, snapshot.structures().table, searchable.live.bitmap
        return lower_bounds(EditQuery.of(query).graph, *arrays, 1000)[:, 1]

    found = np.array([db._store.read(functools.partial(bounds, query=GRAPHS[i])) for i in QUERIES])
    distances = np.array([[truth(i, j) for j in range(len(GRAPHS))] for i in QUERIES])
    assert (found <= distances).all() and found.mean() > 0.6 * distances.mean()


@pytest.mark.parametrize("directed", [False, True])
def test_a_sample_agrees_with_networkx(directed):
    rng = random.Random(2)

    def simple():
        g = nx.gnp_random_graph(rng.randint(3, 6), 0.4, rng.randrange(1000), directed)
        return Graph(
            rng.choices("AB", k=len(g)), [(u, v, rng.choice("xy")) for u, v in g.edges], directed=directed
        )

    for a, b in [(simple(), simple()) for _ in range(12)]:
        theirs = nx.graph_edit_distance(a.to_networkx(), b.to_networkx(), dict.__eq__, dict.__eq__)
        assert edit_distance(a, b).distance == theirs


def test_many_edge_labels_and_thick_bundles():
    rng = random.Random(3)
    for _ in range(15):
        a, b = (
            Graph(
                "AAAA",
                [(rng.randrange(4), rng.randrange(4), rng.randrange(40)) for _ in range(50)],
                directed=True,
            )
            for _ in range(2)
        )
        assert edit_distance(a, b).distance == brute_force(a, b)


def test_labels_compare_as_everywhere():
    assert edit_distance(chain([1, 2.0], 1), chain(["1", "2"], "1")).edits == ()
    assert edit_distance(chain([1, 1], 1), chain([1, 1], True)).distance == 1


def test_the_edits_in_words_and_on_the_picture():
    found = edit_distance(Graph.from_smiles("CCC=O"), Graph.from_smiles("NCCO"), max_distance=5)
    assert list(map(str, found.edits)) == [
        "relabel vertex 0 from C to N",
        "relabel edge 2–3 from DOUBLE to SINGLE",
    ]
    grown = edit_distance(chain(["<a>"], directed=True), chain(["<a>", "<b>"], directed=True))
    assert list(map(str, grown.edits)) == ["insert vertex 1 (<b>)", "insert edge 0→1"]
    page = grown._repr_html_()
    assert page.count("rgb(70,200,110)") == 2 and "<b>" not in page
    assert edit_distance(chain("AB"), chain("C")).to_svg().count("rgb(245,120,120)") == 2
    assert pickle.loads(pickle.dumps(found)) == found


@pytest.mark.slow
@pytest.mark.parametrize("n", [300, 20_000])
def test_large_graphs_get_good_edits_and_a_bound(n):
    rng = random.Random(4)
    edges = [(v, rng.randrange(v)) for v in range(1, n)] + [
        (rng.randrange(n), rng.randrange(n)) for _ in range(n // 4)
    ]
    a = Graph(rng.choices("ABC", k=n), edges)
    b = shuffled(edited(a, 20, rng), rng)
    found = edit_distance(a, b, effort=50_000_000)
    assert 0 < found.lower_bound <= 20 and found.distance <= 40
    assert_edits_lead_to(a, b, found)


def regular(seed):
    return Graph([None] * 60, nx.random_regular_graph(5, 60, seed).edges)


@pytest.mark.slow
def test_ctrl_c_ends_an_exact_call(open_db):
    db = open_db(features="wl")
    db.add("other", regular(1))
    assert not db.search_by_edits(regular(0), effort=10**6).exact and edit_distance(chain("A"), chain("B"))
    for call in (
        lambda: edit_distance(regular(0), regular(1), max_distance=60),
        lambda: db.search_by_edits(regular(0), max_distance=60),
    ):
        threading.Timer(0.5, signal.pthread_kill, [threading.main_thread().ident, signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            call()


@pytest.mark.parametrize(
    ("version", "settings"),
    [(2, {"features": "wl"}), (1, {"features": "paths"}), (2, {"keep_features": False})],
    ids=str,
)
def test_searches_are_brute_forces(tmp_path, small_segments, version, settings):
    with create_in_format(version, tmp_path / "db", **settings) as db:
        db.add_many((key, graph, {"n": n}) for n, (key, graph) in enumerate(keyed(GRAPHS)))
        with db.transaction():
            del db["g5"], db["g11"]
            db.add("g0", GRAPHS[0], {"n": 0}, replace=True)
        for i in QUERIES:
            for k, most, where in [
                (10, None, None),
                (1, None, "n > 30"),
                (None, 3, None),
                (5, 6, None),
                (None, None, None),
            ]:
                ranked = sorted((truth(i, int(key[1:])), int(key[1:])) for key in db.select(where))
                expected = [
                    graphdb.EditHit(f"g{j}", d, True, {"n": j})
                    for d, j in ranked
                    if most is None or d <= most
                ]
                hits = db.search_by_edits(GRAPHS[i], k, max_distance=most, where=where)
                assert hits == expected[:k] and hits.exact


def test_graphs_whose_bounds_are_weak_are_searched_to_the_end(open_db):
    """With no labels and equal degrees, the first mapping that is tried seldom proves the distance."""
    graphs = [nx.random_regular_graph(3 + seed % 2, 8, seed) for seed in range(16)]
    matrices = [nx.to_numpy_array(graph, range(8), bool) for graph in graphs]
    orders = np.array(list(permutations(range(8))))
    db = open_db(features="wl")
    db.add_many(keyed([Graph([None] * 8, graph.edges) for graph in graphs]))
    for i in range(4):
        renumbered = matrices[i][orders[:, :, None], orders[:, None, :]]
        right = {
            f"g{j}": (renumbered != other).sum(axis=(1, 2)).min() // 2 for j, other in enumerate(matrices)
        }
        hits = db.search_by_edits(db[f"g{i}"], len(graphs))
        assert hits.exact and {hit.key: hit.distance for hit in hits} == right
        assert {key: edit_distance(db[f"g{i}"], db[key]).distance for key in db} == right


def test_a_search_that_runs_out_of_steps_says_so_and_repeats(db, monkeypatch):
    graphs = families(400)
    db.add_many(keyed(graphs))
    hits = db.search_by_edits(graphs[0], 30, effort=1_000_000)
    assert len(hits) == 30 and not hits.exact and not hits[-1].exact
    for hit in hits[:20]:
        distance = edit_distance(graphs[0], db[hit.key], max_distance=hit.distance).distance
        assert distance == hit.distance or not hit.exact
    monkeypatch.setattr(edit_bounds, "core_count", lambda: 7)
    assert db.search_by_edits(graphs[0], 30, effort=1_000_000) == hits
    assert len(db.search_by_edits(graphs[0], effort=1)) == 10
    assert not pickle.loads(pickle.dumps(hits)).exact and "≤ " in hits.to_html(limit=30)


def test_graphs_too_large_to_search_end_an_exact_search(open_db):
    db, rings = open_db(features="wl"), [[(u, (u + 1) % n) for u in range(n)] for n in (4000, 2000)]
    db.add("two rings", Graph([None] * 4000, rings[1] + [(u + 2000, v + 2000) for u, v in rings[1]]))
    hits = db.search_by_edits(Graph([None] * 4000, rings[0]), max_distance=100)
    assert not hits.exact and hits[0].distance >= 4


def test_a_query_that_the_features_refuse_is_still_searched(open_db):
    db, calls = open_db(features="morgan"), []
    db.add_many(keyed(map(Graph.from_smiles, ["CCCCCC", "CCCC", "CC", "CCO"])))
    (hit,) = db.search_by_edits(chain("CCX", "SINGLE"), 1, progress=lambda *call: calls.append(call))
    assert (hit.key, hit.distance) == ("g3", 1) and calls[-1][0] == calls[-1][1]


def test_wrong_arguments(db):
    assert db.search_by_edits(chain("A")) == []
    for options in ({"max_distance": -1}, {"max_distance": 1.5}, {"effort": 0}):
        for call in (functools.partial(edit_distance, chain("A")), db.search_by_edits):
            with pytest.raises(graphdb.InvalidInputError, match=next(iter(options))):
                call(chain("B"), **options)


@pytest.mark.slow
def test_published_distances(db, data):
    graphs = [record.graph for record in graphdb.read(data / "edit-distance/AIDS700nef.gspan")]
    distances = np.load(data / "edit-distance/AIDS700nef_distances.npz")["distances"]
    db.add_many(keyed(graphs[:560]))
    for i, j in combinations(range(0, 560, 20), 2):
        assert edit_distance(graphs[i], graphs[j]).distance == distances[i, j]
    for i in range(560, 700, 4):
        hits = db.search_by_edits(graphs[i])
        assert hits.exact and [hit.key for hit in hits] == [
            f"g{j}" for j in distances[i, :560].argsort(kind="stable")[:10]
        ]


def test_more_candidates_than_a_block_holds(open_db):
    db = open_db(features="wl:0")
    db.add_many(keyed(chain(["A", "B", number % 3]) for number in range(7000)))
    found = db.search_by_edits(chain(["A", "B", 1]), None, max_distance=1)
    nearest_first = sorted(range(7000), key=lambda number: number % 3 != 1)
    assert [(hit.key, hit.distance) for hit in found] == [(f"g{n}", int(n % 3 != 1)) for n in nearest_first]


def test_a_hit_is_drawn_with_the_very_edits_that_it_counts(db):
    rng = random.Random(8)
    graphs = [
        Graph(rng.choices("AB", k=n), [(rng.randrange(n), rng.randrange(n)) for _ in range(n + 5)])
        for n in range(14, 44)
    ]
    db.add_many((str(number), graph) for number, graph in enumerate(graphs))
    hits = db.search_by_edits(graphs[15], 20, effort=3_000_000)
    assert not hits.exact and {db[hit.key].num_nodes > 29 for hit in hits} == {False, True}
    for hit in hits:
        found = hits._origin.edits_to(hit, db[hit.key])
        assert (found.distance, found.exact) == (hit.distance, hit.exact)
        assert_edits_lead_to(graphs[15], db[hit.key], found)
    db.add(hits[1].key, chain("C"), replace=True)
    assert hits.to_html().count("<ol>") == 18
