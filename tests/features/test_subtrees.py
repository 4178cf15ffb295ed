import math
import random
from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from networkx.algorithms import isomorphism
from samples import chain, families, keyed, shuffled, wild

import graphdb
from graphdb import Graph, GraphBatch
from graphdb.features.spec import parse_spec
from graphdb.features.subtrees.matching import forests_of
from graphdb.features.subtrees.patterns import EDGE, LABEL, PARENT, WAYS, codes_by_hash
from graphdb.graphs import batch
from graphdb.sketch import poset

NODES = isomorphism.categorical_node_match("label", None)
EDGES = isomorphism.categorical_edge_match("label", None)


def forest(rng, most=9, labels="AB", directed=False):
    n = rng.randint(1, most)
    # Low parents are likelier, which makes the hubs that need a real matching.
    ends = [[v, min(rng.randrange(v), rng.randrange(v))] for v in range(1, n) if rng.random() < 0.93]
    edges = [(*rng.sample(pair, 2), rng.choice("xxxy")) for pair in ends]
    return Graph(rng.choices(labels, k=n), edges, directed=directed)


def contains(host, pattern):
    """`pattern` has an edge, or is taken as having the host's kind of edges."""
    if host.directed != pattern.directed and pattern.num_edges:
        return False
    host, small = host.to_networkx(), pattern.to_networkx()
    small = small.to_directed() if host.is_directed() else small
    matcher = isomorphism.DiGraphMatcher if host.is_directed() else isomorphism.GraphMatcher
    return matcher(host, small, node_match=NODES, edge_match=EDGES).subgraph_is_monomorphic()


def name_of(tree):
    """A canonical name: the least spelling from any root."""

    def spell(u, parent):
        out = [(str(d), ">" * tree.is_directed(), v) for _, v, d in tree.edges(u, data="label")]
        back = [(str(d), "<", v) for v, _, d in tree.in_edges(u, data="label")] if tree.is_directed() else []
        return tree.nodes[u]["label"], tuple(
            sorted((d, way, spell(v, u)) for d, way, v in out + back if v != parent)
        )

    return min(spell(root, None) for root in tree)


def sampled_forests(graph, trees, seed=1):
    """Each forest as a set of (label, label, edge label)."""
    graphs = batch.single(graph)
    names, spec = graphs._vocabulary, parse_spec(f"subtrees,trees={trees}")
    ((_, rows),) = forests_of(batch.hashed(graphs), codes_by_hash(names), spec, seed)
    return [
        frozenset(
            (*sorted((names[row[LABEL]], names[rows[row[PARENT], LABEL]])), names[row[EDGE] // WAYS])
            for row in own
            if row[PARENT] >= 0
        )
        for own in rows.reshape(-1, graph.num_nodes, rows.shape[1])
    ]


@pytest.mark.parametrize("directed", [False, True])
def test_the_miner_agrees_with_brute_force(open_db, directed):
    rng = random.Random(directed)
    sample = [forest(rng, directed=directed) for _ in range(30)]
    holders = Counter()
    for graph in map(Graph.to_networkx, sample):
        parts = (graph.subgraph(some) for size in range(1, 7) for some in combinations(graph, size))
        holders.update({name_of(part) for part in parts if nx.is_tree(part)})
    db = open_db(features="subtrees:6")
    db.train(sample)
    mined = [(name_of(p.to_networkx()), round(p.attrs["support"] * 30)) for p in db.patterns()]
    assert sorted(mined) == sorted((name, count) for name, count in holders.items() if count >= 3)
    assert max(pattern.num_nodes for pattern in db.patterns()) >= 4


@pytest.mark.parametrize(("labels", "directed"), [("A", False), ("AAB", False), ("A", True)])
def test_the_subtree_test_agrees_with_networkx(open_db, labels, directed):
    rng = random.Random(labels)
    db = open_db(features="subtrees,support=0.05")
    db.train([forest(rng, 13, labels, directed) for _ in range(40)] * 2)
    patterns = db.patterns()
    assert patterns[-1].num_nodes >= 8
    verdicts = Counter()
    for host in (forest(rng, 12, labels, directed) for _ in range(40)):
        found = set(db.fingerprint(host).ids.tolist())
        present = [pattern for pattern in patterns if pattern.attrs["id"] in found]
        absent = [p for p in patterns if p.attrs["id"] not in found and p.num_nodes <= host.num_nodes]
        for pattern in present[-8:] + absent[:8] + rng.sample(absent, min(4, len(absent))):
            assert contains(host, pattern) == (pattern in present)
            verdicts[pattern in present] += 1
    assert min(verdicts.values()) > 100


def test_a_graph_with_cycles_has_only_patterns_that_it_contains(open_db):
    rng = random.Random(4)
    rings = [nx.gnm_random_graph(7, 9, seed=seed) for seed in range(20)]
    graphs = [Graph(rng.choices("AB", k=7), ring.edges) for ring in rings]
    db = open_db(features=f"subtrees:4,trees={graphdb.num_trees_for(0.02, 0.9999)}")
    db.train(graphs)
    for graph in graphs[:8]:
        expected = {pattern.attrs["id"] for pattern in db.patterns() if contains(graph, pattern)}
        assert set(db.fingerprint(graph).ids.tolist()) == expected


def test_spanning_forests_are_uniform():
    # A kite with a double edge and a loop, a triangle, and a lone vertex.
    edges = [(0, 1), (0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (3, 4), (4, 4), (5, 6), (6, 7), (7, 5)]
    graph = Graph(list("abcdefghi"), [(*edge, f"e{i}") for i, edge in enumerate(edges)])
    whole = graph.to_networkx()
    expected = sum(
        nx.is_forest(whole.edge_subgraph(some)) for some in combinations(whole.edges(keys=True), 6)
    )
    counts = Counter(forest for seed in range(20) for forest in sampled_forests(graph, 1000, seed))
    assert len(counts) == expected == 39
    assert {len(forest) for forest in counts} == {6}
    mean = 20_000 / expected
    # The 0.1% and 99.9% points of chi-squared with 38 degrees of freedom.
    assert 16.6 < sum((count - mean) ** 2 / mean for count in counts.values()) < 70.7


def test_a_walk_that_is_too_long_still_gives_a_spanning_tree():
    n = 60_000
    (edges,) = sampled_forests(Graph(range(n), [(v, (v + 1) % n) for v in range(n)]), 1)
    assert nx.is_tree(nx.Graph([edge[:2] for edge in edges]))
    assert len(edges) == n - 1


def check_algorithm_2(db, graphs):
    settings = db._settings()
    for graph in graphs:
        hashed = batch.hashed(GraphBatch.from_graphs([graph]))
        (forests,) = forests_of(hashed, settings.patterns.codes, settings.spec, settings.seed)
        sketch = poset.signatures(forests, settings.patterns, settings.sequences)
        assert np.array_equal(sketch.full[0], db.fingerprint(graph).signature)
        assert sketch.tests.max() == 1


@pytest.mark.parametrize("name", ["MUTAG", "PTC_MR"])
def test_algorithm_2_equals_the_full_embedding_and_tests_nothing_twice(open_db, data, name):
    records = list(graphdb.read(data / f"tu/{name}.zip"))
    full, short = (open_db(features="subtrees", num_hashes=32, keep_features=keep) for keep in (True, False))
    for db in (full, short):
        db.add_many(records)
    check_algorithm_2(short, records)
    assert np.array_equal(full.kernel_matrix(exact=False), short.kernel_matrix(exact=False))
    assert np.array_equal(full.kernel_matrix(), short.kernel_matrix())
    level_wise, algorithm_2 = (sum(db.fingerprint(r).subtree_tests for r in records) for db in (full, short))
    assert 0 < algorithm_2 < level_wise


def test_algorithm_2_on_odd_graphs(open_db, monkeypatch):
    rng = random.Random(5)
    graphs = [wild(rng) for _ in range(100)]
    db = open_db(features="subtrees,support=0.02", keep_features=False, seed=9)
    db.train(graphs)
    check_algorithm_2(db, [*graphs, Graph(["never seen"])])
    monkeypatch.setattr("graphdb.features.subtrees.matching.embed", None)
    db.add_many(keyed(graphs))
    assert db.search(max(graphs, key=lambda graph: graph.num_edges))[0].score == 1


def test_algorithm_1_keeps_just_the_patterns_that_can_come_first(open_db):
    rng = random.Random(6)
    db = open_db(features="subtrees:4", num_hashes=3)
    db.train([forest(rng) for _ in range(40)])
    patterns, (offsets, kept, _) = db.patterns(), db._settings().sequences
    lone = db.fingerprint(Graph([])).to_datasketch()

    def hashes(pattern):
        own = lone.copy()
        own.update(pattern.attrs["id"])
        return own.hashvalues

    for j in range(3):
        order = sorted(patterns, key=lambda pattern, j=j: hashes(pattern)[j])
        expected = [p for i, p in enumerate(order) if not any(contains(p, earlier) for earlier in order[:i])]
        assert [patterns[number] for number in kept[offsets[j] : offsets[j + 1]]] == expected


def test_patterns_are_frozen_until_a_rebuild_asks_for_new_ones(open_db):
    first, later = families(60, seed=1), families(60, seed=2)
    db = open_db("db", features="subtrees:4")
    assert (db.patterns(), db.info().patterns, db.search(first[0])) == ([], None, [])
    db.add_many(keyed(first))
    mined = db.patterns()
    db.add_many(keyed(later, "later"))
    db.rebuild(num_hashes=64, seed=2)
    assert open_db("db").patterns() == mined
    assert db.info().patterns == len(mined) > 100
    assert np.array_equal(db.kernel_matrix(features="subtrees:4"), db.kernel_matrix())
    with pytest.raises(ValueError, match=r"frozen.*rebuild"):
        db.train(later)
    db.rebuild(sample=later)
    other = open_db(features="subtrees:4", seed=2)
    other.train(later)
    assert db.patterns() == other.patterns() != mined
    assert db.search(later[0], k=1)[0].score == 1
    db.rebuild(features="subtrees:4")
    assert db.patterns() not in (mined, other.patterns())
    db.rebuild(features="wl")
    assert db.patterns() == []


def test_the_sample_is_drawn_from_the_whole_first_load(open_db):
    db = open_db(features="subtrees")
    db.add_many(iter(keyed([chain("AB")] * 3000 + [chain("CD")] * 3000)))
    assert sorted("".join(sorted(p.labels)) for p in db.patterns()) == ["A", "AB", "B", "C", "CD", "D"]


def test_unusable_samples_are_refused_and_change_nothing(open_db):
    db = open_db(features="subtrees,max_patterns=100")
    for load, message in [
        (lambda: db.add("one", chain("AB")), "one of 1 graph is too small.*at least 11"),
        (lambda: db.train([chain("AB")] * 10), "too small"),
        (lambda: db.train([]), "too small"),
        (lambda: db.add_many(keyed(families(40))), "over 100 subtree patterns.*raise support"),
        (lambda: db.train([Graph([i]) for i in range(20)]), "no frequent subtrees"),
        (lambda: open_db(features="wl").train([chain("AB")] * 20), "only subtrees"),
    ]:
        with pytest.raises(graphdb.GraphDBError, match=message):
            load()
    assert (len(db), db.patterns()) == (0, [])
    db.add_many(keyed([chain([1, "B"])] * 6 + [chain(["1", "B"])] * 5))
    assert [pattern.attrs["support"] for pattern in db.patterns()] == [1, 1, 1]
    before = db.info()
    with pytest.raises(ValueError, match="over 2 subtree patterns"):
        db.rebuild(features="subtrees,max_patterns=2")
    assert db.info() == before


def test_a_hub_does_not_make_the_test_exponential(open_db):
    spider = Graph("A" * 9 + "B", [*((0, v) for v in range(1, 9)), (8, 9)])
    db = open_db(features="subtrees")
    db.train([spider] * 20)
    # Every small part of the spider is here, but not the whole.
    star = Graph(
        "A" * 5008 + "B",
        [*((0, v) for v in range(1, 5000)), *((5000, v) for v in range(5001, 5008)), (5007, 5008)],
    )
    assert len(db.fingerprint(star).ids) == len(db.patterns()) - 1


@pytest.mark.parametrize("features", ["subtrees", "graphlets:4-9,samples=50"])
def test_molecules_get_the_same_samples_in_any_atom_order(open_db, data, features):
    rng, db = random.Random(7), open_db(features=features)
    graphs = [record.graph for record in graphdb.read(data / "tu/MUTAG.zip")]
    db.add_many(keyed(graphs))
    assert np.mean([db.similarity(graph, shuffled(graph, rng)) == 1 for graph in graphs]) > 0.95


def test_num_trees_for():
    for importance, confidence in [(0.15, 0.95), (0.5, 0.75), (0.01, 0.5), (0.9, 0.1)]:
        trees = graphdb.num_trees_for(importance, confidence)
        assert 1 - (1 - importance) ** trees >= confidence > 1 - (1 - importance) ** (trees - 1)
    assert graphdb.num_trees_for(1) == 1
    for importance, confidence in [(0, 0.9), (0.1, 1), (math.nan, 0.9)]:
        with pytest.raises(ValueError, match="must be"):
            graphdb.num_trees_for(importance, confidence)


@pytest.mark.parametrize("keep_features", [True, False])
def test_a_graph_over_the_budget_keeps_the_sizes_that_were_finished(open_db, keep_features):
    rng = random.Random(0)
    sample, large = [forest(rng) for _ in range(40)], chain(rng.choices("AB", k=400))
    db = open_db(features="subtrees:5,trees=1,budget=3000", keep_features=keep_features)
    smaller = open_db(features="subtrees:2,trees=1", keep_features=keep_features)
    for own in (db, smaller):
        own.add_many(keyed(sample))
    with pytest.warns(graphdb.GraphDBWarning, match="budget of 3,000 steps, so smaller subtrees were used"):
        db.add("large", large)
        ours = db.fingerprint(large)
        assert db.search(large, 1)[0].score == 1
    assert ours.ids.tolist() == smaller.fingerprint(large).ids.tolist() and db.info().over_budget == 1
