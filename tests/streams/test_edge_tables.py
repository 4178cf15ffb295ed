import gzip
import json
import signal
import subprocess
import sys
import time

import pytest

import graphdb
from graphdb import StreamEdge, cli
from graphdb.formats.input import decoding
from graphdb.streams.hashing import hash_piece

TABLE = "graph,source,target,class\ng1,a,b,x\ng1,b,c d,x\n007,a,b,y\n"
EDGES = [StreamEdge("g1", "a", "b", "x"), StreamEdge("g1", "b", "c d", "x"), StreamEdge("007", "a", "b", "y")]


@pytest.fixture
def table(tmp_path):
    def write(contents, **options):
        (tmp_path / "e.csv").write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return graphdb.read_edges(tmp_path / "e.csv", **options)

    return write


@pytest.mark.parametrize("piece_bytes", [8, 1 << 20])
@pytest.mark.parametrize(
    "contents",
    [
        TABLE,
        TABLE.rstrip(),
        gzip.compress(TABLE.encode()),
        *(TABLE.encode(encoding) for encoding in ("utf-8-sig", "utf-16")),
        *(TABLE.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n# a, b, c, d\n")),
        *(TABLE.replace(",", mark) for mark in (";", "\t", " , ")),
        TABLE.replace("g1", '"g1"').replace("c d", '"c d"'),
        TABLE.replace("graph,source,target,class", "Graph ID,src,dst,Label"),
        "Flows, by graph\n" + TABLE,
        TABLE.replace("\n", ',"two,\nlines"\n'),
    ],
    ids=range(16),
)
def test_tables_as_people_save_them(table, open_db, monkeypatch, contents, piece_bytes):
    monkeypatch.setattr(decoding, "_PIECE_BYTES", piece_bytes)
    assert list(table(contents)) == EDGES
    from_file, from_rows = open_db(), open_db()
    assert from_file.append_edges(table(contents), store=False) == from_rows.append_edges(EDGES)
    assert from_file.synopsis.rules(theta=0, names=EDGES) == from_rows.synopsis.rules(theta=0)


def test_plain_tables_take_the_fast_path(table):
    assert len(hash_piece(next(table(TABLE.replace("g1", '"g1"'))._pieces()), False).graphs) == 3


def test_columns_by_header_and_by_number(table):
    full = "edge_type,to,from,src_type,dst_type,session\ne,b,a,A,B,g\n"
    assert list(table(full)) == [StreamEdge("g", "a", "b", None, "A", "B", "e")]
    assert list(table("p,q,r\n1,2,3\n", columns={"graph": "R", "source": "p", "target": 2})) == [
        StreamEdge("3", "1", "2")
    ]
    by_number = {"graph": 1, "source": 2, "target": 3, "class": 4}
    assert (
        list(table(TABLE, columns=by_number))
        == list(table(TABLE.split("\n", 1)[1], columns=by_number))
        == EDGES
    )
    for contents, columns in [("p,q,r\n1,2,3\n", {}), (TABLE, {"class": "kind"})]:
        with pytest.raises(ValueError, match="cannot find the graph, source and target"):
            list(table(contents, columns=columns))
    assert list(table("")) == list(table("graph,source,target")) == []


@pytest.mark.parametrize(
    ("row", "store", "reason"),
    [
        *(("g2,a,,x", store, "target is missing") for store in (True, False)),
        *(("g2,a,b,x,more", store, "5 cells") for store in (True, False)),
        ('g2,"a,b,x', True, "never ends"),
        ("g2,a,b,", False, "class is missing"),
        ("g1,a,z,y", True, "class 'x'.*'y'"),
    ],
)
@pytest.mark.parametrize("piece_bytes", [16, 1 << 20])
def test_a_bad_row_names_its_line_and_earlier_rows_stay(
    table, open_db, monkeypatch, row, store, reason, piece_bytes
):
    monkeypatch.setattr(decoding, "_PIECE_BYTES", piece_bytes)
    db = open_db()
    with pytest.raises(graphdb.BadRecordError, match=f"e.csv, line 5: .*{reason}.*3 rows"):
        db.append_edges(table(f"{TABLE}{row}\ng9,a,b,z\n"), store=store)
    assert db.synopsis.class_totals() == {"x": 1, "y": 1}


def test_commands(table, tmp_path, monkeypatch, capsys):
    def gdb(line, code=0):
        assert cli.messages.run(cli.gdb, line.split()) == code
        return capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    table(TABLE + "g2,a,,x\n")
    assert "line 5" in gdb("stream bad.db e.csv", code=1).err
    assert "3 rows" in gdb("stream s.db e.csv --skip-bad --directed --rows 20 --columns 0").out
    assert "directed=True" in gdb("stream s.db e.csv --undirected", code=1).err
    assert gdb("rules s.db").out.splitlines()[1].split() == ["x", "1.00", "1.00", "1", "b", "->", "c", "d"]
    table("g,u,v\nnew,b,c d\nodd,p,q\n")
    new, odd = map(json.loads, gdb("classify s.db e.csv --by rules --json").out.splitlines())
    assert (new["label"], new["rules"][0]["edges"], odd["fallback"]) == ("x", [["b", "c d"]], True)
    assert "commonest class" in gdb("classify s.db e.csv").out
    gdb("rebuild s.db --rows 5")
    assert "--graph COL --source COL --target COL" in gdb("stream s.db e.csv --class kind", code=1).err


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_a_pipe_that_stays_open_is_committed_by_time(open_db, tmp_path):
    db = open_db("db")
    command = [sys.executable, "-m", "graphdb", "stream", tmp_path / "db", "-", "--commit-seconds", "0.1"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            for lines, graphs in [(TABLE, 2), ("g3,a,b,x\ng4,half a li", 3)]:
                process.stdin.write(lines)
                process.stdin.flush()
                deadline = time.monotonic() + 200
                while len(db) < graphs and process.poll() is None and time.monotonic() < deadline:
                    time.sleep(0.05)
                assert len(db) == graphs
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
            assert "interrupted" in process.stderr.read()
        finally:
            process.kill()


@pytest.mark.parametrize(
    "header", ["session,start,end,src_ip,dst_ip", "graph,subject,y,from,to", "session_id,flow_id,x,u,v"]
)
def test_the_surest_header_wins(table, header):
    assert list(table(header + "\ng,1,2,a,b\n")) == [StreamEdge("g", "a", "b")]


def test_vertices_named_like_headers_are_rows(table):
    assert len(list(table("g1,start,end\ng,u,v\n", columns={"graph": 1, "source": 2, "target": 3}))) == 2


@pytest.mark.parametrize("store", [True, False])
def test_joined_logs(table, open_db, store):
    assert open_db().append_edges(table(TABLE * 2), store=store) == 6


def test_rows_after_an_unclosed_quote_are_not_skipped_with_it(table):
    errors = []
    assert list(table(TABLE.replace("\n", '\ng,"a,b,x\n', 1), on_error=errors.append)) == EDGES
    assert [error.line for error in errors] == [2]


def test_streaming_a_loaded_file_is_refused(tmp_path, capsys):
    (tmp_path / "c.nel").write_text("n 1 a\nn 2 b\ne 1 2 x\ng Graph 1\nx 1\n")
    for command, db, code in [("stream", "a", 0), ("stream", "a", 0), ("load", "b", 0), ("stream", "b", 1)]:
        assert cli.messages.run(cli.gdb, [command, str(tmp_path / db), str(tmp_path / "c.nel")]) == code
    assert "would double" in capsys.readouterr().err


def test_a_table_from_r(table):
    assert list(table('"graph" "from" "to"\n"1" "g" "a" "b"\n')) == [StreamEdge("g", "a", "b")]


def test_a_cell_between_tabs_may_start_with_a_quotation(table, open_db):
    contents = 'graph\tu\tv\tclass\n"g"\t"hot" stuff\tb\tx\n'
    assert list(table(contents)) == [StreamEdge("g", '"hot" stuff', "b", "x")]
    assert open_db().append_edges(table(contents), store=False) == 1
