"""Format 1 stays format 1 until its owner upgrades it, and then gives the same answers."""

import lmdb
import pytest
from samples import families, keyed, python
from search_paths import create_in_format, steer

import graphdb

GRAPHS = families(3000)


@pytest.fixture
def old(open_db, tmp_path):
    create_in_format(1, tmp_path / "old.db", features="paths").close()
    db = open_db("old.db")
    db.add_many(keyed(GRAPHS[:2500]))
    del db["g7"]
    return db


def test_writes_keep_format_1_and_its_entries(old):
    old.add_many(keyed(GRAPHS[2500:], "more") + keyed(GRAPHS[:600], "again"))
    assert old.info().format_version == 1 and old.search(GRAPHS[0], exact=True).stats.method == "exact"
    path = old.info().path
    old.close()
    with lmdb.open(path, subdir=False, readonly=True) as env, env.begin() as txn:
        assert {key[:1] for key, _ in txn.cursor()} == {b"#", b"b", b"d", b"k", b"l", b"s"}
        assert b"parts" not in txn.get(b"#layout")


@pytest.mark.parametrize("verb", ["upgrade", "rebuild"])
def test_an_upgrade_keeps_scores_and_order_and_other_handles_follow(old, open_db, verb):
    other, before = open_db("old.db", readonly=True), old.search_many(GRAPHS[::100], 20, exact=True)
    getattr(old, verb)()
    after = other.search_many(GRAPHS[::100], 20, exact=True)
    assert after == before and {hits.stats.method for hits in after} == {"index"}
    assert other.info().format_version == 2 and old.upgrade() is False


def test_an_upgrade_is_undone_with_its_transaction(old):
    with pytest.raises(ZeroDivisionError), old.transaction():
        assert old.upgrade() is True and old.search(GRAPHS[0], exact=True).stats.method == "index"
        raise ZeroDivisionError
    assert old.info().format_version == 1 and old.search(GRAPHS[0], exact=True).stats.method == "exact"


def test_a_read_only_database_is_not_upgraded(old, open_db):
    with pytest.raises(graphdb.StorageError, match="readonly"):
        open_db("old.db", readonly=True).upgrade()


def test_merges_work_both_ways_and_keep_each_format(old, open_db, monkeypatch):
    new = open_db(features="paths")
    new.add_many(keyed(GRAPHS[1500:], "new"))
    assert (new.merge(old), old.merge(new, skip_existing=True)) == (2499, 1500)
    assert (old.info().format_version, new.info().format_version) == (1, 2)
    found = new.search_many(GRAPHS[::300], None, min_score=0.3, **steer(monkeypatch, "index"))
    assert list(map(set, found)) == list(
        map(set, old.search_many(GRAPHS[::300], None, min_score=0.3, exact=True))
    )


@pytest.mark.slow
def test_a_full_disk_leaves_the_old_file_whole(old, tmp_path):
    old.backup(copy := tmp_path / "compact.db")
    code = """
import os, resource, sys, graphdb
with graphdb.open(sys.argv[1]) as db:
    resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize(sys.argv[1]) + 50_000,) * 2)
    try:
        db.upgrade()
    except graphdb.StorageError as error:
        print(error)
"""
    assert "no room" in python(code, copy)
    with graphdb.open(copy) as db:
        db.check()
        assert db.info().format_version == 1 and db.search(GRAPHS[0], exact=True) == old.search(
            GRAPHS[0], exact=True
        )
        assert db.upgrade()
        db.check()


@pytest.mark.slow
def test_a_killed_upgrade_leaves_one_format_or_the_other(tmp_path):
    assert (
        int(python("import killing, sys; print(killing.run_upgrades(sys.argv[1], 1, 6).total())", tmp_path))
        == 6
    )
