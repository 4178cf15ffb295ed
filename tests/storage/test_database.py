import datetime
import decimal
import random
import uuid

import networkx as nx
import numpy as np
import pytest
import reference
from samples import chain, families, keyed, wild

import graphdb
from graphdb import Graph, GraphBatch
from graphdb.util.parallel import core_count


def test_it_is_a_mapping_in_insertion_order(db):
    keys = ["CHEMBL25", "007", "é" * 300, "é" * 300 + "x", "a\0b", "\ud800", "7"]
    for key in keys:
        db.add(key, chain(key[:3]))
    db.add("007", chain("new"), replace=True)
    assert list(db) == keys
    assert len(db) == 7
    assert db["007"] == chain("new")
    assert [key in db for key in ("7", 7, "", "07")] == [True, False, False, False]
    for key in db:
        del db[key]
    assert list(db) == []


def test_key_errors(db):
    db.add("a", chain("ab"))
    for call in (db.__getitem__, db.__delitem__, db.meta):
        with pytest.raises(KeyError, match="no graph has the key 'b'") as caught:
            call("b")
        assert isinstance(caught.value, graphdb.GraphDBError)
    for key, message in [("a", "already stored"), ("", "empty"), (7, "text")]:
        with pytest.raises(ValueError, match=message):
            db.add(key, chain("xy"))
    assert dict(db) == {"a": chain("ab")}


def test_a_key_used_again_leaves_no_trace_of_the_old_graph(open_db):
    with open_db("db", features="paths") as db:
        db.add("key", chain("abc"), {"old": 1})
        del db["key"]
        db.add("key", chain("axy"))
    db = open_db("db")
    assert db.search(chain("abc")) == [graphdb.Hit("key", 1 / 11, {})]
    assert db["key"] == chain("axy")


def test_metadata_keeps_its_types(db):
    meta = {
        "plain": [None, True, -1, 2.5, "é\udc80", b"\xff", {1: 2, (3, 4): 5}],
        "tuple": (1, (2, [3])),
        "sets": [{1, 2}, frozenset("a")],
        "numbers": [2**80, -(2**80), 1j, decimal.Decimal("1.10"), np.float32(1.5), np.int64(3)],
        "times": [datetime.date(2020, 1, 2), datetime.datetime(2020, 1, 2, 3, tzinfo=datetime.UTC)],
        "others": [datetime.time(1, 2), datetime.timedelta(1, 2, 3), uuid.UUID(int=5)],
        "array": np.arange(6, dtype=np.int16).reshape(2, 3).T,
    }
    db.add("key", chain("ab"), meta)
    assert repr(db.meta("key")) == repr(meta)
    assert repr(db.search(chain("ab"))[0].meta) == repr(meta)


def test_labels_keep_their_types(db):
    labels = [1, 1.0, True, "1", (1, "a"), None]
    db.add_many(keyed([chain(labels), chain(labels[::-1])]))
    assert repr(db["g0"].labels) == repr(labels)


def test_what_cannot_be_stored_is_refused_by_name(db):
    with pytest.raises(ValueError, match=r"'key'.*meta\['a'\]\[1\] is a object"):
        db.add("key", chain("ab"), {"a": [1, object()]})
    with pytest.raises(ValueError, match=r"\['node_attrs'\]\[0\]\['call'\] is a function"):
        db.add("key", Graph("a", [], node_attrs=[{"call": lambda: 1}]))
    loop = []
    loop.append(loop)
    with pytest.raises(ValueError, match="nested too deeply"):
        db.add("key", chain("ab"), {"a": loop})
    deep = ()
    for _ in range(250):
        deep = (deep,)
    with pytest.raises(ValueError, match="nested too deeply"):
        db.add("key", Graph(["a"], attrs={"a": deep}))
    assert len(db) == 0


def test_a_record_brings_its_metadata(db):
    record = graphdb.Record("old", nx.path_graph(2), {"x": np.timedelta64(3, "D")})
    db.add("a", record)
    db.add_many([("b", record)])
    assert [hit.meta for hit in db.search(record)] == [record.meta] * 2


def test_add_many_takes_every_form(db):
    graph = chain("ab")
    assert db.add_many([graphdb.Record("a", graph, {"x": 1}), ("b", graph), ("c", graph, {"x": 3})]) == 3
    assert db.add_many(GraphBatch.from_graphs([graph]), keys=np.array(["d"])) == 1
    assert db.add_many([graph], keys=["e"]) == db.add_many({"f": graph}) == 1
    assert db.add_many([]) == 0
    assert [db.meta(key).get("x") for key in db] == [1, None, 3, None, None, None]
    for graphs in ([graph], [graph] * 3, GraphBatch.from_graphs([graph])):
        with pytest.raises(ValueError, match="keys"):
            db.add_many(graphs, keys=["x", "y"])


@pytest.mark.parametrize("between", [0, 5000])
def test_the_same_key_twice_in_one_batch(open_db, between):
    items = [("twice", chain("ab")), *keyed([chain("x")] * between), ("twice", chain("cd"))]
    with pytest.raises(ValueError, match="'twice'"):
        open_db().add_many(items)
    for option, kept in [("replace", "cd"), ("skip_existing", "ab")]:
        db = open_db()
        db.add_many(items, **{option: True})
        assert (len(db), next(iter(db)), db["twice"]) == (between + 1, "twice", chain(kept))


def test_a_failed_load_says_how_many_were_stored_and_resumes(db):
    items = keyed(families(7000))
    with pytest.raises(ValueError, match="skip_existing") as caught:
        db.add_many([*items[:6500], ("bad", None)])
    stored = len(db)
    assert f"{stored:,} graphs were stored" in str(caught.value)
    assert list(db) == [key for key, _ in items[:stored]] != []
    assert db.add_many(items, skip_existing=True) == 7000 - stored
    assert list(db) == [key for key, _ in items]


def test_add_many_commits_as_it_goes(db):
    sizes = []

    def items():
        for i in range(2048 * 3 * (8 + core_count())):
            if i % 2048 == 0:
                sizes.append(len(db))
            yield str(i), graph

    graph = chain("ab")
    db.add_many(items())
    assert 0 < sizes[-1] < len(db)


def test_transactions(db):
    db.add("old", chain("ab"))
    with pytest.raises(ZeroDivisionError), db.transaction():
        db.add_many(keyed(families(3000)))
        del db["old"]
        assert db.search(db["g5"], 1)[0].key == "g5"
        raise ZeroDivisionError
    assert list(db) == ["old"]
    with db.transaction():
        db.add("kept", chain("cd"))
        with pytest.raises(ValueError, match="already stored"):
            db.add_many([("partial", chain("x")), ("old", chain("x"))])
        with pytest.raises(KeyboardInterrupt), db.transaction():
            del db["kept"]
            raise KeyboardInterrupt
    assert [hit.key for hit in db.search(chain("cd"))] == ["kept", "old"]


def test_a_rolled_back_write_does_not_settle_auto(open_db):
    db = open_db()
    with pytest.raises(ZeroDivisionError), db.transaction():
        db.add("a", chain("ab"))
        raise ZeroDivisionError
    assert (db.info().features, db.info().metric) == ("auto", None)


def test_auto_is_settled_by_the_first_write(open_db):
    molecules, networks = open_db(), open_db()
    molecules.add("cubane", Graph.from_smiles("C12C3C4C1C5C2C3C45"))
    networks.add("path", nx.path_graph(4))
    assert (molecules.info().features, molecules.info().metric) == (
        "paths:10,edge_labels=true,budget=250000",
        "tanimoto",
    )
    assert (networks.info().features, networks.info().metric) == ("wl:3,edge_labels=true", "minmax")
    with pytest.warns(graphdb.GraphDBWarning, match=r"rebuild\(features='wl'\)"):
        molecules.add_many(keyed([nx.complete_graph(5)] * 3))
    open_db(features="paths").add_many(keyed([nx.complete_graph(5)] * 3))


@pytest.mark.parametrize(
    ("setting", "both"),
    [
        ({"seed": 2}, "seed=5, not 2"),
        ({"features": "wl"}, "paths:8.*not 'wl:3"),
        ({"features": "paths"}, "paths:8.*not 'paths:10"),
        ({"metric": "minmax"}, "'tanimoto', not 'minmax'"),
        ({"num_hashes": 64}, "128, not 64"),
        ({"keep_features": False}, "True, not False"),
    ],
)
def test_conflicting_settings_are_refused(open_db, setting, both):
    open_db("db", features="paths:8", seed=5).close()
    with pytest.raises(ValueError, match=both):
        open_db("db", **setting)
    assert (
        open_db("db", features=" Paths:8, edge_labels=TRUE").info() == open_db("db", features="auto").info()
    )


def test_unsettled_features_can_still_be_chosen(open_db):
    open_db("db", metric="tanimoto").close()
    assert open_db("db", features="wl:2").info().metric == "tanimoto"


@pytest.mark.parametrize(
    "setting",
    [
        *(
            {"features": text}
            for text in ("walks", "paths:0", "paths:x", "wl,budget=1", "wl,edge_labels=2", 3)
        ),
        *({"metric": "cosine"}, {"num_hashes": 0}, {"seed": -1}, {"keep_features": "no"}),
    ],
    ids=str,
)
def test_bad_settings_create_nothing(tmp_path, setting):
    with pytest.raises(graphdb.GraphDBError):
        graphdb.open(tmp_path / "db", **setting)
    assert list(tmp_path.iterdir()) == []


def test_readonly_closed_and_missing(open_db, tmp_path):
    with pytest.raises(FileNotFoundError, match="no database"):
        graphdb.open(tmp_path / "none.db", readonly=True)
    with pytest.raises(FileNotFoundError, match="no folder"):
        graphdb.open(tmp_path / "none" / "db")
    open_db("db").close()
    db = open_db("db", readonly=True)
    with pytest.raises(graphdb.GraphDBError, match="readonly"):
        db.add("a", chain("ab"))
    db.close()
    with pytest.raises(graphdb.GraphDBError, match="closed"):
        len(db)


def test_a_rebuilt_database_answers_like_a_new_one(open_db):
    graphs = families(3000)
    items = [(key, graph, {"n": i}) for i, (key, graph) in enumerate(keyed(graphs))]
    db, new = open_db(features="paths", keep_features=False), open_db(features="wl:2", num_hashes=64)
    db.add_many(items)
    db.search(graphs[0])
    del db["g0"]
    new.add_many(items[1:])
    db.rebuild(features="wl:2", num_hashes=64, keep_features=True)
    assert list(db) == list(new)
    assert db.search_many(graphs[:50], exact=True) == new.search_many(graphs[:50], exact=True)
    db.rebuild(features="auto")
    assert db.info().features.startswith("paths")


def test_backup(db, open_db, tmp_path):
    db.add_many(keyed(families(2000)))
    db.backup(tmp_path / "copy.db")
    assert dict(open_db("copy.db")) == dict(db)
    with pytest.raises(graphdb.GraphDBError, match="exists"):
        db.backup(tmp_path / "copy.db")


@pytest.mark.parametrize("seed", range(3))
def test_random_operations_against_a_dict(open_db, small_segments, seed):
    rng, model = random.Random(seed), {}
    db = open_db("db", features="paths:4", metric="minmax")

    def change(state):
        action = rng.random()
        if action < 0.45 and state:
            for key in rng.sample(list(state), min(len(state), rng.choice([1, 1, 25]))):
                del db[key], state[key]
            return
        items = [(f"k{rng.randrange(300)}", wild(rng, 5)) for _ in range(rng.choice([1, 1, 1, 30]))]
        db.add_many(items, replace=True)
        state.update(items)

    for step in range(150):
        if step % 7 == 3:
            with pytest.raises(ZeroDivisionError), db.transaction():
                change(dict(model))
                db.search(Graph([]))
                raise ZeroDivisionError
        elif step % 31 == 30:
            db.close()
            db = open_db("db")
        else:
            change(model)
        assert list(db) == list(model)
        if model and step % 5 == 0:
            db.check()
            assert dict(db) == model
            query = rng.choice(list(model.values()))
            features = reference.paths(query, 4)
            expected = {
                key: reference.score(features, reference.paths(g, 4), "minmax") for key, g in model.items()
            }
            assert {hit.key: hit.score for hit in db.search(query, k=None)} == expected


def test_tuples_nest_to_a_depth_of_32(db):
    nested = 0
    for _ in range(32):
        nested = (nested,)
    db.add("deep", graphdb.Graph("A", []), {"nested": nested})
    assert db.get_many(["deep"])[0].meta == {"nested": nested}
    with pytest.raises(ValueError, match="nested too deeply"):
        db.add("deeper", graphdb.Graph("A", []), {"nested": (nested,)})
