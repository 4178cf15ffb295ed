"""Nothing that is cached outlives the value that it came from. test_stateful.py has the re-cut parts."""

import pytest
from samples import chain, families, keyed, python
from search_paths import PATHS, create_in_format, steer

import graphdb

GRAPHS, OTHERS = families(1200), families(1200, seed=1)


def answers(db):
    found = [
        db.containing(chain("AB")),
        db.search_by_edits(OTHERS[0], max_distance=3),
        db.get_many(list(db)[-3:]),
    ]
    for path in PATHS:
        with pytest.MonkeyPatch.context() as patch:
            found.append(db.search_many([GRAPHS[0], *OTHERS[:20]], 5, **steer(patch, path)))
    return found


@pytest.fixture(params=[1, 2], ids="format {}".format)
def db(request, open_db, tmp_path):
    create_in_format(request.param, tmp_path / "db", features="paths").close()
    return open_db("db")


def assert_answers_as_a_new_copy_does(db, tmp_path):
    db.backup(tmp_path / "copy")
    with graphdb.open(tmp_path / "copy") as copy:
        assert answers(db) == answers(copy)
    (tmp_path / "copy").unlink()


def test_what_a_rolled_back_write_has_read_is_not_kept(db, tmp_path):
    """The next write gives the same ids to other blocks and to another segment."""
    db.add("first", GRAPHS[0])
    with pytest.raises(ZeroDivisionError), db.transaction():
        db.add_many(keyed(GRAPHS))
        answers(db)
        raise ZeroDivisionError
    db.add_many(keyed(OTHERS))
    assert_answers_as_a_new_copy_does(db, tmp_path)


def test_what_a_committed_write_has_read_is_not_kept(db, tmp_path):
    """Until the commit, LMDB holds new values in memory of its own, and not in the map."""
    with db.transaction():
        db.add_many(keyed(GRAPHS))
        answers(db)
    db.add_many(keyed(OTHERS[:400], "more"))
    assert_answers_as_a_new_copy_does(db, tmp_path)


@pytest.mark.slow
def test_another_process_upgrades_rebuilds_and_reuses_the_pages(db, tmp_path):
    db.add_many(keyed(GRAPHS))
    for write in ["db.upgrade()", "db.rebuild(features='wl')", "db.rebuild(features='paths', seed=2)"]:
        answers(db)
        code = f"""
import sys, graphdb, samples
with graphdb.open(sys.argv[1]) as db:
    {write}
    for seed in range(3):
        db.add_many(samples.keyed(samples.families(400, seed)), replace=True)
"""
        python(code, tmp_path / "db")
        assert_answers_as_a_new_copy_does(db, tmp_path)


def test_what_has_gone_is_forgotten(db):
    db.add_many(keyed(GRAPHS))
    answers(db)
    before = set(db._store._environment.cache["values"])
    db.rebuild(seed=2)
    answers(db)
    assert before and not before & set(db._store._environment.cache["values"])
