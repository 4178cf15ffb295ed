import contextlib
import os
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import lmdb
import msgpack
import networkx as nx
import psutil
import pytest
from samples import chain, families, keyed, python

import graphdb
from graphdb.index.lsh import bands
from graphdb.storage import layout, snapshot, writer
from graphdb.storage.encoding.metadata import metadata_columns
from graphdb.storage.lmdb_file import environment, files


@pytest.mark.slow
def test_the_map_grows_under_readers(open_db, monkeypatch):
    monkeypatch.setattr(environment, "INITIAL_MAP", 1 << 20)
    db, graphs = open_db(features="paths"), families(12_000)
    db.add("first", graphs[0])
    with ThreadPoolExecutor(3) as pool:
        writing = pool.submit(
            lambda: [db.add_many(keyed(graphs[i : i + 1000], f"{i}-")) for i in range(0, 12_000, 1000)]
        )

        def read():
            found = set()
            while not writing.done():
                found.add(db.search(graphs[0], 1)[0].key)
            return found

        assert [reader.result() for reader in [pool.submit(read) for _ in range(2)]] == [{"first"}] * 2
    assert len(db) == 12_001
    assert db.info().file_bytes > 8 << 20


def test_two_first_searches_of_a_commit_keep_their_tables_alive(db, monkeypatch):
    # Tables that a second thread replaced were freed under the first thread's kernel.
    db.add("first", chain("CCO"))
    both_building, built = threading.Barrier(2), []

    class Watched(snapshot.Searchable):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            built.append(weakref.ref(self))
            with contextlib.suppress(threading.BrokenBarrierError):
                both_building.wait(0.2)

    monkeypatch.setattr(snapshot, "Searchable", Watched)
    with ThreadPoolExecutor(2) as pool:
        assert [hits[0].key for hits in pool.map(db.search, [chain("CCO")] * 2)] == ["first"] * 2
    assert built and all(tables() is not None for tables in built)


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
    reader, other = open_db("db", readonly=True), open_db("link")
    other.add("a", chain("ab"))
    other.close()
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
from graphdb.storage.lmdb_file import environment
environment.INITIAL_MAP = 1 << 20
with graphdb.open(sys.argv[1]) as db:
    for part in range(12):
        db.add_many(samples.keyed(samples.families(500, part), f"{sys.argv[2]}{part}-"))
"""


@pytest.mark.slow
def test_two_writer_processes_while_the_file_grows(open_db, tmp_path, monkeypatch):
    monkeypatch.setattr(environment, "INITIAL_MAP", 1 << 20)
    with ThreadPoolExecutor(2) as pool:
        writers = [pool.submit(python, _WRITER, tmp_path / "db", name) for name in "ab"]
        db = open_db("db")
        while not all(one.done() for one in writers):
            assert len(db) % 500 == 0
    assert [one.result() for one in writers] == ["", ""]
    assert len(db) == 12_000
    assert {hit.key for hit in db.search(db["a3-7"], min_score=1)} >= {"a3-7", "b3-7"}


@pytest.mark.parametrize(("count", "in_one_transaction"), [(150, True), (2500, True), (700, False)])
@pytest.mark.slow
def test_space_is_reused(db, count, in_one_transaction):
    items, sizes = keyed(families(count)), []
    for _ in range(11):
        db.add_many(items)
        sizes.append(os.path.getsize(db.info().path))
        with db.transaction() if in_one_transaction else contextlib.nullcontext():
            for key in db:
                del db[key]
    assert sizes[-1] < 3 * sizes[0]


def test_opening_reads_no_graph(open_db):
    with open_db("db") as db:
        db.add_many(keyed(families(1500)))
    db = open_db("db")
    assert db.info().graphs == len(db) == 1500
    assert db._store._environment.cache["values"] == {}


def test_blocks_that_are_small_only_on_disk_are_joined(open_db):
    db = open_db(features="wl:1")
    db.add_many(keyed([graphdb.Graph.from_networkx(nx.complete_graph(100))] * 1500))
    assert len(db) == 1500


@pytest.mark.skipif(sys.platform == "win32", reason="needs interval timers")
@pytest.mark.slow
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


def test_a_segment_never_has_more_blocks_than_its_slots_can_name(db, small_segments, monkeypatch):
    for module in (layout, writer, bands):
        monkeypatch.setattr(module, "MOST_BLOCKS", 3)
    monkeypatch.setattr(layout, "_MOST_BLOCK_BYTES", 1)
    monkeypatch.setattr(layout, "_LEAST_BLOCK_BYTES", 1 << 13)
    graphs = families(600)
    for start in range(0, 600, 200):
        db.add_many(keyed(graphs[start : start + 200], f"{start}-"))
    assert len(db._store.read(lambda snapshot: snapshot.layout.segments)) > 10
    assert all(hits[0].score == 1 for hits in db.search_many(graphs, k=1))


_TRANSFERS = """
import sys, graphdb, samples
from graphdb.storage.lmdb_file import environment
environment.INITIAL_MAP = 1 << 20
with graphdb.open(sys.argv[1]) as db:
    for version in range(1, 13):
        graph = samples.chain("AB" * version)
        db.add_many([(key, graph, {"version": version}) for key in "abcd"], replace=True)
        db.add_many(samples.keyed(samples.families(500, version), f"{version}-"))
"""
_WATCHER = """
import sys, graphdb, samples
from graphdb.storage.lmdb_file import environment
environment.INITIAL_MAP = 1 << 20
with graphdb.open(sys.argv[1], readonly=True) as db:
    while "12-0" not in db:
        hits = db.search(samples.chain("AB"), where="version >= 0")
        assert len(hits) == 4 and len({(hit.score, hit.meta["version"]) for hit in hits}) == 1
        assert len({(r.graph.num_nodes, r.meta["version"]) for r in db.get_many([*"abcd"])}) == 1
"""


@pytest.mark.slow
def test_threads_and_processes_see_whole_commits_while_the_map_grows(open_db, tmp_path, monkeypatch):
    monkeypatch.setattr(environment, "INITIAL_MAP", 1 << 20)
    monkeypatch.setattr(sys, "argv", ["watcher", tmp_path / "db"])
    db = open_db("db", features="paths")
    db.add_many([(key, chain("A"), {"version": 0}) for key in "abcd"])
    with ThreadPoolExecutor(4) as pool:
        watchers = [
            pool.submit(python, _WATCHER, tmp_path / "db"),
            *(pool.submit(exec, _WATCHER, {}) for _ in "12"),
        ]
        try:
            pool.submit(python, _TRANSFERS, tmp_path / "db").result()
            db.backup(tmp_path / "copy.db")
        finally:
            db.add("12-0", chain("A"), replace=True)
        for watcher in watchers:
            watcher.result()
    assert db.info().file_bytes > 4 << 20


@pytest.mark.slow
def test_a_backup_of_a_live_database_is_whole_and_compact(open_db, tmp_path):
    db, graphs = open_db(features="paths"), families(3000)
    db.add_many(keyed(graphs, "gone"))
    with db.transaction():
        for key in db:
            del db[key]
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(
            lambda: [db.add_many(keyed(graphs[i : i + 10], f"{i}-")) for i in range(0, 1000, 10)]
        )
        copies = 0
        while not (writing.done() and copies):
            db.backup(tmp_path / f"copy{(copies := copies + 1)}")
            with open_db(f"copy{copies}") as copy:
                assert len(copy) % 10 == 0
    assert os.path.getsize(tmp_path / f"copy{copies}") < os.path.getsize(db.info().path) / 2


def test_opening_does_not_grow_a_file_that_takes_the_size_of_its_map(tmp_path, monkeypatch):
    """As on Windows, where each writable open extends the file."""
    open_lmdb, path, sizes = files.open_lmdb, tmp_path / "db", []

    def extending(name, map_size, **options):
        if not options.get("readonly") and os.path.exists(name) and os.path.getsize(name) < map_size:
            os.truncate(name, map_size)
        return open_lmdb(name, map_size, **options)

    monkeypatch.setattr(files, "open_lmdb", extending)
    monkeypatch.setattr(environment, "INITIAL_MAP", 1 << 22)
    for number in range(5):
        with graphdb.open(path) as db:
            db.add(str(number), chain("AB"))
            db.check()
        sizes.append(path.stat().st_size)
    assert sizes == [1 << 22] * 5


def test_a_file_that_grows_while_it_is_being_opened(tmp_path, monkeypatch):
    with graphdb.open(tmp_path / "db") as db:
        db.add("a", chain("AB"))
    real_open, failures = lmdb.open, [lmdb.MapResizedError("MDB_MAP_RESIZED")] * 2

    def racing(*arguments, **options):
        if failures:
            raise failures.pop()
        return real_open(*arguments, **options)

    monkeypatch.setattr(lmdb, "open", racing)
    with graphdb.open(tmp_path / "db") as db:
        assert list(db) == ["a"] and not failures


@pytest.mark.filterwarnings("ignore:.*work budget")
def test_the_count_of_graphs_over_the_budget_follows_deletes_and_replacements(open_db):
    db, dense = open_db(features="paths:6,budget=50"), graphdb.Graph.from_networkx(nx.complete_graph(6))
    db.add_many(keyed([dense] * 3 + [chain("AB")] * 10))
    counts = [db.info().over_budget]
    for write in (lambda: db.__delitem__("g0"), lambda: db.add("g1", chain("AB"), replace=True), db.rebuild):
        write()
        counts.append(db.info().over_budget)
    assert counts == [3, 2, 1, 1]


def test_a_handle_that_opens_while_the_last_one_closes_keeps_the_file_open(tmp_path, monkeypatch):
    last, opened, alone = graphdb.open(tmp_path / "db"), [], environment.Environment._alone

    def opening_meanwhile(self):
        opened.append(graphdb.open(tmp_path / "db"))
        return alone(self)

    with monkeypatch.context() as patch:
        patch.setattr(environment.Environment, "_alone", opening_meanwhile)
        last.close()
    with opened[0] as db:
        db.add("a", chain("AB"))
        assert list(db) == ["a"]


def test_a_refused_writer_does_not_keep_the_file_open(tmp_path, monkeypatch):
    def only_to_read(*arguments, readonly, **options):
        if not readonly:
            raise lmdb.ReadonlyError("Permission denied")
        return open_lmdb(*arguments, readonly=readonly, **options)

    def is_open():
        return str(path) in [file.path for file in psutil.Process().open_files()]

    graphdb.open(path := tmp_path / "db").close()
    open_lmdb = files.open_lmdb
    monkeypatch.setattr(files, "open_lmdb", only_to_read)
    with graphdb.open(path, readonly=True) as reader:
        with pytest.raises(graphdb.StorageError, match="cannot write"):
            graphdb.open(path)
        assert len(reader) == 0 and is_open()
    assert not is_open()


def test_a_new_file_and_a_backup_reach_the_disk_under_their_names(tmp_path, monkeypatch):
    """A rename survives a power loss only once its folder is synced."""

    def note(descriptor):
        is_folder = os.path.samestat(os.fstat(descriptor), tmp_path.stat())
        synced.append(sorted(path.name for path in tmp_path.glob("*.db")) if is_folder else "a file")

    synced = []
    monkeypatch.setattr(os, "fsync", note)
    with graphdb.open(tmp_path / "a.db") as db:
        db.backup(tmp_path / "b.db")
    assert synced == [["a.db"], "a file", ["a.db", "b.db"]]


@pytest.mark.parametrize(("values", "width"), [(253, 1), (254, 1), (255, 2)])
def test_the_width_of_a_fields_codes_is_that_of_format_2(values, width):
    """The width is not stored, so with another one old files would be misread. Two codes are reserved."""
    encoded = metadata_columns([msgpack.packb({"n": n}) for n in range(values)])["fields"]
    assert msgpack.unpackb(encoded)["n"][1] == b"".join(
        (n + 2).to_bytes(width, "little") for n in range(values)
    )


@pytest.mark.parametrize("size", [255, 256, 257, 65_535, 65_536, 65_537])
def test_numbers_at_the_edge_of_a_columns_width(open_db, size):
    """Labels, vertices, edges and bytes are each stored in the narrowest type that holds the block's."""
    db, graph = (
        open_db(features="wl:0"),
        graphdb.Graph(range(size), [(u, (u + 1) % size) for u in range(size)]),
    )
    for extra in (-1, 0):
        key, meta = "k" * (size + extra), {"text": "m" * (size - 9 + extra)}
        db.add(key, graph, meta)
        assert tuple(db.get_many([key])[0]) == (key, graph, meta)
        assert [(hit.key, hit.meta) for hit in db.search(graph, where={"key": key})] == [(key, meta)]
    assert {match.vertices for match in db.containing(chain([size - 2, size - 1, 0]))} == {
        (size - 2, size - 1, 0)
    }


@pytest.mark.parametrize("distinct", [254, 255, 256])
def test_a_field_with_about_as_many_values_as_a_byte_can_number(db, distinct):
    db.add_many((f"g{n}", chain("AB"), {"n": n}) for n in range(distinct))
    assert db.select(f"n >= {distinct - 2}") == [f"g{distinct - 2}", f"g{distinct - 1}"]
