import random

import networkx as nx
import numpy as np
import pytest
from rdkit import Chem
from samples import chain, families, keyed, recall_of

import graphdb
from graphdb import Graph, GraphBatch

GRAPHS = families(12_300)
STORED, QUERIES = GRAPHS[:12_000], GRAPHS[12_000:]


@pytest.fixture(
    scope="module",
    params=[
        {"features": "paths"},
        {"features": "paths", "metric": "minmax", "num_hashes": 50},
        {"features": "wl"},
        {"features": "paths", "keep_features": False},
    ],
    ids=str,
)
def large(request, tmp_path_factory):
    """Several segments and a tail, with deletions in both."""
    with graphdb.open(tmp_path_factory.mktemp("large") / "db", **request.param) as db:
        items = [(f"g{i}", graph, {"percent": i % 100, "odd": i % 2}) for i, graph in enumerate(STORED)]
        for start, stop in [(0, 8000), (8000, 10_500), (10_500, 11_600), (11_600, 12_000)]:
            db.add_many(items[start:stop])
        with db.transaction():
            for i in range(3, 12_000, 10):
                del db[f"g{i}"]
        db.check()
        yield db


def test_exact_search_equals_the_kernel_matrix(large):
    keys = list(large)
    matrix = large.kernel_matrix(queries=QUERIES[:40], exact=large.info().keep_features)
    for row, hits in zip(matrix, large.search_many(QUERIES[:40], exact=True)):
        assert [np.float32(hit.score) for hit in hits] == sorted(row, reverse=True)[:10]
        assert all(row[keys.index(hit.key)] == np.float32(hit.score) for hit in hits)


@pytest.mark.parametrize("k", [1, 10])
@pytest.mark.parametrize("recall", [0.7, 0.9, 0.99])
def test_recall_is_reached_through_the_buckets(large, k, recall):
    found = large.search_many(QUERIES, k, recall=recall)
    assert all(len(hits) == k for hits in found)
    assert recall_of(found, large.search_many(QUERIES, k, exact=True)) >= recall
    if large.info().features.startswith("paths") and recall < 0.99:
        assert np.mean([hits.stats.method == "buckets" for hits in found]) > 0.5
        assert np.median([hits.stats.signatures_compared for hits in found]) < len(large) / 4


def test_threshold_search(large):
    found = large.search_many(QUERIES, k=None, min_score=0.5)
    truth = large.search_many(QUERIES, k=None, min_score=0.5, exact=True)
    assert all(set(hits) <= set(best) for hits, best in zip(found, truth))
    assert sum(map(len, found)) >= 0.95 * sum(map(len, truth)) > 100


@pytest.mark.parametrize("where", [{"odd": 1}, {"percent": "7"}, {"percent": 8.0, "odd": 0}])
def test_filters_give_full_results(large, where):
    found = large.search_many(QUERIES[:100], where=where)
    for hits in found:
        assert len(hits) == 10
        assert all(hit.meta[name] == int(value) for hit in hits for name, value in where.items())
    assert recall_of(found, large.search_many(QUERIES[:100], where=where, exact=True)) >= 0.95


def test_batches_equal_single_searches(large):
    assert large.search_many(GraphBatch.from_graphs(QUERIES[:50])) == [large.search(q) for q in QUERIES[:50]]
    assert large.search_many(q for q in QUERIES[:2]) == [large.search(q) for q in QUERIES[:2]]
    assert large.search_many([]) == []


def test_hits_say_when_they_are_estimates(large):
    assert {hit.estimated for hit in large.search(QUERIES[0])} == {not large.info().keep_features}


def test_a_query_in_no_bucket_still_gets_k_hits(large):
    assert len(large.search(chain([*map(str, range(200)), "A"]))) == 10


def test_k_and_small_databases(db):
    assert db.search(chain("ab")) == []
    db.add_many(keyed([chain("ab"), chain("abc"), chain("xy")]))
    assert [len(db.search(chain("ab"), k)) for k in (0, 2, 10**30, None)] == [0, 2, 3, 3]


@pytest.mark.parametrize("num_hashes", [1, 3, 5, 513])
def test_any_number_of_hashes(open_db, num_hashes):
    db = open_db(features="paths", num_hashes=num_hashes)
    db.add_many(keyed(STORED[:1500]))
    assert [db.search(graph, 1)[0].score for graph in STORED[:20]] == [1] * 20


def test_min_score(db):
    db.add_many({"same": Graph("abcde", []), "three of five": Graph("abc", [])})
    for min_score, count in [(0.55, 2), (0.6, 2), (0.65, 1), (1.0, 1)]:
        assert len(db.search(Graph("abcde", []), min_score=min_score)) == count


@pytest.mark.parametrize(
    "options",
    [
        *({"min_score": value} for value in (1.1, -0.1, float("nan"), "high")),
        *({"recall": value} for value in (0, 95, float("nan"))),
        *({"k": value} for value in (-1, 2.5)),
        *({"where": value} for value in (7, {"a": [1, 2]})),
    ],
    ids=str,
)
def test_bad_options(db, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        db.search(chain("ab"), **options)


def test_ties_go_to_the_digest_then_to_insertion_order(open_db):
    db = open_db(features="paths:2")
    db.add_many({f"chain of {n}": chain("C" * n) for n in (5, 3, 4, 6)})
    db.add("chain of 5", chain("C" * 5), replace=True)
    assert [hit.key for hit in db.search(chain("CCCC"), 3)] == ["chain of 4", "chain of 5", "chain of 3"]


def test_an_unseen_label_scores_as_it_will_once_stored(db):
    db.add_many(keyed([chain("CCO"), chain("CCN")]))
    before = db.search(chain("CCX"))
    db.add("new", chain("CCX"))
    assert db.search(chain("CCX"))[1:] == before


def test_a_query_that_shares_no_label_gets_a_warning(db):
    db.add("codes", chain([0, 1, 2]))
    assert db.search(chain(["C", 1]))
    with pytest.warns(graphdb.GraphDBWarning, match="shares no vertex label") as caught:
        db.search(Chem.MolFromSmiles("CCO"))
    assert caught[0].filename == __file__


def test_filter_values(db):
    metas = {"int": 1, "float": 1.0, "text": "1", "zeros": "001", "true": True, "none": None, "list": [1]}
    db.add_many((key, chain("ab"), {"x": value}) for key, value in metas.items())
    db.add("absent", chain("ab"))

    def passing(value):
        return [hit.key for hit in db.search(chain("ab"), where={"x": value})]

    assert passing(1) == passing("1") == passing("1.0") == ["int", "float", "text"]
    assert [passing("001"), passing(True), passing(None), passing(2)] == [
        ["zeros"],
        ["true"],
        ["none", "absent"],
        [],
    ]
    del db["int"]
    assert passing(1) == ["float", "text"]
    with pytest.warns(graphdb.GraphDBWarning, match="field 'y'; the fields are 'x'"):
        assert db.search(chain("ab"), where={"y": 1}) == []


def test_many_copies_of_one_graph(db):
    db.add_many(GraphBatch.from_graphs([STORED[0]] * 50_000), keys=map(str, range(50_000)))
    del db["1"]
    hits = db.search(STORED[0], 3)
    assert [hit.key for hit in hits] == ["0", "2", "3"]
    assert hits.stats.graphs_scored < 30


def test_the_wrong_call_names_the_right_one(db):
    graph = nx.path_graph(3)
    for call, right in [
        (lambda: db.search([graph]), "search_many"),
        (lambda: db.search(g for g in [graph]), "search_many"),
        (lambda: db.search(GraphBatch.from_graphs([graph])), "search_many"),
        (lambda: db.search("g1"), r"db\[key\]"),
        (lambda: db.search_many(graph), r"search\(graph\)"),
        (lambda: db.add("key", [graph]), "add_many"),
        (lambda: db.add(graph, "key"), "key comes first"),
        (lambda: db.add_many(graph), r"add\(key, graph\)"),
        (lambda: db.add_many([graph]), "keys="),
        (lambda: db.add_many(GraphBatch.from_graphs([graph])), "keys="),
        (lambda: db.add_many("mols.smi"), "graphdb.read"),
        (lambda: db.kernel_matrix(queries=graph), "in a list"),
    ]:
        with pytest.raises(graphdb.GraphDBError, match=right):
            call()


def test_a_write_is_searchable_at_once(db, small_segments):
    for key, graph in keyed(random.Random(0).sample(STORED, 100)):
        db.add(key, graph)
        assert db.search(graph, 1)[0].key == key
