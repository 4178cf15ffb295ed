"""gdb find, join, split, set and delete, and -o."""

import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import graphdb
from graphdb import cli

VENDOR = "id,smiles,price\nv1,OCC,3\nv2,CCCO.Cl,4\nv3,CCN,5\n"
LISTING = {
    "search": "--key ethanol",
    "containing": "--smarts O",
    "contained-in": "--key propanol",
    "list": "",
    "get": "ethanol",
    "find": "m.csv",
    "join": "",
    "duplicates": "--min-score 0.5 --pairs",
    "clusters": "--min-score 0.5",
    "pick": "2",
    "split": "--test 0.3",
    "classify": "m.csv",
    "explain": "ethanol benzene",
    "fields": "",
}


def metas():
    with graphdb.open("m.db") as db:
        return {key: db.meta(key) for key in db}


@pytest.mark.parametrize("command", LISTING)
def test_each_list_of_rows_goes_to_a_file(gdb, command):
    line = f"{command} m.db {LISTING[command]}"
    count = len(gdb(f"{line} --csv").out.splitlines()) - 1
    assert gdb(f"{line} -o rows.parquet").out.startswith(f"Wrote {count} row")
    assert len(pd.read_parquet("rows.parquet")) == count > 0
    if command not in ("classify", "explain", "fields"):
        gdb(f"{line} -o rows.sdf")
        assert Path("rows.sdf").read_text().count("$$$$") == count


def test_only_commands_that_list_no_rows_lack_a_file():
    lacking = {
        name for name, own in cli.gdb.commands.items() if not any("-o" in one.opts for one in own.params)
    }
    reports = (
        "load set count update-meta drop-field add-properties similarity stream delete info check backup"
    )
    assert lacking == {*reports.split(), "rebuild", "upgrade", "merge", "compile", "serve", "shell"}


def test_a_wrong_or_empty_file(gdb):
    assert "end the name with" in gdb("list m.db -o rows.doc", code=1).err
    assert "leave out --json" in gdb("list m.db -o rows.csv --json", code=2).err
    gdb("list m.db --where mw<0 -o none.csv")
    assert pd.read_csv("none.csv").empty


def test_find(gdb):
    Path("v.csv").write_text(VENDOR)
    printed = gdb("find m.db v.csv --csv")
    assert printed.out.split() == ["query,status,same_as", "v1,known,ethanol", "v2,new,", "v3,new,"]
    assert "1 known and 2 new" in printed.err
    assert json.loads(gdb("find m.db --smiles OCC --json").out)["same_as"] == ["ethanol"]
    gdb("find m.db v.csv --level parent --only new -o new.sdf")
    assert [(key, meta) for key, _, meta in graphdb.read("new.sdf")] == [
        ("v3", {"status": "new", "price": 5})
    ]


def test_join_takes_files_and_databases_on_either_side(gdb):
    Path("v.csv").write_text(VENDOR)
    gdb("rebuild m.db --features wl:1")
    gdb("load v.db v.csv --features wl:1")
    with graphdb.open("v.db") as vendor:
        expected = vendor.join("m.db", None, min_score=0.2).to_pandas().to_dict("records")
    for sides in ("v.db m.db", "v.db m.csv", "v.csv m.db", "v.csv m.csv --features wl:1"):
        assert list(map(json.loads, gdb(f"join {sides} --min-score 0.2 --json").out.splitlines())) == expected
    assert (
        gdb("join v.db m.db --where price=3 --other-where mw>50 --csv")
        .out.split()[1]
        .startswith("v1,propanol")
    )


def test_set(gdb):
    Path("a.csv").write_text("Ki;name;lab\n<1;ethanol;x\n2,5;benzene;\n7;water;y\n")
    assert "1 key of the table, such as 'water'" in gdb("set m.db a.csv", code=1).err
    assert "Ki" not in metas()["ethanol"]
    assert gdb("set m.db a.csv --skip-missing").out == "Set Ki, lab for 2 graphs.\n"
    gdb("set m.db ring=1 --where contains('[R]')")
    assert metas()["benzene"] == {"class": "1", "mw": 78.11, "Ki": 2.5, "ring": 1}
    for name in ("s.csv", "s.parquet", "s.jsonl"):
        gdb(f"split m.db --test 0.3 -o {name}")
        gdb(f"set m.db {name} --field split")
        assert gdb("count m.db --where split=test").out == "1\n"
        assert gdb("drop-field m.db split").out == "Removed the field from 3 graphs.\n"


def test_tables_that_set_refuses(gdb):
    with zipfile.ZipFile("two.zip", "w") as archive:
        for name in "ab":
            archive.writestr(f"{name}.csv", "key,x\nethanol,1\n")
    Path("twice.csv").write_text("key,x\nethanol,1\nethanol,2\n")
    Path("keys.csv").write_text("key\nethanol\n")
    remedies = {
        "two.zip": "save one of them",
        "twice.csv": "give each key one row",
        "keys.csv": "keys and a field",
    }
    for name, remedy in remedies.items():
        assert remedy in gdb(f"set m.db {name}", code=1).err
    Path("one.csv").write_text("sep=,\nPrices of this year,\n\nkey,x\nethanol,1\n")
    assert gdb("set m.db one.csv").out == "Set x for 1 graph.\n"


def test_delete_by_a_filter(gdb):
    assert "say which" in gdb("delete m.db", code=2).err
    assert gdb("delete m.db --where contains('O') --where mw>50").out == "Deleted 1 graph. m.db holds 2.\n"


def test_load_with_properties(gdb):
    Path("v.csv").write_text(VENDOR)
    gdb("load m.db v.csv --properties")
    assert [key for key, meta in metas().items() if "inchikey" in meta] == ["v1", "v2", "v3"]
    Path("g.gspan").write_text("t # 0\nv 0 x\n")
    assert "is for molecules" in gdb("load new.db g.gspan --properties", code=1).err
    assert not Path("new.db").exists()
