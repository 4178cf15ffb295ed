import random

import numpy as np
import pytest
from samples import chain, families
from sklearn.neighbors import KNeighborsClassifier

import graphdb
from graphdb import Record


def test_votes_agree_with_scikit_learn(open_db):
    rng, db = random.Random(0), open_db(features="wl")
    records = [Record(f"g{i}", graph, {"toxic": rng.random() < 0.5}) for i, graph in enumerate(families(200))]
    db.add_many(records)
    distances = 1 - db.kernel_matrix()
    theirs = KNeighborsClassifier(5, metric="precomputed").fit(distances, [r.meta["toxic"] for r in records])
    ours = db.classify_many(records, 5, field="toxic", leave_out=True, exact=True)
    ranked = np.sort(distances)
    untied = np.flatnonzero(ranked[:, 5] < ranked[:, 6])
    assert len(untied) > 100
    for row, shares in zip(untied, theirs.predict_proba(None)[untied]):
        assert (ours[row].label, ours[row].confidence) == (bool(shares.argmax()), shares.max())
        assert records[row].key not in [hit.key for hit in ours[row].neighbors]


def test_who_votes(db):
    db.add("same", chain("abcd"))
    db.add("near", chain("abc"), {"class": "x", "lab": 1})
    db.add("far", chain("ab"), {"class": 1})
    db.add("farther", chain("a"), {"class": "1"})
    db.add("unrelated", chain("z"), {"class": "x"})
    query = chain("abcd")
    assert [db.classify(query, k).label for k in (1, 2, 3, 10)] == ["x", "x", 1, 1]
    prediction = db.classify(query, 10)
    assert [hit.key for hit in prediction.neighbors] == ["near", "far", "farther"]
    assert (prediction.confidence, prediction.fallback) == (2 / 3, False)
    assert db.classify(query, 1, where="lab is null").label == 1
    nobody = db.classify(chain("z"), where="class != x")
    assert (nobody.label, nobody.confidence, nobody.fallback) == (None, 0, True)
    for options, message in [
        ({"field": "clas"}, "did you mean 'class'"),
        ({"k": 0}, "at least 1"),
        ({"leave_out": True}, "Record"),
    ]:
        with pytest.raises(ValueError, match=message):
            db.classify(query, **options)


def test_all_that_tie_share_the_last_votes(db):
    db.add_many((f"g{n}", chain("abc"), {"class": "x" if n < 5 else "y"}) for n in range(100))
    found = db.classify(chain("abcd"), 5)
    assert (found.label, found.confidence, len(found.neighbors)) == ("y", 0.95, 100)
    db.add_many((f"near{n}", chain("abcd"), {"class": "z"}) for n in range(3))
    found = db.classify(chain("abcd"), 5)
    assert (found.label, found.confidence) == ("z", 3 / 5)
    assert db.classify(chain("abcd"), 7).confidence == pytest.approx(4 * 0.95 / 7)


@pytest.mark.parametrize("leave_out", [False, True])
def test_votes_with_many_ties_equal_counting(open_db, leave_out):
    rng, db = random.Random(0), open_db(features="wl:0")
    records = [
        Record(f"g{n}", graphdb.Graph(rng.sample("abcde", rng.randint(1, 3))), {"class": rng.choice("xyz")})
        for n in range(300)
    ]
    db.add_many(records)
    scores = db.kernel_matrix()
    for k in (1, 4, 25):
        for number, found in enumerate(db.classify_many(records[:40], k, leave_out=leave_out, exact=True)):
            others = [(score, own.meta["class"]) for score, own in zip(scores[number], records)]
            others = others[:number] + others[number + leave_out :]
            last = sorted(score for score, _ in others)[-k]
            share = (k - sum(score > last for score, _ in others)) / sum(score == last for score, _ in others)
            votes = {
                label: sum((score > last) + share * (score == last) for score, own in others if own == label)
                for label in "xyz"
            }
            assert (
                found.confidence * k
                == pytest.approx(votes[found.label])
                == pytest.approx(max(votes.values()))
            )


@pytest.mark.parametrize("kind", [float, str])
def test_measurements_get_a_notice_and_numbered_classes_do_not(db, kind):
    for number, mass in enumerate([1.5, 2.5, 3.7]):
        db.add(f"g{number}", chain("abcd"[: number + 1]), {"mass": kind(mass), "class": kind(float(number))})
    with pytest.warns(
        graphdb.GraphDBWarning, match="'mass', such as 3.7, 2.5, 1.5, look like numbers and not classes"
    ):
        db.classify(chain("abc"), field="mass")
    assert float(db.classify(chain("abc"), 1).label) == 2
