import pickle
import random
import sys
from html.parser import HTMLParser
from itertools import pairwise
from xml.etree import ElementTree

import networkx as nx
import pytest
from rdkit import Chem
from samples import ASPIRIN, chain, wild

import graphdb
from graphdb import Feature, Graph
from graphdb.graphs.interop import molecules
from graphdb.graphs.interop.kept_smiles import molecule_of

HOSTILE = "\"'><script>alert(1)</script>&amp;\x00\x1b[31m\udc80"


@pytest.mark.parametrize("metric", ["tanimoto", "minmax"])
@pytest.mark.parametrize(
    "features",
    [
        "paths",
        "paths:4,edge_labels=no",
        "wl:2",
        "subtrees:5,support=0.05",
        "graphlets:2-4,samples=5",
        "graphlets:3,node_labels=no",
    ],
)
@pytest.mark.slow
def test_the_features_add_up_to_the_score(open_db, features, metric):
    rng, db = random.Random(0), open_db(features=features, metric=metric)
    graphs = [wild(rng) for _ in range(60)]
    db.add_many(graphs, keys=map(str, range(60)))
    for a, b in pairwise(graphs):
        found = db.explain(a, b)
        counts = [(f.count_a, f.count_b) for f in (*found.shared, *found.only_a, *found.only_b)]
        counts = counts if metric == "minmax" else [(bool(x), bool(y)) for x, y in counts]
        assert sum(map(min, counts)) / max(1, sum(map(max, counts))) == found.score == db.similarity(a, b)
        assert len(found.weights_a) == a.num_nodes and all(0 <= w <= 1 for w in found.weights_a)
        ElementTree.fromstring(found.to_svg())


def test_paths_read_like_smiles(db):
    found = db.explain(Graph.from_smiles("CC=O"), Graph.from_smiles("N#CCC=O"))
    assert [feature.text for feature in found.shared] == ["C-C=O", "C-C", "C=O", "C", "O"]
    assert found.shared[1] == Feature("C-C", 2, 1, 2)
    assert (found.only_a, [feature.text for feature in found.only_b[:2]]) == ((), ["N", "C#N"])
    assert found.weights_a == (1, 1, 1)
    assert found.weights_b[0] == 0 < found.weights_b[2] < found.weights_b[4]
    odd = Graph(["a b", None, 7], [(0, 1, "calls"), (2, 1), (2, 2)], directed=True)
    assert {"'a b'-[calls]->*<-7", "7(-self)"} <= {feature.text for feature in db.explain(odd, odd).shared}


@pytest.mark.parametrize("features", ["subtrees:6", "graphlets:4-6"])
def test_subgraphs_read_as_what_they_are(open_db, features):
    """The text of a tree is SMILES, so RDKit can say whether it is in the molecule."""
    db, mol = open_db(features=features), Chem.MolFromSmiles("CC(N)C(=O)OC(C)(C)C#N")
    db.add_many([mol] * 11, keys=map(str, range(11)))
    found = db.explain(mol, mol)
    trees = [Chem.MolFromSmiles(feature.text) for feature in found.shared]
    assert len({Chem.MolToSmiles(tree) for tree in trees}) == len(trees) > 20
    assert all(mol.HasSubstructMatch(t) and t.GetNumAtoms() == f.size for t, f in zip(trees, found.shared))
    assert set(found.weights_a) == {1}


def test_rings_and_rounds(open_db):
    ring = Graph.from_smiles("C1CCO1")
    assert [f.text for f in open_db(features="graphlets:4").explain(ring, ring).shared] == ["C-C-O-C-@1"]
    texts = [f.text for f in open_db(features="wl:2").explain(chain("abc"), chain("abd")).shared]
    assert texts == ["a(-b) [round 1]", "a [round 0]", "b [round 0]"]


def test_paths_over_the_budget_are_explained_at_their_length(db):
    with pytest.warns(graphdb.GraphDBWarning, match="budget"):
        found = db.explain(nx.complete_graph(70), nx.complete_graph(70))
    assert [feature.text for feature in found.shared] == ["69-69-69", "69-69", "69"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        assert not any(name.startswith("on") or name in ("src", "href") for name, _ in attrs)
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += data


@pytest.mark.filterwarnings("ignore:some molecules have R/S")
def test_users_text_stays_text(db):
    graph = Graph([HOSTILE, "<b>"], [(0, 1, "<i>")], names=[HOSTILE, "]]>"], attrs={"smiles": HOSTILE})
    molecule = Graph.from_smiles("*C |$<script>;$|")
    db.add_many([(HOSTILE, graph, {HOSTILE: HOSTILE}), ("molecule", molecule)])
    found = db.explain(graph, molecule)
    for html in (db.search(graph).to_html(HOSTILE), found.to_html(HOSTILE, HOSTILE), graph._repr_svg_()):
        page = Page(html)
        assert not {"script", "b", "i"} & set(page.tags)
        assert "<script>alert(1)</script>&amp;\\x00" in page.text
        html.encode("utf-8")
    ElementTree.fromstring(found.to_svg(HOSTILE))


def test_hits_display_after_the_database_is_closed_or_gone(tmp_path):
    with graphdb.open(tmp_path / "db") as db:
        db.add_many((f"m{n}", Graph.from_smiles("C" * n + "O"), {"n": n}) for n in range(1, 31))
        hits = db.search(Graph.from_smiles("CCO"), k=30)
    page = Page(hits._repr_html_())
    assert page.tags.count("svg") == 25 and "and 6 more" in page.text and "1. m2" in page.text
    copy = pickle.loads(pickle.dumps(hits))
    assert (copy, copy.stats) == (hits, hits.stats)
    (tmp_path / "db").unlink()
    assert Page(hits.to_html()).tags.count("figure") == 31
    assert not (tmp_path / "db").exists()


def test_a_molecule_is_drawn_in_the_graphs_atom_order():
    graph = Graph.from_rdkit(Chem.MolFromSmiles("[O-]C(=O)c1ccccc1N"))
    assert not graph.attrs["smiles"].startswith("[O-]")
    drawn, vertices = molecule_of(graph)
    assert [atom.GetSymbol() for atom in drawn.GetAtoms()] == [graph.labels[u] for u in vertices]
    assert drawn.GetAtomWithIdx(vertices.index(0)).GetFormalCharge() == -1


def test_a_molecule_is_a_diagram_without_rdkit(monkeypatch):
    graph = Graph.from_smiles(ASPIRIN)
    assert "rdkit" in graph.to_svg()
    monkeypatch.setitem(sys.modules, "rdkit.Chem", None)
    molecules.rdkit.cache_clear()
    assert Page(graph.to_svg()).tags.count("circle") == 13


@pytest.mark.slow
def test_a_large_graph_is_drawn_in_part():
    svg = Graph.from_networkx(nx.star_graph(5000)).to_svg()
    assert "2,000 of 5,001 vertices" in svg and "nan" not in svg


def test_a_graph_that_the_query_contains_shows_its_own_smiles(db):
    db.add("phenol", "Oc1ccccc1")
    text = Page(db.contained_in(ASPIRIN).to_html()).text
    assert text.count(ASPIRIN) == 1 and "Oc1ccccc1" in text.partition("phenol")[2]
