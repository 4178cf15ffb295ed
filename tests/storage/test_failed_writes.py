"""An error says truly how much was written before it."""

import pytest
from samples import chain

import graphdb
from graphdb import cli
from graphdb.storage.store import Store

FAILS_AT_THE_LAST = [*((f"g{n}", chain("AB")) for n in range(2999)), ("", chain("AB"))]


def rows_then_a_bad_one():
    yield from ((f"g{n}", "a", "b") for n in range(10))
    yield "g", None, "b"


def test_a_load_counts_its_committed_chunks(db):
    with pytest.raises(graphdb.GraphDBError, match="2,048 graphs were stored") as caught:
        db.add_many(FAILS_AT_THE_LAST)
    assert caught.value.stored == len(db) == 2048


def test_a_load_that_rolls_its_transaction_back_stored_nothing(db):
    with pytest.raises(graphdb.GraphDBError, match=r"\. 0 graphs were stored before this$"), db.transaction():
        db.add_many(FAILS_AT_THE_LAST)
    assert len(db) == 0


def test_an_append_that_rolls_its_transaction_back_stored_nothing(db):
    with pytest.raises(graphdb.GraphDBError, match=r"Appended before this: 0 rows$"), db.transaction():
        db.append_edges(rows_then_a_bad_one())
    assert len(db) == 0


def test_a_load_that_fails_inside_a_transaction_that_goes_on(db):
    with db.transaction(), pytest.raises(graphdb.GraphDBError, match="transaction holds 2,048") as caught:
        db.add_many(FAILS_AT_THE_LAST)
    assert caught.value.stored == len(db) == 2048


def test_a_rollback_of_another_database_leaves_the_count(db, open_db):
    with pytest.raises(graphdb.GraphDBError, match="2,048 graphs were stored"), open_db().transaction():
        db.add_many(FAILS_AT_THE_LAST)
    assert len(db) == 2048


def test_the_note_on_a_callers_own_error_is_corrected_too(db):
    def items():
        yield from FAILS_AT_THE_LAST[:-1]
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError) as caught, db.transaction():
        db.add_many(items())
    assert caught.value.__notes__ == ["0 graphs were stored before this"]


@pytest.mark.parametrize("method", ["kernel_matrix", "feature_matrix"])
def test_a_wrong_class_field_is_refused_without_an_integrity_check(db, tmp_path, monkeypatch, method):
    db.add("a", chain("AB"))
    checks = []
    monkeypatch.setattr("graphdb.storage.store.check", checks.append)
    with pytest.raises(TypeError, match="class_field must be the name of one") as caught:
        getattr(db, method)(out=tmp_path / "K.svm", class_field=["x"])
    assert isinstance(caught.value, graphdb.GraphDBError) and not checks


@pytest.mark.parametrize("kind", [ValueError, MemoryError, KeyError])
@pytest.mark.parametrize(
    "verb",
    [
        lambda db, progress: db.clusters(0.5, progress=progress),
        lambda db, progress: db.pick(2, progress=progress),
        lambda db, progress: db.search_by_edits(chain("AB"), progress=progress),
        lambda db, progress: db.kernel_matrix(progress=progress),
    ],
)
def test_an_error_in_progress_comes_without_an_integrity_check(db, monkeypatch, verb, kind):
    def fail(done, total):
        raise kind("mine")

    db.add_many([("a", chain("AB")), ("b", chain("AC"))])
    checks = []
    with monkeypatch.context() as patch, pytest.raises(kind, match="mine"):
        patch.setattr("graphdb.storage.store.check", checks.append)
        verb(db, fail)
    assert not checks


def interrupt_a_load(db):
    def items():
        yield from ((f"g{n}", chain([n % 50, n % 31, "x"])) for n in range(30_000))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        db.add_many(items())
    assert len(db) > 2000


def test_ctrl_c_in_a_load_indexes_what_was_stored(db):
    interrupt_a_load(db)
    assert db.info().unindexed == 0 and db.search(db["g0"], exact=True).stats.method == "index"


def test_ctrl_c_in_a_stream_from_a_file_indexes_what_was_stored(open_db, tmp_path):
    def interrupt(done):
        raise KeyboardInterrupt

    (tmp_path / "e.csv").write_text(
        "graph,source,target\n" + "".join(f"g{n},a,b{n % 9}\n" for n in range(3000))
    )
    db = open_db()
    with pytest.raises(KeyboardInterrupt):
        db.append_edges(graphdb.read_edges(tmp_path / "e.csv"), commit_rows=2000, progress=interrupt)
    assert (len(db), db.info().unindexed) == (2000, 0)


@pytest.mark.parametrize(
    "write",
    [lambda db: db.add("new", chain("AB")), lambda db: db.add_many([("g0", db["g0"])], skip_existing=True)],
)
def test_info_tells_of_a_killed_load_until_the_next_write(db, monkeypatch, capsys, write):
    with monkeypatch.context() as patch:
        patch.setattr(Store, "index_after_interruption", lambda self: None)
        interrupt_a_load(db)
    assert db.info().unindexed == len(db)
    cli.messages.run(cli.gdb, ["info", db.info().path])
    assert f"{len(db):,} graphs of an unfinished load or upgrade are not indexed" in capsys.readouterr().out
    write(db)
    assert db.info().unindexed == 0 and db.search(db["g0"], exact=True).stats.method == "index"
