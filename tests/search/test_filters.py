import datetime
import random
import sqlite3

import pytest
from samples import chain, families

import graphdb
from graphdb.storage.encoding import block

METAS = {
    "007": {"id": "007", "mass": 46.07, "class": "CA", "ok": True, "day": datetime.date(2024, 2, 1)},
    "7": {"id": 7, "mass": "1.50", "class": "CM", "ok": "FALSE", "day": "2023-12-31", "edges": 99},
    "it's": {"id": "7", "mass": 300, "class": "and", "key": "other", "my field": "a b", "tags": ["x"]},
    "1.0": {"id": 2**60 + 1, "mass": "n/a", "class": None, "ok": "none"},
}


@pytest.fixture
def odd(db):
    db.add_many((key, chain("ab" * size), meta) for size, (key, meta) in enumerate(METAS.items(), 1))
    return db


@pytest.mark.parametrize(
    ("where", "keys"),
    [
        ("id = 7", "7 it's"),
        ("id == '7'", "7 it's"),
        ("id = 7.0", "7 it's"),
        ("id = 007", "007"),
        ('id = "007"', "007"),
        ("id < 8", "007 7 it's"),
        (f"id = {2**60}", ""),
        (f"id = {2**60 + 1}", "1.0"),
        ("mass = 1.5", "7"),
        ("mass > 100", "it's"),
        ("mass>=46.07", "007 it's"),
        ("1 < mass <= 3e2", "007 7 it's"),
        ("100 > mass", "007 7"),
        ("mass = n/a", "1.0"),
        ("class in (CA, 'CM',)", "007 7"),
        ("class not in [CA] AND NOT class is null", "7 it's"),
        ("class in ()", ""),
        ("class != CA", "7 it's 1.0"),
        ("class = 'and'", "it's"),
        ("class == None or class = CA and mass < 0", "1.0"),
        ("(class == None or class = CA) and mass > 0", "007"),
        ("ok = true", "007"),
        ("ok = False", "7"),
        ("ok = none", "it's 1.0"),
        ("ok is null", "it's"),
        ("day >= 2024-01-01", "007"),
        ("key = 7", "7"),
        ("key = 1", ""),
        ("key in (007, 1.0)", "007 1.0"),
        ("key = 'it''s'", "it's"),
        ("key > 'a'", "it's"),
        ("meta.key = other", "it's"),
        ("num_nodes >= 6", "it's 1.0"),
        ("vertices = 2 or num_edges = 3", "007 7"),
        ("edges = 99", "7"),
        ("`my field` = 'a b'", "it's"),
        ("tags is not null", "it's"),
        ("tags = x", ""),
        ("  ", "007 7 it's 1.0"),
        ({"mass": 1.5, "id": "7"}, "7"),
        ({"num_nodes": 2}, "007"),
        ({"key": "other"}, "it's"),
    ],
)
def test_meanings(odd, where, keys):
    assert odd.select(where) == keys.split()
    assert sorted(hit.key for hit in odd.search(chain("ab"), where=where)) == sorted(keys.split())


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("clas = CA", "no graph has the field 'clas'; did you mean 'class'"),
        ("MASS > 1", "did you mean 'mass'"),
        ("zzz = 1", "the fields are 'key', 'num_nodes'"),
        ("mass >", "expected a value, but it ends"),
        ("mass", "expected =, !="),
        ("class = a b", "found 'b' at character 11; put quotes"),
        ("class = 'a", "never closed"),
        ("(mass > 1", r"expected '\)'"),
        ("mass > 1 && id = 1", "as words"),
        ("mass > id", "cannot compare the fields"),
        ("mass < null", "can be ordered"),
        ("class in CA", "a list such as"),
        ("(" * 5000, "levels of brackets"),
        ("__import__('os').mkdir('made') == 1", "cannot read the filter"),
    ],
)
def test_mistakes(odd, where, message):
    with pytest.raises(graphdb.GraphDBError, match=message):
        odd.search(chain("ab"), where=where)


def random_filter(rng, depth=3):
    if depth and rng.random() < 0.7:
        first, second = random_filter(rng, depth - 1), random_filter(rng, depth - 1)
        return rng.choice([f"not {first}", f"({first})", f"{first} and {second}", f"{first} or {second}"])
    field, values = rng.choice(
        [("x", [-1, 0, 2.5, 10]), ("word", ["'a'", "'B'", "'é'"]), ("num_nodes", [2, 3]), ("key", ["'g7'"])]
    )
    if rng.random() < 0.3:
        return f"{field} {rng.choice(['in', 'not in'])} ({', '.join(map(str, rng.choices(values, k=2)))})"
    return f"{field} {rng.choice(['=', '==', '!=', '<>', '<', '<=', '>', '>='])} {rng.choice(values)}"


def test_filters_agree_with_sqlite(db, small_segments):
    rng = random.Random(0)
    rows = {}
    for _ in range(150):
        key, size = f"g{rng.randrange(100)}", rng.randint(1, 4)
        rows[key] = key, size, rng.choice([-1, 0, 2, 2.5, 9, 10, 100]), rng.choice(["a", "ab", "B", "é"])
        db.add(key, chain("a" * size), {"x": rows[key][2], "word": rows[key][3]}, replace=True)
    table = sqlite3.connect(":memory:")
    table.execute("create table t (key, num_nodes, x, word)")
    table.executemany("insert into t values (?, ?, ?, ?)", rows.values())
    for where in (random_filter(rng) for _ in range(400)):
        assert db.select(where) == [key for (key,) in table.execute(f"select key from t where {where}")], (
            where
        )
    table.close()


def test_any_text_is_parsed_or_refused(odd):
    rng, pieces = (
        random.Random(1),
        [*"()[]<>=!,'\"`&\0é", "and", "or", "not", "in", "is", "null", "id", "key", "1", "1e999", " ", " "],
    )
    parsed = 0
    for _ in range(5000):
        try:
            parsed += (
                len(odd.select("id " * rng.randrange(2) + "".join(rng.choices(pieces, k=rng.randint(1, 5)))))
                <= 4
            )
        except graphdb.GraphDBError as error:
            assert "filter" in str(error) or "field" in str(error)
    assert 20 < parsed < 2500


def test_new_filters_decode_no_records(db, monkeypatch):
    graphs = families(300)
    db.add_many((f"g{i}", graph, {"n": i}) for i, graph in enumerate(graphs))
    db.search(graphs[0], where="n < 5")
    monkeypatch.setattr(block, "unpack", None)
    monkeypatch.setattr(block, "unpack_meta", None)
    assert len(db.search(graphs[0], k=3, where="n > 100 or n = 7")) == 3
