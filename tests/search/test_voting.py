import random

import numpy as np
import pytest
from samples import chain, families
from sklearn.neighbors import KNeighborsClassifier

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
