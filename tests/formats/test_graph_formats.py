"""Matrices, Pajek, SIF, GXL, graphs of code, and the formats of graph learning."""

import gzip
import io
import itertools
import json
import pickle
import random
import shutil

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from reading import named_edges, warns

import graphdb
from graphdb.graphs.attribute_columns import NumberColumn

GXL = """<?xml version="1.0"?><!DOCTYPE gxl SYSTEM "gxl.dtd">
<gxl><graph id="m" edgemode="undirected">
<node id="a"><attr name="symbol"><string>C  </string></attr>
<attr name="at"><seq><float>1.5</float></seq></attr></node>
<node id="b"><attr name="symbol"><string>O</string></attr></node>
<edge from="a" to="b"><attr name="valence"><int>2</int></attr></edge>
</graph></gxl>
"""
#: For each file: its text, and the labels and edges of its first graph.
SAMPLES = {
    "a.mtx": ("%%MatrixMarket matrix coordinate pattern symmetric\n3 3 1\n2 1\n", [None] * 3, [(1, 0, None)]),
    "a.net": ('*Vertices 3\n1 "é f"\n2 "g"\n*Edges\n1 2\n', [None] * 3, [(0, 1, None)]),
    "a.sif": ("a pd b c\nd\n", [None] * 4, [(0, 1, "pd"), (0, 2, "pd")]),
    "a.graph": (
        "t 3 2\nv 0 7 1\nv 1 7 2\nv 2 9 1\ne 0 1\ne 1 2\n",
        list("779"),
        [(0, 1, None), (1, 2, None)],
    ),
    "gin.txt": ("1\n3 0\n4 1 1\n5 2 0 2\n4 1 1\n", list("454"), [(0, 1, None), (1, 2, None)]),
    "a.gxl": (GXL, ["C", "O"], [(0, 1, 2)]),
    "matrix.csv": (",é,b,c\né,0,1,0\nb,1,0,0\nc,0,0,0\n", [None] * 3, [(0, 1, None)]),
    "a.jsonl": (
        '{"edge_index":[[0,1],[1,0]],"node_feat":[[0.0,1.0],[1.0,0.0]]}\n' * 2,
        [1, 0],
        [(0, 1, None)],
    ),
}
WAYS_TO_SAVE = {
    "plain": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize(("name", "way"), list(itertools.product(SAMPLES, WAYS_TO_SAVE)))
def test_each_reads_the_same_however_it_is_saved_or_named(read, name, way):
    text, labels, edges = SAMPLES[name]
    for own_name in (name, "nameless"):
        graph = read(own_name, WAYS_TO_SAVE[way](text))[0].graph
        assert (graph.labels, graph.edges, graph.directed) == (labels, edges, False)


@pytest.mark.parametrize("name", ["a.mtx", "a.net", "gin.txt", "matrix.csv"])
def test_a_title_and_letter_case(read, name):
    text, labels, edges = SAMPLES[name]
    graph = read(name, "Exported on Monday\n" + text.upper())[0].graph
    assert (graph.labels, graph.edges) == (labels, edges)


def matrix_of(graph):
    matrix = np.zeros((graph.num_nodes,) * 2)
    for (u, v, _), attrs in zip(graph.edges, graph.edge_attrs or itertools.repeat({})):
        matrix[u, v] += attrs.get("weight", 1)
        if not graph.directed:
            matrix[v, u] = matrix[u, v]
    return matrix


@pytest.mark.parametrize("seed", range(12))
def test_matrices_as_scipy_numpy_and_pandas_write_them(read, seed):
    rng = np.random.default_rng(seed)
    size = (5, 9, 400)[seed % 3 if seed < 6 else seed % 2]
    matrix = rng.choice([0, 0, 1, 1 if seed % 4 < 2 else 2.5], (size, size)) * (1 - np.eye(size))
    matrix = np.maximum(matrix, matrix.T) if seed % 2 else matrix
    names = [f"v{n}" for n in range(size)]
    texts = [
        pd.DataFrame(matrix, names, names).to_csv(sep=mark, decimal=point)
        for mark, point in (",.", ";,", "\t.", "|.")
    ]
    texts += [pd.DataFrame(matrix).to_csv(), pd.DataFrame(matrix, columns=names).to_csv(index=False)]
    for write in (
        np.savetxt,
        scipy.io.mmwrite,
        lambda file, m: scipy.io.mmwrite(file, scipy.sparse.coo_array(m)),
    ):
        write(saved := io.BytesIO(), matrix)
        texts.append(saved.getvalue())
    for text in texts[:: 1 if size < 100 else 3]:
        graph = read("m.txt", text)[0].graph
        assert graph.directed == (seed % 2 == 0) and (matrix_of(graph) == matrix).all(), text[:80]


def test_a_banner_outranks_a_suffix(read):
    graph = read("m.edges", "%%MatrixMarket matrix coordinate real general\n2 3 2\n1 1 1\n2 3 1\n")[0].graph
    assert named_edges(graph) == [("left:1", "right:1"), ("left:2", "right:3")]


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_pajek_as_networkx_writes_it(read, kind):
    g = nx.relabel_nodes(nx.gnm_random_graph(9, 14, 0, directed=kind is nx.DiGraph), "node {}".format)
    graph = read("g.net", "\n".join(nx.generate_pajek(g)))[0].graph
    assert (graph.names, named_edges(graph), graph.directed) == (list(g), list(g.edges), g.is_directed())


def test_a_pajek_project(read):
    text = '*Network a\n*Vertices 3\n1 C\n2 C\n3 O\n*Arcslist\n1 2 3\n*Arcs :1 "x"\n2 3 0.5\n'
    first, second = read(
        "p.paj", text + "*Partition p\n*Vertices 3\n1\n1\n2\n*Network b\n*Vertices 2\n*Matrix\n0 2\n0 0\n"
    )
    assert (first.key, first.graph.labels, first.graph.edges) == (
        "a",
        list("CCO"),
        [(0, 1, None), (0, 2, None), (1, 2, "x")],
    )
    assert (second.key, named_edges(second.graph), second.graph.edge_attrs) == (
        "b",
        [(1, 2)],
        [{"weight": 2}],
    )


def test_sif_with_tabs_has_blanks_in_its_names(read):
    assert named_edges(read("a.sif", "a b\tbinds to\tc d\n")[0].graph) == [("a b", "c d")]


def test_counts_are_no_class_and_a_class_is_no_count(read):
    assert read("a.graph", SAMPLES["a.graph"][0])[0].meta == {}
    assert read("a.gspan", "t # 2 1\nv 0 a\nv 1 b\ne 0 1\n")[0].meta["class"] == "1"


def test_gin_has_classes_and_vectors(read):
    with warns("claims 3 graphs and has 2"):
        first, second = read("g.txt", "3\n2 0\n0 1 1 0.5\n0 1 0 1.5\n1 7\n3 0\n")
    assert first.graph.node_attrs == [{"attributes": [0.5]}, {"attributes": [1.5]}] and second.meta == {
        "class": "7"
    }


@pytest.mark.parametrize("place", ["set/raw", "set", "set.zip"])
def test_ogb(tmp_path, place):
    parts = {
        "edge": "0,1\n1,2\n1,0\n",
        "num-node-list": "3\n2\n",
        "num-edge-list": "2\n1\n",
        "graph-label": "1.0\n\n",
    }
    (raw := tmp_path / "set/raw").mkdir(parents=True)
    for part, text in (parts | {"node-feat": "5,0\n5,1\n7,0\n5,0\n5,0\n", "edge-feat": "0\n1\n0\n"}).items():
        (raw / f"{part}.csv.gz").write_bytes(gzip.compress(text.encode()))
    shutil.make_archive(tmp_path / "set", "zip", tmp_path, "set")
    first, second = graphdb.read(tmp_path / place)
    assert (first.key, first.meta, second.meta) == ("set:1", {"class": "1"}, {})
    assert (first.graph.labels, first.graph.edges) == ([(5, 0), (5, 1), (7, 0)], [(0, 1, 0), (1, 2, 1)])
    assert second.graph.edges == [(1, 0, 0)]
    (raw / "node-feat.csv.gz").unlink()
    (raw / "num-node-list.csv.gz").write_text("3\n2000000000\n")
    with pytest.raises(graphdb.FormatError, match="claims 2,000,000,003 vertices"):
        list(graphdb.read(raw))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.mtx", "%%MatrixMarket matrix coordinate real general\n4000000000 4000000000 1\n1 1 1\n"),
        ("a.mtx", "%%MatrixMarket matrix coordinate real general\n4 4 4000000000\n1 1 1\n"),
        ("a.mtx", "%%MatrixMarket matrix array real general\n900000 900000\n1\n"),
        ("a.net", "*Vertices 4000000000\n*Edges\n1 2\n"),
        ("a.gin", "1\n4000000000 0\n0 0\n"),
        ("a.graph", "t 1 4000000000\nv 0 1 0\n"),
        ("a.json", json.dumps({"edge_index": [[0], [1]], "num_nodes": 4_000_000_000})),
        ("a.json", json.dumps({"edge_index": [[0], [2_000_000_000]]})),
    ],
)
def test_a_header_that_claims_billions(read, name, text):
    with pytest.raises(graphdb.BadRecordError, match="claims"):
        read(name, text)


@pytest.mark.parametrize("label", ["<{0}, {1}<BR/>a &lt; b>", "<({0},a &lt; b)<SUB>{1}</SUB>>"])
def test_joern(read, label):
    def function(line):
        types = ("METHOD", "&lt;operator&gt;.lessThan")
        vertices = "".join(f'"{n}" [label = {label.format(kind, line)} ]\n' for n, kind in enumerate(types))
        return read("f.dot", f'digraph "&lt;global&gt;" {{ {vertices} "0" -> "1" [label="DDG: a"] }}')[0]

    key, graph, _ = function(10)
    assert (key, graph.labels, graph.edges) == (
        "<global>",
        ["METHOD", "<operator>.lessThan"],
        [(0, 1, "DDG")],
    )
    assert function(99).graph.labels == graph.labels and "a < b" in graph.node_attrs[0]["text"]


def test_llvm(tmp_path):
    block = r"{3: ; preds = %1\l|  %4 = tail call i1 @g(i8 %0,\l... i8 1)\l  br i1 %4\l|{<s0>T|<s1>F}}"
    (tmp_path / "._Z1fv.dot").write_text(f'digraph "CFG for \'_Z1fv\' function" {{ N [label="{block}"]; }}')
    (tmp_path / "._x.dot").write_bytes(b"\0\5\x16\7")
    assert [record.graph.labels for record in graphdb.read(tmp_path)] == [["call br"]]


@pytest.mark.parametrize(
    "header",
    [
        "SrcAddr\tDstAddr\tState",
        "IPV4_SRC_ADDR,IPV4_DST_ADDR,x",
        "sa,da,flg",
        "sIP|dIP|flags",
        "caller;callee;x",
        ":START_ID(N),:END_ID(N),x",
    ],
)
def test_logs_and_calls_are_arcs(read, header):
    mark = next(mark for mark in "\t,|;" if mark in header)
    graph = read("log", f"{header}\n" + "h1,h2,CON\nh2,h1,CON\n".replace(",", mark))[0].graph
    assert graph.directed and named_edges(graph) == [("h1", "h2"), ("h2", "h1")]


def test_zeeks_json_and_neo4js_types(read):
    graph = read("conn.log", '{"uid":"C1","id.orig_h":"::1","id.resp_h":"::2"}\n')[0].graph
    assert graph.directed and named_edges(graph) == [("::1", "::2")] and graph.edge_attrs == [{"uid": "C1"}]
    assert read("e.csv", ":START_ID,:END_ID,:TYPE\n1,2,AST\n")[0].graph.edges == [(0, 1, "AST")]


def test_pipes_separate_cells_unless_something_else_does(read):
    assert named_edges(read("e.txt", "1|2|-1\n2|3|0\n")[0].graph) == [(1, 2), (2, 3)]
    assert named_edges(read("e.txt", "from | to\nNew York | Rome\n")[0].graph) == [("New York", "Rome")]
    assert named_edges(read("e.txt", "sp|1 sp|2\nsp|2 sp|3\n")[0].graph) == [
        ("sp|1", "sp|2"),
        ("sp|2", "sp|3"),
    ]


def test_a_list_that_gives_every_edge_both_ways(read):
    text = "a b 0.9\nb a 0.9\nb c 0.5\nc c 1\nc b 0.5\n"
    assert named_edges(read("e.txt", text)[0].graph) == [("a", "b"), ("b", "c"), ("c", "c")]
    assert read("e.txt", text, directed=True)[0].graph.num_edges == 5
    with warns("2 pairs of vertices in both directions"):
        assert read("e.txt", text.replace("b a 0.9", "b a 0.8"))[0].graph.num_edges == 5


@pytest.mark.filterwarnings("ignore::graphdb.GraphDBWarning")
@pytest.mark.parametrize("seed", range(80))
def test_a_list_read_in_bulk_is_the_one_read_by_rows(read, monkeypatch, seed):
    from graphdb.formats.edge_lists import bulk, reader

    rng = random.Random(seed)
    mark = rng.choice(",;\t |")
    names = rng.choice(
        [[*map(str, range(30))], ["7", "7.0", "8", "9"], ["a", "b", "007", "c"], ["a", "é", "e\u0301"]]
    )
    values = {
        "weight": rng.choice(
            [["0.5", "1.50"], ["1", "2e3", "0.5"], ["1", "007"], ["1.2.3", "1"], ["1e999", "2"]]
        ),
        "label": ["x", "1"],
        "at": rng.choice([["07", "5", "x"], ["5", "-3", "0"], ["5", "-0"], ["1.50", "2"], ["1" * 17, "2"]]),
    }
    columns = rng.sample(list(values), rng.randint(0, 3))
    rows = [[*rng.choices(names, k=2), *(rng.choice(values[c]) for c in columns)] for _ in range(60)]
    rows += [[v, u, *rest] for u, v, *rest in rows] if seed % 3 == 0 else []
    lines = ["# a comment", mark.join(["source", "target", *columns]), *map(mark.join, rows), "", "# end"]
    text = rng.choice(["\n", "\r\n"]).join(lines)
    by_rows, results, original = read("e.txt", text), [], bulk.read_in_bulk
    monkeypatch.setattr(reader, "_LEAST_FOR_BULK", 0)
    monkeypatch.setattr(bulk, "read_in_bulk", lambda *given: results.append(original(*given)) or results[-1])
    (in_bulk,) = read("e.txt", text)
    assert [in_bulk] == by_rows
    assert repr(in_bulk.graph.edge_attrs) == repr(by_rows[0].graph.edge_attrs)  # 1 is not 1.0
    assert results[0] is not None or (mark == " " and "é" in names)
    with pytest.raises(graphdb.BadRecordError, match=f"line {len(lines) + 1}"):
        read("e.txt", text + "\nlonely\n")


@pytest.fixture
def in_bulk(monkeypatch):
    from graphdb.formats.edge_lists import reader
    from graphdb.formats.input import decoding

    monkeypatch.setattr(decoding, "_PIECE_BYTES", 500)
    monkeypatch.setattr(reader, "_LEAST_FOR_BULK", 0)
    monkeypatch.setattr(reader, "_Table", None)  # so that it cannot go by rows


def test_weights_read_in_bulk_are_exactly_pythons(read, in_bulk, open_db):
    rng = random.Random(0)
    scaled = [rng.uniform(-1, 1) * 10 ** rng.randint(-9, 15) for _ in range(3000)]
    weights = [*scaled, *(round(x, rng.randint(0, 14)) for x in scaled), 0, -0.0, -7, 10**15 - 1, None]
    text = "".join(f"{n},{n + 1},{'' if weight is None else weight}\n" for n, weight in enumerate(weights))
    (record,) = read("e.csv", "source,target,weight\n" + "# a long comment\n" * 80 + text)
    columns = record.graph._extras.edge_attrs._columns
    assert isinstance(columns["weight"], NumberColumn)
    expected = repr([{} if weight is None else {"weight": weight} for weight in weights])
    db = open_db(features="wl:1,edge_values=weight")
    db.add("g", record.graph)
    assert repr(db["g"].edge_attrs) == expected
    assert b"attribute_columns" not in (pickled := pickle.dumps(record.graph))
    assert repr(pickle.loads(pickled).edge_attrs) == expected
    assert repr([data for *_, data in record.graph.to_networkx().edges(data=True)]) == expected
    record.graph.edge_attrs[0]["weight"] = 5
    assert record.graph.edge_attrs[0] == {"weight": 5}


def test_a_matrix_that_is_not_square_has_arcs_one_way(read):
    text = "%%MatrixMarket matrix coordinate pattern general\n1 2 2\n1 1\n1 2\n"
    for directed in (None, True):
        graph = read("m.mtx", text, directed=directed)[0].graph
        assert graph.directed == bool(directed)
        assert named_edges(graph) == [("left:1", "right:1"), ("left:1", "right:2")]


@pytest.mark.parametrize("text", ["0,1\n0,1\n0,2\n1,2\n", "0,1,2\n0,1,0.5\n0,2,1.5\n1,2,0.25\n"])
def test_pandas_header_is_not_taken_for_an_edge_in_silence(read, text):
    with warns("put # before it"):
        read("e.csv", text)
    assert read("e.csv", "# " + text)[0].graph.num_edges == 3


def test_a_named_matrix_is_never_taken_for_edges(read):
    graph = read("m.csv", ",B,A,C,\na,2,0,0,\nb,0,2,1,\nc,1,0,0,\n")[0].graph
    assert (graph.directed, named_edges(graph)) == (False, [("a", "b"), ("b", "c")])
    for last, message in (
        ("c,0,?,0", "line 4: expected 3 numbers"),
        ("c,0,1,0\nTotal,2,3,1", "4 rows and 3 columns"),
    ):
        with pytest.raises(graphdb.BadRecordError, match=message):
            read("m.csv", f",a,b,c\na,0,2,0\nb,2,0,1\n{last}\n")


@pytest.mark.parametrize(
    "text",
    [
        "10.0.0.1,1390,10.0.0.2,53,udp,CON\n10.0.0.2,53,10.0.0.1,1390,udp,FIN\n",
        "Src IP,Src Port,Dst IP,Dst Port,Protocol\n10.0.0.1,1,10.0.0.2,2,6\n10.0.0.2,1,10.0.0.1,2,6\n",
        "ts,sa,da\n1,10.0.0.1,10.0.0.2\n2,10.0.0.2,10.0.0.1\nSummary\nflows,bytes,packets\n2,100,6\n",
        "eni srcaddr dstaddr\ne 10.0.0.1 10.0.0.2\nf - -\ng 10.0.0.2 10.0.0.1\n",
    ],
)
def test_flow_logs(read, text):
    graph = read("flows.csv", text)[0].graph
    assert graph.directed and named_edges(graph) == [("10.0.0.1", "10.0.0.2"), ("10.0.0.2", "10.0.0.1")]


def test_a_message_and_its_answer_are_two_edges(read):
    with warns("directed=True"):
        assert read("e.csv", "sender,receiver\na,b\nb,a\n")[0].graph.num_edges == 2


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("start,end,caller,callee\n1,2,a,b\n", [("a", "b")]),
        ("| source | target |\n|---|:---|\n| a | b |\n", [("a", "b")]),
        ("#Interaction ID\tGene Interactor A\tGene Interactor B\n7\t1\t2\n", [(1, 2)]),
        (":START_ID(P),:END_ID(M)\n1,1\n", [("P:1", "M:1")]),
        ("*Vertices 2\n*Links 1\n1 2 1\n", [(1, 2)]),
        ('"","V1","V2","V3"\n"1",0,1,0\n"2",1,0,0\n"3",0,0,0\n', [(1, 2)]),
        ("id,0,1,2\n0,False,True,False\n1,True,False,False\n2,False,False,False\n", [(0, 1)]),
    ],
)
def test_other_tools_ways(read, text, edges):
    assert named_edges(read("e.txt", text)[0].graph) == edges


def test_an_unknown_section_of_pajek_is_not_dropped(read):
    with pytest.raises(graphdb.BadRecordError, match=r"line 2.*call it \*Edges"):
        read("a.net", "*Vertices 2\n*Ties\n1 2\n")


def test_frames_whose_columns_only_count():
    g = nx.karate_club_graph()
    for frame in (pd.DataFrame(list(g.edges)), nx.to_pandas_adjacency(g)):
        assert sorted(named_edges(next(graphdb.read(frame)).graph)) == sorted(g.edges)
    shuffled = pd.DataFrame([[1, 0], [0, 1]], ["a", "b"], ["b", "a"])
    assert named_edges(graphdb.Graph.from_adjacency(shuffled)) == [("a", "b")]


@pytest.mark.parametrize("late_name", ["5", "99999999", "123456789", "5.0", "007", "x"])
def test_a_long_list_whose_names_change_kind(read, monkeypatch, late_name):
    from graphdb.formats.edge_lists import reader
    from graphdb.formats.input import decoding

    text = "from,to\n" + "".join(f"{n % 7},{n + 9}\n" for n in range(60)) + f"1,{late_name}\n3,4\n"
    by_rows = read("e.csv", text, directed=True)
    monkeypatch.setattr(decoding, "_PIECE_BYTES", 50)
    monkeypatch.setattr(reader, "_LEAST_FOR_BULK", 0)
    monkeypatch.setattr(reader, "_Table", None)  # so that it cannot go by rows
    assert read("e.csv", text, directed=True) == by_rows
