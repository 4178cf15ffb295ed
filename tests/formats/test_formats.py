import gzip
import shutil
import subprocess
import sys

import pytest
from reading import warns
from samples import chain

import graphdb
from graphdb import Graph

TABLE = 'id,smiles,name,mw,class\n007,CCO,éthanol,46.07,1\nX2,c1ccccc1,"ring, flat",078,0\n'
TABLE_RECORDS = [
    ("007", "CCO", {"name": "éthanol", "mw": 46.07, "class": "1"}),
    ("X2", "c1ccccc1", {"name": "ring, flat", "mw": "078", "class": "0"}),
]
TU = {
    "A": "1, 2\n2, 1\n3, 4\n4, 3\n4, 5\n5, 4\n4, 5\n5, 5\n",
    "graph_indicator": "1\n1\n2\n2\n2\n",
    "graph_labels": "1\n-1\n1\n",
    "node_labels": "0\n1\n1\n2\n0\n",
    "edge_labels": "7\n7\n8\n8\n9\n9\n9\n7\n",
    "node_attributes": "0.5, 1\n1, 1\n2, 1\n3, 1\n4, 1\n",
}


@pytest.fixture
def tu(tmp_path):
    def write(**changes):
        (tmp_path / "SET").mkdir()
        for part, text in (TU | changes).items():
            if text is not None:
                (tmp_path / "SET" / f"SET_{part}.txt").write_text(text)
        return tmp_path / "SET"

    return write


def molecules(records):
    return [(key, graph.attrs["smiles"], meta) for key, graph, meta in records]


@pytest.mark.parametrize(
    "contents",
    [
        TABLE,
        gzip.compress(TABLE.encode()),
        *(TABLE.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(TABLE.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,,,,\n")),
        *(TABLE.replace(",", mark).replace(f"ring{mark}", "ring,") for mark in ";\t"),
        TABLE.replace("smiles", " Canonical SMILES ").replace("id", "ID").replace("class", "Class"),
        "My SMILES, exported today\n\n" + TABLE,
        "# a comment\n" + TABLE.rstrip(),
    ],
    ids=range(16),
)
def test_tables_as_people_save_them(read, contents):
    assert molecules(read("m.csv", contents)) == molecules(read("m.txt", contents)) == TABLE_RECORDS


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (
            ["1,5", "1,234", "-1.234,5", "1,50", "007", "a,b c"],
            {},
            [1.5, 1.234, -1234.5, 1.5, "007", "a,b c"],
        ),
        (["0,125", "1.234"], {}, [0.125, 1234]),
        (["1,2", "1,2,3"], {}, ["1,2", "1,2,3"]),
        (["1.5", "1,234", "1.234"], {}, [1.5, 1234, 1.234]),
        (["1\u00a0234,5", "1,234.5", "10.200.100.100"], {}, [1234.5, 1234.5, "10.200.100.100"]),
        (["1,234", "1.234"], {"decimal": ","}, [1.234, 1234]),
        (["1,234", "1.234"], {"decimal": "."}, [1234, 1.234]),
    ],
)
def test_decimal_commas(read, cells, options, expected):
    text = "smiles;x\n" + "".join(f"CC;{cell}\n" for cell in cells)
    assert [record.meta["x"] for record in read("m.csv", text, **options)] == expected


def test_a_comma_that_may_group_thousands_is_not_guessed(read):
    with warns("line 2: 1,234 may be 1.234 or 1234.*decimal="):
        assert read("m.tsv", "smiles\tx\nCC\t1,234\n")[0].meta == {"x": "1,234"}
    with warns("1,5 may be 1.5"):
        assert read("m.csv", 'smiles,x,y\nCC,"1,5","1,000.5"\n')[0].meta == {"x": "1,5", "y": 1000.5}
    assert read("m.tsv", "smiles\tx\ty\nCC\t1,234\t0,5\n")[0].meta == {"x": 1.234, "y": 0.5}


def test_molecules_with_a_source_and_a_target_are_no_edges(read):
    assert read("m.csv", "structure,source,target\nCCO,shop,EGFR\n")[0].meta == {
        "source": "shop",
        "target": "EGFR",
    }
    assert read("m.csv", "T1,1,CCO\nT2,0,CCN\n", columns={"class": 2})[0].meta == {"class": "1"}


def test_code_pages(read):
    with pytest.warns(graphdb.GraphDBWarning, match="Windows-1252.*éthanol.*encoding"):
        assert molecules(read("m.csv", TABLE.encode("cp1252"))) == TABLE_RECORDS
    assert read("m.smi", "CCO этанол".encode("cp1251"), encoding="cp1251")[0].key == "этанол"


@pytest.mark.parametrize(
    ("contents", "expected"),
    [
        ("CCO\n\nCCN\n", [("m:1", "CCO", {}), ("m:2", "CCN", {})]),
        ("CCO ethanol, dry\nCCN\n", [("ethanol, dry", "CCO", {}), ("m:2", "CCN", {})]),
        ("CCO\tan alcohol\t7\n", [("an alcohol", "CCO", {"column3": 7})]),
        ("smiles name\nCCO ethanol\n", [("ethanol", "CCO", {})]),
        ("CCO 1\nCCN 2\n", [("m:1", "CCO", {"name": 1}), ("m:2", "CCN", {"name": 2})]),
        ("CCO 702\nCCN 6341\n", [("702", "CCO", {}), ("6341", "CCN", {})]),
        ("CCO mol\nCCN N\n", [("mol", "CCO", {}), ("N", "CCN", {})]),
        ("C[C@H](N)O |&1:1| racemate\n", [("racemate", "C[C@H](N)O |&1:1|", {})]),
        ("T1,N,CCO\nT2,P,CCN\n", [("T1", "CCO", {"column2": "N"}), ("T2", "CCN", {"column2": "P"})]),
        ("CCO,1\nCCN,1\n", [("m:1", "CCO", {"column2": 1}), ("m:2", "CCN", {"column2": 1})]),
        ("", []),
        ("smiles,id\n", []),
    ],
)
def test_smiles_lists(read, contents, expected):
    assert molecules(read("m.smi.gz", gzip.compress(contents.encode()))) == expected


def test_a_repeated_name_loses_no_record(read):
    with pytest.warns(graphdb.GraphDBWarning, match="'a' became 'm:3'"):
        records = read("m.smi", "C a\nN b\nO a\n")
    assert molecules(records) == [("a", "C", {}), ("b", "N", {}), ("m:3", "O", {"name": "a"})]


def test_choosing_columns(read):
    table = "n,parent_smiles,child_smiles\n1,CCO,CCN\n"
    with pytest.raises(ValueError, match=r"several SMILES columns.*smiles_column"):
        read("m.csv", table)
    chosen = read("m.csv", table, smiles_column="child_smiles", key_column="n")
    assert molecules(chosen) == [("1", "CCN", {"parent_smiles": "CCO"})]
    with pytest.raises(ValueError, match="no column named 'nope'"):
        read("m.csv", table, smiles_column="nope")
    assert read("m.csv", TABLE, numbered=True)[0].meta["id"] == "007"
    with pytest.warns(graphdb.GraphDBWarning, match="line 1 as the header"):
        assert molecules(read("m.csv", "Drug,Y\nCCO,1\n")) == [("m:1", "CCO", {"Y": 1})]


@pytest.mark.parametrize(
    ("name", "contents", "line", "reason", "good"),
    [
        ("m.smi", "C(C first\nCCO\n", 1, "not valid SMILES", ["m:2"]),
        ("m.csv", "smiles,x\nCCO,1\n\nC(,2\nCCN,3\n", 4, "not valid", ["m:1", "m:3"]),
        ("m.csv", "smiles,x\nCCO,1,5\nCCN,3\n", 2, "3 cells", ["m:2"]),
        ("m.csv", 'smiles,x\nCCO,1\nCCN,"open\nCCC,2\n', 3, "lines up to 4", ["m:1"]),
        ("m", "t # 0\nv 0 a\ne 0 1 x\nt # 1\nv 0 a\n", 3, "vertex 1", ["m:2"]),
        ("m", "t # 0\nv 0 a\nv 0 b\n", 3, "twice", []),
        ("m", "t # 0\nv 0 a\nt # 1\nq 1\n", 4, "expected", ["m:1"]),
    ],
)
def test_bad_records(read, name, contents, line, reason, good):
    with pytest.raises(graphdb.BadRecordError, match=f"{name}, line {line}: .*{reason}"):
        read(name, contents)
    errors = []
    assert [record.key for record in read(name, contents, on_error=errors.append)] == good
    assert [error.line for error in errors] == [line]


def test_processes_give_the_same_records(read):
    text = "".join(f"{'C' * (i % 9 + 1)}{'(' * (i == 5000)}O name{i}\n" for i in range(7000))
    errors = []
    assert read("m.smi", text, processes=2, on_error=errors.append) == read(
        "m.smi", text, on_error=errors.append
    )
    assert [error.line for error in errors] == [5001, 5001]


def test_gspan(read):
    text = (
        "t # 1\nv 1 C\nv 2 O\ne 1 2 =\ne 2 1 =\n\nt # 2 active\nv 0 N\nt # water\nv 0 O\nt # 9 * 4\nt # -1\n"
    )
    assert [tuple(record) for record in read("set", text)] == [
        ("set:1", Graph("CO", [(0, 1, "="), (1, 0, "=")], names=[1, 2]), {}),
        ("set:2", Graph("N", []), {"class": "active"}),
        ("water", Graph("O", []), {}),
        ("set:4", Graph([]), {"id": 9, "support": 4}),
    ]
    assert read("set", text, directed=True)[0].graph.directed


def test_tu_as_folder_file_and_zip(tu, tmp_path):
    folder = tu()
    first, second, empty = graphdb.read(folder)
    attrs = [{"attributes": [0.5, 1]}, {"attributes": [1, 1]}]
    assert tuple(first) == ("SET:1", chain([0, 1], 7, node_attrs=attrs), {"class": "1"})
    assert second.graph.edges == [(0, 1, "8"), (1, 2, "9"), (2, 2, "7")]
    assert empty.graph.num_nodes == 0
    archive = shutil.make_archive(tmp_path / "SET", "zip", tmp_path, "SET")
    assert list(graphdb.read(archive)) == list(graphdb.read(folder / "SET_A.txt")) == [first, second, empty]


def test_tu_with_unsorted_vertices_and_one_way_edges(tu):
    folder = tu(A="1, 3\n5, 2\n", graph_indicator="1\n2\n1\n2\n2\n", edge_labels=None, node_attributes=None)
    with pytest.warns(graphdb.GraphDBWarning, match="directed=False"):
        assert list(graphdb.read(folder))[1].graph == Graph([1, 2, 0], [(2, 0)], directed=True)
    assert next(graphdb.read(folder, directed=False)).graph == chain([0, 1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": "1, 2\n2, x\n"}, r"SET_A.txt\), line 2"),
        ({"A": "0, 1\n"}, "line 1.*from 1 to 5"),
        ({"A": "1, 3\n", "edge_labels": None}, "two different graphs"),
        ({"node_labels": "1\n"}, "1 lines where 5 belong"),
        ({"graph_indicator": None}, "missing"),
        ({"A": None}, "no TU data set"),
    ],
)
def test_broken_tu_sets(tu, changes, message):
    with pytest.raises(ValueError, match=message):
        list(graphdb.read(tu(**changes)))


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("m.smi.gz", gzip.compress(b"CCO\n" * 999)[:-9], "cannot unpack"),
        ("m.zip", b"not a zip", "cannot unpack"),
        ("m.bin", bytes(range(256)), "not a text file"),
        ("m.txt", "hello world\n1 2\n", "not in a format"),
        ("m.csv", "name,city\nAnn,Oslo\nEd,Rome\n", "smiles_column"),
        ("m.pdb", "C\n", "does not read .pdb"),
    ],
    ids=range(6),
)
def test_unreadable_files(read, name, contents, message):
    with pytest.raises(graphdb.GraphDBError, match=message):
        read(name, contents)


def test_a_missing_file_is_an_error_at_once(tmp_path):
    with pytest.raises(FileNotFoundError):
        graphdb.read(tmp_path / "none.smi")


def test_a_record_that_mentions_smiles_is_not_the_header(read):
    assert [r.key for r in read("m.smi", "CCO ethanol\nCCN from SMILES\nCCC propane\n")] == [
        "ethanol",
        "from SMILES",
        "propane",
    ]
    errors = []
    table = "name,smiles,note\n#1,C1CC,bad smiles\n#2,CCN,no\n# a comment, really\nbaz,CCC,no\n"
    assert [r.key for r in read("m.csv", table, on_error=errors.append)] == ["#2", "baz"]
    assert [error.line for error in errors] == [2]


def test_nel(read):
    text = "n 1 a\nn 2 b\nn 3 a\ne 1 2 x\ne 3 2 y\ng Graph 1\nx 1.0\n\n"
    text += "n 1 c\ng Graph 1\nx -1.0\nn 1 d\ng water\n"
    assert [tuple(record) for record in read("set.nel", text)] == [
        ("set:1", Graph("aba", [(0, 1, "x"), (2, 1, "y")]), {"class": "1.0", "name": "Graph 1"}),
        ("set:2", Graph(["c"]), {"class": "-1.0", "name": "Graph 1"}),
        ("water", Graph(["d"]), {}),
    ]
    assert read("set", text) == read("set.nel", text)


@pytest.mark.parametrize(
    "contents",
    [
        '"name" "smiles" "mw"\n"1" "a" "CCO" 46\n"2" "b" "CCN" 45\n',
        '"name"\t"smiles"\t"mw"\n"1"\t"a"\t"CCO"\t46\n"2"\t"b"\t"CCN"\t45\n',
        "smiles\tname\tmw\n1\tCCO\ta\t46\n2\tCCN\tb\t45\n",
        "name smiles mw\n1 a CCO 46\n2 b CCN 45\n",
    ],
)
def test_what_r_writes(read, contents):
    expected = [("a", "CCO", {"column1": 1, "mw": 46}), ("b", "CCN", {"column1": 2, "mw": 45})]
    assert molecules(read("m.txt", contents)) == expected


@pytest.mark.parametrize("contents", ["SMILES Name MW\n{} Z1 61\n", "Name SMILES MW\nZ1 {} 61\n"])
def test_an_extension_between_blanks_belongs_to_its_smiles(read, contents):
    smiles = "C[C@H](N)O |&1:1|"
    assert molecules(read("m.smi", contents.format(smiles))) == [("Z1", smiles, {"MW": 61})]


@pytest.mark.parametrize("others", ["", "CCO ethanol 46\n"])
def test_a_name_does_not_overflow_into_numbers(read, others):
    with pytest.raises(graphdb.BadRecordError, match=r"line 2: .*'amine 45'.*'MW'.*quotes"):
        read("m.smi", "SMILES Name MW\nCCN ethyl amine 45\n" + others)
    assert read("m.smi", 'SMILES Name MW\nCCN "ethyl amine" 45\n' + others)[0].key == "ethyl amine"
    assert read("m.smi", "SMILES MW Name\nCCN 45 ethyl amine\n")[0].key == "ethyl amine"


@pytest.mark.parametrize(("top", "lines"), [("C1CC,a,1\nC(C,z,2\n", [1, 2]), ("unknown,a,1\n", [1])])
def test_bad_first_rows_are_no_header(read, top, lines):
    rows, errors = "CCN,b,3\nCCC,c,4\nCCCC,d,5\n", []
    assert [record.key for record in read("m.csv", top + rows, on_error=errors.append)] == [*"bcd"]
    assert [error.line for error in errors] == lines
    with warns("line 1 as the header"), pytest.raises(graphdb.BadRecordError, match="line 2"):
        read("m.csv", "Drug,name,y\n" + top + rows)


def test_a_cell_between_tabs_may_start_with_a_quotation(read):
    assert read("m.tsv", 'smiles\tnote\n"CCO"\t"hot" stuff\n')[0].meta == {"note": '"hot" stuff'}


@pytest.mark.parametrize("number", [int, str])
@pytest.mark.parametrize("header", ["", "parent_smiles,child_smiles,code\n"])
def test_columns_by_number(read, header, number):
    (record,) = read("m.csv", header + "CCCCO,CCN,x\n", smiles_column=number(2), key_column=number(3))
    assert (record.key, record.graph.attrs["smiles"]) == ("x", "CCN")


def test_columns_that_are_not_there(read):
    with pytest.raises(ValueError, match="pick one of 'id', 'smiles', 'name', 'mw', 'class', or"):
        read("m.csv", TABLE, key_column=9)
    with pytest.raises(ValueError, match="no valid SMILES in column 1"):
        read("m.csv", TABLE, smiles_column=1)
    with pytest.raises(TypeError, match="key_column must be"):
        read("m.csv", TABLE, key_column=1.5)


def test_ids_that_only_count_give_way_to_names(read):
    table = "id,smiles,name\n1,CCO,a\n2,CCN,b\n"
    assert molecules(read("m.csv", table)) == [("a", "CCO", {"id": 1}), ("b", "CCN", {"id": 2})]
    assert [record.key for record in read("m.csv", table + "7,C,c\n")] == ["1", "2", "7"]


# Ctrl-C goes to a whole group of processes.
WORKERS = """
import os, signal, sys, graphdb
os.setpgid(0, 0)
signal.signal(signal.SIGINT, lambda *_: None)
records = graphdb.read(sys.argv[1], processes=2)
print(next(records).key, flush=True)
os.killpg(0, signal.SIGINT)
print(sum(1 for _ in zip(range(9000), records)), flush=True)
os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends signals")
def test_workers_ignore_an_interrupt_and_end_with_their_parent(tmp_path):
    (tmp_path / "m.smi").write_text("[2H]C\n" * 20_000)
    (tmp_path / "load.py").write_text(WORKERS)
    # The pipes stay open for as long as any worker lives.
    command = [sys.executable, "load.py", "m.smi"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.stdout == "m:1\n9000\n" and "KeyboardInterrupt" not in done.stderr
