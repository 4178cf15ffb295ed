"""`set_field`, `drop_field`, `delete_many` and `add_properties`."""

import random

import pandas as pd
import pytest
from rdkit import Chem
from rdkit.Chem import Crippen, Descriptors, Lipinski
from rdkit.Chem.Scaffolds import MurckoScaffold
from samples import MOLECULES, chain, families, keyed, python
from search_paths import create_in_format

import graphdb
from graphdb.database.verbs import changes


@pytest.mark.parametrize("format", [1, 2, 3])
def test_random_changes_against_a_dict(format, tmp_path, small_segments):
    rng, graphs = random.Random(format), dict(keyed(families(150)))
    model = {key: {"n": number} for number, key in enumerate(graphs)}
    with create_in_format(format, tmp_path / "db") as db:
        db.add_many((key, graphs[key], model[key]) for key in model)
        for _ in range(40):
            name, some = rng.choice("xy"), rng.sample(list(model), rng.randint(0, 30))
            if (choice := rng.random()) < 0.5:
                values = {key: rng.choice([1, 2, "a", None, [1]]) for key in some}
                assert db.set_field(name, values) == len(values)
                for key in some:
                    model[key][name] = values[key]
            elif choice < 0.7 and name in db.fields():
                assert db.drop_field(name) == sum(model[key].pop(name, ...) is not ... for key in model)
                assert name not in db.fields()
            else:
                gone = [key for key in some[:6] if model[key]["n"] > 50]
                assert db.delete_many(some[:6], where="n > 50") == len(gone)
                model = {key: meta for key, meta in model.items() if key not in gone}
            assert [(key, meta) for key, _, meta in db.get_many(db)] == list(model.items())
            if name in db.fields():
                assert db.select({name: 1}) == [key for key in model if model[key].get(name) == 1]
            hit = db.search(graphs[key := rng.choice(list(model))], 1, where=[key])[0]
            assert (hit.key, hit.score, hit.meta) == (key, 1, model[key])
        db.check()


@pytest.fixture
def three(db):
    db.add_many((key, chain("AB"), {"n": n}) for n, key in enumerate("abc"))
    return db


def test_a_series(three):
    three.set_field("y", pd.Series([1.5, None, 3], ["c", "b", "a"]))
    three.set_field("z", pd.Series([7, None], ["a", "b"], "Int64"))
    assert three.meta("a") == {"n": 0, "y": 3, "z": 7}
    assert (three.select("y < 2"), three.select("y is null and z is null")) == (["c"], ["b"])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda db: db.set_field("n", {"a": 5, "z": 5}), KeyError, "'z'"),
        (lambda db: db.set_field("n", {"a": 5, "c": object()}), TypeError, "cannot be stored"),
        (lambda db: db.set_field("n", pd.Series([5, 6])), KeyError, "keys are text"),
        (lambda db: db.set_field("n", pd.Series([5, 6], ["a", "a"])), ValueError, "several values"),
        (lambda db: db.set_field("n", [1, 2, 3]), TypeError, "dict or a pandas Series"),
        (lambda db: db.set_field(1, {"a": 5}), TypeError, "name of one metadata field"),
        (lambda db: db.drop_field("N"), ValueError, "did you mean 'n'"),
        (lambda db: db.delete_many(), ValueError, "which graphs"),
        (lambda db: db.delete_many(where=" "), ValueError, "which graphs"),
        (lambda db: db.delete_many(where={}), ValueError, "which graphs"),
        (lambda db: db.delete_many("abc"), TypeError, "list of keys"),
        (lambda db: db.delete_many(["a", "z"]), KeyError, "'z'"),
        (lambda db: db.delete_many(["a", "z"], where="n = 0"), KeyError, "'z'"),
        (lambda db: db.add_properties("weight"), ValueError, "none of mw, logp"),
        (lambda db: db.add_properties(), ValueError, "'a': this graph is no molecule"),
    ],
)
def test_bad_input_changes_nothing(three, call, error, message):
    with pytest.raises(error, match=message) as caught:
        call(three)
    assert isinstance(caught.value, graphdb.GraphDBError)
    assert [record.meta for record in three.get_many(three)] == [{"n": 0}, {"n": 1}, {"n": 2}]


def test_deleting(three):
    assert (three.delete_many([]), three.delete_many(where=[]), three.delete_many(["a", "a"])) == (0, 0, 1)
    with pytest.raises(ZeroDivisionError), three.transaction():
        assert three.delete_many(three.search(chain("AB"))) == 2
        raise ZeroDivisionError
    assert (three.delete_many(where="n = 2"), list(three), three.count()) == (1, ["b"], 1)


def test_a_streamed_graph_with_waiting_rows(db):
    db.append_edges([("g", u, u + 1, "x") for u in range(3000)] + [("h", 0, 1, "y")])
    db.append_edges([("g", 0, 2, "x")])
    assert db._store.read(lambda snapshot: snapshot._waiting)
    assert db.select(["g"]) == db.find(db["g"]) == ["g"]
    assert db.delete_many(where="num_edges = 3001") == 1


def rdkits(text):
    mol = Chem.MolFromSmiles(text)
    return {
        "mw": Descriptors.MolWt(mol),
        "logp": Crippen.MolLogP(mol),
        "tpsa": Descriptors.TPSA(mol),
        "hbd": Lipinski.NumHDonors(mol),
        "hba": Lipinski.NumHAcceptors(mol),
        "rotatable": Lipinski.NumRotatableBonds(mol),
        "rings": Lipinski.RingCount(mol),
        "scaffold": MurckoScaffold.MurckoScaffoldSmiles(mol=mol, includeChirality=True),
        "inchikey": Chem.MolToInchiKey(mol) or None,
    }


@pytest.mark.filterwarnings("ignore:some molecules have R/S")
@pytest.mark.parametrize("per_task", [128, pytest.param(2, marks=pytest.mark.slow)])
def test_properties_equal_rdkits(open_db, monkeypatch, per_task):
    """With two molecules a task, worker processes do the work."""
    monkeypatch.setattr(changes, "_MOLECULES_PER_TASK", per_task)
    monkeypatch.setattr(changes, "_KEYS_PER_WRITE", 10)
    db, calls = open_db(features="morgan:2"), []
    db.add_many((text, text, {"n": 1}) for text in MOLECULES)
    assert db.add_properties("hbd", where=["O"]) == 1
    assert (db.meta("O"), db.meta("C")) == ({"n": 1, "hbd": rdkits("O")["hbd"]}, {"n": 1})
    with pytest.warns(graphdb.GraphDBWarning, match="no inchikey for"):
        assert db.add_properties(progress=lambda *call: calls.append(call)) == len(MOLECULES)
    assert {key: db.meta(key) for key in db} == {text: {"n": 1} | rdkits(text) for text in MOLECULES}
    assert calls[-1] == (len(db), len(db))


def test_a_late_graph_that_is_no_molecule_undoes_all(db, monkeypatch):
    monkeypatch.setattr(changes, "_KEYS_PER_WRITE", 2)
    db.add_many({str(size): "C" * size for size in range(1, 30)} | {"odd": chain(["x"])})
    with pytest.raises(graphdb.InvalidInputError, match="'odd'"):
        db.add_properties("mw")
    assert db.fields() == []


_SCRIPT_WITH_NO_GUARD = """
import sys, graphdb
print("started")
with graphdb.open(sys.argv[1]) as db:
    db.add_many((str(n), "CCO") for n in range(1200))
    print(db.add_properties("hba"), db.count("hba = 1"))
"""


@pytest.mark.slow
def test_workers_do_not_run_the_users_script(tmp_path):
    (tmp_path / "job.py").write_text(_SCRIPT_WITH_NO_GUARD)
    run = "import runpy, sys; runpy.run_path(sys.argv.pop(1), run_name='__main__')"
    assert python(run, tmp_path / "job.py", tmp_path / "db") == "started\n1200 1200\n"
