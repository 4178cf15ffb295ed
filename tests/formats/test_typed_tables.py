"""Data frames, Parquet, Arrow and rows of JSON keep their keys and the types of their values."""

import datetime
import decimal
import json
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
from reading import named_edges, warns

import graphdb
from graphdb.formats.edge_lists import bulk
from graphdb.formats.input import limits

DAY, MOMENT = datetime.date(2024, 5, 1), datetime.datetime(2024, 5, 1, 10, 30, tzinfo=datetime.UTC)
VALUES = {
    "small": 0.1,
    "raw": b"ab",
    "long": list(range(2000)),
    "day": DAY,
    "at": MOMENT,
    "ok": True,
    "price": decimal.Decimal("1.50"),
    "zip": "12345",
    "text": 'a\n"b"\t' + "x" * 200_000,
    "parts": {"a": [1, 2]},
    "big": 2**62 + 1,
}


def arrow_table():
    columns = {"id": ["a", "b"], "smiles": ["CCO", "CCN"]} | {
        name: [value, None] for name, value in VALUES.items()
    }
    return pa.table(columns | {"small": pa.array([0.1, None], pa.float32())})


def saved(write, name):
    def save(folder):
        write(arrow_table(), folder / name)
        return folder / name

    return save


def write_stream(table, path):
    with pa.ipc.new_stream(path, table.schema) as writer:
        writer.write_table(table)


@pytest.mark.parametrize(
    "make",
    [
        lambda _: arrow_table(),
        lambda _: pl.from_arrow(arrow_table()),
        lambda _: arrow_table().to_pandas(types_mapper=pd.ArrowDtype),
        saved(pq.write_table, "t.parquet"),
        saved(pyarrow.feather.write_feather, "t.feather"),
        saved(write_stream, "t.arrow"),
    ],
)
def test_values_keep_their_types(db, tmp_path, make):
    db.add_many(graphdb.read(make(tmp_path)))
    assert (db.meta("a"), db.meta("b")) == (VALUES, {})
    assert list(map(type, db.meta("a").values())) == list(map(type, VALUES.values()))
    assert db.select("small = 0.1 and day < 2024-06-01 and ok = True and zip = 12345 and long has 7") == ["a"]


def test_what_only_pandas_has(db):
    frame = pd.DataFrame(
        {
            ("smiles", ""): ["CCO", "CCN"],
            ("mass", "mean"): np.array([0.1, np.nan], np.float32),
            ("vector", ""): [np.arange(2000, dtype=np.int16), None],
            ("month", ""): pd.PeriodIndex(["2024-05", None], freq="M"),
        },
        pd.MultiIndex.from_tuples([("p1", b"ab"), ("p2", b"\xff")], names=["plate", "id"]),
    )
    db.add_many(graphdb.read(frame))
    meta = db.meta("ab")
    assert np.array_equal(vector := meta.pop("vector"), np.arange(2000)) and vector.dtype == np.int16
    assert (meta, db.meta("ff")) == ({"plate": "p1", "mass_mean": 0.1, "month": "2024-05"}, {"plate": "p2"})


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(101, 103, name="id"),
        pd.RangeIndex(10, 0, -5, name="id"),
        pd.Index(["x", "y"], name="id"),
    ],
)
def test_a_saved_frame_has_the_keys_of_the_frame(tmp_path, index):
    frame = pd.DataFrame({"smiles": ["CCO", "CCN"], "n": [1, 2]}, index)
    frame.to_parquet(tmp_path / "r.parquet")
    for table in (frame, tmp_path / "r.parquet", pa.Table.from_pandas(frame)):
        assert [(key, meta) for key, _, meta in graphdb.read(table)] == [
            (str(key), {"n": n}) for n, key in enumerate(index, 1)
        ]


def test_a_partitioned_folder_is_one_table(tmp_path):
    frame = pd.DataFrame(
        {"smiles": ["C", "CC", "CCC"], "year": [2023, 2024, 2023], "lot": ["007", "a/b", None]}
    )
    frame.to_parquet(folder := tmp_path / "made", partition_cols=["year", "lot"])
    expected = {"C": {"year": 2023, "lot": "007"}, "CC": {"year": 2024, "lot": "a/b"}, "CCC": {"year": 2023}}
    for path in (folder, tmp_path):
        records = list(graphdb.read(path))
        assert {graph.attrs["smiles"]: meta for _, graph, meta in records} == expected
        assert [record.key for record in records] == ["made:1", "made:2", "made:3"]
    frame.set_axis(pd.RangeIndex(1, 4, name="id")).to_parquet(tmp_path / "cut", partition_cols=["year"])
    with warns("its index 'id' is not in it"):
        list(graphdb.read(tmp_path / "cut"))


def test_a_folder_with_metadata_is_one_graph_whatever_columns_its_parts_have(tmp_path):
    for number in range(11):
        more = {"weight": [0.5]} if number == 10 else {}
        table = pa.table({"source": [number], "target": [number + 1], **more})
        pq.write_table(table, tmp_path / f"part.{number}.parquet")
    pq.write_metadata(table.schema, tmp_path / "_metadata")
    ((_, graph, _),) = graphdb.read(tmp_path)
    assert named_edges(graph) == [(n, n + 1) for n in range(11)] and graph.edge_attrs[-2:] == [
        {},
        {"weight": 0.5},
    ]

    (tmp_path / "_delta_log").mkdir()
    with warns("Delta Lake"):
        list(graphdb.read(tmp_path))


@pytest.mark.parametrize(("value", "is_in_bulk"), [(0.25, True), (DAY, False), ("7", False)])
def test_a_long_table_of_edges(monkeypatch, value, is_in_bulk):
    calls, read_in_bulk = [], bulk.read_in_bulk
    monkeypatch.setattr(bulk, "read_in_bulk", lambda *given: calls.append(read_in_bulk(*given)) or calls[0])
    ((_, graph, _),) = graphdb.read(
        pd.DataFrame({"source": range(20_000), "target": range(1, 20_001), "x": value})
    )
    assert (
        graph.num_edges == 20_000 and graph.edge_attrs[-1] == {"x": value} and calls == [graph] * is_in_bulk
    )


def test_names_that_would_be_comments_or_have_line_breaks():
    ((_, graph, _),) = graphdb.read(pd.DataFrame({"source": ["a", "# b"], "target": ["x\ny", "x y"]}))
    assert named_edges(graph) == [("a", "x\ny"), ("# b", "x y")]


def test_rows_of_json_keep_lists_and_texts(read):
    row = {"id": "a", "smiles": "C", "tags": ["x", "y"], "zip": "12345", "ok": False, "n": 2}
    assert read("m.jsonl", json.dumps(row))[0].meta == {
        name: row[name] for name in ("tags", "zip", "ok", "n")
    }


def test_a_damaged_arrow_file_and_a_bomb_are_refused(read, tmp_path, monkeypatch):
    pyarrow.feather.write_feather(
        pa.table({"smiles": ["C" * 1000] * 5000}), tmp_path / "t", compression="zstd"
    )
    whole = (tmp_path / "t").read_bytes()
    with pytest.raises(graphdb.FormatError, match="as Arrow"):
        read("t.arrow", whole[:-30])
    monkeypatch.setattr(limits, "PACKING_FLOOR", 1_000_000)
    with pytest.raises(graphdb.FormatError, match="bomb"):
        read("t.arrow", whole)


def test_a_list_of_rows_that_is_no_valid_json_is_an_error(read):
    with pytest.raises(graphdb.BadRecordError, match="line 2: this is not valid JSON"):
        read("m.json", '[{"smiles": "C"},\n{"smiles": "N"},]')


@pytest.mark.parametrize("save", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
def test_periods_are_not_their_ordinals(tmp_path, save):
    months = pd.PeriodIndex(["2024-05", None], freq="M")
    save(pd.DataFrame({"smiles": ["C", "N"], "month": months}), path := tmp_path / "table")
    assert [record.meta for record in graphdb.read(path)] == [{"month": "2024-05"}, {}]
    # In a new process, Arrow has not heard of pandas' types.
    program = "import graphdb, sys; print(next(graphdb.read(sys.argv[1])).meta['month'])"
    assert subprocess.check_output([sys.executable, "-c", program, path], text=True) == "2024-05\n"


@pytest.mark.parametrize("names", ["abcde", [10, 20, 30, 50, 70]])
def test_a_matrix_with_its_index_in_parquet(tmp_path, names):
    g = nx.path_graph(names, nx.DiGraph)
    nx.to_pandas_adjacency(g).rename(columns=str).to_parquet(path := tmp_path / "matrix.parquet")
    ((_, graph, _),) = graphdb.read(path)
    assert (named_edges(graph), graph.directed) == (list(g.edges), True)


def test_a_list_of_targets_is_no_vertex():
    with pytest.raises(graphdb.BadRecordError, match=r"line 2: one end of the edge is a list.*explode"):
        list(graphdb.read(pd.DataFrame({"source": [1, 2], "target": [[2, 3], [3]]})))
    ((_, grid, _),) = graphdb.read(pa.table({"source": [[0, 0], [0, 1]], "target": [[0, 1], [1, 1]]}))
    assert (grid.num_nodes, grid.num_edges) == (3, 2)
