"""Each reader's errors name a remedy, and a user who follows it gets the graphs."""

import ast
import gzip
import io
import itertools
import json
import os
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import openpyxl
import pandas as pd
import pytest
from rdkit import Chem

import graphdb
from graphdb.formats.input import limits
from graphdb.formats.networks import dot

pytestmark = pytest.mark.filterwarnings("ignore::graphdb.GraphDBWarning")


class Case(NamedTuple):
    """A file that is refused, and what is read once the remedy is followed."""

    name: str
    contents: Any
    remedy: str
    #: The new contents, or (old, new) to replace a part of them, or the options to read with.
    followed: Any
    #: The number of edges of each graph.
    edges: tuple = (1,)
    options: dict = {}  # noqa: RUF012
    new_name: str = ""


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name, text in files.items():
            if text is not None:
                archive.writestr(name, text)
    return data.getvalue()


def tu(**changed):
    files = {"A": "1, 2\n2, 1\n3, 4\n4, 3\n", "graph_indicator": "1\n1\n2\n2\n"} | changed
    return zipped({f"S_{part}.txt": text for part, text in files.items()})


def ogb(*folders, **changed):
    files = {"edge": "0,1\n0,1\n", "num_node_list": "2\n2\n", "num_edge_list": "1\n1\n"} | changed
    parts = itertools.product(folders or ["raw"], files)
    return zipped({f"{folder}/{part.replace('_', '-')}.csv": files[part] for folder, part in parts})


def workbook(**more_cells):
    book = openpyxl.Workbook()
    for place, value in ({"A1": "smiles", "A2": "CO"} | more_cells).items():
        book.active[place] = value
    book.save(data := io.BytesIO())
    return data.getvalue()


def nested(start, end, depth=200):
    return start * depth + end * depth


MOL = Chem.MolToMolBlock(Chem.MolFromSmiles("CO"))
SDF = MOL + "> <code>\nm1\n\n$$$$\n"
V3000 = Chem.MolToV3KMolBlock(Chem.MolFromSmiles("CO"))
MOL2 = (
    "@<TRIPOS>MOLECULE\nm\n2 1\nSMALL\nNO_CHARGES\n\n"
    "@<TRIPOS>ATOM\n1 C 0 0 0 C.3\n2 O 1 0 0 O.3\n@<TRIPOS>BOND\n1 1 2 1\n"
)
ETHANOL = "InChI=1S/C2H6O/c1-2-3/h3H,2H2,1H3"
GSPAN = "t # 0\nv 0 a\nv 1 b\ne 0 1 x\n"
GIN = "1\n2 0\n0 1 1\n0 1 0\n"
MARKET = "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 5\n"
PAJEK = "*Vertices 2\n*Edges\n1 2\n"
GML = 'graph [ node [ id 0 kind "a" ] node [ id 1 kind "b" ] edge [ source 0 target 1 ] code "c" ]'
GRAPHML = '<graphml><graph><node id="a"/><node id="b"/><edge source="a" target="b"/></graph></graphml>'
GEXF = (
    '<gexf><graph><nodes><node id="a"/><node id="b"/></nodes>'
    '<edges><edge source="a" target="b"/></edges></graph></gexf>'
)
GXL = '<gxl><graph id="g"><node id="a"/><node id="b"/><edge from="a" to="b"/></graph></gxl>'
JSON = '{"nodes": [{"id": 0}, {"id": 1}], "edges": [{"source": 0, "target": 1}]}'
OWN_JSON = graphdb.to_node_link(graphdb.Record("g", graphdb.Graph("ab", [(0, 1)], attrs={"set": {1}})))
PAIRS = "source,target\na,b\n"
PARQUET = pd.DataFrame({"smiles": ["CO"]}).to_parquet()
FIRST_TWO = {"columns": {"source": 1, "target": 2}}


def spoilt(name, good, old, new, remedy, **more):
    """A good file with one part changed. Following the remedy gives the good one."""
    assert old in good
    return Case(name, good.replace(old, new, 1), remedy, good, **more)


DATA_SETS = [
    spoilt("g.txt", GIN, "1\n", "", "add that line", options={"format": "gin"}),
    spoilt("g.txt", GIN, "0 1 0\n", "", "is it cut short?", options={"format": "gin"}),
    spoilt("g.txt", GIN, "0 1 0", "0 1 7", "correct it", options={"format": "gin"}),
    Case("g.txt", GIN + "0 0 1.5\n", "correct the count of the graph before it", ("2 0", "3 0")),
    Case("g.g6", "A_ A_\n", "put one graph on each line", (" ", "\n"), (1, 1)),
    Case("g.g6", "D~\n", "is it cut short?", "D~{\n", (10,)),
    Case("g.s6", ":An\n;n\n", "convert it with nauty's `copyg -s`", ":An\n:A\n", (1, 0)),
    Case("g.s6", ":~~~~~~~~n\n", "is it damaged?", ":An\n"),
    spoilt("g.gspan", GSPAN, "t # 0\n", "", "add that line", options={"format": "gspan"}),
    spoilt("g.gspan", GSPAN, "v 1 b\n", "", "add one"),
    spoilt("g.gspan", GSPAN, "e 0 1 x", "e 0", "correct it"),
    spoilt("g.gspan", GSPAN * 2, "x\nt # 0", "x", "is the line between two graphs missing?", edges=(1, 1)),
    spoilt("g.graph", "t 2 1\nv 0 5 1\nv 1 5 1\ne 0 1\n", "e 0 1\n", "", "is it cut short?"),
    spoilt("g.nel", "n 1 a\nn 2 b\ne 1 2 x\ng one\nx 1\n", "n 2 b\n", "", "add one"),
    Case("s.zip", tu(graph_indicator=None), "put it beside the other files", tu(), (1, 1)),
    Case("s.zip", tu(A="1, 9\n"), "correct it", tu(), (1, 1)),
    Case("s.zip", tu(A="1, 2\n2, 3\n"), "number the vertices on from one graph to the next", tu(), (1, 1)),
    Case("s.zip", tu(graph_labels="1\n"), "give each graph a line", tu(graph_labels="1\n0\n"), (1, 1)),
    Case("s.zip", tu(node_labels="1\n"), "is it cut short, or from another data set?", tu(), (1, 1)),
    Case("s.zip", tu(other_A="1, 2\n"), "load one folder", tu(), (1, 1)),
    Case("s.zip", ogb("a", "b"), "read one data set at a time", ogb("a"), (1, 1)),
    Case("s.zip", ogb(edge=None), "put it beside the other files", ogb(), (1, 1)),
    Case("s.zip", ogb(edge="0,1\n2,3\n"), "count each graph's vertices from 0", ogb(), (1, 1)),
    Case("s.zip", ogb(num_node_list="2\n900000000\n"), "correct num-node-list", ogb(), (1, 1)),
]

EDGE_LISTS = [
    Case(
        "e.txt",
        "0 1 1\n1 0 1\n1 1 0\n",
        "if it is one, pass format='adjacency', and if it lists edges",
        {"format": "adjacency"},
        (3,),
        {"format": "edgelist"},
    ),
    Case("e.txt", "0 1 1\n1 0 1\n1 1 0\n", "columns=", FIRST_TWO, (2,), {"format": "edgelist"}),
    Case(
        "e.csv",
        "a,likes,b\nb,likes,c\n",
        "if the second has the types of the edges, pass format='sif'",
        {"format": "sif"},
        (2,),
        {"format": "edgelist"},
    ),
    Case(
        "e.csv",
        "a,likes,b\nb,likes,c\n",
        "columns=",
        {"columns": {"source": 1, "target": 3}},
        (2,),
        {"format": "edgelist"},
    ),
    Case(
        "e.txt",
        "1 2 3 4\n2 3\n3 4 5\n",
        "write one edge on each row, with tabs between names that have blanks, or",
        "1 2\n1 3\n1 4\n2 3\n3 4\n3 5\n",
        (6,),
    ),
    Case(
        "e.edgelist",
        "New York Boston\nBoston Albany\nAlbany New York\n",
        "separate the cells with tabs, as nx.write_edgelist(g, path, delimiter='\\t') does, "
        "or put quotes around the names. Otherwise",
        "New York\tBoston\nBoston\tAlbany\nAlbany\tNew York\n",
        (3,),
    ),
    Case(
        "e.edgelist",
        "New York Boston\nBoston Albany\nAlbany New York\n",
        "put quotes around the names",
        ("New York", '"New York"'),
        (3,),
    ),
    Case(
        "e.csv",
        "p,q\na,b\n",
        "If it holds edges, name the columns, by header or by number, with columns=",
        {"columns": {"source": "p", "target": "q"}},
        options={"columns": {"source": "x", "target": "y"}},
    ),
    Case("e.csv", PAIRS, "use graph, source, target", FIRST_TWO, options={"columns": {"from": 1}}),
    Case("e.csv", "source,target\na,b, Inc\n", "is a quote missing?", ("b, Inc", '"b, Inc"')),
    Case("e.csv", 'source,target\na,"the "b" side"\n', 'double each " inside quotes', ('"b"', '""b""')),
    Case("e.csv", "graph,source,target,class\ng,a,b,x\ng,b,c,y\n", "correct one", (",y", ",x"), (2,)),
    Case("e.edgelist", "1 2 {'w': open}\n", "correct it", ("open", "1")),
    Case(
        "e.csv",
        PAIRS + "b," + "c" * 150_000 + "\n",
        "shorten it, or close its quote",
        ("c" * 150_000, "c"),
        (2,),
    ),
    Case("e.csv", PAIRS + "b,c," * 60_000, "are its line ends missing?", ("b,c,", "b,c\n"), (60_001,)),
]

MATRICES = [
    Case(
        "m.txt",
        "1 2\n2 3\n3 4\n4 5\n",
        "make it square, or for a list of edges pass format='edgelist'",
        {"format": "edgelist"},
        (4,),
        {"format": "adjacency"},
    ),
    Case("m.csv", ",a,b\na,0,1\nb,1,?\n", "correct the row", ("?", "0"), options={"format": "adjacency"}),
    Case("m.csv", ",a,b\na,0,1\nc,1,0\n", "give both the same", ("c", "b"), options={"format": "adjacency"}),
    Case("m.mtx", MARKET.replace("real", "complex").replace(" 5", " 3 4"), "save their magnitudes", MARKET),
    Case(
        "m.mtx",
        "1 2\n2 3\n",
        "for a list of edges, pass format='edgelist'",
        {"format": "edgelist"},
        (2,),
        {"format": "mtx"},
    ),
    spoilt("m.mtx", MARKET, "2 2 1", "2 2 4", "correct the size line"),
    spoilt("m.mtx", MARKET, "1 2 5", "0 1 5", "count from 1"),
    spoilt("m.mtx", MARKET, "2 2 1", "4000000000 4000000000 1", "correct the count"),
]

MOLECULES = [
    Case(
        "m.csv",
        "acid_smiles,base_smiles\nCO,CCN\n",
        "pick one with smiles_column=",
        {"smiles_column": "acid_smiles"},
    ),
    Case(
        "m.csv",
        "id,smiles\na,CO\n",
        "count the columns from 1",
        {"smiles_column": 2},
        options={"smiles_column": 1},
    ),
    Case(
        "m.csv",
        "id,smiles\na,CO\n",
        "check its header line",
        {"smiles_column": "smiles"},
        options={"smiles_column": "mol"},
    ),
    Case(
        "m.csv",
        "id,smiles\na,CO\n",
        "pick one of 'id', 'smiles', or give a column's number from 1",
        {"key_column": 1},
        options={"key_column": "code"},
    ),
    Case(
        "m.csv",
        "1,2\n2,3\n",
        "if it has one, name it with smiles_column=NAME, and if it holds edges, pass format='edgelist'",
        {"format": "edgelist"},
        (2,),
        {"format": "csv"},
    ),
    Case(
        "m.csv",
        "name,smiles\n1,2-diol,CO\nx,CO\ny,CO\n",
        "put quotes around cells",
        ("1,2-diol", '"1,2-diol"'),
        (1, 1, 1),
    ),
    Case(
        "m.smi",
        "smiles name mw\nCO wood spirit 32\nCO b 32\nCO c 32\n",
        "put quotes around names that have blanks, or use tabs",
        ("wood spirit", '"wood spirit"'),
        (1, 1, 1),
    ),
    Case(
        "m.csv",
        f"a,{ETHANOL}\n",
        "put quotes around each InChI, or separate the cells with tabs",
        (ETHANOL, f'"{ETHANOL}"'),
        (2,),
    ),
    Case("m.csv", f"a,{ETHANOL}\n", "separate the cells with tabs", ("a,", "a\t"), (2,)),
    Case("m.inchi", ETHANOL[6:], "each must start with InChI=", ETHANOL, (2,)),
    Case("m.sdf", SDF, "it has 'code'", {"key_column": "code"}, options={"key_column": "id"}),
    Case("m.sdf", MOL + MOL, "add one", SDF + MOL, (1, 1)),
    spoilt("m.sdf", MOL, "M  END\n", "", "is the file cut short?"),
    spoilt(
        "m.sdf",
        MOL,
        "  2  1  0  0  0",
        "  3  1  0  0  0",
        "check its atoms and bonds against its counts line",
    ),
    spoilt("m.sdf", V3000, "COUNTS 2", "COUNTS 2000000", "correct it"),
    spoilt("m.mol2", MOL2, "1 1 2 1", "1 1 9 1", "correct it"),
]

NETWORKS = [
    Case(
        "g.gml",
        GML,
        "pick one of 'kind' with node_label=",
        {"node_label": "kind"},
        options={"node_label": "type"},
    ),
    Case("g.gml", GML, "it has 'code'", {"key_column": "code"}, options={"key_column": "serial"}),
    Case("g.gml", "a 2\n", "check the format", {"format": "edgelist"}, options={"format": "gml"}),
    Case("g.gml", GML[:-1], "is the file cut short?", GML),
    Case("g.gml", GML + " ]", "remove it", GML),
    spoilt("g.gml", GML, 'code "c"', nested("a [ ", "] "), "flatten them"),
    spoilt("g.gml", GML, "target 1", "target 7", "add it to the vertices"),
    spoilt("g.gml", GML, "target 1", "", "give it both"),
    Case("g.dot", "graph { a -- }", "correct the DOT", ("-- ", "-- b ")),
    Case("g.dot", 'graph { a -- "b }', 'add its closing "', ('"b', '"b"')),
    Case("g.dot", "graph { a -- b [label=<<b>x</b> ] }", "add its closing >", ("</b>", "</b>>")),
    Case("g.dot", "graph { a -- b@c }", "put quotes around a name that has it", ("b@c", '"b@c"')),
    Case(
        "g.dot",
        "graph { {a b c d} -- {e f g} }",
        "list the edges instead",
        "graph { " + " ".join(f"{u} -- {v}" for u in "abcd" for v in "efg") + " }",
        (12,),
    ),
    spoilt("g.net", PAJEK, "1 2", "0 1", "number them from 1 to the count"),
    spoilt("g.net", PAJEK, "*Edges", "*Ties", "call it *Edges or *Arcs, or remove it"),
    spoilt("g.net", PAJEK, "*Vertices 2\n", "", "add one", options={"format": "pajek"}),
    Case("g.sif", "a b\nb c\n", "format='edgelist'", {"format": "edgelist"}, (2,), {"format": "sif"}),
    Case(
        "g.graphml",
        '<!DOCTYPE g [<!ENTITY x "a">]>' + GRAPHML.replace('"a"', '"&x;"'),
        "write its text in its place",
        GRAPHML,
    ),
    spoilt("g.graphml", GRAPHML, "<graph>", "<graph><!--" + "x " * 3_000_000, "close or shorten it"),
    spoilt("g.graphml", GRAPHML, "</graph>", "", "correct it"),
    spoilt("g.graphml", GRAPHML, "<edge ", "<hyperedge ", "make each a vertex with plain edges"),
    spoilt("g.gxl", GXL, "<edge ", "<rel ", "write it as a vertex with an edge to each end"),
    spoilt("g.gexf", GEXF, ' target="b"', "", "give it both"),
    spoilt("g.gxl", GXL, '<node id="b"/>', "", "add it to the vertices"),
    Case(
        "g.xml",
        "<network/>",
        "save it as CSV, GraphML or SDF, or open it with networkx or RDKit "
        "and pass the graphs to db.add_many",
        GRAPHML,
    ),
]

JSON_FILES = [
    Case(
        "g.json",
        '{"smiles": {"0": "CO"}}',
        "a table must be a list of objects, as pandas writes it with orient='records'",
        pd.DataFrame({"smiles": ["CO"]}).to_json(orient="records"),
    ),
    Case("g.metis", "2\n2\n1\n", "add them", "2 1\n2\n1\n"),
    Case("g.metis", "2 2\n2\n1\n", "correct the count or the line", ("2 2", "2 1")),
    Case("g.lad", "2\n1 1\n", "give each vertex one line", "2\n1 1\n1 0\n"),
    Case("g.lad", "2\n1 2\n1 1\n", "number them from ", "2\n1 1\n1 0\n"),
    Case("n.json", '{"type": "relationship", "start": {}, "end": 1}', "give it one", ("{}", '{"id": 0}')),
    Case(
        "flows.txt",
        "Src IP Addr:Port Dst IP Addr:Port\n192.0.2.1:1 192.0.2.2:1\n",
        "correct it, or print the flows with `nfdump -o csv`",
        (":1 ", ":1 -> "),
    ),
    Case(
        "flows.txt",
        "Date first seen  Src IP Addr Flows\n2024-03-01 09:00:00.000 192.0.2.1 1\n",
        "print the flows with `nfdump -o csv`",
        "ts,sa,da\n2024-03-01 09:00:00,192.0.2.1,192.0.2.2\n",
    ),
    Case("g.json", '{"directed": "maybe", ' + JSON[1:], "write true or false", ('"maybe"', "true")),
    spoilt("g.json", JSON, "edges", "ties", "holds them, save it in node-link form"),
    spoilt("g.json", JSON, '"id": 0', '"id": null', "give each one its own"),
    spoilt("g.json", JSON, '"id": 1', '"id": 0', "give each one its own id"),
    spoilt(
        "g.json",
        json.dumps(OWN_JSON),
        '"id": 0',
        f'"id": {json.dumps(OWN_JSON["graph"]["set"])}',
        "use text or a number",
    ),
    spoilt("g.json", JSON, "}]}", "}]", "correct it"),
    spoilt("g.json", JSON, '"id": 0', '"id": 0, "x": ' + nested("[", "]", 100_000), "flatten it"),
    Case("m.jsonl", '{"smiles": "CO"}\n7\n', "correct it", ("7", '{"smiles": "CO"}'), (1, 1)),
]

CONTAINERS = [
    Case(
        "e.csv.gz",
        gzip.compress(PAIRS.encode())[:-9],
        "download or copy it again",
        gzip.compress(PAIRS.encode()),
    ),
    Case(
        "e.csv.gz",
        gzip.compress(PAIRS.encode() + b"a,b\n" * 99_999),
        "if you trust it, unpack it first",
        PAIRS + "a,b\n" * 99_999,
        (100_000,),
        new_name="e.csv",
    ),
    Case(
        "e.zip",
        zipped({"e.csv": PAIRS}, zipfile.ZIP_LZMA),
        "unpack it and read the folder",
        PAIRS,
        new_name="e.csv",
    ),
    Case(
        "e.zip",
        zipped({"../e.csv": PAIRS}),
        "pack the files again from the folder that holds them",
        zipped({"e.csv": PAIRS}),
    ),
    Case("e.zip", zipped({}), "check that it is the right file", zipped({"e.csv": PAIRS})),
    Case(
        "m.xlsx",
        workbook(XFD1000000="x"),
        "delete any stray cell far from the table, or save the sheet as CSV",
        workbook(),
    ),
    Case(
        "m.xls",
        b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600),
        "save it again, with no password",
        workbook(),
        new_name="m.xlsx",
    ),
    Case("m.parquet", PARQUET[:-20], "write it again", PARQUET),
    Case("e.csv", bytes(range(256)) * 9, "export it as text, or unpack it first", PAIRS),
    Case(
        "e.csv",
        PAIRS.replace("b", "é").encode("cp1252"),
        "name its encoding with encoding=",
        {"encoding": "cp1252"},
        options={"encoding": "utf-8"},
    ),
    Case(
        "e.csv",
        PAIRS,
        "use a name such as utf-8 or cp1252",
        {"encoding": "cp1252"},
        options={"encoding": "western"},
    ),
    Case(
        "g.graphml",
        '<?xml version="1.0" encoding="ANSII"?>' + GRAPHML,
        "name the right one with encoding=",
        {"encoding": "ascii"},
    ),
    Case("e.csv", PAIRS, "use one of ", {"format": "edgelist"}, options={"format": "links"}),
    Case(
        "m.smi",
        "CO a\nCO " + "b" * 11_000_000,
        "break it into lines, or check the format",
        "CO a\nCO b\n",
        (1, 1),
    ),
    Case(
        "e.dat",
        "who;whom\nann;bob\n",
        "name it with format=NAME. In a table, name the SMILES with smiles_column=NAME, or for edges ",
        {"columns": {"source": "who", "target": "whom"}},
    ),
]

CASES = [*DATA_SETS, *EDGE_LISTS, *MATRICES, *MOLECULES, *NETWORKS, *JSON_FILES, *CONTAINERS]


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.name}: {case.remedy[:40]}")
def test_following_the_remedy_gives_the_graphs(read, monkeypatch, case):
    monkeypatch.setattr(limits, "PACKING_FLOOR", 100_000)
    monkeypatch.setattr(limits, "LONGEST_TAG", 100_000)
    monkeypatch.setattr(dot, "_MOST_IMPLIED_EDGES", 10)
    with pytest.raises(graphdb.GraphDBError) as refusal:
        read(case.name, case.contents, **case.options)
    assert case.remedy in str(refusal.value)
    contents, options = case.followed, case.options
    if isinstance(case.followed, dict):
        contents, options = case.contents, options | case.followed
    elif isinstance(case.followed, tuple):
        contents = case.contents.replace(*case.followed)
    records = read(case.new_name or case.name, contents, **options)
    assert tuple(record.graph.num_edges for record in records) == case.edges


def _refusal(path, **options):
    with pytest.raises(graphdb.GraphDBError) as refusal:
        list(graphdb.read(path, **options))
    return str(refusal.value)


#: A remedy, the call that is refused, and the one that follows the remedy. Paths are within one folder.
CALLS = [
    ("give at least one", ([], {}), (["a.csv"], {})),
    ("check the path", ("c.csv", {}), ("a.csv", {})),
    ("check the path", ("empty", {}), ("a.csv", {})),
    ("check the pattern", ("a*.tsv", {}), ("a*.csv", {})),
    ("save its contents to a file first", ("pipe", {}), ("a.csv", {})),
    ("read the files one at a time", (["a.csv", "b.csv"], {"stem": "s"}), ("a.csv", {"stem": "s"})),
    (
        "pass series.to_frame()",
        (pd.Series(["CO"], name="smiles"), {}),
        (pd.Series(["CO"], name="smiles").to_frame(), {}),
    ),
    (
        "give each edge a row, as a frame's explode() does",
        (pd.DataFrame({"source": [1], "target": [[2]]}), {}),
        (pd.DataFrame({"source": [1], "target": [[2]]}).explode("target"), {}),
    ),
]


@pytest.mark.parametrize(("remedy", "refused", "followed"), CALLS, ids=[call[0] for call in CALLS])
def test_following_the_remedy_for_a_wrong_path(tmp_path, monkeypatch, remedy, refused, followed):
    monkeypatch.chdir(tmp_path)
    os.mkdir("empty")
    os.mkfifo("pipe")
    for name in ("a.csv", "b.csv"):
        Path(name).write_text(PAIRS)
    assert remedy in _refusal(refused[0], **refused[1])
    assert [record.graph.num_edges for record in graphdb.read(followed[0], **followed[1])] == [1]


ALONE = "read one of the files alone to see why"


def test_a_file_read_alone_shows_why_its_folder_has_no_graphs(tmp_path):
    (tmp_path / "a.xml").write_text("<network/>")
    assert ALONE in _refusal(tmp_path)
    assert "starts with <network>" in _refusal(tmp_path / "a.xml")


STORABLE = "convert it to text, a number, a list or a dict"


def test_a_value_that_json_cannot_hold_can_be_written_as_text():
    with pytest.raises(graphdb.WrongTypeError, match=STORABLE):
        graphdb.to_node_link(graphdb.Record("g", graphdb.Graph([], attrs={"g": nx.Graph()})))
    assert graphdb.to_node_link(graphdb.Record("g", graphdb.Graph([], attrs={"g": "G"})))["graph"] == {
        "g": "G"
    }


def _remedies_in_the_code():
    """The longest plain text of each remedy that a reader's error has."""
    positions = {"BadLine": 2, "bad_record": 2, "refuse": 2, "sentence": 1}
    for path in (Path(graphdb.__file__).parent / "formats").rglob("*.py"):
        for call in (
            ast.walk(ast.parse(path.read_text())) if "write" not in path.name + path.parent.name else ()
        ):
            name = ast.unparse(call.func).rpartition(".")[2] if isinstance(call, ast.Call) else ""
            if name.endswith("Error") or name in positions:
                named = [one.value for one in call.keywords if one.arg == "remedy"]
                for remedy in named + call.args[positions.get(name, len(call.args)) :]:
                    texts = [node.value for node in ast.walk(remedy) if isinstance(node, ast.Constant)]
                    yield max(map(str, texts), key=len, default="").strip(" ,.")


def test_every_remedy_in_the_readers_is_followed_here():
    followed = "\n".join([*(case.remedy for case in CASES), *(call[0] for call in CALLS), ALONE, STORABLE])
    remedies = set(_remedies_in_the_code())
    assert len(remedies) > 70
    # No test can install a later release, and the tests of streams follow the remedy for their columns.
    elsewhere = "upgrade graphdb", "Name them, by header"
    # The tests of `gdb set` follow those for its table.
    elsewhere += "save one of them by itself", "give each key one row", "give it the keys and a field"
    assert [text for text in remedies if text not in followed and not any(e in text for e in elsewhere)] == []
