"""An error says truly how much was written before it."""

import pytest
from samples import chain

import graphdb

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
