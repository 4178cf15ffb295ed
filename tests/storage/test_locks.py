"""A process that opens its own database's lock file, as a copy of the folder does, keeps its locks."""

import os
import shutil
import subprocess
import sys

import pytest
from samples import SUPPORT, chain, families, keyed, python

import graphdb

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's locks")]

_SECOND_WRITER = """
import sys, graphdb, samples
with graphdb.open(sys.argv[1] + "-warm", features="paths") as warm:
    warm.add("a", samples.chain("AB"))
with graphdb.open(sys.argv[1]) as db:
    print("adding", flush=True)
    db.add("second", samples.chain("CD"))
"""
_REPLACE_EVERYTHING = """
import sys, graphdb, samples
with graphdb.open(sys.argv[1]) as db:
    for seed in range(1, 7):
        db.add_many(samples.keyed(samples.families(300, seed)), replace=True)
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data/db"


def copy_folder(path):
    shutil.copytree(path.parent, path.parent.with_name("copy"), dirs_exist_ok=True)


@pytest.mark.parametrize("was_read_only", [False, True])
def test_a_second_writer_waits(path, was_read_only):
    graphdb.open(path, features="paths").close()
    with graphdb.open(path, readonly=was_read_only), graphdb.open(path) as db:
        copy_folder(path)
        with db.transaction():
            db.add("first", chain("AB"))
            command = [sys.executable, "-c", _SECOND_WRITER, path]
            second = subprocess.Popen(command, cwd=SUPPORT, stdout=subprocess.PIPE, text=True)
            assert second.stdout.readline() == "adding\n"
            with pytest.raises(subprocess.TimeoutExpired):
                second.wait(2)
        second.communicate()
        assert (second.returncode, list(db)) == (0, ["first", "second"])
        db.check()


def test_a_reader_keeps_its_snapshot(path):
    graphs = families(300)

    def read_during_writes(snapshot):
        stored = {bytes(key): bytes(value) for key, value in snapshot.txn.cursor() if key[:1] == b"b"}
        borrowed = {key: snapshot.txn.get(key) for key in stored}
        copy_folder(path)
        python(_REPLACE_EVERYTHING, path)
        return stored and all(borrowed[key] == value for key, value in stored.items())

    with graphdb.open(path, features="paths") as db:
        db.add_many(keyed(graphs))
        assert db._store.read(read_during_writes)
        assert db["g0"] != graphs[0]


def locked_bytes(path):
    """The bytes of the lock file on which another process finds a lock, among 0 and this process's id."""
    code = """
import fcntl, sys
with open(sys.argv[1] + "-lock", "r+b") as file:
    for byte in (0, int(sys.argv[2])):
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, byte)
        except OSError:
            print(byte)
"""
    return list(map(int, python(code, path, os.getpid()).split()))


def test_the_claims_last_as_long_as_the_database_is_open(path):
    with graphdb.open(path):
        copy_folder(path)
        assert locked_bytes(path) == [0, os.getpid()]
    assert locked_bytes(path) == []


def test_a_forked_child_neither_drops_nor_keeps_the_claims(path):
    code = """
import fcntl, os, subprocess, sys, graphdb
probe = "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'r+b'), fcntl.LOCK_EX | fcntl.LOCK_NB, 1)"
def in_use():
    command = [sys.executable, "-c", probe, sys.argv[1] + "-lock"]
    return subprocess.run(command, capture_output=True).returncode
db, (waiting, telling) = graphdb.open(sys.argv[1]), os.pipe()
if not os.fork():
    os.close(telling)
    os.read(waiting, 1)
    os._exit(0)
open(sys.argv[1] + "-lock").close()
print(in_use())
db.close()
print(in_use())
"""
    assert python(code, path).split() == ["1", "0"]


@pytest.mark.parametrize("readonly", [False, True])
def test_a_process_of_the_same_id_in_another_container_is_named(path, readonly):
    """To LMDB, such a process is no more than a lock on the byte at this one's id."""
    graphdb.open(path).close()
    code = """
import fcntl, sys, graphdb
with graphdb.open(sys.argv[1]), open(sys.argv[1] + "-lock", "r+b") as file:
    fcntl.lockf(file, fcntl.LOCK_SH, 1, int(sys.argv[2]))
    print(flush=True)
    sys.stdin.read()
"""
    command = [sys.executable, "-c", code, path, str(os.getpid())]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with pytest.raises(graphdb.StorageError, match=f"same id, {os.getpid()}.*another PID namespace"):
            graphdb.open(path, readonly=readonly)
    graphdb.open(path, readonly=readonly).close()
