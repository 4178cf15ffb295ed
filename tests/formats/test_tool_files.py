"""Files of solvers, graph databases and flow collectors, and formats that are refused by name."""

import json
import pickle
import random

import networkx as nx
import pytest
from reading import named_edges, warns

import graphdb


def pairs(edges):
    return sorted(tuple(sorted(edge[:2])) for edge in edges)


def metis(g):
    rows = (" ".join(str(v + 1) for v in g[u]) for u in g)
    return f"% a mesh\n{len(g)} {g.number_of_edges()}\n" + "".join(f"{row}\n" for row in rows)


def lad(g):
    return f"{len(g)}\n" + "".join(" ".join(map(str, [len(g[u]), *g[u]])) + "\n" for u in g)


def dimacs(g, letter="e ", problem="edge"):
    rows = (f"{letter}{u + 1} {v + 1}\n" for u, v in g.edges)
    return f"c made up\nc\np {problem} {len(g)} {g.number_of_edges()}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("suffix", "write"),
    [
        ("graph", metis),
        ("metis", metis),
        ("lad", lad),
        ("col", dimacs),
        ("clq", lambda g: dimacs(g.to_directed(), problem="col")),
        ("gr", lambda g: dimacs(g, "", "tw")),
    ],
)
def test_against_networkx_by_name_and_by_content(read, suffix, write):
    rng = random.Random(suffix)
    for count in (4, 5, 9, 30, 400):
        g = nx.gnm_random_graph(count, rng.randint(count - 1, 3 * count // 2), rng.randrange(99))
        for name in (f"g.{suffix}", "nameless", "g.txt"):
            ((_, graph, _),) = read(name, write(g))
            assert (graph.num_nodes, graph.directed, pairs(graph.edges)) == (count, False, pairs(g.edges))


def test_weights_labels_and_arcs(read):
    graph = read("g.graph", "3 2 011 2\n1 2 2 7\n3 4 1 7 3 8\n5 6 2 8\n")[0].graph
    assert (graph.node_attrs[1], graph.edge_attrs) == ({"weight": [3, 4]}, [{"weight": 7}, {"weight": 8}])
    graph = read("roads.gr", "p sp 3 2\na 1 2 40\na 2 1 2.50\n")[0].graph
    assert (graph.num_nodes, graph.directed, graph.edge_attrs) == (3, True, [{"weight": 40}, {"weight": 2.5}])
    graph = read("g.lad", "2\n7 1 1 5\n8 1 0 5\n")[0].graph
    assert (graph.labels, graph.edges) == ([7, 8], [(0, 1, 5)])
    with warns("line 2: an edge is listed at one end only"):
        assert read("pattern", "3\n2 1 2\n1 2\n0\n")[0].graph.directed
    assert read("g.lad", "3\n2 1 2\n1 2\n0\n", directed=False)[0].graph.num_edges == 3


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.metis", "3 2\n2\n1 3\n", "claims 3 vertices, and fewer lines"),
        ("g.metis", "2 1\n2\n\n", "line 2: .*both ends"),
        ("g.lad", "2\n1 1\n1 2\n", "line 3: there is no vertex 2"),
        ("g.lad", "999999999999\n0\n", "fewer lines"),
        ("g.col", "p edge 999999999999 1\ne 1 2\n", "claims 999,999,999,999 vertices"),
        ("g.col", "p edge 2 1\ne 0 1\n", "number them from 1"),
    ],
)
def test_faults_are_named(read, name, text, message):
    with pytest.raises(graphdb.BadRecordError, match=message):
        read(name, text)


def test_a_short_dimacs_file_gets_a_warning_and_edge_lists_stay_edge_lists(read):
    with warns("claims 5 edges and has 1"):
        read("g.col", "p edge 2 5\ne 1 2\n")
    assert read("g.txt", "3 2\n2 1\n1 3\n3 4\n")[0].graph.num_edges == 4
    assert read("g.txt", "1 2\n2 3\n#\n3 4\n")[0].graph.num_edges == 3


HOST = {"type": "node", "id": "0", "labels": ["Server", "Host"], "properties": {"os": "bsd", "label": "x"}}
FILE = {"type": "node", "id": "1", "labels": ["File"]}
READS = {
    "id": "0",
    "type": "relationship",
    "label": "READS",
    "properties": {"n": 2},
    "start": HOST,
    "end": FILE,
}


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(map(json.dumps, [HOST, FILE, READS])),
        json.dumps([HOST, FILE, READS], indent=1),
        json.dumps({"nodes": [HOST, FILE], "rels": [READS]}),
        "\n".join([json.dumps({"r": READS})] * 2),
    ],
)
def test_neo4j(read, text):
    ((_, graph, _),) = read("all.json", text)
    assert (graph.labels, graph.edges, graph.directed) == (["Host:Server", "File"], [(0, 1, "READS")], True)
    assert (graph.node_attrs[0], graph.edge_attrs) == ({"os": "bsd", "properties.label": "x"}, [{"n": 2}])


FLOWS = [("198.51.100.1", "198.51.100.2"), ("2001:db8::a", "2001:db8::b")]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "f.json",
            json.dumps([{f"src{v}_addr": a, f"dst{v}_addr": b} for v, (a, b) in zip("46", FLOWS)], indent=1),
        ),
        ("f.tsv", "ip.src\tip.dst\tipv6.src\tipv6.dst\n{}\t{}\t\t\n\t\t{}\t{}\n"),
        (
            "f.csv",
            "IPV4_SRC_ADDR,IPV4_DST_ADDR,IPV6_SRC_ADDR,IPV6_DST_ADDR\n{},{},::,::\n0.0.0.0,0.0.0.0,{},{}\n",
        ),
    ],
)
def test_flows_of_both_versions_of_ip(read, name, text):
    ((_, graph, _),) = read(name, text if name == "f.json" else text.format(*FLOWS[0], *FLOWS[1]))
    assert (named_edges(graph), graph.directed, graph.edge_attrs) == (FLOWS, True, None)


NFDUMP = """\
Date first seen          Duration Proto   Src IP Addr:Port          Dst IP Addr:Port   Packets    Bytes Flows
2024-03-01 09:00:00.120     1.500 ICMP   198.51.100.1:0     ->     198.51.100.2:8.0          3    1.2 M     1
2024-03-01 09:00:02.000 00:00:00.000 UDP  2001:db8::a.5353  ->      2001:db8::b.53           1       80     1
Summary: total flows: 2, total bytes: 1.2 M
Time window: 2024-03-01 09:00:00 - 2024-03-01 09:00:02
"""


def test_nfdumps_text(read):
    ((_, graph, _),) = read("flows.txt", NFDUMP * 2)
    assert (named_edges(graph), graph.directed) == (FLOWS * 2, True)
    assert [(own["proto"], own["dst_port"], own["bytes"]) for own in graph.edge_attrs[:2]] == [
        ("ICMP", "8.0", 1_200_000),
        ("UDP", 53, 80),
    ]
    with warns("line 3: nfdump has shortened"):
        assert read("flows.txt", NFDUMP.replace("db8::a", "db..1:a"))[0].graph.names[2] == "2001:db..1:a"
    with pytest.raises(graphdb.BadRecordError, match="line 3: expected a flow"):
        read("flows.txt", NFDUMP.replace("2001:db8::b.53", "?"))


def test_nfdumps_text_without_its_header(read):
    ((_, graph, _),) = read("flows.txt", NFDUMP.partition("\n")[2])
    assert (named_edges(graph), graph.directed) == (FLOWS, True)


SUMMED_FLOWS = """\
Date first seen             Duration        Dst IP Addr     Src IP Addr Dst Pt   Packets    Bytes Flows
2024-03-01 09:00:00.120     00:00:01.500   198.51.100.2    198.51.100.1    443         3    1.2 M     1
2024-03-01 09:00:02.000     00:00:00.000    2001:db8::b     2001:db8::a     53         1       80     1
Summary: total flows: 2, total bytes: 1.2 M
"""


def test_flows_that_nfdump_has_summed(read):
    ((_, graph, _),) = read("flows.txt", SUMMED_FLOWS)
    assert (named_edges(graph), graph.directed) == (FLOWS, True)
    assert [(own["dst_port"], own["bytes"]) for own in graph.edge_attrs] == [(443, 1_200_000), (53, 80)]
    with pytest.raises(graphdb.BadRecordError, match="line 3: expected a flow"):
        read("flows.txt", SUMMED_FLOWS.replace("2001:db8::b", ""))
    with pytest.raises(graphdb.FormatError, match="lacks the column Src IP Addr or Dst IP Addr"):
        read("flows.txt", SUMMED_FLOWS.replace("Dst IP Addr", "Dst AS"))


@pytest.mark.parametrize(
    "text",
    [
        "Date first seen,Src IP Addr,Dst IP Addr\n2024-03-01,a,b\n2024-03-02,b,c\n",
        "# From the Src IP Addr to the Dst IP Addr\na b\nb c\n",
    ],
)
def test_a_table_with_nfdumps_titles_is_a_table(read, text):
    assert named_edges(read("flows.txt", text)[0].graph) == [("a", "b"), ("b", "c")]


def test_a_graph_file_that_is_nearly_metis_gets_a_warning(read):
    with warns("starts like METIS, but not all of it fits"):
        read("ring.graph", metis(nx.cycle_graph(6)).replace("6 6", "6 7"))


def test_lad_with_one_neighbour_for_each_vertex(read):
    ((_, graph, _),) = read("nameless", lad(nx.cycle_graph(4, nx.DiGraph)), directed=True)
    assert named_edges(graph) == [(0, 1), (1, 2), (2, 3), (3, 0)]


def test_an_assignment_problem_names_its_sources(read):
    ((_, graph, _),) = read("jobs.asn", "p asn 4 2\nn 1\nn 2\na 1 3 7\na 2 4 9\n", node_label="side")
    assert (list(graph.labels), named_edges(graph)) == (["source", "source", None, None], [(1, 3), (2, 4)])


@pytest.mark.parametrize("header", ["#separator \\x09\n#fields\t", ""])
def test_stray_quotes_between_tabs_swallow_no_rows(read, tmp_path, header):
    agents = ['"scan', "wget", 'stop"', *(['"never closed'] if header else ["curl"])]
    rows = "".join(f"s\th{n}\tserver\t{agent}\n" for n, agent in enumerate(agents))
    ((_, graph, _),) = read("http.log", f"{header}session\tid.orig_h\tid.resp_h\tagent\n{rows}")
    assert [attrs["agent"] for attrs in graph.edge_attrs] == agents
    assert [edge.u for edge in graphdb.read_edges(tmp_path / "http.log")] == ["h0", "h1", "h2", "h3"]
    assert read("m.tsv", 'smiles\tnote\nC\t"two\nlines"\n')[0].meta == {"note": "two\nlines"}


def test_a_repeated_interaction_counts_once(read):
    text = "x pp y z\ny pp x\nx pd y\nx pp z\n"
    assert [read("n.sif", text, directed=way)[0].graph.num_edges for way in (None, True)] == [3, 4]


@pytest.mark.parametrize(
    "body",
    [
        "coordinate real skew-symmetric\n3 3 2\n2 1 0.5\n3 1 4\n",
        "array real skew-symmetric\n3 3\n0.5\n4\n0\n",
    ],
)
def test_a_skew_symmetric_matrix_has_arcs_of_both_signs(read, body):
    graph = read("m.mtx", f"%%MatrixMarket matrix {body}")[0].graph
    weights = {ends: attrs["weight"] for ends, attrs in zip(named_edges(graph), graph.edge_attrs)}
    assert graph.directed and weights == {(2, 1): 0.5, (1, 2): -0.5, (3, 1): 4, (1, 3): -4}


def test_pajeks_relations_by_number(read):
    text = '*Vertices 3\n*Arcs :1 "pays"\n*Arcs :2 "owes"\n1 2\n*Arcs\n1: 2 3 0.5\n2:3 1\n5: 1 3\n1 1\n'
    assert [label for *_, label in read("n.net", text)[0].graph.edges] == ["owes", "pays", "owes", "5", None]


@pytest.mark.parametrize(
    ("contents", "name"),
    [
        ("nodedef>name VARCHAR\na\nedgedef>node1,node2\na,a\n", "GDF"),
        ("DL n=3\nformat = edgelist1\ndata:\n1 2\n2 3\n", "UCINET"),
        ("1 first\n2 second\n#\n1 2\n", "Trivial Graph Format"),
        ("# made by LEDA\nLEDA.GRAPH\nstring\nint\n", "LEDA"),
        ("*Node data\nID\na\n*Tie data\nfrom to\na a\n", "VNA"),
        ("c a formula\np cnf 3 2\n1 -2 0\n2 3 0\n", "DIMACS CNF"),
        ("c roads\np aux sp co 2\nv 1 5 6\nv 2 7 8\n", "DIMACS coordinates"),
        ('"_id","_labels","name","_start","_end","_type"\n"0",":Host","a",,,\n', "Neo4j"),
        ("NAME : a\nTYPE : HCP\nEDGE_DATA_SECTION\n1 2\n2 3\n", "TSPLIB"),
        ("<urn:a> <urn:knows> <urn:b> .\n<urn:b> <urn:knows> <urn:a> .\n", "RDF"),
        ("graph TD\n  a --> b\n  b --> c\n", "Mermaid"),
        ("#script.py\n# GMT Wed May  1 10:00:00 2024\n# \n0 1\n1 2\n2\n", "adjacency list"),
        ("2\nwater\nO 0.0 0.0 0.0\nH 0.9 0.0 0.0\n", "XYZ"),
        ("HETATM    1  C   UNL     1       0.000   0.000   0.000\n", "PDB"),
        ("$RXN\n\n\n\n  1  1\n$MOL\n\n\n\n  1  0  0  0  0  0  0  0  0  0999 V2000\n", "RXN"),
        ('<?xml version="1.0"?>\n<graph label="n"/>', "XGMML"),
        (pickle.dumps([(0, 1)]), "pickle"),
        (b"\xd4\xc3\xb2\xa1\x02\0", "packet captures"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_format_that_is_not_read_is_refused_by_its_name(read, contents, name):
    with pytest.raises(graphdb.FormatError, match=f"does not read .*{name}"):
        read("data.txt", contents)
