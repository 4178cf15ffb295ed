"""Packed files, zips, workbooks, Parquet, data frames and rows of JSON."""

import bz2
import datetime
import io
import json
import lzma
import sys
import zipfile

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from rdkit import Chem
from reading import named_edges, warns

import graphdb
from graphdb.formats.input import limits

TABLE = {
    "id": ["a", "007"],
    "smiles": ["CCO", "c1ccccc1"],
    "mw": [46.07, None],
    "note": ["x;\ty", 'a "b", c'],
}
EXPECTED = [("a", 3, {"mw": 46.07, "note": "x;\ty"}), ("007", 6, {"note": 'a "b", c'})]


def summary(records):
    return [(key, graph.num_nodes, meta) for key, graph, meta in records]


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in members.items():
            archive.writestr(name, contents)
    return packed.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def parquet(columns):
    pq.write_table(pa.table(columns), saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize(("suffix", "pack"), [("bz2", bz2.compress), ("xz", lzma.compress)])
def test_packed_files(read, monkeypatch, suffix, pack):
    assert summary(read(f"m.smi.{suffix}", pack(b"CCO\n") + pack(b"CC b\n"))) == [
        ("m:1", 3, {}),
        ("b", 2, {}),
    ]
    whole = pack(b"CCO a\n" * 50)
    for damaged in (whole[:-9], whole[:20] + bytes(9) + whole[29:]):
        with pytest.raises(graphdb.FormatError, match="cannot unpack"):
            read(f"m.smi.{suffix}", damaged)
    monkeypatch.setattr(limits, "PACKING_FLOOR", 1_000_000)
    with pytest.raises(graphdb.FormatError, match="bomb"):
        read(f"m.smi.{suffix}", pack(b"C\n" * 2_000_000))


def test_a_zip_is_a_folder(read):
    members = {"x/m.smi": "C\n", "y/m.smi": "CC\n", "t.xlsx": workbook(s=[["smiles"], ["CCC"]])}
    others = {"__MACOSX/x/._m.smi": "\0", "README": "a b\nb c\n", "inner.zip": zipped({"n.smi": "N\n"})}
    with warns(r"passed over 2 files.*README.*inner\.zip"):
        assert summary(read("d.zip", zipped(members | others))) == [
            ("t:1", 3, {}),
            ("x/m.smi:1", 1, {}),
            ("y/m.smi:1", 2, {}),
        ]
    with pytest.raises(graphdb.BadRecordError, match=r"d\.zip/m\.smi, line 2"):
        read("d.zip", zipped({"m.smi": "C\nC(\n"}))


@pytest.mark.parametrize("name", ["../m.smi", "a/../../m.smi", "/m.smi", "C:\\m.smi", "..\\m.smi"])
def test_a_member_outside_its_folder_is_refused(read, name):
    with pytest.raises(graphdb.FormatError, match="outside its folder"):
        read("d.zip", zipped({name: "C\n"}))


def test_a_workbook(read):
    rows = [
        ["Screen 7"],
        [],
        [None, "ID", "SMILES", "n", "on"],
        [None, 12, "CCO", 3, datetime.date(2020, 1, 2)],
    ]
    assert summary(read("b.xlsx", workbook(s=rows))) == [("12", 3, {"n": 3, "on": datetime.date(2020, 1, 2)})]
    with pytest.raises(graphdb.BadRecordError, match="line 5"):
        read("b.xlsx", workbook(s=[*rows, [None, 13, "C("]]))
    with warns("passed over 1 file.*b.xlsx/about"):
        mols, edges = read(
            "b.xlsx", workbook(about=[["Made on Monday"]], m=[["smiles"], ["C"]], e=[["from", "to"], [1, 2]])
        )
    assert (mols.key, edges.key, named_edges(edges.graph)) == ("b/m:1", "b/e:1", [(1, 2)])


def test_merged_cells_give_their_value_to_each_row(tmp_path):
    frame = pd.DataFrame({"series": list("AAB"), "id": list("xyz"), "smiles": ["C", "N", "O"]})
    frame.set_index(["series", "id"]).to_excel(path := tmp_path / "book.xlsx", startrow=2, startcol=1)
    assert [(r.key, r.meta["series"]) for r in graphdb.read(path)] == [("x", "A"), ("y", "A"), ("z", "B")]


def test_cells_that_are_merged_for_height_add_no_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "smiles"], [], ["x", "C"], [], ["y", "N"]):
        book.active.append(row)
    for cells in ("A1:A2", "B1:B2", "A3:A4", "B3:B4", "A5:A90"):
        book.active.merged_cells.add(cells)
    book.save(path := tmp_path / "book.xlsx")
    assert [record.key for record in graphdb.read(path)] == ["x", "y"]


def test_a_far_cell_is_refused(read):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "smiles"
    book.save(saved := io.BytesIO())
    with pytest.raises(graphdb.FormatError, match="1,048,576 rows by 16,384 columns"):
        read("b.xlsx", saved.getvalue())


def test_parquet(read, monkeypatch):
    assert summary(read("nameless", parquet(TABLE))) == EXPECTED
    (record,) = read("g.parquet", parquet({"edge_index": [[[0, 1], [1, 0]]], "y": [[1]], "num_nodes": [3]}))
    assert (record.graph.num_nodes, record.graph.edges, record.meta["class"]) == (3, [(0, 1, None)], "1")
    with pytest.raises(graphdb.FormatError, match="as Parquet"):
        read("t.parquet", parquet(TABLE)[:-20])
    monkeypatch.setattr(limits, "PACKING_FLOOR", 1_000_000)
    with pytest.raises(graphdb.FormatError, match="bomb"):
        read("t.parquet", parquet({"smiles": ["C" * 1000] * 5000}))


def test_without_the_extra(read, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(graphdb.MissingExtraError, match="pip install python-calamine"):
        read("b.xlsx", workbook(s=[["smiles"], ["C"]]))
    read("m.smi", "C\n")
    with warns("was not read|passed over"):
        assert [record.key for record in graphdb.read(tmp_path)] == ["m:1"]


@pytest.mark.parametrize(
    "make", [pd.DataFrame, pl.DataFrame, pa.table, lambda t: pd.DataFrame(t).set_index("id").convert_dtypes()]
)
def test_data_frames(db, make):
    assert summary(graphdb.read(make(TABLE))) == EXPECTED
    with pytest.raises(TypeError, match=r"graphdb\.read\(frame\)"):
        db.add_many(make(TABLE))


def test_frames_of_molecules_edges_and_a_matrix():
    assert summary(graphdb.read(pd.DataFrame({"mol": [Chem.MolFromSmiles("CCO")]}))) == [("row:1", 3, {})]
    edges = pd.DataFrame({"graph": ["g", "h"], "source": [1, 2], "target": [2, 3]})
    assert [named_edges(record.graph) for record in graphdb.read(edges)] == [[(1, 2)], [(2, 3)]]
    (record,) = graphdb.read(pd.DataFrame([[0, 1], [1, 0]], ["a", "b"], ["a", "b"]))
    assert named_edges(record.graph) == [("a", "b")]


@pytest.mark.parametrize(
    "write",
    [json.dumps, lambda rows: json.dumps(rows, indent=1), lambda rows: "\n\n".join(map(json.dumps, rows))],
)
def test_rows_of_json(read, write):
    assert summary(read("m.json", write([dict(zip(TABLE, row)) for row in zip(*TABLE.values())]))) == EXPECTED


def test_rows_of_json_keep_their_line_numbers(read):
    bad = []
    with warns(r"1 row with no structure \(line 5\)"):
        read(
            "m.jsonl",
            '{"smiles":"C"}\n\n{"smiles":"C("}\n{oops\n{"smiles":null,"a":1}\n',
            on_error=bad.append,
        )
    assert sorted(error.line for error in bad) == [3, 4]


def test_a_folder_reads_whatever_reads_alone(read, tmp_path):
    for name in ("out.first", "out.second", "net.links"):
        assert read(name, "% sym\n1 2\n2 3\n")[0].key == name.removesuffix(".links") + ":1"
    read("more.zip", zipped({"m.smi": "C\n"}))
    (tmp_path / "meta.first").write_text("name: a\na name:\n")
    (tmp_path / "make.py").write_text("import a\na b\n")
    with warns("passed over 2 files"):
        assert [record.key for record in graphdb.read(tmp_path)] == [
            "m:1",
            "net:1",
            "out.first:1",
            "out.second:1",
        ]
