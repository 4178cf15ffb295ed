"""Small valid inputs for the fuzzer to damage, by file name."""

import datetime
import io
import json
from collections.abc import Mapping

import pandas as pd
from rdkit import Chem

import graphdb

_TABLES = {
    "list.smi": "CCO ethanol\nc1ccccc1 benzene ring\nC[C@H](N)O |&1:1| racemate\n",
    "header.smi": 'SMILES Name MW\nCCO a 46\nC[C@H](N)O |&1:1| "b c" 61\n',
    "table.csv": 'Title\nid,smiles,name,mw,class\n1,CCO,"a, ""b""",46.07,1\n2,[NH4+].[Cl-],é,"1,5",0\n',
    "bare.csv": "C1CC,a,1\nCCN,b,2\nCCC,c,3\n",
    "r.txt": '"name" "smiles"\n"1" "a" "CCO"\n"2" "b" "CCN"\n',
    "weights.tsv": "# Directed graph\n1000\t1001\t0.25\n1001\t1002\t0.5\n",
    "r.tsv": "V1\tV2\n1\t10\t20\n2\t20\t30\n3\t30\t10\n",
    "pandas.csv": ",0,1\n0,a,b\n1,b,c\n",
    "matrix.csv": ",a,b,c\na,0,1,1\nb,1,0,0\nc,1,0,0\n",
    "gephi.csv": "Source;Target;Type;Id;Label;Weight\na;b;Directed;0;x;1,5\nb;c;Undirected;1;y;2\n",
    "konect.txt": "% bip unweighted\n% 2 2 2\n1 1\n2 1\n",
    "tuples.edgelist": "(0, 0) (0, 1) {'weight': np.float64(0.5)}\n(0, 1) (1, 1) {'label': 'x', 'a': [1]}\n",
    "zeek.log": "#path\tconn\n#fields\tid\tid.orig_h\tid.resp_h\n#types\ta\tb\tc\ng\t1.1\t2.2\n#close\t1\n",
    "stream.csv": "graph,source,target,class,src_type,edge_type\ng,1,2,x,C,s\n"
    'h,"a\nb",2,y,N,d\ng,2,3,x,O,s\n',
}
_NETWORKS = {
    "a.gspan": "t # 0 x\nv 0 C\nv 1 O\ne 0 1 1\nt # 1 * 4\nv 0 N\nt # -1\n",
    "a.nel": "n 1 a\nn 2 b\ne 1 2 x\ng Graph 1\nx 1\n",
    "a.g6": ">>graph6<<DQc\n:Fa@x^\n&DI?AO?\n:~?@??\n",
    "a.gml": 'Creator "me"\ngraph [ directed 1 multigraph 1 name "n"\n'
    'node [ id 1 label "a&#38;" at [ x 1.5 ] ]\n'
    "node [ id 2 ]\nedge [ source 1 target 2 key 0 label 3 ]\n]\n",
    "a.dot": 'strict digraph n { /* c */ node [label=x];\na:p -> {b c} [label="y" + "z"];\n'
    "subgraph s { d [label=<<b>d</b>>] }\nb -> subgraph s;\nclass=1 }\n",
    "a.graphml": '<?xml version="1.0" encoding="utf-8"?>\n<graphml>\n'
    '<key id="k" for="node" attr.name="label" attr.type="int"><default>1</default></key>\n'
    '<graph id="n" edgedefault="directed">\n<node id="a"><data key="k">2</data></node>\n'
    '<node id="b"><graph><node id="c"/></graph></node>\n<edge source="a" target="c" directed="false"/>\n'
    "</graph>\n</graphml>\n",
    "own.graphml": '<graphml>\n<graph>\n<data key="graphdb.key">k</data>\n'
    '<data key="graphdb.numbered">1</data>\n'
    '<node id="0"><data key="attrs.label">x</data></node>\n'
    '<edge source="0" target="0"/>\n</graph>\n</graphml>\n',
    "a.gexf": '<gexf>\n<meta><creator>me</creator></meta>\n<graph>\n<attributes class="node">\n'
    '<attribute id="0" title="t" type="liststring"><default>[a, "b"]</default></attribute>\n</attributes>\n'
    '<node id="a" label="x">\n<attvalue for="0" value="p|q" start="1"/>\n<size value="2"/>\n</node>\n'
    '<edge source="a" target="a" weight="2" type="directed"><spell end="3"/></edge>\n</graph>\n</gexf>\n',
}
_OTHERS = {
    "a.mtx": "%%MatrixMarket matrix coordinate real symmetric\n% c\n3 3 2\n2 1 0.5\n3 3 1\n",
    "dense.mtx": "%%MatrixMarket matrix array integer general\n2 2\n0\n1\n2\n0\n",
    "a.net": '*Network n\n*Vertices 3 1\n1 "a b" 0.1 0.2\n*Arcs :1 "x"\n1 2 0.5 l "y"\n*Edgeslist\n1 2 3\n'
    "*Matrix\n0 1\n*Partition p\n*Vertices 3\n1\n",
    "a.sif": "a pd b c\nd\nb pp d\n",
    "a.gxl": '<gxl>\n<graph id="g" edgemode="undirected">\n<node id="a">\n<type href="#T"/>\n'
    '<attr name="x">\n<seq><int>1</int></seq>\n</attr>\n</node>\n<edge from="a" to="a"/>\n</graph>\n</gxl>\n',
    "a.graph": "t 2 1\nv 0 7 1\nv 1 7 1\ne 0 1\n",
    "gin.txt": "2\n2 0\n0 1 1 0.5\n1 1 0 1.5\n1 1\n0 0\n",
    "bare-matrix.txt": "0 1 0\n1 0 1\n0 1 0\n",
    "pipes.txt": "sIP|dIP|flags\n1.1|2.2|CON\n",
    "a.inchi": "id\tinchi\na\tInChI=1S/C2H6O/c1-2-3/h3H,2H2,1H3\n",
    "a.mol2": "@<TRIPOS>MOLECULE\nw\n3 2\nSMALL\nNO_CHARGES\n@<TRIPOS>ATOM\n1 O 0 0 0 O.3\n2 H 1 0 0 H\n"
    "3 H 0 1 0 H\n@<TRIPOS>BOND\n1 1 2 1\n2 1 3 1\n",
    "a.metis": "% c\n3 2 011 1\n1 2 7\n3 1 7 3 8\n5 2 8\n",
    "plain.graph": "4 3\n2 3\n1 3\n1 2\n\n",
    "a.lad": "3\n2 1 2\n1 0\n1 0\n",
    "labelled.lad": "2\n7 1 1 5\n8 1 0 5\n",
    "a.col": "c x\np edge 3 2\nn 1 4\nv 1 0.5 2\ne 1 2\n2 3\na 3 1 0.5\n",
    "apoc.json": '{"type": "node", "id": "0", "labels": ["A"], "properties": {"a": 1}}\n'
    '{"type": "relationship", "label": "R", "start": {"id": "0"}, "end": {"id": 1, "labels": []}}\n',
    "nfdump.txt": "Date first seen Duration Proto Src IP Addr:Port Dst IP Addr:Port Packets Bytes\n"
    "2024-01-01 00:00:00.000 0.0 TCP 192.0.2.1:1 -> 192.0.2.2:8.0 1 1.2 M\n"
    "2024-01-01 00:00:00.000 0.0 UDP 2001:db..1.5 -> ::1.53 1 60\nSummary: 2\n",
    "summed.txt": "Date first seen Dst IP Addr Src IP Addr Dst Pt Bytes\n"
    "2024-01-01 00:00:00.000 192.0.2.1 2001:db..1 53 1.2 M\n",
    "flows.json": '[{"src4_addr": "1.1", "dst4_addr": "2.2"},\n{"src6_addr": "::1", "dst6_addr": "::2"}]',
    "rows.jsonl": '{"id": "a", "smiles": "CCO", "at": [1]}\n{"id": "b", "smiles": null}\n',
    "conn.log": '{"id.orig_h": "1.1", "id.resp_h": "2.2", "ts": 1.5}\n',
    "joern.dot": 'digraph f { 1 [label=<METHOD, 1<BR/>f>]\n1 -> 1 [label="DDG: a"] }\n',
    "llvm.dot": 'digraph "CFG for \'f\' function" { N [label="{a:\\l  %1 = load i8\\l}"] }\n',
}
OGB = {
    "edge": "0,1\n1,2\n0,0\n",
    "num-node-list": "3\n1\n",
    "num-edge-list": "2\n1\n",
    "node-feat": "5,0\n5,1\n7,0\n5,0\n",
    "edge-feat": "0.5\n1\n0\n",
    "graph-label": "1\n0\n",
}
_DIALECTS = [
    {
        "edge_index": [[0, 1], [1, 0]],
        "node_feat": [[1.0], [0.5]],
        "edge_attr": [1, 1],
        "y": [1],
        "num_nodes": 2,
    },
    {"multigraph": True, "graph": {"y": 1}, "nodes": [{"id": [0, 1], "label": 2}, {"id": "b"}]}
    | {"links": [{"source": [0, 1], "target": "b", "key": 0}]},
    {"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}], "meta": {"class": 1}},
    {"options": {"type": "mixed"}, "nodes": [{"key": "a", "attributes": {"label": "x"}}]}
    | {"edges": [{"source": "a", "target": "a", "undirected": True}]},
    {"elements": {"nodes": [{"data": {"id": "a"}}], "edges": [{"data": {"source": "a", "target": "a"}}]}},
    {"edges": [[0, 1], [1, 2, "x"]], "features": {"0": 1, "1": 2}},
    {"graph": {"nodes": {"a": {"label": "x"}}, "edges": []}},
]
TU = {
    "A": "1, 2\n2, 1\n3, 3\n",
    "graph_indicator": "1\n1\n2\n",
    "graph_labels": "0\n1\n",
    "graph_keys": '"a"\n"b"\n',
    "node_labels": "0\n1\n0\n",
    "node_labels_legend": '"C"\nnull\n',
    "edge_labels": "1\n1\n2\n",
    "node_attributes": "0.5, 1\n1, 1\n2, 1\n",
}
FILTERS = [
    "1 < mass <= 3e2 and not (class in ('a', \"b\", 7) or `mol weight` is not null)",
    "name != 'it''s' or x not in [1.5, -2]",
]


def node_links() -> list[str]:
    graph = graphdb.Graph(["a", 2], [(0, 1, "x"), (0, 1)], names=[(1, 2), b"n"], node_attrs=[{"id": {1}}, {}])
    own = graphdb.to_node_link(graphdb.Record("k", graph, {"at": (1, 2**70), "z": 1j}))
    return [json.dumps(data) for data in [own, *_DIALECTS]]


def typed_tables() -> Mapping[str, bytes]:
    columns = {"smiles": ["CCO", None], "day": [datetime.date(2024, 5, 1)] * 2, "at": [[0.5], []]}
    frame = pd.DataFrame(columns, pd.RangeIndex(5, 7, name="id"))
    frame.to_feather(arrow := io.BytesIO(), compression="uncompressed")
    return {"a.parquet": frame.to_parquet(compression=None), "a.arrow": arrow.getvalue()}


def files() -> Mapping[str, str]:
    mol = Chem.MolFromSmiles("C[C@H](N)c1ccccc1[O-]")
    fields = ">  <ID>\na\n\n>  <x>\n> <10>\n\n$$$$\n"
    blocks = {f"v{v}.sdf": Chem.MolToMolBlock(mol, forceV3000=v == 3) + fields for v in (2, 3)}
    dialects = {f"dialect{number}.json": text for number, text in enumerate(node_links())}
    return _TABLES | _NETWORKS | _OTHERS | blocks | dialects | {"a.jsonl": "\n".join(node_links())}
