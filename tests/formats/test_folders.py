"""Several files at once."""

import json

import pytest
from reading import warns

import graphdb
from graphdb import cli
from graphdb.formats.input import source

TU = {"S/S_A.txt": "1, 2\n2, 1\n", "S/S_graph_indicator.txt": "1\n1\n", "S/README.txt": "1 2\n"}


@pytest.fixture
def folder(tmp_path):
    def fill(files):
        for name, contents in files.items():
            (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "in" / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return tmp_path / "in"

    return fill


def keys(path, **options):
    return [record.key.replace("\\", "/") for record in graphdb.read(path, **options)]


def test_a_folder_says_what_it_passed_over(folder):
    graphs = {"a.gml": "graph [ ]", "sub/b.txt": "1 2\n", ".hidden.gml": "graph [ ]"}
    others = {"README.md": "1 2", "c.png": b"\0\1", "notes.txt": "Some words of mine\n", "p.json": '{"a": 1}'}
    others |= {"nodes.csv": "Id,Label\n1,a\n2,a\n"}
    with warns(r"passed over 5 files.*README.md.*c.png.*nodes.csv.*notes.txt.*p.json"):
        assert keys(folder(graphs | others | TU)) == ["S:1", "a:1", "b:1"]


def test_a_tu_folder_stays_tu(folder):
    path = folder(TU)
    assert keys(path / "S") == ["S:1"]
    with warns("README"):
        assert keys(path / "S/*.txt") == ["S:1"]
    with warns("read as a TU data set, passing over a.gml"):
        assert keys(folder({"S/a.gml": "graph [ ]"}) / "S") == ["S:1"]


def test_edge_lists_may_be_named_like_tu_files(folder):
    assert keys(folder({"sample_A.txt": "1 2\n", "sample_B.txt": "1 2\n"})) == ["sample_A:1", "sample_B:1"]


def test_keys_never_collide(folder):
    exported = json.dumps({"key": "z:1", "nodes": []})
    files = {"1/g.dot": "graph {}", "2/g.dot": "graph {}", "a.dot": "graph x {}", "b.dot": "graph x {}"}
    with warns("'x' became 'b:1'"):
        found = keys(folder(files | {"e.jsonl": exported, "z.dot": "graph {}"}))
    assert found == ["1/g.dot:1", "2/g.dot:1", "x", "b:1", "z:1", "z:1-2"]


def test_many_keys_are_remembered(monkeypatch):
    monkeypatch.setattr(source, "_FEWEST_RECENT", 4)
    names = source.TakenKeys()
    assert [names.take(str(i % 100)) for i in range(200)] == [True] * 100 + [False] * 100


def test_patterns_and_lists(folder):
    path = folder({"a.dot": "graph {}", "sub/b.dot": "graph {}", "c[1].gml": "graph [ ]"})
    assert keys(path / "**/*.dot") == keys([path / "a.dot", path / "sub", path / "*.dot"]) == ["a:1", "b:1"]
    assert keys(path / "c[1].gml") == ["c[1]:1"]
    with warns("passed over 2 files"):
        assert keys(path, format="gml") == ["c[1]:1"]
    with pytest.raises(FileNotFoundError, match="no file matches"):
        graphdb.read(path / "*.sdf")
    with pytest.raises(ValueError, match="one at a time"):
        graphdb.read(path, stem="x")


def test_a_folder_with_no_graphs_is_an_error(folder):
    with pytest.raises(ValueError, match=r"found no graphs in .*a\.png"):
        keys(folder({"a.png": b"\0"}))


def test_gdb_load_skips_a_bad_file(folder, tmp_path, capsys):
    path = folder(
        {"a.dot": "graph { a }", "b.gml.gz": b"\x1f\x8bcut", "c.dot": "graph {", "d.dot": "graph { a }"}
    )
    assert cli.messages.run(cli.gdb, ["load", str(tmp_path / "db"), str(path), "--skip-bad", "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out).items() >= {"loaded": 2, "bad": 2}.items()
    assert "b.gml.gz" in printed.err


def test_labels_that_are_all_names_get_one_notice(tmp_path):
    nodes = "".join(f'node [ id {i} label "person {i}" ]\n' for i in range(40))
    for name in "ab":
        (tmp_path / f"{name}.gml").write_text(f"graph [\n{nodes}]\n")
    with pytest.warns(graphdb.GraphDBWarning, match="same names.*node_label=''") as notices:
        list(graphdb.read(tmp_path))
    assert len(notices) == 1
    for label in ("", "label"):
        assert len(list(graphdb.read(tmp_path, node_label=label))) == 2
