"""Files that ask for too much are refused. Without its guard, many a test here would never finish."""

import gzip
import json
import os
import random
import subprocess
import sys
import zipfile
from pathlib import Path

import networkx as nx
import pytest
from rdkit import Chem

import graphdb
from graphdb import Graph
from graphdb.formats.input import decoding, limits

BILLIONS = 4_000_000_000


def refused(pattern):
    return pytest.raises(graphdb.GraphDBError, match=pattern)


def zipped(path, method=zipfile.ZIP_DEFLATED, **parts):
    with zipfile.ZipFile(path, "w", method) as archive:
        for part, contents in parts.items():
            archive.writestr(f"S_{part}.txt", contents)
    return path


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", ""])
def test_line_length(read, monkeypatch, end):
    monkeypatch.setattr(decoding, "_PIECE_BYTES", 7)
    monkeypatch.setattr(limits, "LONGEST_LINE", 100)
    assert read("m.smi", f"C a\rCC {'x' * 97}{end}")[1].key == "x" * 97
    with refused("a line of over 100 characters"):
        read("m.smi", f"C a\nCC {'x' * 98}{end}")


def test_a_line_of_json_may_be_longer(read, monkeypatch):
    monkeypatch.setattr(decoding, "_PIECE_BYTES", 64)
    monkeypatch.setattr(limits, "LONGEST_LINE", 100)
    lines = (json.dumps({"edges": [[0, 1]] * 100}) + "\n") * 2
    assert len(read("g.jsonl", lines)) == 2
    monkeypatch.setattr(limits, "LONGEST_JSON_LINE", 200)
    with refused("a line of over 200"):
        read("g.jsonl", lines)


def test_a_long_line_is_not_copied_for_each_piece():
    pieces = iter([b"x" * 32] * 300_000 + [b""])
    assert [len(line) for line in decoding.decode(lambda _: next(pieces), "f", None)] == [9_600_000]


def test_cells(read, monkeypatch):
    with refused("a cell has over 131,072 characters"):
        read("m.csv", f"smiles,x\nC,1\nC,{'x' * 140_000}\n")
    monkeypatch.setattr(limits, "MOST_CELLS", 50)
    for mark in ", ":
        with refused("line 3: the row has over 50 cells"):
            read("e.txt", f"from,to\n1,2\n{'1,' * 60}\n".replace(",", mark))


@pytest.mark.parametrize("honest_rows", [0, 50_000])
@pytest.mark.slow
def test_a_gzip_bomb_is_refused_before_it_is_parsed(read, honest_rows):
    honest = "".join(f"{i} {i * i}\n" for i in range(honest_rows))
    bomb = gzip.compress(honest.encode()) + gzip.compress(b"1 2\n" * 1_000_000) * 250
    with refused("decompression bomb.*unpack it first"):
        read("e.txt.gz", bomb)


def test_honest_gzip_streams_past_the_floor(read, monkeypatch):
    monkeypatch.setattr(decoding, "_PIECE_BYTES", 4096)
    monkeypatch.setattr(limits, "PACKING_FLOOR", 100_000)
    contents = "".join(f"# {random.Random(i).random()}\n" for i in range(30_000)) + "1 2\n"
    (record,) = read("m.gspan.gz", gzip.compress(contents.replace("1 2", "t # 0\nv 0 a").encode()))
    assert record.graph.labels == ["a"]


def test_zip_bombs(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "PACKING_FLOOR", 100_000)
    with refused("decompression bomb"):
        list(graphdb.read(zipped(tmp_path / "a.zip", A="", graph_indicator="1\n" * 500_000)))
    with refused("another method than deflate; unpack it"):
        list(graphdb.read(zipped(tmp_path / "b.zip", zipfile.ZIP_BZIP2, A="", graph_indicator="1\n")))


@pytest.mark.parametrize(
    ("name", "start", "level"),
    [
        ("g.gml", "graph [ ", "a [ "),
        ("g.dot", "graph { ", "{ "),
        ("g.graphml", "<graphml>", "<graph>"),
        ("g.gexf", "<gexf>", "<node>"),
        ("g.json", '{"nodes": ', "["),
    ],
)
def test_nesting(read, name, start, level):
    with refused("nested"):
        read(name, start + level * 100_000)


@pytest.mark.parametrize("root", ["graphml", "gexf"])
def test_xml_entities(read, root):
    entities = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(12))
    with refused("entity 'e0' is refused"):
        read("g.xml", f'<!DOCTYPE {root} [<!ENTITY e0 "x">{entities}]><{root}>&e12;</{root}>')


def test_a_subgraph_that_is_named_over_and_over(read, monkeypatch):
    monkeypatch.setattr("graphdb.formats.networks.dot._MOST_IMPLIED_EDGES", 100)
    with refused("imply over 100"):
        read("g.dot", "graph { subgraph s { a b c } " + "subgraph s; " * 50 + "}")


def test_defaults_in_a_dtd_are_not_copied(read):
    contents = '<!DOCTYPE gexf [<!ATTLIST node x CDATA "long">]><gexf><graph><node id="a"/></graph></gexf>'
    assert read("g.gexf", contents)[0].graph.node_attrs is None


def test_a_tag_that_never_ends(read, monkeypatch):
    monkeypatch.setattr(decoding, "_PIECE_BYTES", 64)
    monkeypatch.setattr(limits, "LONGEST_TAG", 1000)
    assert len(read("g.graphml", f"<graphml><graph><desc>{'x' * 5000}</desc></graph></graphml>")) == 1
    with refused("a tag or comment has over 1,000"):
        read("g.graphml", '<graphml><graph id="' + "x" * 5000)


@pytest.mark.parametrize("mark", ["", ":", "&"])
def test_graph6_that_claims_billions(read, mark):
    with refused("claims 68,719,476,735 vertices"):
        read("g.g6", mark + "~" * 8 + "??\n")


def test_sparse6_costs_nothing_for_isolated_vertices(read):
    assert [record.graph.num_nodes for record in read("g.s6", ":~~??B???\n" * 50)] == [3 << 18] * 50


def test_sparse6_agrees_with_networkx(read):
    graphs = [nx.gnp_random_graph(n, p, seed=n) for n in range(1, 35) for p in (0.05, 0.5)]
    graphs.append(nx.MultiGraph([(0, 0), (0, 1), (0, 1), (2, 3)]))
    for g, record in zip(graphs, read("g.s6", b"".join(map(nx.to_sparse6_bytes, graphs))), strict=True):
        assert [edge[:2] for edge in record.graph.edges] == sorted(g.edges())


@pytest.mark.parametrize(
    ("edges", "indicator"),
    [(f"1, {BILLIONS}\n", "1\n1\n"), ("", f"1\n{BILLIONS}\n"), ("", "1\n2000000000\n")],
)
def test_tu_that_claims_billions(tmp_path, edges, indicator):
    with refused("from 1 to|number the graphs"):
        list(graphdb.read(zipped(tmp_path / "s.zip", A=edges, graph_indicator=indicator)))


@pytest.mark.parametrize(
    "counts", [f"COUNTS {BILLIONS} 0", f"COUNTS 1 {BILLIONS}", "COUNTS 20000-\nM  V30 00000 0"]
)
def test_v3000_that_claims_billions(read, counts):
    block = Chem.MolToMolBlock(Chem.MolFromSmiles("C"), forceV3000=True)
    with refused("claims more atoms"):
        read("m.mol", block.replace("COUNTS 1 0", counts))


@pytest.mark.parametrize(
    ("name", "contents"),
    [
        ("e.txt", "0 N\n"),
        ("g.json", '{"edges": [[0, N]]}'),
        ("g.json", '{"nodes": [{"id": 0}, {"id": N}], "links": [{"source": 0, "target": N}]}'),
        ("g.json", '{"edges": [[0, N]], "features": {"N": 1}}'),
        ("g.gml", "graph [ node [ id 0 ] node [ id N ] ]"),
        ("g.gspan", "t # N\nv 0 a\nv N a\ne 0 N x\n"),
        ("g.nel", "n 1 a\nn N a\ng x\n"),
        ("g.gexf", '<gexf><graph><nodes count="N"><node id="0"/><node id="N"/></nodes></graph></gexf>'),
        ("g.graphml", '<graphml><graph parse.nodes="N"><node id="0"/><node id="N"/></graph></graphml>'),
    ],
)
def test_elsewhere_a_huge_id_is_only_a_name(read, name, contents):
    assert read(name, contents.replace("N", str(BILLIONS)))[0].graph.num_nodes == 2


def test_a_link_that_counts_billions_of_vertices():
    with refused("not declared"):
        graphdb.from_node_link({"nodes": [{}], "links": [{"source": 0, "target": BILLIONS}]})


def molecule_of(g):
    mol = Chem.RWMol()
    for _ in g:
        mol.AddAtom(Chem.Atom(6))
    for u, v in g.edges:
        mol.AddBond(u, v, Chem.BondType.SINGLE)
    mol.UpdatePropertyCache(strict=False)
    return mol


@pytest.mark.parametrize(
    ("smiles", "reason"),
    [("C1" + "C" * 9000 + "1", "ring system"), ("C" * 10_001, "10,000 atoms"), ("C" * 60_000, "characters")],
    ids=range(3),
)
def test_molecules_that_would_hang(read, smiles, reason):
    with refused(f"{reason}.*plain graph"):
        Graph.from_smiles(smiles)
    errors = []
    assert len(read("m.smi", f"CCO\n{smiles}\nCCN\n", on_error=errors.append)) == 2
    assert reason in errors[0].reason


def test_too_many_fused_rings(read):
    with refused("an atom with over 32 bonds"):
        Graph.from_rdkit(molecule_of(nx.complete_bipartite_graph(2, 120)))
    with refused("ring system"):
        Graph.from_rdkit(molecule_of(nx.ladder_graph(2000)))
    atoms = "".join(f"M  V30 {i + 1} C 0 0 0 0\n" for i in range(4000))
    bonds = "".join(
        f"M  V30 {i + 1} 1 {u + 1} {v + 1}\n" for i, (u, v) in enumerate(nx.ladder_graph(2000).edges)
    )
    block = (
        "\n\n\n  0  0  0  0  0  0  0  0  0  0999 V3000\nM  V30 BEGIN CTAB\nM  V30 COUNTS 4000 5998 0 0 0\n"
    )
    block += f"M  V30 BEGIN ATOM\n{atoms}M  V30 END ATOM\nM  V30 BEGIN BOND\n{bonds}M  V30 END BOND\n"
    with refused("ring system"):
        read("m.mol", block + "M  V30 END CTAB\nM  END\n")


def test_a_large_peptide_is_read():
    assert Graph.from_smiles("N[C@@H](Cc1ccccc1)C(=O)" * 300 + "O").num_nodes == 3301


def test_quotes_that_keep_opening_are_not_read_again_for_each_row(tmp_path):
    (tmp_path / "e.csv").write_text("graph,u,v\ng,a,b\n" + 'x","y\n' * 40_000)
    assert len(list(graphdb.read_edges(tmp_path / "e.csv", on_error=lambda _: None))) == 1


def test_a_header_that_says_smiles_over_and_over(read):
    assert len(read("m.smi", "SMILES " * 5000 + "\nCCO a\n")) == 1


def test_a_long_preamble_that_mentions_smiles(read):
    assert len(read("m.smi", "# smiles\n" * 20_000 + "CCO\n")) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs an alarm")
@pytest.mark.slow
def test_the_fuzzer_runs(tmp_path):
    command = [sys.executable, "-m", "tools.fuzz", "--rounds", "100"]
    subprocess.run(
        [*command, "--seconds", "60"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])},
        check=True,
    )
