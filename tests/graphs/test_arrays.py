"""Graphs from arrays and from the objects of graph learning; results as data frames; `update_meta`."""

import datetime
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from reading import warns
from samples import chain, families, keyed
from sklearn.compose import make_column_transformer

import graphdb
from graphdb import Graph
from graphdb.sklearn import GraphHasher

PATH = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
PATH_EDGES = [(0, 1, None), (1, 2, None)]


class Tensor:
    """What graphdb uses of torch's."""

    def __init__(self, values):
        self.values = np.array(values)

    def detach(self):
        return self

    def cpu(self):
        return self.values


class Data:
    """What graphdb uses of PyTorch Geometric's."""

    num_nodes = 3

    def __init__(self, **tensors):
        vars(self).update({name: Tensor(values) for name, values in tensors.items()})


@pytest.mark.parametrize("seed", range(8))
def test_against_networkx(seed):
    g = nx.gnm_random_graph(8, 12, seed, directed=bool(seed % 2))
    g.add_edge(3, 3)
    for number, (u, v) in enumerate(g.edges):
        g[u][v]["weight"] = number + 2
    dense = nx.to_numpy_array(g)
    for matrix in (dense, dense.tolist(), scipy.sparse.csr_array(dense), scipy.sparse.coo_matrix(dense)):
        assert nx.utils.graphs_equal(Graph.from_adjacency(matrix).to_networkx(), g)
    graph = Graph.from_edge_index(np.nonzero(dense), "abcdefgh")
    assert graph.directed == g.is_directed() and graph.labels == list("abcdefgh")
    assert nx.utils.edges_equal(graph.to_networkx().edges, g.edges)


def test_direction_can_be_chosen():
    assert Graph.from_adjacency(PATH, directed=True).num_edges == 4
    assert Graph.from_edge_index([[0, 1], [1, 2]], directed=False) == Graph([None] * 3, PATH_EDGES)
    assert Graph.from_edge_index([[], []]).num_nodes == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Graph.from_adjacency(np.ones((2, 3))), "from_edge_index"),
        (lambda: Graph.from_adjacency([[np.nan]]), "NaN"),
        (lambda: Graph.from_adjacency([[0, 1], [1]]), "one length"),
        (lambda: Graph.from_adjacency(PATH, "ab"), "2 labels for 3"),
        (lambda: Graph.from_adjacency(scipy.sparse.coo_array((10**9, 10**9))), "over the limit"),
        (lambda: Graph.from_edge_index([[0, 1], [1, 2], [2, 3]]), "transpose"),
        (lambda: Graph.from_edge_index([[0.5], [1]]), "whole numbers"),
        (lambda: Graph.from_edge_index([[0], [10**9]]), "over the limit"),
        (lambda: Graph.from_edge_index([[0], [2]], "ab"), "not there"),
        (lambda: Graph("abcd", np.eye(4)), "from_adjacency"),
        (lambda: Graph("abc", np.array([[0, 1, 1, 2], [1, 0, 2, 1]])), "from_edge_index"),
    ],
)
def test_bad_arrays(make, message):
    with pytest.raises(graphdb.InvalidInputError, match=message):
        make()


def test_arrays_that_could_be_triples():
    with warns("from_adjacency"):
        assert Graph("abc", PATH).num_edges == 3
    with warns("from_edge_index"):
        Graph("abc", np.array([[0, 1, 2], [1, 2, 0]]))
    assert Graph("abc", np.array([[0, 1, 7], [1, 2, 8]])).edges == [(0, 1, 7), (1, 2, 8)]


def test_the_remedies_lead_to_a_stored_stack(db):
    stack = np.stack([PATH, 1 - np.eye(3, dtype=int)])
    with pytest.raises(TypeError, match="use add_many"):
        db.add("a", stack)
    with pytest.raises(TypeError, match="pass keys="):
        db.add_many(stack)
    assert db.add_many(stack, keys=["path", "triangle"]) == 2
    assert db["path"].edges == PATH_EDGES and db.search(stack[1], 1)[0].key == "triangle"


def test_pytorch_geometric(db):
    index = [[0, 1, 1, 2], [1, 0, 2, 1]]
    db.add("one-hot", Data(edge_index=index, x=np.eye(3)[[2, 0, 2]], edge_attr=[[4], [4], [5], [5]], y=[1]))
    assert db["one-hot"] == Graph([2, 0, 2], [(0, 1, 4), (1, 2, 5)], attrs={"y": 1})
    with warns("node_values"):
        db.add("vectors", Data(edge_index=[[0], [1]], x=[[0.5], [1.5], [2.5]]))
    assert db["vectors"].directed and db["vectors"].node_attrs[2] == {"attributes": [2.5]}


@pytest.mark.parametrize(
    "edges",
    [
        PATH,
        PATH.tolist(),
        {(0, 1), (1, 0), (1, 2), (2, 1)},
        {0: [1], 1: [0, 2], 2: [1]},
        {0: {1: 1}, 1: {0: 1, 2: 1}, 2: {1: 1}},
    ],
)
def test_grakel(db, edges):
    db.add_many([[edges, dict(enumerate("abc")), {(0, 1): "x", (2, 1): "y"}]], keys=["g"])
    assert db["g"] == Graph("abc", [(0, 1, "x"), (1, 2, "y")])


def test_smiles_in_a_pipeline():
    frame = pd.DataFrame({"smiles": ["CCO", "c1ccccc1"]})
    expected = GraphHasher(width=64).fit_transform(list(map(Graph.from_smiles, frame.smiles))).toarray()
    for column in ("smiles", ["smiles"]):
        hashed = make_column_transformer((GraphHasher(width=64), column), sparse_threshold=0).fit_transform(
            frame
        )
        assert (hashed == expected).all()


def test_pandas_values_in_metadata(db, tmp_path):
    db.add(
        "a",
        chain("AB"),
        {"at": pd.Timestamp("2020-01-02 03:04Z"), "for": pd.Timedelta("90s"), "no": [pd.NaT, pd.NA]},
    )
    at = datetime.datetime(2020, 1, 2, 3, 4, tzinfo=datetime.UTC)
    assert db.meta("a") == {"at": at, "for": datetime.timedelta(seconds=90), "no": [None, None]}
    assert type(db.meta("a")["at"]) is datetime.datetime


def test_results_as_data_frames(db):
    db.add_many([("a", chain("AB"), {"score": 7, "n": 1}), ("b", chain("AB"))])
    frame = db.search(chain("AB")).to_pandas()
    assert list(frame) == ["key", "score", "meta.score", "n"] and frame.iloc[0].tolist() == ["a", 1, 7, 1]
    assert db.containing(chain("B")).to_pandas().vertices.tolist() == [(1,), (1,)]
    assert db.search_by_edits(chain("AC")).to_pandas().distance.tolist() == [1, 1]
    assert db.duplicates().to_pandas().values.tolist() == [["a", "b", 1]]
    assert list(db.containing(chain("Z")).to_pandas()) == ["key", "vertices"]


def test_update_meta(db, small_segments):
    stored = [(key, graph, {"n": 0, "kept": key}) for key, graph in keyed(families(40))]
    db.add_many(stored)
    before = [(hit.key, hit.score) for hit in db.search(stored[0][1], exact=True)]
    for key, _, _ in stored[::2]:
        db.update_meta(key, {"n": 1})
    assert db.select("n = 1") == [key for key, _, _ in stored[::2]] and list(db) == [
        item[0] for item in stored
    ]
    assert db.meta(stored[0][0]) == {"n": 1, "kept": stored[0][0]} and db[stored[0][0]] == stored[0][1]
    assert [(hit.key, hit.score) for hit in db.search(stored[0][1], exact=True)] == before
    with pytest.raises(KeyError):
        db.update_meta("nowhere", {"n": 1})
    with pytest.raises(TypeError, match="cannot be stored"):
        db.update_meta(stored[0][0], {"n": object()})


def test_a_streamed_graph_goes_on_growing_after_update_meta(open_db):
    db = open_db()
    db.append_edges([("g", "a", "b", "x")])
    db.update_meta("g", {"seen": True})
    db.append_edges([("g", "b", "c", "x")])
    assert (db["g"].num_edges, db.meta("g")) == (2, {"class": "x", "seen": True})
    assert db.synopsis.class_totals() == {"x": 1}


@pytest.mark.parametrize(
    ("tensors", "message"),
    [
        ({"adj_t": np.eye(3)}, "before ToSparseTensor"),
        ({"edge_index": [[0, 1], [1, 0]], "edge_weight": [1.0]}, "1 entries for 2 arcs"),
    ],
)
def test_data_whose_edges_would_be_lost_is_refused(db, tensors, message):
    data = Data(**tensors)
    vars(data).setdefault("edge_index", None)
    with pytest.raises(graphdb.InvalidInputError, match=message):
        db.add("g", data)


def test_a_batch_is_several_graphs(db):
    class Batch(Data):
        def to_data_list(self):
            return [Data(edge_index=[[0], [1]]), Data(edge_index=[[0, 1], [1, 2]])]

    batch = Batch(edge_index=[[0], [1]])
    db.add_many(batch, keys=["one", "two"])
    assert [hits[0].key for hits in db.search_many(batch)] == ["one", "two"]


def test_grakels_own_graph():
    class GrakelGraph:
        __module__ = "grakel.graph"

        def get_graph_object(self):
            return {0: {1: 1.0}, 1: {0: 1.0}}

        def get_labels(self, label_type, purpose, return_none):
            return {0: "a", 1: "b"} if label_type == "vertex" else None

    assert graphdb.GraphBatch.from_graphs([GrakelGraph()])[0] == Graph("ab", [(0, 1)])


def test_types_and_atomic_numbers_are_labels(db, read):
    index, kinds = [[0, 1, 1, 2], [1, 0, 2, 1]], [4, 4, 5, 5]
    db.add("atoms", Data(edge_index=index, z=[6, 6, 8], edge_type=kinds))
    db.add("both", Data(edge_index=index, node_type=[0, 0, 1], x=[[7], [8], [8]]))
    assert (db["atoms"].labels, db["atoms"].edges) == ([6, 6, 8], [(0, 1, 4), (1, 2, 5)])
    assert db["both"].labels == [(7, 0), (8, 0), (8, 1)]
    saved = read("g.json", json.dumps({"edge_index": index, "z": [6, 6, 8], "edge_type": kinds}))
    assert saved[0].graph == db["atoms"]
    with pytest.raises(graphdb.InvalidInputError, match="z has 2 entries, where 3 belong"):
        db.add("short", Data(edge_index=index, z=[6, 6]))
