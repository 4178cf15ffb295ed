import os
import random
import sys
from concurrent.futures import ThreadPoolExecutor

import lmdb
import networkx as nx
import pytest
from samples import chain, families, keyed, python

import graphdb
from graphdb.storage import environment


def test_the_map_grows_under_readers(open_db, monkeypatch):
    monkeypatch.setattr(environment, "INITIAL_MAP", 1 << 20)
    db, graphs = open_db(features="paths"), families(12_000)
    db.add("first", graphs[0])
    with ThreadPoolExecutor(3) as pool:
        writer = pool.submit(
            lambda: [db.add_many(keyed(graphs[i : i + 1000], f"{i}-")) for i in range(0, 12_000, 1000)]
        )

        def read():
            found = set()
            while not writer.done():
                found.add(db.search(graphs[0], 1)[0].key)
            return found

        assert [reader.result() for reader in [pool.submit(read) for _ in range(2)]] == [{"first"}] * 2
    assert len(db) == 12_001
    assert db.info().file_bytes > 8 << 20


def test_a_transaction_may_outgrow_the_map(open_db, monkeypatch):
    monkeypatch.setattr(environment, "INITIAL_MAP", 1 << 20)
    db = open_db(features="paths")
    with db.transaction():
        db.add_many(keyed(families(5000)))
    assert len(db) == 5000


def test_other_threads_do_not_see_an_open_transaction(db):
    with ThreadPoolExecutor(1) as pool, db.transaction():
        db.add("a", chain("ab"))
        assert (len(db), pool.submit(len, db).result()) == (1, 0)


def test_one_path_opened_twice(open_db, tmp_path):
    open_db("db").close()
    (tmp_path / "link").symlink_to(tmp_path / "db")
    reader, writer = open_db("db", readonly=True), open_db("link")
    writer.add("a", chain("ab"))
    writer.close()
    assert reader.search(chain("ab"))[0].key == "a"


def test_a_deleted_file_can_be_created_again_while_it_is_open(open_db, tmp_path):
    old = open_db("db")
    old.add("old", chain("ab"))
    os.remove(tmp_path / "db")
    new = open_db("db")
    new.add("new", chain("cd"))
    assert (list(old), list(new)) == (["old"], ["new"])


_WRITER = """
import sys, graphdb, samples
from graphdb.storage import environment
environment.INITIAL_MAP = 1 << 20
with graphdb.open(sys.argv[1]) as db:
    for part in range(12):
        db.add_many(samples.keyed(samples.families(500, part), f"{sys.argv[2]}{part}-"))
"""


def test_two_writer_processes_while_the_file_grows(open_db, tmp_path, monkeypatch):
    monkeypatch.setattr(environment, "INITIAL_MAP", 1 << 20)
    with ThreadPoolExecutor(2) as pool:
        writers = [pool.submit(python, _WRITER, tmp_path / "db", name) for name in "ab"]
        db = open_db("db")
        while not all(writer.done() for writer in writers):
            assert len(db) % 500 == 0
    assert [writer.result() for writer in writers] == ["", ""]
    assert len(db) == 12_000
    assert {hit.key for hit in db.search(db["a3-7"], min_score=1)} >= {"a3-7", "b3-7"}


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_use_after_fork_is_a_clear_error(tmp_path):
    code = """
import os, sys, graphdb
db = graphdb.open(sys.argv[1])
if os.fork() == 0:
    for use in (lambda: len(db), lambda: graphdb.open(sys.argv[1])):
        try:
            use()
        except graphdb.GraphDBError as error:
            print(error, flush=True)
    db.close()
    os._exit(0)
os.wait()
db.add("a", graphdb.Graph("a", []))
print(list(db))
"""
    first, second, parent = python(code, tmp_path / "db").splitlines()
    assert "spawn" in first and "spawn" in second
    assert parent == "['a']"


def test_space_is_reused(db):
    items, sizes = keyed(families(2500)), []
    for _ in range(8):
        db.add_many(items)
        sizes.append(db.info().file_bytes)
        with db.transaction():
            for key in db:
                del db[key]
    assert sizes[-1] - sizes[3] < sizes[0]


@pytest.fixture
def stored(tmp_path):
    with graphdb.open(tmp_path / "db", features="paths") as db:
        db.add_many(keyed(families(1500)))
        db.backup(tmp_path / "compact.db")
    return tmp_path / "compact.db"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda _: b"", "empty"),
        (lambda _: b"CCO ethanol\n" * 9, "not a graphdb"),
        (lambda old: old[:50_000], "truncated"),
    ],
)
def test_other_files_are_refused_and_left_alone(stored, change, message):
    stored.write_bytes(contents := change(stored.read_bytes()))
    with pytest.raises(graphdb.GraphDBError, match=message):
        graphdb.open(stored)
    assert stored.read_bytes() == contents


@pytest.mark.parametrize(
    ("value", "message"), [(b"graphdb 2", "format 2.*upgrade"), (b"other", "not a graphdb")]
)
def test_other_formats_are_refused(stored, value, message):
    with lmdb.open(str(stored), subdir=False) as env, env.begin(write=True) as txn:
        txn.put(b"#format", value)
    with pytest.raises(graphdb.GraphDBError, match=message):
        graphdb.open(stored)


@pytest.mark.parametrize("prefix", [b"b", b"s", b"k", b"#layout", b"#settings"])
def test_check_finds_a_flipped_bit(stored, prefix):
    with lmdb.open(str(stored), subdir=False, map_size=1 << 26) as env, env.begin(write=True) as txn:
        cursor = txn.cursor()
        cursor.set_range(prefix)
        value = bytearray(cursor.value())
        value[random.Random(0).randrange(len(value))] ^= 1
        txn.put(cursor.key(), bytes(value))
    with pytest.raises(graphdb.GraphDBError, match="damaged"), graphdb.open(stored) as db:
        db.check()


def test_opening_reads_no_graph(stored):
    with graphdb.open(stored) as db:
        assert db.info().graphs == len(db) == 1500
        assert db._store._environment.cache["values"] == {}


def test_blocks_that_are_small_only_on_disk_are_joined(open_db):
    db = open_db(features="wl:1")
    db.add_many(keyed([graphdb.Graph.from_networkx(nx.complete_graph(100))] * 1500))
    assert len(db) == 1500


@pytest.mark.skipif(sys.platform == "win32", reason="needs interval timers")
def test_ctrl_c_at_any_moment_leaves_the_database_usable(tmp_path):
    code = """
import random, signal, sys, threading, graphdb
db, graph = graphdb.open(sys.argv[1]), graphdb.Graph(["a"])
db.add("a", graph)
signal.signal(signal.SIGALRM, signal.default_int_handler)
for attempt in range(1000):
    try:
        signal.setitimer(signal.ITIMER_REAL, random.uniform(1e-5, 3e-3 if attempt % 2 else 1e-4))
        for _ in range(100):
            db.add("a", graph, replace=True) if attempt % 2 else db.meta("a")
        signal.setitimer(signal.ITIMER_REAL, 0)
    except KeyboardInterrupt:
        pass
db.add("b", graph)
closing = threading.Thread(target=db.close, daemon=True)
closing.start()
closing.join(30)
print(closing.is_alive() or list(graphdb.open(sys.argv[1])))
"""
    assert python(code, tmp_path / "db") == "['a', 'b']\n"
