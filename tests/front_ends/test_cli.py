import csv
import io
import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from samples import TABLE, chain, python
from scipy import sparse
from search_paths import create_in_format

import graphdb
from graphdb import cli


def json_lines(printed):
    return [json.loads(line) for line in printed.out.splitlines()]


def test_search_in_each_style(gdb):
    assert gdb("search m.db --smiles OCC -k 2").out.splitlines() == [
        "rank  key       score  class     mw  smiles",
        "   1  ethanol   1.000  1      46.07  CCO",
        "   2  propanol  0.714  0       60.1  CCCO",
    ]
    meta = {"class": "0", "mw": 60.1}
    assert json_lines(gdb("search m.db --key ethanol --json"))[1] == {
        "query": "ethanol",
        "rank": 2,
        "key": "propanol",
        "score": 5 / 7,
        "meta": meta,
        "estimated": False,
    }
    rows = list(csv.DictReader(io.StringIO(gdb("search m.db m.csv -k 1 --csv").out)))
    assert [(row["query"], row["key"], row["score"]) for row in rows] == [
        (name, name, "1.0") for name in ("ethanol", "propanol", "benzene")
    ]


def test_search_options(gdb):
    def keys(*options):
        return [hit["key"] for hit in json_lines(gdb("search m.db --key ethanol --json", *options))]

    assert keys("--where", "class=1") == ["ethanol", "benzene"]
    assert keys("--where", "class == '1' and mw=78.11") == ["benzene"]
    assert keys("--min-score", "0.5", "--exact") == ["ethanol", "propanol"]
    assert "of 3 graphs" in gdb("search m.db --key ethanol --stats").err


def test_get_info_delete(gdb):
    (graph,) = json_lines(gdb("get m.db ethanol --json"))
    assert (graph["labels"], graph["edges"][1], graph["path_length"]) == (
        ["C", "C", "O"],
        [1, 2, "SINGLE"],
        10,
    )
    assert "0:C 1:C 2:O" in gdb("get m.db ethanol").out
    gdb("delete m.db ethanol nothing", code=1)
    gdb("delete m.db benzene")
    (info,) = json_lines(gdb("info m.db --json"))
    assert (info["graphs"], info["metric"]) == (2, "tanimoto")


def test_kernel_rebuild_backup_check(gdb):
    gdb("kernel m.db -o K.npy")
    assert np.load("K.npy")[0, 1] == np.float32(5 / 7)
    gdb("kernel m.db -o W.npy --features wl --queries m.csv")
    gdb("rebuild m.db --features wl")
    gdb("backup m.db copy.db")
    assert "intact: 3 graphs" in gdb("check copy.db").out
    gdb("kernel copy.db -o C.npy")
    assert np.array_equal(np.load("C.npy"), np.load("W.npy"))


def test_a_bad_record_stops_the_load_or_is_listed(gdb, tmp_path):
    (tmp_path / "b.smi").write_text("CCO\n" * 2600 + "C(C\nCCN\n")
    message = gdb("load b.db b.smi", code=1).err
    assert all(
        part in message
        for part in ("b.smi, line 2601", "2,048 graphs were stored", "--skip-bad", "--skip-existing")
    )
    printed = gdb("load b.db b.smi --skip-bad --skip-existing --json")
    assert "skipped b.smi, line 2601" in printed.err
    assert json_lines(printed)[0].items() >= {"loaded": 553, "bad": 1, "graphs": 2601}.items()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("info none.db", "no database"),
        ("delete none.db key", "no database"),
        ("load none.db none.smi", "no file"),
        ("load m.csv m.csv", "not a graphdb database"),
        ("load m.db m.csv", "--skip-existing"),
        ("load m.db m.csv --seed 2", "seed=1, not 2"),
        ("search m.db --smiles C(", "not valid SMILES"),
        ("search m.db --key nothing", "'nothing'"),
        ("search m.db --key ethanol --min-score 1.1", "from 0 to 1"),
        ("kernel m.db -o K.txt", ".npy"),
        ("kernel m.db -o m.csv", "not a matrix"),
    ],
)
def test_errors_are_one_line(gdb, line, message):
    out, err = gdb(line, code=1)
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("error: ") and message in err
    assert not os.path.exists("none.db")


@pytest.mark.parametrize(
    "line",
    [
        "search m.db",
        "info m.db --json --csv",
        "serch",
        "kernel m.db",
        "m.db search",
        "classify m.db m.csv --alpha 1",
    ],
)
def test_usage_errors_are_one_line(gdb, line):
    assert gdb(line, code=2).err.count("\n") == 1


def test_text_stays_text(gdb):
    with graphdb.open("m.db") as db:
        db.add("=cmd()", chain("CC"), {"note": "\x1b[2Jred\rline", "score": -1.5, "odd": {1: float("nan")}})
    table = gdb("search m.db --key =cmd() -k 1").out
    assert "\\x1b[2Jred\\rline" in table and "\x1b" not in table
    (row,) = csv.DictReader(io.StringIO(gdb("search m.db --key =cmd() -k 1 --csv").out, newline=""))
    assert (row["key"], row["score"], row["meta.score"], row["note"]) == (
        "'=cmd()",
        "1.0",
        "-1.5",
        "\x1b[2Jred\rline",
    )
    assert json_lines(gdb("get m.db =cmd() --json"))[0]["meta"]["odd"] == {"1": None}


def test_light_commands_import_nothing_heavy(gdb, tmp_path):
    code = """
import sys
from graphdb import cli
db = sys.argv[1]
for line in (["--help"], ["info", db], ["list", db], ["get", db, "ethanol"], ["delete", db, "ethanol"]):
    assert cli.messages.run(cli.gdb, line) == 0
print({"numba", "networkx", "rdkit", "datasketch", "scipy", "graphdb.formats"} & set(sys.modules))
"""
    assert python(code, tmp_path / "m.db").endswith("set()\n")


@pytest.mark.slow
def test_only_the_first_run_says_that_it_compiles(gdb, tmp_path):
    command = [sys.executable, "-m", "graphdb", "rebuild", "m.db", "--features", "wl"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def stderr():
        return subprocess.run(command, env=env, capture_output=True, text=True, check=True).stderr

    assert stderr().count("compiling kernels") == 1
    assert stderr() == ""
    next((tmp_path / "cache").rglob("*sketch_packed*.nbc")).write_bytes(b"")
    assert "compiling kernels" in stderr()


def test_files_of_one_name_lose_no_record(gdb, tmp_path):
    for year, smiles in [("2023", "CCO"), ("2024", "CCN")]:
        (tmp_path / year).mkdir()
        (tmp_path / year / "m.smi").write_text(smiles)
    assert "Loaded 2 graphs" in gdb("load both.db 2023/m.smi 2024/m.smi").out
    gdb("load m.db 2023/m.smi")
    assert "--stem" in gdb("load m.db 2024/m.smi", code=1).err
    assert "passed over 1 stored key" in gdb("load m.db 2024/m.smi --skip-existing").out
    gdb("load m.db 2024/m.smi --stem later")
    assert "CCN" in gdb("get m.db later:1").out


def test_list_and_export(gdb):
    assert gdb("list m.db --where mw>50 --where class=1").out.splitlines() == [
        "key      num_nodes  num_edges  class     mw  smiles",
        "benzene          6          6  1      78.11  c1ccccc1",
    ]
    assert [row["key"] for row in json_lines(gdb("list m.db -n 2 --json"))] == ["ethanol", "propanol"]
    assert "did you mean 'mw'" in gdb("list m.db --where MW>1", code=1).err
    for name in ("out.jsonl", "out.graphml"):
        assert "Wrote 2 graphs" in gdb(f"export m.db {name} --where class=1").out
        gdb(f"load {name}.db {name}")
        assert gdb(f"list {name}.db").out == gdb("list m.db --where class=1").out
    assert "is a database" in gdb("export m.db m.db --format jsonl", code=1).err


def test_duplicates(gdb):
    assert json_lines(gdb("duplicates m.db --min-score 0.7 --json")) == [
        {"group": 1, "size": 2, "keys": ["ethanol", "propanol"]}
    ]
    assert json_lines(gdb("duplicates m.db --min-score 0.7 --pairs --json")) == [
        {"a": "ethanol", "b": "propanol", "score": 5 / 7, "group": 1}
    ]
    assert gdb("duplicates m.db").out == ""


def test_explain_and_pictures(gdb, tmp_path):
    assert "0  1  C-C=O" in gdb("explain m.db ethanol --smiles CC=O -o why.svg").out
    assert ElementTree.parse("why.svg").getroot().tag.endswith("svg")
    rows = json_lines(gdb("explain m.db ethanol propanol --json -o why.html"))
    assert [row["text"] for row in rows if row["in"] == "b"] == ["C-C-C", "C-C-C-O"]
    gdb("search m.db m.csv -k 2 --html hits.html")
    assert (tmp_path / "hits.html").read_text().count("<svg") == 3 * (1 + 2)
    assert "ends in .html" in gdb("search m.db m.csv --html m.csv", code=2).err
    assert (tmp_path / "m.csv").read_text() == TABLE
    with graphdb.open("m.db") as db:
        db.add("$\\frac$ 分子", chain("CC"), {"class": "_$"})
    for line, name in [
        ("", "m.png"),
        ("K.pdf --where key=ethanol", "K.pdf"),
        ("Q.svg --queries m.csv", "Q.svg"),
    ]:
        gdb(f"kernel m.db --plot {line}")
        assert (tmp_path / name).stat().st_size > 5000


def test_classify_by_neighbors(gdb):
    (row,) = json_lines(gdb("classify m.db --smiles CCCCO -k 1 --json"))
    assert (row["label"], [hit["key"] for hit in row["neighbors"]]) == ("0", ["propanol"])
    assert "3 of 3 agree" in gdb("classify m.db m.csv --by neighbors -k 1").err
    assert "1 of 3 agree" in gdb("classify m.db m.csv -k 1 --leave-out").err


def test_subtrees_and_hashed_features(gdb, tmp_path):
    assert "at least 11 graphs" in gdb("load s.db m.csv --features subtrees", code=1).err
    (tmp_path / "sample.smi").write_text("CCO\nCCN\n")
    gdb("load s.db m.csv --features subtrees,support=1 --sample sample.smi")
    assert [row["pattern"] for row in json_lines(gdb("patterns s.db --json"))] == ["C", "C-C"]
    gdb("rebuild s.db --sample m.csv")
    assert [row["pattern"] for row in json_lines(gdb("patterns s.db --json"))] == ["C"]
    gdb("features m.db -o X.npz --width 64 --features wl:0")
    assert sparse.load_npz("X.npz").sum(axis=1).tolist() == [3, 4, 6]
    gdb("kernel m.db -o K.npy --features wl:0 --metric cosine")
    assert np.load("K.npy")[0, 2] == pytest.approx(2 / 5**0.5)


def test_merge(gdb, tmp_path):
    (tmp_path / "more.smi").write_text("CCN amine\n")
    gdb("load more.db more.smi")
    gdb("load seeded.db more.smi --seed 2")
    assert "seed=2" in gdb("merge all.db m.db seeded.db", code=1).err
    assert not (tmp_path / "all.db").exists()
    assert gdb("merge all.db m.db more.db").out == "Merged 4 graphs. all.db holds 4.\n"
    assert "Merged 1 graph" in gdb("merge new.db seeded.db").out


def test_a_failed_first_load_keeps_a_database_that_another_process_has_opened(tmp_path):
    path = str(tmp_path / "new.db")
    code = "import graphdb, sys; db = graphdb.open(sys.argv[1]); print(flush=True); sys.stdin.read()"
    with pytest.raises(ZeroDivisionError), cli.options.open_or_create(path, {}):
        other = subprocess.Popen(
            [sys.executable, "-c", code, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        other.stdout.readline()
        raise ZeroDivisionError
    other.communicate()
    assert os.path.exists(path)


@pytest.mark.parametrize("key", ["run7 store=False", "replace=True", "a format=b"])
def test_an_error_shows_a_key_as_typed(gdb, key):
    assert repr(key) in gdb("get m.db", key, code=1).err


@pytest.mark.parametrize("table", ["no,edges\nin,here\n", "graph,source,target\ng,a,\n"])
def test_a_failed_stream_leaves_no_new_database(gdb, tmp_path, table):
    (tmp_path / "edges.csv").write_text(table)
    gdb("stream new.db edges.csv --rows 7 --features paths", code=1)
    assert not list(tmp_path.glob("new.db*"))
    gdb("stream m.db edges.csv", code=1)
    assert "3" in gdb("list m.db --count").out


def test_search_by_another_metric_and_by_pages(gdb):
    (hit,) = json_lines(gdb("search m.db --smiles CCO --metric containment -k 1 --offset 1 --json"))
    assert (hit["rank"], hit["key"], hit["score"]) == (2, "propanol", 1)
    assert "two weights" in gdb("search m.db --smiles CCO --metric tversky:1", code=1).err
    assert "--offset must be at least 0" in gdb("search m.db --smiles CCO --offset -1", code=1).err


def test_info_offers_an_upgrade_and_upgrade_makes_it(gdb):
    create_in_format(1, "old.db").close()
    gdb("load old.db m.csv")
    assert "`gdb upgrade DB` would bring many times faster exact searches" in gdb("info old.db").out
    assert gdb("upgrade old.db").out == "Upgraded old.db to format 3.\n"
    assert json_lines(gdb("upgrade old.db --json")) == [{"upgraded": False, "format_version": 3}]
    assert "gdb upgrade" not in gdb("info old.db").out and "no database" in gdb("upgrade typo.db", code=1).err


def test_duplicates_says_which_groups_are_identical(gdb, tmp_path):
    (tmp_path / "more.smi").write_text("OCC again\nCCCCCC hexane\nC1CCCCC1 cyclohexane\n")
    gdb("load m.db more.smi")
    printed = gdb("duplicates m.db --min-score 1")
    assert [line.split()[2:4] for line in printed.out.splitlines()] == [
        ["identical", "key"],
        *(["yes", key] for key in ("ethanol", "again")),
        *(["no", key] for key in ("hexane", "cyclohexane")),
    ]
    assert "2 groups, 1 of them of identical graphs" in printed.err
    assert [row["keys"] for row in json_lines(gdb("duplicates m.db --identical --json"))] == [
        ["ethanol", "again"]
    ]


def test_clusters_and_pick(gdb):
    assert [row["members"] for row in json_lines(gdb("clusters m.db --min-score 0.7 --json"))] == [
        ["propanol", "ethanol"],
        ["benzene"],
    ]
    assert [row["key"] for row in json_lines(gdb("pick m.db 2 --json"))] == ["ethanol", "benzene"]
    assert gdb("pick m.db -n 2 --start propanol --where mw<70").out.split("\n")[2].split()[1] == "ethanol"
    assert "how many" in gdb("pick m.db", code=2).err


def test_a_first_load_of_molecules_suggests_better_features(gdb):
    assert "`gdb rebuild DB --features morgan:2`" in gdb("load new.db m.csv").err
    assert not gdb("load new.db m.csv --replace").err + gdb("load chosen.db m.csv --features paths").err


def test_containing_and_contained_in(gdb, tmp_path):
    assert gdb("containing m.db --smiles CO --html page.html").out.splitlines() == [
        "key       vertices  class     mw  smiles",
        "ethanol   [1, 2]    1      46.07  CCO",
        "propanol  [2, 3]    0       60.1  CCCO",
    ]
    assert (tmp_path / "page.html").read_text().count("<svg") == 3
    assert gdb("containing m.db --smarts [CH2] --count").out == "2\n"
    assert gdb("containing m.db --smarts [CH2] --count --where mw>50").out == "1\n"
    assert [row["matches"] for row in json_lines(gdb("containing m.db m.csv --count --json"))] == [2, 1, 1]
    assert [row["key"] for row in json_lines(gdb("contained-in m.db --key propanol -n 1 --json"))] == [
        "ethanol"
    ]
    assert "no matches" in gdb("containing m.db --smiles N").err
    assert "not valid SMARTS" in gdb("containing m.db --smarts C(", code=1).err
    assert "--smiles or --smarts" in gdb("containing m.db", code=2).err
    assert gdb("shell m.db -c", "contained-in --smiles CCCCO --count").out == "2\n"


def test_search_and_explain_by_edits(gdb, tmp_path):
    assert gdb("search m.db --smiles CCN --by edits --max-distance 3 --html page.html").out.splitlines() == [
        "rank  key       distance  class     mw  smiles",
        "   1  ethanol          1  1      46.07  CCO",
        "   2  propanol         3  0       60.1  CCCO",
    ]
    assert (tmp_path / "page.html").read_text().count("<svg") == 1 + 2 * 2
    (row,) = json_lines(gdb("search m.db --key benzene --by edits -k 1 --where mw<50 --json"))
    assert (row["key"], row["distance"], row["exact"]) == ("ethanol", 10, True)
    assert gdb("explain m.db ethanol --smiles CC=O --by edits -o edits.svg").out.splitlines() == [
        "ethanol to CC=O: 1 edit",
        "  relabel edge 1–2 from SINGLE to DOUBLE",
    ]
    assert "orange is relabelled" in (tmp_path / "edits.svg").read_text()
    assert (
        json_lines(gdb("explain m.db ethanol benzene --by edits --max-distance 2 --json"))[0]["distance"]
        is None
    )
    assert "needs --by edits" in gdb("search m.db --key ethanol --max-distance 2", code=2).err
    assert (
        "--min-score does not go" in gdb("search m.db --key ethanol --by edits --min-score 0.5", code=2).err
    )


def test_the_commands_that_come_whole_from_their_verbs(gdb):
    assert gdb("similarity m.db ethanol --smiles CCCO").out.split() == [
        "a",
        "b",
        "score",
        "ethanol",
        "CCCO",
        "0.714",
    ]
    assert json_lines(gdb("similarity m.db ethanol propanol --metric containment --json")) == [
        {"a": "ethanol", "b": "propanol", "score": 1}
    ]
    assert gdb("update-meta m.db ethanol mw=46.1 id=007 note=a=b").out == ""
    assert json_lines(gdb("get m.db ethanol --json"))[0]["meta"] == {
        "class": "1",
        "mw": 46.1,
        "id": "007",
        "note": "a=b",
    }
    assert gdb("fields m.db -n 3 --csv").out.split() == ["field", "class", "mw", "id"]
    assert "NAME=VALUE" in gdb("update-meta m.db ethanol mw", code=2).err
    assert "'nothing'" in gdb("update-meta m.db nothing a=1", code=1).err
    assert "no database" in gdb("update-meta none.db ethanol a=1", code=1).err
    assert gdb("shell m.db -c", "update-meta benzene ring=1; list --where ring = 1 --count").out == "1\n"


@pytest.mark.parametrize("line", ["list m.db", "containing m.db --smarts *", "clusters m.db --min-score 0.9"])
def test_all_rows(gdb, line):
    counts = [len(json_lines(gdb(f"{line} --json -n {limit}"))) for limit in ("all", 0, 2)]
    assert counts == [3, 3, 2] and "-n" in gdb(f"{line} -n some", code=2).err


def test_classify_takes_a_key_and_all_the_options_of_its_verb(gdb):
    (row,) = json_lines(gdb("classify m.db --key ethanol --leave-out --recall 0.99 -k 1 --json"))
    assert row["label"] == "0"
    assert "--class-field name a field" in gdb("classify m.db --key ethanol --class-field mw").err
