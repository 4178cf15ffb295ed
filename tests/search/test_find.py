"""`find`, and the levels that it shares with `duplicates(identical=True)`."""

import random

import networkx as nx
import pytest
from rdkit import Chem
from samples import MOLECULES, as_networkx, chain, families, keyed, shuffled, wild
from search_paths import create_in_format

import graphdb
from graphdb import Graph
from graphdb.database.verbs import sameness
from graphdb.matching import isomorphism

pytestmark = pytest.mark.filterwarnings("ignore:some molecules have R/S")


def are_the_same(a, b):
    return nx.is_isomorphic(as_networkx(a), as_networkx(b), dict.__eq__, dict.__eq__)


def ring(*sizes):
    starts = [sum(sizes[:number]) for number in range(len(sizes))]
    edges = [(start + u, start + (u + 1) % size) for start, size in zip(starts, sizes) for u in range(size)]
    return Graph(["A"] * sum(sizes), edges)


@pytest.mark.parametrize(("format", "features"), [(1, "wl"), (2, "paths:2"), (3, "graphlets:2-3,samples=2")])
def test_against_networkx_while_the_database_changes(format, features, tmp_path, small_segments):
    rng, model, found = random.Random(format), {}, 0
    with create_in_format(format, tmp_path / "db", features=features) as db:
        for _ in range(150):
            key = f"g{rng.randrange(70)}"
            if key in model and rng.random() < 0.3:
                del db[key], model[key]
                continue
            model[key] = shuffled(rng.choice([*model.values(), *[wild(rng, 5)] * 40]), rng)
            db.add(key, model[key], replace=True)
            query = shuffled(rng.choice([*model.values(), *[wild(rng, 5)] * 10]), rng)
            expected = [key for key, graph in model.items() if are_the_same(query, graph)]
            assert db.find(query) == expected
            assert db.find(query, where=expected[1:]) == expected[1:]
            found += len(expected) > 1
    assert found > 30


def test_equal_digests_are_no_proof(db):
    db.add_many({"one": ring(12), "two": ring(6, 6)})
    assert (db.find(ring(12)), db.find(ring(6, 6)), db.find(ring(5, 7))) == (["one"], ["two"], [])


def test_only_graphs_with_the_digest_are_looked_at(db, monkeypatch, small_segments):
    db.add_many(keyed(graphs := families(300)))
    looked_at, is_same = [], sameness.Find._is_same
    monkeypatch.setattr(sameness.Find, "_is_same", lambda *given: looked_at.append(1) or is_same(*given))
    assert len(db.find(graphs[7])) == len(looked_at) > 0


def test_a_proof_that_runs_out_of_steps(db, monkeypatch):
    db.add("a", ring(12))
    monkeypatch.setattr(isomorphism, "MOST_STEPS", 0)
    with pytest.warns(graphdb.GraphDBWarning, match="ran out of steps for 1 pair"):
        assert db.find(ring(6, 6)) == []


def test_molecules_in_any_spelling(open_db):
    db = open_db(features="morgan:2")
    db.add_many(zip(MOLECULES, MOLECULES))
    for text in MOLECULES:
        expected = [other for other in MOLECULES if Chem.CanonSmiles(other) == Chem.CanonSmiles(text)]
        for spelling in Chem.MolToRandomSmilesVect(Chem.MolFromSmiles(text), 3, randomSeed=1):
            assert db.find(spelling) == expected
            assert text in db.find(spelling, level="parent")


FORMS = {
    "L": "C[C@H](N)C(=O)O",
    "D": "C[C@@H](N)C(=O)O",
    "either": "CC(N)C(=O)O",
    "L salt": "C[C@H](N)C(=O)[O-].[Na+]",
    "L bonded salt": "C[C@H](N)C(=O)O[Na]",
    "L hydrochloride": "Cl.C[C@H]([NH3+])C(=O)[O-]",
    "pyridone": "O=c1cccc[nH]1",
    "pyridinol": "Oc1ccccn1.Cl",
    "imine": "[H]/N=C(/C)CC",
    "flat imine": "N=C(C)CC",
}


@pytest.mark.parametrize(
    ("level", "groups"),
    [
        ("exact", []),
        ("no-stereo", [["L", "D", "either"], ["imine", "flat imine"]]),
        ("parent", [["L", "L salt", "L bonded salt", "L hydrochloride"], ["pyridone", "pyridinol"]]),
    ],
)
def test_levels(db, level, groups):
    db.add_many(FORMS)
    assert db.duplicates(identical=True, level=level).groups == groups
    for key, text in FORMS.items():
        assert db.find(text, level=level) == next((group for group in groups if key in group), [key])


def test_a_graph_of_elements_and_its_molecule(db):
    db.add_many({"text": "CCO", "labels": chain("OCC", "SINGLE")})
    for level in ("exact", "no-stereo", "parent"):
        assert db.find("OCC", level=level) == db.find(db["labels"], level=level) == ["text", "labels"]


def test_values_that_the_features_count_must_be_equal(open_db):
    db = open_db(features="wl:1,node_values=x")
    values = {"a": (0, 1, 5), "mirrored": (5, 1, -0.0), "other": (0, 5, 1)}
    db.add_many({key: chain("AAA", node_attrs=[{"x": x} for x in own]) for key, own in values.items()})
    assert [db.find(db["a"])] == db.duplicates(identical=True).groups == [["a", "mirrored"]]


def test_wrong_levels(db):
    db.add("a", chain("xy"))
    for call, message in [
        (lambda: db.find("C", level="salt"), "one of exact, no-stereo, parent"),
        (lambda: db.find(chain("xy"), level="parent"), "is for molecules"),
        (lambda: db.duplicates(identical=True, level="parent"), "is for molecules"),
        (lambda: db.duplicates(level="parent"), "needs identical=True"),
    ]:
        with pytest.raises(graphdb.InvalidInputError, match=message):
            call()
