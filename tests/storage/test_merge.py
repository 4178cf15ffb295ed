import random

import numpy as np
import pytest
from samples import chain, families, keyed, recall_of

import graphdb


@pytest.mark.parametrize(
    "settings", [{}, {"features": "wl", "keep_features": False}, {"features": "subtrees:4"}]
)
def test_a_merged_database_answers_like_one_built_whole(open_db, small_segments, monkeypatch, settings):
    rng, graphs = random.Random(0), families(900)
    items = [(key, graph, {"n": number}) for number, (key, graph) in enumerate(keyed(graphs))]
    whole, merged, *parts = (open_db(**settings) for _ in range(5))
    for db in (whole, *parts) if "subtrees" in str(settings) else ():
        db.train(graphs[:100])
    for part, own in zip(parts, (items[:500], items[500:880], items[880:])):
        gone, (changed, *_) = rng.sample(own[1:], 10), own
        for db in (part, whole):
            db.add_many(own)
            db.add(changed[0], graphs[-1], replace=True)
            for key, *_ in gone:
                del db[key]
    with monkeypatch.context() as patch:
        patch.setattr("graphdb.sketch.sketcher.sketch", None)
        assert merged.merge(parts[0]) + merged.merge(parts[1].info().path) + merged.merge(parts[2]) == len(
            whole
        )
    assert [(key, merged[key], merged.meta(key)) for key in merged] == [
        (k, whole[k], whole.meta(k)) for k in whole
    ]
    assert (merged.info().features, merged.patterns()) == (whole.info().features, whole.patterns())
    for where in (None, "n > 450"):
        truth = whole.search_many(graphs[::9], exact=True, where=where)
        assert merged.search_many(graphs[::9], exact=True, where=where) == truth
        assert recall_of(merged.search_many(graphs[::9], where=where), truth) >= 0.95
    assert np.array_equal(merged.kernel_matrix(), whole.kernel_matrix())


@pytest.mark.parametrize("store", [True, False])
def test_synopses_merge_too(open_db, store):
    rng = random.Random(1)
    rows = [(f"g{g}", *rng.sample("abcdef"[g % 3 :], 2), "zyx"[g % 3]) for g in range(60) for _ in range(3)]
    whole, merged, other = (open_db(stream=graphdb.StreamSettings(columns=512)) for _ in range(3))
    whole.append_edges(rows, store=store)
    merged.append_edges(rows[:93], store=store)
    other.append_edges(rows[93:], store=store)
    merged.merge(other)

    def answers(db):
        return (
            db.synopsis.class_totals(),
            set(db.synopsis.rules(theta=0.4)),
            db.synopsis.classify([("a", "b")]),
        )

    assert answers(merged) == answers(whole) and answers(whole)[1]
    if store:
        for db in (merged, whole):
            db.append_edges([("g59", "a", "new")])
            del db["g40"]
            db.rebuild()
        assert answers(merged) == answers(whole) and merged["g59"] == whole["g59"]


def test_keys_that_both_have(open_db):
    first, second = open_db(), open_db()
    first.add_many([("a", chain("AA")), ("b", chain("BB"))])
    second.add_many([("c", chain("CC")), ("a", chain("DD"))])
    with pytest.raises(KeyError, match="'a' is already stored"):
        first.merge(second)
    assert list(first) == ["a", "b"]
    assert (first.merge(second, skip_existing=True), first["a"]) == (1, chain("AA"))
    assert (first.merge(second, replace=True), first["a"], list(first)) == (2, chain("DD"), ["a", "b", "c"])
    with pytest.raises(ValueError, match="into itself"):
        first.merge(first.info().path)


@pytest.mark.parametrize(
    ("theirs", "message"),
    [
        ({"seed": 2}, "seed=2.*seed=1"),
        ({"features": "subtrees:3"}, "subtrees:3.*subtrees:2"),
        ({"metric": "minmax"}, "minmax.*tanimoto"),
        ({"num_hashes": 8}, "=8.*=128"),
        ({"keep_features": False}, "False.*True"),
        ({}, "different subtree patterns"),
    ],
)
def test_other_settings_are_refused_by_name(open_db, theirs, message):
    own, other = open_db(features="subtrees:2"), open_db(**{"features": "subtrees:2"} | theirs)
    own.add_many(keyed([chain("AB")] * 11))
    other.add_many(keyed([chain("AC")] * 11, "other"))
    with pytest.raises(ValueError, match=message):
        own.merge(other)
    assert len(own) == 11


def test_another_synopsis_size_is_refused_and_nothing_is_copied(open_db):
    own, other = (open_db(stream=graphdb.StreamSettings(rows=rows, columns=64)) for rows in (10, 20))
    other.append_edges([("g", "a", "b", "x")])
    with pytest.raises(ValueError, match=r"rows=20.*rows=10"):
        own.merge(other)
    assert (len(own), own.info().features) == (0, "auto")


@pytest.mark.parametrize("rule", ["replace", "skip_existing"])
def test_a_streamed_graph_that_loses_its_key_leaves_the_synopsis(open_db, rule):
    own, other = (open_db(stream=graphdb.StreamSettings(columns=64)) for _ in range(2))
    own.append_edges([("g", 1, 2, "old"), ("h", 3, 4, "kept")])
    other.append_edges([("g", 5, 6, "new")])
    own.merge(other, **{rule: True})
    winner = "new" if rule == "replace" else "old"
    assert own.synopsis.class_totals() == {winner: 1, "kept": 1}
    assert {found.label for found in own.synopsis.rules()} == {winner, "kept"}
