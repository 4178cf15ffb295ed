"""Directions and edge labels are never lost in silence."""

import json

import networkx as nx
import numpy as np
import pytest
from samples import chain

import graphdb
from graphdb import Graph, GraphBatch, GraphDBWarning
from graphdb.graphs import directions

SYMMETRIC, ONE_WAY = np.array([[3, 2], [2, 0]]), np.array([[0, 1], [0, 0]])


def arcs(graph):
    return graph.directed, sorted(zip(graph.edges, map(str, graph.edge_attrs or [None] * graph.num_edges)))


@pytest.mark.filterwarnings("ignore:the graphs have numbers")
@pytest.mark.parametrize("gather", [list, iter])
def test_a_batch_of_matrices_has_one_direction(db, gather):
    matrices = [SYMMETRIC, ONE_WAY, SYMMETRIC]
    expected = [arcs(Graph.from_adjacency(matrix, directed=True)) for matrix in matrices]
    db.add_many(gather([*matrices, chain("AB")]), keys=list("abcd"))
    assert [arcs(db[key]) for key in db] == [*expected, arcs(chain("AB"))]
    assert list(map(arcs, GraphBatch.from_graphs(gather(matrices)))) == expected
    assert not any(graph.directed for graph in GraphBatch.from_graphs(gather([SYMMETRIC] * 2)))


def test_a_file_of_edge_indexes_has_one_direction(read, monkeypatch):
    indexes = [[[0, 1], [1, 0]]] * 3 + [[[0], [1]]]
    text = "".join(json.dumps({"edge_index": index}) + "\n" for index in indexes)
    assert [(one.graph.directed, one.graph.num_edges) for one in read("g.jsonl", text)] == [(True, 2)] * 3 + [
        (True, 1)
    ]
    monkeypatch.setattr(directions, "_MOST_HELD", 100)
    with pytest.warns(GraphDBWarning, match="a later one is not symmetric.*directed=True"):
        read("g.jsonl", text)


def test_the_graphs_that_were_held_back_come_before_a_bad_record(tmp_path):
    (file := tmp_path / "g.jsonl").write_text('{"edge_index": [[0, 1], [1, 0]]}\n{"edge_index": [1]}\n')
    records = graphdb.read(file)
    assert next(records).graph.num_edges == 1
    with pytest.raises(graphdb.BadRecordError, match="line 2"):
        next(records)


@pytest.mark.parametrize("directed", [False, True])
def test_a_query_of_the_other_direction_gets_one_notice(db, directed):
    db.add("stored", chain("ABC", directed=directed))
    query = chain("ABC", directed=not directed)
    with pytest.warns(GraphDBWarning, match=f"none of its edges can match.*directed={directed}") as notices:
        db.search_many([query, query])
    assert len(notices) == 1 and db.search(Graph(["A"], directed=not directed))
    db.add("other", query)
    assert db.search(query)[0].key == "other"


def test_edges_whose_kind_is_in_another_attribute_get_a_notice(read):
    g = nx.Graph([(0, 1, {"type": "calls", "weight": 2})])
    for convert in (Graph.from_networkx, lambda g: read("g.graphml", "\n".join(nx.generate_graphml(g)))):
        with pytest.warns(GraphDBWarning, match="compared without labels.*edge_label='type'"):
            convert(g)
    assert Graph.from_networkx(g, edge_label=None).edges == [(0, 1, None)]


def test_a_mapping_gives_the_labels_of_edges():
    assert Graph(["a", "b"], {(0, 1): "x"}).edges == [(0, 1, "x")]
    g = nx.Graph([(0, 1, {"label": "x"}), (1, 2, {"weight": 2})])
    assert Graph(list("abc"), g.edges).edges == [(0, 1, "x"), (1, 2, None)]
