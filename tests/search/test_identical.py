"""`duplicates(identical=True)`, and the query's own compound among equal scores."""

import random
from collections import defaultdict
from itertools import combinations
from pathlib import Path

import networkx as nx
import pytest
from rdkit import Chem, RDConfig
from samples import as_networkx, keyed, shuffled, wild

import graphdb
from graphdb import Graph
from graphdb.matching import isomorphism

pytestmark = pytest.mark.filterwarnings("ignore:some molecules have R/S")

MALEIC, FUMARIC = "OC(=O)/C=C\\C(=O)O", "OC(=O)/C=C/C(=O)O"


def pairs_of(db, **options):
    return {(pair.a, pair.b) for pair in db.duplicates(identical=True, **options)}


def same_by_networkx(a, b):
    return nx.is_isomorphic(as_networkx(a), as_networkx(b), node_match=dict.__eq__, edge_match=dict.__eq__)


@pytest.mark.parametrize("settings", [{"features": "paths:2"}, {"features": "wl:0", "keep_features": False}])
def test_random_graphs_agree_with_networkx(open_db, settings):
    rng, db = random.Random(0), open_db(**settings)
    graphs = [wild(rng, 4) for _ in range(110)] + [wild(rng, 9) for _ in range(20)]
    items = keyed(graphs + [shuffled(graph, rng) for graph in graphs[-40:]])
    db.add_many(items)
    expected = {(a, b) for (a, g), (b, h) in combinations(items, 2) if same_by_networkx(g, h)}
    assert pairs_of(db) == expected and len(expected) > 100
    assert pairs_of(db, where="num_nodes > 4") == {pair for pair in expected if db[pair[0]].num_nodes > 4}


def test_regular_graphs_that_wl_cannot_tell_apart(open_db):
    steps = {(0, 1), (0, 3), (1, 0), (3, 0), (1, 1), (3, 3)}
    cells = [(x, y) for x in range(4) for y in range(4)]
    shrikhande = nx.Graph(
        (a, b) for a in cells for b in cells if ((a[0] - b[0]) % 4, (a[1] - b[1]) % 4) in steps
    )
    rook = nx.cartesian_product(nx.complete_graph(4), nx.complete_graph(4))
    prism, bipartite = nx.circular_ladder_graph(3), nx.complete_bipartite_graph(3, 3)
    unions = [nx.disjoint_union_all([prism] * n + [bipartite] * (12 - n)) for n in (5, 6)]
    shapes = [shrikhande, rook, *unions, *(nx.random_regular_graph(3, 60, seed) for seed in range(3))]
    graphs = [Graph([None] * len(g), nx.convert_node_labels_to_integers(g).edges) for g in shapes]
    db, rng = open_db(features="wl"), random.Random(0)
    db.add_many(keyed(graphs) + keyed([shuffled(graph, rng) for graph in graphs], "copy"))
    assert db.similarity(graphs[0], graphs[1]) == db.similarity(graphs[2], graphs[3]) == 1
    assert pairs_of(db) == {(f"g{i}", f"copy{i}") for i in range(len(graphs))}


def test_a_test_that_runs_out_of_steps_says_so(db, monkeypatch):
    ring = Graph("A" * 9, [(i, (i + 1) % 9) for i in range(9)])
    db.add_many(keyed([ring, shuffled(ring, random.Random(0))]))
    monkeypatch.setattr(isomorphism, "MOST_STEPS", 100)
    with pytest.warns(graphdb.GraphDBWarning, match="ran out of steps for 1 pair"):
        assert not pairs_of(db)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*valence")
def test_the_nci_sample_agrees_with_rdkits_canonical_smiles(db):
    db.add_many(graphdb.read(Path(RDConfig.RDDataDir) / "NCI/first_5K.smi"))
    compounds = defaultdict(list)
    for key in db:
        text = db[key].attrs["smiles"]
        compounds[Chem.MolToSmiles(Chem.MolFromSmiles(text) or Chem.MolFromSmiles(text, False))].append(key)
    assert pairs_of(db) == {pair for keys in compounds.values() for pair in combinations(keys, 2)}
    assert len(pairs_of(db)) == 114


def test_isomers_and_ions_are_not_identical(db):
    texts = [MALEIC, FUMARIC, "C(=C/C(=O)O)\\C(=O)O", "CC(=O)O", "CC(=O)[O-]", "OC(C)=O", "[2H]OC(C)=O"]
    db.add_many(keyed(map(Graph.from_smiles, texts)))
    assert db.duplicates(identical=True).groups == [["g1", "g2"], ["g3", "g5"]]


@pytest.mark.parametrize(
    "settings", [{}, {"features": "wl"}, {"features": "morgan"}, {"keep_features": False}], ids=str
)
def test_the_querys_own_compound_comes_first(open_db, settings):
    db = open_db(**settings)
    texts = [FUMARIC] * 30 + ["C(=C\\C(=O)O)\\C(=O)O", "CCO", FUMARIC, MALEIC]
    db.add_many(keyed(map(Graph.from_smiles, texts)))
    query, expected = Graph.from_smiles(MALEIC), [f"g{i}" for i in (30, 33, *range(30), 32, 31)]
    for k in (1, 2, 3, 33, 34, None):
        assert [hit.key for hit in db.search(query, k)] == expected[:k]
    assert [hit.key for start in range(0, 34, 3) for hit in db.search(query, 3, offset=start)] == expected
    assert [hits[0].key for hits in db.search_many([query, db["g5"]], 1)] == ["g30", "g0"]
