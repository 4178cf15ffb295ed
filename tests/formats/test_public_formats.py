"""Files as real tools write them. Runs when GRAPHDB_DATA names the folder of public data."""

import gzip
import shutil
from collections import Counter

import networkx as nx
import pytest
from rdkit import Chem
from reading import named_edges

import graphdb

pytestmark = pytest.mark.filterwarnings("ignore::graphdb.GraphDBWarning")

#: Graphs, and their vertices and edges in all.
COUNTS = {
    "gephi_Les_Miserables.gexf": (1, 77, 254),
    "graphology_celegans.gexf": (1, 306, 2345),
    "graphology_v1_3.gexf": (1, 2, 1),
    "graphology_mixed.gexf": (1, 3, 4),  # one of its three edges is undirected, and becomes two arcs
    "celegansneural.gml": (1, 297, 2359),
    "karate.gml": (1, 34, 78),
    "graphio_twographs-10-28.gml": (2, 20, 56),
    "gephi_got-network.graphml": (1, 107, 352),
    "gephitest_cdata.graphml": (1, 2, 1),
    "igraphtest_test.graphml": (1, 6, 7),
    "tinkerpop-modern.xml": (1, 6, 6),
    "yed_Login.graphml": (1, 4, 9),
    "vega_miserables.json": (1, 77, 254),
    "graph2vec_0.json": (1, 21, 21),
    "unix.dot": (1, 41, 49),
    "clust4.dot": (1, 10, 13),
    "russian.dot": (1, 11, 7),
    "snap_C-elegans-frontal.txt": (1, 131, 764),
    "networkx_hartford_drug.edgelist": (1, 212, 337),
    "graph5.g6.gz": (34, 170),
    "ellinghamHorton78Graph.s6": (1, 78, 117),
    "NCI_aids_few.sdf.gz": (16,),
    "crlf_esters.sdf": (6,),
    "chebi_57262.v3k.mol": (1,),
    "pan_example.sdf": (57,),
    "ChEMBL_11265_actives.smi": (100,),
    "zinc.leads.500.q.smi": (500,),
    "iam_1210.gxl": (1, 11, 12),
    "soc-dolphins.mtx": (1, 62, 159),
    "galFiltered.sif": (1, 331, 362),
    "query_dense_16_1.graph": (1, 16, 24),
    "gin_MUTAG.txt": (188, 3371),
    "freesolv.xlsx": (642,),
    "chembl_approved_drugs.parquet": (2628,),
    "chembl_web_cdk7.csv": (2828,),
    "../molecules/PTC_pn_FM.smi": (348,),
}


@pytest.mark.parametrize("name", COUNTS)
def test_counts_by_name_and_by_content_alone(data, tmp_path, name):
    (tmp_path / "nameless").write_bytes((data / "formats" / name).read_bytes())
    for path in (data / "formats" / name, tmp_path / "nameless"):
        graphs = [record.graph for record in graphdb.read(path)]
        found = len(graphs), sum(g.num_nodes for g in graphs), sum(g.num_edges for g in graphs)
        assert found[: len(COUNTS[name])] == COUNTS[name]


def test_a_folder_of_all_those_formats_loads(data, open_db, tmp_path):
    names = [name for name in COUNTS if "/" not in name]
    (folder := tmp_path / "formats").mkdir()
    for name in names:
        shutil.copyfile(data / "formats" / name, folder / name)
    assert open_db(features="wl").add_many(graphdb.read(folder)) == sum(COUNTS[name][0] for name in names)


@pytest.mark.parametrize(
    ("name", "theirs"),
    [
        ("graphology_celegans.gexf", nx.read_gexf),
        ("gephi_got-network.graphml", nx.read_graphml),
        ("yed_Login.graphml", nx.read_graphml),
        ("karate.gml", lambda path: nx.read_gml(path, label="id")),
        (
            "snap_C-elegans-frontal.txt",
            lambda path: nx.read_edgelist(path, nodetype=int, create_using=nx.DiGraph),
        ),
    ],
)
def test_against_networkx(data, name, theirs):
    g, graph = theirs(data / "formats" / name), next(graphdb.read(data / "formats" / name)).graph
    pair = tuple if g.is_directed() else frozenset
    assert (graph.directed, Counter(map(pair, named_edges(graph)))) == (
        g.is_directed(),
        Counter(map(pair, g.edges())),
    )
    assert dict(zip(graph.names, graph.labels)) == {
        n: label and label.strip() for n, label in g.nodes(data="label")
    }


def test_against_rdkit(data):
    path = data / "formats/NCI_aids_few.sdf.gz"
    with gzip.open(path) as file:
        for (key, graph, meta), mol in zip(graphdb.read(path), Chem.ForwardSDMolSupplier(file), strict=True):
            assert graph.labels == [atom.GetSymbol() for atom in mol.GetAtoms()]
            bonds = [
                (*sorted((b.GetBeginAtomIdx(), b.GetEndAtomIdx())), str(b.GetBondType()))
                for b in mol.GetBonds()
            ]
            assert graph.edges == sorted(bonds)
            assert (key, meta["CAS_RN"]) == (mol.GetProp("_Name"), mol.GetProp("CAS_RN"))


def test_ogb(data):
    graphs = [record.graph for record in graphdb.read(data / "formats/ogbg_molbace")]
    assert (len(graphs), sum(g.num_nodes for g in graphs), sum(g.num_edges for g in graphs)) == (
        1513,
        51_577,
        55_768,
    )


def test_mol2_with_records_that_were_damaged_on_purpose(data):
    bad = []
    records = list(graphdb.read(data / "formats/datamol_test.mol2", on_error=bad.append))
    assert [record.graph.attrs["smiles"] for record in records] == ["c1ccncc1"] + ["c1c[nH]cn1"] * 3
    assert len(bad) == 5
