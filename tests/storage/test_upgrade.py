"""An old file keeps its format until its owner upgrades it, and then gives the same answers."""

from unittest import mock

import pytest
from samples import families, keyed, python
from search_paths import create_in_format, steer

import graphdb
from graphdb.storage.writer import Writer

GRAPHS = families(3000)


@pytest.fixture(params=[1, 2])
def version(request):
    return request.param


@pytest.fixture
def old(open_db, tmp_path, version):
    create_in_format(version, tmp_path / "old.db", features="paths").close()
    db = open_db("old.db")
    db.add_many((key, graph, {"n": n}) for n, (key, graph) in enumerate(keyed(GRAPHS[:2500])))
    del db["g7"]
    return db


def kinds_of_entry(db):
    return db._store.read(lambda state: b"".join(sorted({key[:1] for key in state.keys_from(b"", b"")})))


def test_writes_keep_the_format_and_its_entries(old, version):
    old.add_many(keyed(GRAPHS[2500:], "more") + keyed(GRAPHS[:600], "again"))
    old.update_meta("g8", {"n": -1})
    assert old.select(where="n < 1") == ["g0", "g8"] and old.info().format_version == version
    assert old.search(GRAPHS[0], exact=True).stats.method == {1: "exact", 2: "index"}[version]
    assert kinds_of_entry(old) == {1: b"#bdkls", 2: b"#bdikls"}[version]
    layout = old._store.read(lambda state: state.record(b"#layout"))
    assert ("parts" in layout, "codebook" in layout) == (version == 2, False)


@pytest.mark.parametrize("verb", ["upgrade", "rebuild"])
def test_an_upgrade_keeps_scores_and_order_and_other_handles_follow(old, open_db, verb):
    other, before = open_db("old.db", readonly=True), old.search_many(GRAPHS[::100], 20, exact=True)
    getattr(old, verb)()
    after = other.search_many(GRAPHS[::100], 20, exact=True)
    assert after == before and {hits.stats.method for hits in after} == {"index"}
    assert other.info().format_version == 3 and old.upgrade() is False
    assert kinds_of_entry(other) == b"#bgklmsv" and list(other)[5:8] == ["g5", "g6", "g8"]


@pytest.mark.parametrize("version", [2], indirect=True)
def test_an_upgraded_file_has_a_smaller_copy(old, tmp_path):
    old.backup(tmp_path / "before")
    old.upgrade()
    old.backup(tmp_path / "after")
    assert (tmp_path / "after").stat().st_size < 0.8 * (tmp_path / "before").stat().st_size


@pytest.mark.parametrize("version", [2], indirect=True)
def test_the_new_indexes_take_the_pages_that_the_old_format_freed(old, open_db, tmp_path):
    old.backup(tmp_path / "compact")
    db = open_db("compact")
    before = db.info().file_bytes
    db.upgrade()
    blocks = db._store.read(lambda snapshot: sum(run.nbytes for run in snapshot.layout.runs))
    assert db.info().file_bytes < before + 1.5 * blocks


def test_an_upgrade_that_stopped_before_its_indexes_is_finished_by_the_next(old):
    before = old.search_many(GRAPHS[::100], exact=True)
    with mock.patch.object(Writer, "_index", side_effect=KeyboardInterrupt), pytest.raises(KeyboardInterrupt):
        old.upgrade()
    assert old.info().unindexed == 2499 and old.search_many(GRAPHS[::100], exact=True) == before
    assert old.upgrade() is False and old.info().unindexed == 0


def test_an_upgrade_is_undone_with_its_transaction(old, version):
    before = old.search(GRAPHS[0], exact=True)
    with pytest.raises(ZeroDivisionError), old.transaction():
        assert old.upgrade() is True and old.search(GRAPHS[0], exact=True).stats.method == "index"
        raise ZeroDivisionError
    assert old.info().format_version == version and old.search(GRAPHS[0], exact=True) == before


def test_a_read_only_database_is_not_upgraded(old, open_db):
    with pytest.raises(graphdb.StorageError, match="readonly"):
        open_db("old.db", readonly=True).upgrade()


def test_merges_work_both_ways_and_keep_each_format(old, version, open_db, monkeypatch):
    new = open_db(features="paths")
    new.add_many(keyed(GRAPHS[1500:], "new"))
    assert (new.merge(old), old.merge(new, skip_existing=True)) == (2499, 1500)
    assert (old.info().format_version, new.info().format_version) == (version, 3)
    found = new.search_many(GRAPHS[::300], None, min_score=0.3, **steer(monkeypatch, "index"))
    assert list(map(set, found)) == list(
        map(set, old.search_many(GRAPHS[::300], None, min_score=0.3, exact=True))
    )


@pytest.mark.slow
def test_a_full_disk_leaves_the_old_file_whole(old, version, tmp_path):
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
        assert db.info().format_version == version and db.search(GRAPHS[0], exact=True) == old.search(
            GRAPHS[0], exact=True
        )
        assert db.upgrade()
        db.check()


@pytest.mark.slow
def test_a_killed_upgrade_leaves_one_format_or_the_other(tmp_path, version):
    code = f"import killing, sys; print(killing.run_upgrades(sys.argv[1], 1, 3, {version}).total())"
    assert int(python(code, tmp_path)) == 3
