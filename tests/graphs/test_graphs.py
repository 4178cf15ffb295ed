import csv
import gzip
import random
import warnings

import networkx as nx
import numpy as np
import pytest
from rdkit import Chem
from samples import ASPIRIN, chain, python, wild

import graphdb
from graphdb import Graph, GraphBatch
from graphdb.graphs.interop import molecules
from graphdb.graphs.interop.quick_smiles import ordinary_molecules


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((["C"], [(0, 1)]), {}, "not there"),
        ((["C", "C"], [(0, -1)]), {}, "not there"),
        ((["C", "C"], [(0,)]), {}, r"not \(u, v\)"),
        ((["C", "C"], [(0.5, 1)]), {}, r"not \(u, v\)"),
        ((["C", "C"], [("a", "b")]), {}, r"not \(u, v\)"),
        (([object()], []), {}, "label"),
        ((3, []), {}, "one label"),
        (("CCO",), {}, "from_smiles"),
        ((nx.path_graph(2),), {}, "from_networkx"),
        ((["C", "C"], []), {"names": ["a"]}, "1 entries for 2"),
        ((["C", "C"], []), {"names": ["a", "a"]}, "name of its own"),
        ((["C"], []), {"node_attrs": [1]}, "dictionaries"),
    ],
)
def test_bad_graphs_are_refused(arguments, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        Graph(*arguments, **options)
    assert isinstance(caught.value, graphdb.GraphDBError)


def test_numpy_input():
    assert Graph(np.array([1, 2]), np.array([[0, 1, 5]])) == Graph([1, 2], [(0, 1, 5)])


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.filterwarnings("ignore:the graphs have numbers")
def test_networkx_comes_out_as_it_went_in(db, kind):
    g = kind(title="tëst")
    g.add_node("a #1", label="C", position=(1.5, 2))
    g.add_node(("x", 2), label=7)
    g.add_node("é")
    g.add_edge("a #1", ("x", 2), label="=", weight=0.5)
    g.add_edge("é", "é")
    if g.is_multigraph():
        g.add_edge("a #1", ("x", 2), key="second", label="-")
    db.add("g", g)
    back = db["g"].to_networkx()
    assert type(back) is kind
    assert nx.utils.graphs_equal(back, g)
    assert list(back) == list(g)


def test_parallel_edges_make_a_multigraph():
    assert Graph("ab", [(0, 1), (1, 0)]).to_networkx().number_of_edges() == 2


def test_a_batch_gives_its_graphs_back():
    rng = random.Random(1)
    graphs = [wild(rng) for _ in range(50)]
    batch = GraphBatch.from_graphs(iter(graphs))
    assert list(batch) == graphs
    assert list(batch[5:20]) == graphs[5:20]
    assert list(batch[::-3]) == graphs[::-3]
    assert batch[-1] == graphs[-1]
    assert list(GraphBatch.from_graphs([])) == []


def test_unused_label_attribute_gets_a_warning():
    g = nx.path_graph(3)
    nx.set_node_attributes(g, dict(enumerate("CCO")), "element")
    with pytest.warns(graphdb.GraphDBWarning, match="node_label='element'"):
        Graph.from_networkx(g)
    nx.set_node_attributes(g, dict(enumerate(["C1", "C2", "O1"])), "label")
    with pytest.warns(graphdb.GraphDBWarning, match="looks like a name.*node_label='element'"):
        Graph.from_networkx(g)
    with pytest.warns(graphdb.GraphDBWarning, match="no vertex has the attribute 'elemnt'"):
        Graph.from_networkx(g, node_label="elemnt")
    with pytest.warns(graphdb.GraphDBWarning, match="no edge has the attribute 'bnd'"):
        Graph.from_networkx(g, "element", "bnd")
    assert Graph.from_networkx(g, node_label="element").labels == ["C", "C", "O"]
    assert Graph.from_networkx(g, node_label=None).labels == [None] * 3


def test_one_molecule_in_any_form_is_one_graph(db):
    aromatic = Graph.from_smiles(ASPIRIN)
    with_hydrogens = Chem.AddHs(Chem.MolFromSmiles(ASPIRIN))
    kekulised = Chem.MolFromSmiles(ASPIRIN)
    Chem.Kekulize(kekulised, clearAromaticFlags=True)
    forms = [
        Graph.from_smiles("CC(=O)OC1=CC=CC=C1C(=O)O[H]"),
        Graph.from_rdkit(Chem.MolFromMolBlock(Chem.MolToMolBlock(with_hydrogens), removeHs=False)),
        Graph.from_rdkit(kekulised),
    ]
    for form in forms:
        assert (form.num_nodes, form.num_edges) == (13, 13)
        assert db.similarity(form, aromatic) == 1
    assert with_hydrogens.GetNumAtoms() == 21


def test_molecule_labels_and_text():
    graph = Graph.from_smiles("[13CH3][C@H]([NH3+])C=O")
    assert graph.labels == ["C", "C", "N", "C", "O"]
    assert [label for _, _, label in graph.edges] == ["SINGLE", "SINGLE", "SINGLE", "DOUBLE"]
    assert graph.attrs == {"smiles": "[13CH3][C@H]([NH3+])C=O"}
    assert Chem.MolToSmiles(graph.to_rdkit()) == Chem.CanonSmiles("[13CH3][C@H]([NH3+])C=O")


def test_molecule_properties_come_back(db):
    mol = Chem.MolFromSmiles("CCO ethanol")
    mol.SetProp("batch", "007")
    db.add("m", mol)
    assert [db["m"].to_rdkit().GetProp(name) for name in ("_Name", "batch")] == ["ethanol", "007"]


def test_molecule_from_labels():
    aspirin = Graph.from_smiles(ASPIRIN)
    assert Chem.MolToSmiles(Graph(aspirin.labels, aspirin.edges).to_rdkit()) == Chem.CanonSmiles(ASPIRIN)
    with pytest.raises(ValueError, match="element symbol"):
        chain([1, 2]).to_rdkit()


@pytest.mark.parametrize(("smiles", "aromatic"), [("C1=CC=CC=C1C(C)(C)(C)C", 6), ("c1cccc1", 5)])
def test_unusual_molecules_are_read_with_a_notice(smiles, aromatic):
    with pytest.warns(graphdb.GraphDBWarning, match="as written"):
        graph = Graph.from_smiles(smiles)
    assert sum(label == "AROMATIC" for _, _, label in graph.edges) == aromatic


@pytest.mark.parametrize("text", ["C(C", "CC O", "CCé", "C\nC", "aspirin", ""])
def test_invalid_smiles(text):
    with pytest.raises(ValueError, match="not valid SMILES"):
        Graph.from_smiles(text)


def test_missing_rdkit_gives_the_install_command():
    code = """
import sys; sys.modules["rdkit"] = None
import graphdb
try:
    graphdb.Graph.from_smiles("C")
except ImportError as error:
    print(isinstance(error, graphdb.GraphDBError), error)
"""
    assert python(code).startswith("True") and "pip install" in python(code)


def test_the_quick_way_to_read_smiles_equals_the_long_way(data, tmp_path):
    with gzip.open(data / "molecules/HIV.csv.gz", "rt") as file:
        texts = [row["smiles"] for row in csv.DictReader(file)][::8]
    texts += [
        "C",
        "[Na+].[Cl-]",
        "[2H]C",
        "[se]1cccc1",
        "C%10CC%10",
        "N[Pt](N)(Cl)Cl",
        "CN(=O)=O",
        "[#6]C",
        "c1ccccc1-c1ccccc1",
    ]
    quick = {text: graph for text in texts if (graph := Graph._from_ordinary_smiles(text)) is not None}
    assert 0.95 * len(texts) < len(quick) < len(texts)
    for text, graph in quick.items():
        assert graph == Graph._from_molecule(molecules.parse_smiles(text), text), text
    together = ordinary_molecules(texts)
    assert [texts[at] for at in together.positions] == [text for text in texts if text in quick]
    (tmp_path / "all.smi").write_text("\n".join(texts))
    with warnings.catch_warnings(action="ignore"):
        read = [record.graph for record in graphdb.read(tmp_path / "all.smi")]
        assert read == list(map(Graph.from_smiles, texts))
    assert [
        Graph._from_ordinary_smiles(text) for text in ("C(", "c1cccc1", "CC(C)(C)(C)C", "Xx", "[Xx]")
    ] == [None] * 5
