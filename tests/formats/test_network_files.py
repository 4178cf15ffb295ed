"""GraphML, GEXF, GML, JSON, DOT and graph6."""

import gzip
import json
import random
from collections import Counter

import networkx as nx
import pytest
from reading import named_edges, warns
from samples import python

import graphdb
from graphdb import Graph

SAME_GRAPH = {
    "graphml": """<?xml version="1.0"?>
<graphml><key id="l" for="all" attr.name="label"/>
<key id="w" for="edge" attr.name="weight" attr.type="double"/>
<graph id="G" edgedefault="directed">
<edge source="a" target="é"><data key="l">x</data><data key="w">0.5</data></edge>
<node id="a"><data key="l">C</data></node><node id="é"><data key="l">N</data></node></graph></graphml>""",
    "gexf": """<gexf><graph defaultedgetype="directed">
<nodes><node id="a" label="C"/><node id="é" label="N"/></nodes>
<edges><edge source="a" target="é" label="x" weight="0.5"/></edges></graph></gexf>""",
    "gml": """Creator "me" # a comment
graph [ directed 1 node [ id "a" label "C" ] node [ id "é" label "N" ]
edge [ source "a" target "&eacute;" label "x" weight 0.5 ] ]""",
    "json": """{"directed": true, "nodes": [{"id": "a", "label": "C"}, {"id": "é", "label": "N"}],
"links": [{"source": "a", "target": "é", "label": "x", "weight": 0.5}]}""",
    "dot": """// a comment
digraph G { a [label=C]; é [label="N"]
a -> é [label=x, weight=0.5] }""",
}
GRAPH = Graph("CN", [(0, 1, "x")], directed=True, names="aé", edge_attrs=[{"weight": 0.5}])


def graphml(body, keys=""):
    return f'<graphml>{keys}<graph edgedefault="undirected">{body}</graph></graphml>'


@pytest.mark.parametrize("format", SAME_GRAPH)
def test_one_graph_as_people_save_it(read, format, monkeypatch):
    monkeypatch.setattr("graphdb.formats.input.decoding._PIECE_BYTES", 64)
    text = SAME_GRAPH[format]
    saved = [
        text,
        "\n\n" + text,
        text.replace("\n", "\r\n"),
        text.replace("\n", "\r"),
        gzip.compress(text.encode()),
    ]
    saved += [text.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be")]
    for contents in saved:
        for name in (f"g.{format}", "g.txt", "g"):
            assert read(name, contents) == [graphdb.Record("g:1", GRAPH)]
    with warns("Windows-1252"):
        assert read(f"g.{format}", text.encode("cp1252"))[0].graph == GRAPH


@pytest.mark.parametrize(
    ("declared", "actual"), [("windows-1251",) * 2, ("Shift_JIS",) * 2, ("UTF-16", "utf-8")]
)
def test_an_xml_declaration_names_the_encoding(read, declared, actual):
    text = f'<?xml version="1.0" encoding="{declared}"?>' + graphml('<node id="узел"/>')
    assert read("g.xml", text.encode(actual))[0].graph.names == ["узел"]


def write_json(g, path, edges="edges"):
    path.write_text(json.dumps(nx.node_link_data(g, edges=edges)))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize(
    "write",
    [
        nx.write_graphml,
        nx.write_gexf,
        nx.write_gml,
        write_json,
        lambda g, path: write_json(g, path, "links"),
        lambda g, path: path.write_text(json.dumps(nx.cytoscape_data(g))),
    ],
)
def test_what_networkx_writes(tmp_path, kind, write):
    rng, g = random.Random(1), kind()
    g.add_nodes_from((i, {"element": rng.choice(["C", 'é "<&\n']), "mass": rng.random()}) for i in range(9))
    for _ in range(30):
        g.add_edge(rng.randrange(9), rng.randrange(9), bond=rng.randrange(3))
    write(g, tmp_path / "g")
    ((_, graph, _),) = graphdb.read(tmp_path / "g", node_label="element", edge_label="bond")
    expected = Graph.from_networkx(g, "element", "bond")
    assert (graph.directed, graph.labels, graph.edges) == (expected.directed, expected.labels, expected.edges)
    assert [attrs["mass"] for attrs in graph.node_attrs] == list(dict(g.nodes(data="mass")).values())


@pytest.mark.parametrize(
    "write", [nx.write_graphml, nx.write_gexf, nx.write_gml, write_json, nx.write_edgelist]
)
def test_an_unlabelled_graph_stays_unlabelled(tmp_path, write):
    write(nx.path_graph(4), tmp_path / "g")
    assert next(graphdb.read(tmp_path / "g")).graph.labels == [None] * 4


def test_choosing_labels(read):
    nodes = [{"id": i, "element": element} for i, element in enumerate("CCO")]
    text = json.dumps({"nodes": nodes, "edges": [{"source": 0, "target": 1, "order": 2}]})
    with warns("no vertex has the attribute 'label'.*node_label='element'") as caught:
        read("g.jsonl", f"{text}\n{text}", edge_label="order")
    assert len(caught) == 1
    named = json.dumps({"nodes": [node | {"label": f"atom {node['id']}"} for node in nodes]})
    with warns("looks like a name.*node_label='element'"):
        read("g.json", named)
    assert read("g.json", named, node_label="")[0].graph.labels == [None] * 3
    assert read("g.json", named, node_label="name")[0].graph.labels == [0, 1, 2]
    # The first graph need not have the attribute.
    _, second = read("g.jsonl", '{"nodes": [1]}\n' + text, node_label="Element", edge_label="order")
    assert (second.graph.labels, second.graph.edges) == (["C", "C", "O"], [(0, 1, 2)])
    with pytest.raises(ValueError, match=r"no vertex has the attribute 'elemnt'.*'element'.*node_label"):
        read("g.json", text, node_label="elemnt", edge_label="")
    with pytest.raises(ValueError, match=r"no edge has the attribute 'bond'.*'order'.*edge_label"):
        read("g.json", text, node_label="", edge_label="bond")


def test_several_graphs_with_names_and_metadata(read):
    text = 'graph [ name "one" Class 1 mw 2.5 at [ x 1 x 2 ] ] graph [ ] graph [ label "one" ]'
    with warns("'one' became 'g:3'"):
        first, second, third = read("g.gml", text)
    assert (first.key, first.meta, first.graph.attrs["at"]) == (
        "one",
        {"class": "1", "mw": 2.5},
        {"x": [1, 2]},
    )
    assert (second.key, third.key, third.meta["name"]) == ("g:2", "g:3", "one")
    assert [r.key for r in read("g.dot", "graph 1 {} graph 2 {}")] == ["g:1", "g:2"]
    assert [r.key for r in read("g.dot", "graph 1 {} graph 7 {}")] == ["1", "7"]
    assert read("g.dot", "graph { code=x7; y=no }", key_column="code", columns={"class": "y"})[
        0
    ] == graphdb.Record("x7", Graph([], attrs={"code": "x7", "y": "no"}), {"code": "x7", "class": "no"})


def test_mixed_direction(read):
    text = graphml(
        '<node id="a"/><node id="b"/><edge source="a" target="b"/>'
        '<edge source="a" target="a" directed="true"/>'
    )
    with warns("mixes directed edges with 1 undirected edge"):
        graph = read("g.graphml", text)[0].graph
    assert (graph.directed, named_edges(graph)) == (True, [("a", "b"), ("a", "a"), ("b", "a")])
    assert read("g.graphml", text, directed=False)[0].graph.num_edges == 2


def test_graphml_groups_defaults_and_drawings(read):
    keys = '<key id="s" for="node" attr.name="size" attr.type="int"><default>3</default></key>'
    keys += '<key id="y" for="node"/>'
    body = """<node id="group"><data key="y">
    <y:Shape><y:NodeLabel>G<y:Model>no</y:Model></y:NodeLabel></y:Shape></data>
    <graph><node id="in"><data key="s"> 4 </data></node></graph></node><edge source="in" target="group"/>"""
    expected = Graph(["G", None], [(1, 0)], names=["group", "in"], node_attrs=[{"size": 3}, {"size": 4}])
    assert [record.graph for record in read("g.graphml", graphml(body, keys))] == [expected]


def test_gexf_attributes(read):
    text = """<gexf><graph><attributes class="node"><attribute id="0" title="tags" type="listinteger"/>
    <attribute id="1" title="on" type="boolean"><default>true</default></attribute>
    <attribute id="2" title="n" type="long"/>
    </attributes><nodes><node id="a" label="A"><viz:size value="2.50"/>
    <attvalues><attvalue for="0" value="[1, 2]"/>
    <attvalue for="2" value="5" start="1"/><attvalue for="2" value="6" start="2"/></attvalues>
    </node></nodes></graph></gexf>"""
    changing = [{"value": 5, "start": 1}, {"value": 6, "start": 2}]
    assert read("g.gexf", text)[0].graph.node_attrs == [
        {"viz": {"size": 2.5}, "tags": [1, 2], "n": changing, "on": True}
    ]


@pytest.mark.parametrize(
    ("data", "edges", "directed"),
    [
        (
            {"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]},
            [("b", "a")],
            False,
        ),
        (
            {"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": "b", "target": "a"}]},
            [("b", "a")],
            False,
        ),
        (
            {"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": 1, "target": {"id": "a"}}]},
            [("b", "a")],
            False,
        ),
        ({"nodes": [{"id": 1}, {"id": "0"}], "edges": [{"from": "1", "to": 0}]}, [(1, "0")], False),
        (
            {"nodes": [{"id": [0, 1]}], "edges": [{"source": [0, 1], "target": [0, 1]}]},
            [((0, 1), (0, 1))],
            False,
        ),
        (
            {"nodes": [{"key": "a"}, {"key": "b"}], "edges": [{"source": "a", "target": "b"}]},
            [("a", "b")],
            True,
        ),
        ({"options": {"type": "undirected"}, "nodes": [{"key": 5}], "edges": [[5, 5]]}, [(5, 5)], False),
        (
            {"graph": {"directed": True, "nodes": {"a": {}, "b": {}}, "edges": [["b", "a"]]}},
            [("b", "a")],
            True,
        ),
        ({"graphs": [{"edges": [[5, 7], [5, 7]], "features": {"7": "x"}}]}, [(5, 7), (5, 7)], False),
    ],
)
def test_json_dialects(read, data, edges, directed):
    for text in (json.dumps(data), json.dumps(data, indent=1)):
        (record,) = read("g.jsonl", text)
        assert (named_edges(record.graph), record.graph.directed) == (edges, directed)


def test_json_with_several_graphs(read):
    graphs = [{"nodes": [0], "id": 1, "class": 0}, {"nodes": [0], "id": 2, "meta": {"class": 1}}]
    for text in (json.dumps(graphs), json.dumps(graphs, indent=1), "\n\n".join(map(json.dumps, graphs))):
        assert [(r.key, r.meta["class"]) for r in read("g.json", text)] == [("g:1", "0"), ("g:2", "1")]


def test_dot_language(read):
    text = r"""/* one */ STRICT Graph "my " + "graph" {
      node [label="\N"]; edge [w=1]
      a:p:n -- {b; "c \"d\""} -- -1.5 [w=2];
      subgraph s { node [label=<<b>x</b>>] label=inner; e, f }
      # from the preprocessor
      b -- a [z=007]; g -- subgraph s
    }"""
    ((key, graph, meta),) = read("g.gv", text)
    c = 'c "d"'
    assert (key, meta, graph.labels) == ("my graph", {}, [None] * 4 + ["<b>x</b>"] * 2 + [None])
    assert named_edges(graph) == [("a", "b"), ("a", c), ("b", "-1.5"), (c, "-1.5"), ("g", "e"), ("g", "f")]
    assert (graph.edge_attrs[0], graph.edge_attrs[-1]) == ({"w": 2, "tailport": "p:n", "z": "007"}, {"w": 1})


@pytest.mark.parametrize("size", [0, 1, 2, 7, 16, 70])
def test_graph6_and_sparse6_against_networkx(read, size):
    g = nx.gnp_random_graph(size, 0.3, seed=size)
    multi = nx.MultiGraph(g)
    multi.add_edges_from([(0, 0), (0, 1), (0, 1)] if size > 1 else [])
    text = (
        nx.to_graph6_bytes(g) + nx.to_graph6_bytes(g, header=False) + nx.to_sparse6_bytes(multi, header=False)
    )
    for name in ("g.g6", "g.txt"):
        for record, theirs in zip(read(name, text), (g, g, multi), strict=True):
            assert record.graph.num_nodes == size
            assert Counter(map(frozenset, named_edges(record.graph))) == Counter(
                map(frozenset, theirs.edges())
            )


def test_digraph6(read):
    # Rows 010, 001 and 001, then three bits of padding.
    assert read("g.d6", "&B" + chr(63 + 0b010001) + chr(63 + 0b001000))[0].graph == Graph(
        [None] * 3, [(0, 1), (1, 2), (2, 2)], directed=True
    )


@pytest.mark.parametrize(
    ("name", "contents", "line", "reason", "good"),
    [
        (
            "g.graphml",
            '<graphml><graph>\n<edge source="a" target="b"/></graph><graph/></graphml>',
            2,
            "not declared",
            1,
        ),
        ("g.graphml", graphml('<node id="a"/>\n<node id="a"/>'), 2, "twice", 0),
        ("g.graphml", graphml("<hyperedge/>"), 1, "hyperedges", 0),
        ("g.graphml", "\n<graphml><graph/>\n<graph>", 3, "not well-formed.*not read past", 1),
        (
            "g.graphml",
            '<!DOCTYPE graphml [\n<!ENTITY a "aaaa">]>' + graphml("&a;"),
            2,
            "entity 'a' is refused",
            0,
        ),
        ("g.graphml", graphml("<a>" * 100_000), 1, "nested", 0),
        ("g.gexf", "<html/>", 1, "expected <gexf>", 0),
        ("g.gml", "graph [ ]\ngraph [ node [ id 1 ]", 2, "no closing", 1),
        ("g.gml", "graph [\nedge [ source 1 ] ]", 2, "not declared", 0),
        ("g.gml", "graph [ " + "a [ " * 100_000, 1, "nested", 0),
        ("g.jsonl", '{"nodes": [\n{"nodes": []}\n{"nodes": []}', 1, "not valid JSON", 2),
        ("g.jsonl", '{"nodes": []}\n\n{"smiles": "C"}\n{"nodes": []}', 3, "expected a node-link", 2),
        ("g.json", '{\n"nodes": [],\n}', 3, "not valid JSON", 0),
        ("g.json", '{"nodes": [0], "adjacency": [[]]}', 1, "no 'edges'", 0),
        ("g.json", "[" * 100_000, 1, "nested", 0),
        ("g.dot", "graph {}\ngraph { a -- }", 2, "expected a name", 1),
        ("g.dot", "graph " + "{" * 100_000, 1, "nested", 0),
        (
            "g.dot",
            "graph { {MANY} -- {MANY} }".replace("MANY", " ".join(map(str, range(3000)))),
            1,
            "imply",
            0,
        ),
        ("g.g6", "A_\n~~~~~~~~\nA_", 2, "claims 68,719,476,735 vertices", 2),
        ("g.s6", ":~~~~~~~~", 1, "claims 68,719,476,735 vertices", 0),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_records(read, name, contents, line, reason, good):
    with pytest.raises(graphdb.BadRecordError, match=f"{name}, line {line}: .*{reason}"):
        read(name, contents)
    errors = []
    assert len(read(name, contents, on_error=errors.append)) == good
    assert [error.line for error in errors] == [line]


def test_networks_need_no_heavy_library(tmp_path):
    for format, text in (SAME_GRAPH | {"csv": "B,C\nC,N\n"}).items():
        (tmp_path / f"g.{format}").write_text(text, "utf-8")
    code = "import graphdb, sys; records = list(graphdb.read(sys.argv[1]))\n"
    code += "print(len(records), {'networkx', 'numba', 'rdkit'} & set(sys.modules))"
    assert python(code, tmp_path).strip() == "6 set()"
