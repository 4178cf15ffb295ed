"""`where` combines questions: substructures, keys and earlier results."""

import random

import numpy as np
import pandas as pd
import pytest
from rdkit import Chem
from samples import ASPIRIN, MOLECULES, chain
from search_paths import create_in_format

import graphdb
from graphdb.database.subgraphs import matching
from graphdb.database.subgraphs.finder import Finder

pytestmark = pytest.mark.filterwarnings("ignore:some molecules have R/S")

PATTERNS = ["c1ccccc1", "[OX2H]", "[N+]", "[$(C=O)]O", "[r5]", "[2H]", "C=C", "[#7,#8]"]


def fill(db, rng):
    metas = {
        text: {"n": rng.randrange(10), "tags": rng.sample("abc", rng.randrange(3))} for text in MOLECULES
    }
    db.add_many((text, text, meta) for text, meta in metas.items())
    return metas


@pytest.fixture
def mols(open_db):
    db = open_db(features="morgan:2")
    fill(db, random.Random(0))
    return db


def random_filter(rng, metas, depth=3):
    """Its text, and the keys that pass."""
    if depth and rng.random() < 0.7:
        (a, first), (b, second) = random_filter(rng, metas, depth - 1), random_filter(rng, metas, depth - 1)
        choices = (f"not {a}", metas.keys() - first), (f"({a} and {b})", first & second)
        return rng.choice([*choices, (f"({a} or {b})", first | second)])
    smarts, n, tag = rng.choice(PATTERNS), rng.randrange(10), rng.choice("abc")
    pattern = Chem.MolFromSmarts(smarts)
    text, holds = rng.choice(
        [
            (f"contains('{smarts}')", lambda key: Chem.MolFromSmiles(key).HasSubstructMatch(pattern)),
            (f"n < {n}", lambda key: metas[key]["n"] < n),
            (f"tags has {tag}", lambda key: tag in metas[key]["tags"]),
        ]
    )
    return text, set(filter(holds, metas))


@pytest.mark.parametrize("format", [1, 2, 3])
def test_random_filters_against_rdkit(format, tmp_path, small_segments):
    rng = random.Random(format)
    with create_in_format(format, tmp_path / "db", features="morgan:2") as db:
        metas = fill(db, rng)
        for key in rng.sample(MOLECULES, 5):
            del db[key], metas[key]
        everything = db.search(ASPIRIN, None)
        for text, passing in (random_filter(rng, metas) for _ in range(60)):
            assert db.select(text) == [key for key in metas if key in passing], text
            assert db.count(text) == len(passing)
            assert db.search(ASPIRIN, 5, where=text) == [hit for hit in everything if hit.key in passing][:5]


def test_cheap_terms_go_first_and_a_filter_is_remembered(mols, monkeypatch):
    asked, start = [], Finder.__init__

    def counting(finder, own, allowed):
        asked.append(int(np.bitwise_count(allowed).sum()))
        start(finder, own, allowed)

    monkeypatch.setattr(Finder, "__init__", counting)
    for _ in range(2):
        mols.count("contains('C') and n = 1")
        mols.search("CC", where="contains('N') or n > 1")
    assert asked == [mols.count("n = 1"), mols.count("n <= 1")]
    mols.add("new", "CCCC", {"n": 1})
    assert mols.select("contains('C') and n = 1")[-1] == "new"


def test_an_undecided_graph_passes_neither_way(mols, monkeypatch):
    monkeypatch.setattr(matching, "DEFAULT_EFFORT", 1)
    monkeypatch.setattr(matching, "_STEPS_PER_ITEM", 0)
    for where in ("contains('c1ccccc1C(=O)O')", "not contains('c1ccccc1C(=O)O')"):
        with pytest.warns(graphdb.GraphDBWarning, match="ran out of steps"):
            assert ASPIRIN not in mols.select(where)


def test_keys_and_results_as_filters(mols):
    hits = mols.search(ASPIRIN, 4)
    keys = [key for key in mols if key in {hit.key for hit in hits}]
    forms = [
        hits,
        hits[:],
        keys,
        set(keys),
        tuple(keys),
        iter(keys),
        dict.fromkeys(keys).keys(),
        np.array(keys),
    ]
    forms += [pd.Series(keys), hits.to_pandas(), mols.get_many(keys), mols.search_many([ASPIRIN], 4)]
    assert all(mols.select(where) == keys for where in forms)
    assert mols.select([]) == mols.search(ASPIRIN, where=set()) == []
    assert mols.select(mols.containing(smarts="[N+]", where="n < 5")) == mols.select(
        "contains('[N+]') and n < 5"
    )
    assert (
        set(mols.select(found := mols.duplicates(0.9)))
        == {key for group in found.groups for key in group}
        != set()
    )
    assert mols.kernel_matrix(where=hits).shape == (4, 4)
    with pytest.warns(graphdb.GraphDBWarning, match="2 keys of no graph, such as 'x'"):
        assert mols.select(["x", "y", ASPIRIN]) == [ASPIRIN]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("contains('[OX2H')", "not valid SMARTS"),
        ("n < 0 and contains('C((')", "not valid SMARTS"),
        ("contains('')", "is empty"),
        ("contains([OX2H]c)", "a SMARTS in quotes"),
        ("contains('C'", "expected '.'"),
        ([1, 2], "keys are text"),
        (pd.Series([True, False]), "keys are text"),
        (7, "a list of keys"),
    ],
)
def test_wrong_filters_delete_nothing(mols, where, message):
    with pytest.raises(graphdb.InvalidInputError, match=message):
        mols.delete_many(where=where)
    assert len(mols) == len(MOLECULES)


def test_a_smarts_needs_molecules(db):
    db.add("a", chain(["x", "y"]), {"contains": 1})
    assert db.select("contains = 1") == ["a"]
    with pytest.raises(graphdb.InvalidInputError, match="is for molecules"):
        db.count("not contains('C')")


def test_text_is_a_smiles_wherever_a_query_is_taken(mols):
    graph = graphdb.Graph.from_smiles(ASPIRIN)
    for verb in (mols.search, mols.containing, mols.contained_in, mols.search_by_edits, mols.find):
        assert verb(ASPIRIN) == verb(graph) != []
    assert mols.search_many([ASPIRIN]) == [mols.search(graph)]
    assert mols.similarity(ASPIRIN, graph) == mols.explain(graph, ASPIRIN).score == 1
    assert mols.classify(ASPIRIN, field="n") == mols.classify(graph, field="n")
    assert graphdb.edit_distance("CCO", "CCN").distance == 1
    with pytest.raises(graphdb.InvalidInputError, match=r"not valid SMILES.*db\[key\]"):
        mols.search("aspirin")
