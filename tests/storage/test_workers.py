"""An open database in other processes: pickled, or inherited by a fork."""

import pickle
import sys

import pytest
from samples import chain, python

import graphdb

needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="needs fork")

_START = """
import contextlib, os, sys, threading, graphdb
from samples import families, keyed

graphs = families(600)
db = graphdb.open(sys.argv[1], features="paths")
db.add_many(keyed(graphs))

def churn():
    for _ in range(8):
        db.add_many(keyed(graphs[::-1]), replace=True)
        db.add_many(keyed(graphs), replace=True)

@contextlib.contextmanager
def holding_a_snapshot():
    "Another thread reads one state throughout. If its slot is lost, the writes overwrite its pages."
    holding, done, intact = threading.Event(), threading.Event(), []

    def hold(snapshot):
        borrowed = [value for key, value in snapshot.txn.cursor() if key[:1] == b"b"]
        copied = list(map(bytes, borrowed))
        holding.set(), done.wait()
        intact.append(copied == list(map(bytes, borrowed)))

    with db.transaction():
        pass  # which grows the map now, and not under the snapshot
    (reader := threading.Thread(target=db._store.read, args=[hold], daemon=True)).start()
    holding.wait()
    yield
    churn()
    done.set(), reader.join()
    assert intact == [True]
    db.check()
"""


def test_a_copy_is_another_handle_on_the_file(open_db, tmp_path):
    db = open_db("db")
    with pickle.loads(pickle.dumps(db)) as copy:
        copy.add("a", chain("AB"))
    assert list(db) == ["a"]
    with (
        pickle.loads(pickle.dumps(open_db("db", readonly=True))) as copy,
        pytest.raises(OSError, match="readonly"),
    ):
        del copy["a"]
    with graphdb.open(tmp_path / "gone") as gone:
        pickled = pickle.dumps(gone)
    with pytest.raises(OSError, match="closed"):
        pickle.dumps(gone)
    (tmp_path / "gone").unlink()
    with pytest.raises(FileNotFoundError):
        pickle.loads(pickled)


@pytest.mark.slow
@needs_fork
@pytest.mark.parametrize("method", ["spawn", "fork", "joblib"])
def test_a_pool_searches_and_writes_while_the_parent_does(tmp_path, method):
    code = """
import joblib, multiprocessing
from operator import methodcaller, call

def in_workers(calls):
    if sys.argv[2] == "joblib":
        return joblib.Parallel(2)(joblib.delayed(one)(db) for one in calls)
    with multiprocessing.get_context(sys.argv[2]).Pool(2) as pool:
        return pool.starmap(call, [(one, db) for one in calls])

with holding_a_snapshot():
    (writer := threading.Thread(target=lambda: [db.add(f"parent{n}", graphs[n]) for n in range(50)])).start()
    writes = [methodcaller("add", f"worker{n}", graphs[n]) for n in range(10)]
    results = in_workers([methodcaller("search", graph, 1) for graph in graphs[:20]] + writes)
    writer.join()
assert [hits[0].score for hits in results[:20]] == [1] * 20 and len(db) == 660
"""
    python(_START + code, tmp_path / "db", method)


@pytest.mark.slow
@needs_fork
@pytest.mark.parametrize("ending", ["db.close(); os._exit(0)", "sys.exit()"])
def test_a_child_and_its_child_use_the_handle_that_they_inherit(tmp_path, ending):
    code = f"""
with holding_a_snapshot():
    for generation in range(2):
        if child := os.fork():
            assert os.waitpid(child, 0)[1] == 0
            break
        db.add(f"child{{generation}}", graphs[0])
        with graphdb.open(sys.argv[1]) as again:
            assert again.search_many(graphs[:300], 1)[7][0].score == 1
    if generation:
        {ending}
assert list(db)[600:] == ["child0", "child1"]
"""
    python(_START + code, tmp_path / "db")


@pytest.mark.slow
@needs_fork
@pytest.mark.parametrize("leaving", ["pass", "sys.exit()"])
def test_a_transaction_never_crosses(tmp_path, leaving):
    code = f"""
with holding_a_snapshot():
    with contextlib.suppress(ZeroDivisionError), db.transaction():
        db.add("undone", graphs[0])
        if child := os.fork():
            assert os.waitpid(child, 0)[1] == 0
            assert "undone" in db
            1 / 0
        assert "undone" not in db and len(db) == 600
        {leaving}
    if not child:
        db.close()
        sys.exit()
    with db.transaction():
        db.add("first", graphs[0])
        if not (child := os.fork()):
            db.add("second", graphs[0])  # which waits for the parent
            os._exit(0)
        threading.Event().wait(0.3)
        assert os.waitpid(child, os.WNOHANG) == (0, 0)
    os.waitpid(child, 0)
assert list(db)[600:] == ["first", "second"]
"""
    python(_START + code, tmp_path / "db")


@pytest.mark.slow
@needs_fork
def test_dead_readers_do_not_use_up_the_slots_of_a_read_only_server(tmp_path):
    code = """
import os, sys, graphdb
from graphdb.storage.lmdb_file import files

files._READERS = 4
graphdb.open(sys.argv[1]).close()
db = graphdb.open(sys.argv[1], readonly=True)

def die_reading(depth):
    db._store.read(lambda _: die_reading(depth - 1) if depth > 1 else os._exit(0))

for _ in range(5):
    if not (child := os.fork()):
        die_reading(4)
    assert os.waitpid(child, 0)[1] == 0
    assert len(db) == 0
"""
    python(code, tmp_path / "db")
