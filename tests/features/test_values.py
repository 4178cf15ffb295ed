"""Numbers and vectors on vertices and edges, and the notices about data that a score ignores."""

import math
import pickle
import random
import warnings
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import reference
from samples import chain, keyed, shuffled, wild

import graphdb
from graphdb import Graph
from graphdb.sklearn import GraphKernel


def with_values(values, labels=None, name="x"):
    labels = labels or [None] * len(values)
    return chain(labels, node_attrs=[{} if value is None else {name: value} for value in values])


def weighted(weights):
    return chain("A" * (len(weights) + 1), edge_attrs=[{"weight": weight} for weight in weights])


def fitted(open_db, spec="wl:2,node_values=x", width=2):
    db, rng = open_db(features=spec), np.random.default_rng(0)
    db.add_many(keyed(with_values(rng.normal(size=(6, width))) for _ in range(30)))
    return db


def random_valued(rng):
    graph = wild(rng)
    return Graph(
        graph.labels,
        graph.edges,
        directed=graph.directed,
        node_attrs=[{"Place": [rng.random() for _ in range(4)]} for _ in graph.labels],
        edge_attrs=[{"weight": rng.random()} for _ in graph.edges],
    )


def plain_features(graph, scaling, with_labels):
    """Weisfeiler-Lehman labels under each grid, from the stored scaling."""

    def cell(grids, grid, value):
        row = (np.atleast_1d(value) - grids.means) / grids.spreads / 2
        return str([math.floor(row[a] + shift) for a, shift in zip(grids.axes[grid], grids.shifts[grid])])

    features = Counter()
    for grid in range(16):
        labels = [
            (label if with_labels else None, grid, cell(scaling.vertices, grid, attrs["Place"]))
            for label, attrs in zip(graph.labels, graph.node_attrs or ())
        ]
        edges = [
            (u, v, (label if with_labels else None, cell(scaling.edges, grid, attrs["weight"])))
            for (u, v, label), attrs in zip(graph.edges, graph.edge_attrs or ())
        ]
        features += reference.wl(Graph(labels, edges, directed=graph.directed), 2)
    return features


@pytest.mark.parametrize("with_labels", [True, False])
def test_scores_equal_the_plain_reference(open_db, with_labels):
    rng = random.Random(0)
    graphs = [random_valued(rng) for _ in range(25)]
    labels = f"node_labels={with_labels},edge_labels={with_labels}"
    db = open_db(features=f"wl:2,node_values=Place,edge_values=weight,{labels}")
    db.add_many(keyed(graphs))
    features = [plain_features(graph, db._settings().recipe.scaling, with_labels) for graph in graphs]
    assert np.allclose(
        db.kernel_matrix(), [[reference.score(a, b, "minmax") for b in features] for a in features]
    )
    found = db.explain(graphs[1], graphs[2])
    assert sum(f.count_a for f in found.shared + found.only_a) == features[1].total()


@pytest.mark.parametrize("width", [1, 2, 7, 300])
def test_near_beats_far(open_db, width):
    db, rng = fitted(open_db, width=width), np.random.default_rng(1)
    values, noise = rng.normal(size=(2, 6, width))
    scores = [
        db.similarity(with_values(values), with_values(values + step * noise)) for step in (0, 0.15, 0.5, 2)
    ]
    assert scores[0] == 1 > scores[1] > scores[2] > scores[3]


def test_every_column_of_a_wide_vector_counts(open_db):
    db, values = fitted(open_db, width=100), np.zeros((3, 100))
    assert all(
        db.similarity(with_values(values), with_values(values + 9 * step)) < 1 for step in np.eye(100)[::9]
    )


def test_weights_count_by_nearness(open_db):
    db = open_db(features="wl,edge_values=weight")
    db.add_many(
        [("far", weighted([9, 7, 8])), ("near", weighted([1.2, 2.1, 3])), ("other", weighted([5, 5, 5]))]
    )
    assert [hit.key for hit in db.search(weighted([1, 2, 3]))] == ["near", "other", "far"]


def test_the_labels_can_be_the_values(open_db):
    db = open_db(features="wl,node_values=label")
    db.add_many([("a", chain([(0.1, 0.2), (0.7, 0.3)])), ("b", chain([(0.9, 0.9), (0.3, 0.6)]))])
    assert db.search(chain([(0.100001, 0.2), (0.7, 0.300001)]))[0].score > 0.9


def test_wl_without_vertex_labels_sees_only_shapes(open_db):
    db, rng = open_db(features="wl,node_labels=false"), random.Random(0)
    assert (
        db.similarity(chain("ABC"), shuffled(chain("XYZ"), rng))
        == 1
        > db.similarity(chain("ABC"), chain("AB"))
    )


def test_the_scaling_is_frozen_until_a_rebuild_names_the_features(open_db, tmp_path):
    db, pair = fitted(open_db), [with_values([[0, 0], [1, 1]]), with_values([[0.3, 0], [1, 1.4]])]
    before = db.similarity(*pair)
    db.add_many(keyed([with_values([[500, -500], [-500, 500]])] * 20, "wide"))
    db.rebuild(num_hashes=64)
    db.backup(tmp_path / "copy.db")
    assert db.similarity(*pair) == open_db("copy.db").similarity(*pair) == before
    with pytest.raises(graphdb.InvalidInputError, match="already scaled"):
        db.train(pair)
    db.rebuild(features="wl:2,node_values=x")
    assert db.similarity(*pair) > before
    with pytest.raises(graphdb.InvalidInputError, match="scalings"):
        db.merge(
            fitted_like := fitted(lambda features: open_db(features=features, num_hashes=64)), replace=True
        )
    assert len(fitted_like) == 30


def test_a_missing_value_is_like_only_other_missing_ones(open_db):
    db = fitted(open_db, "wl:0,node_values=x", width=1)
    missing = [with_values([0.5, value]) for value in (None, math.nan, math.inf, [math.nan])]
    assert [db.similarity(missing[0], other) for other in missing] == [1] * 4
    assert db.similarity(missing[0], with_values([0.5, 50])) == pytest.approx(1 / 3)
    with pytest.warns(graphdb.GraphDBWarning, match="'x' on no vertex"):
        assert db.search(chain([None] * 3))[0].score == 0


def test_a_constant_column_is_scaled_by_its_own_size(open_db):
    db = open_db(features="wl,node_values=x")
    db.add_many(keyed([with_values([[100, 0], [100, 0]])] * 2))
    near, far = (db.search(with_values([[size, 0], [size, 0]]))[0].score for size in (110, 400))
    assert db.search(db["g0"])[0].score == 1 >= near > far


@pytest.mark.parametrize(
    ("value", "message"),
    [([1, 2, 3], "length of 3, and the others have 2"), (1.5, "length of 1"), ("heavy", "not a number")],
)
def test_an_unusable_value_is_refused_by_its_key_and_vertex(open_db, value, message):
    with pytest.raises(graphdb.InvalidInputError, match=f"'bad': 'x' of vertex 1 .*{message}"):
        fitted(open_db).add_many([("good", with_values([[0, 1]])), ("bad", with_values([[0, 1], value]))])


def test_numbers_in_text_are_read(open_db):
    assert fitted(open_db).similarity(with_values(["[0.5, 1]", "2 3"]), with_values([[0.5, 1], [2, 3]])) == 1


def test_a_misspelt_attribute_is_refused_with_those_that_are_there(open_db):
    with pytest.raises(graphdb.InvalidInputError, match=r"under 'X'.*they have 'x'"):
        open_db(features="wl,node_values=X").add("a", with_values([1.5, 2]))


def test_an_estimator_scales_by_its_training_graphs_and_pickles():
    graphs = [with_values([value, 2 * value]) for value in (1, 1.1, 5)]
    kernel = pickle.loads(pickle.dumps(GraphKernel("wl,node_values=x").fit(graphs)))
    assert np.array_equal(kernel.transform(graphs[:1]), kernel.transform(graphs)[:1])


@pytest.mark.parametrize(
    ("make", "option"),
    [
        (lambda x: weighted([x, 2, 3]), "edge_values=weight"),
        (lambda x: with_values([[x, 1], [2, 3]], "AA", "vector"), "node_values=vector"),
        (lambda x: chain([(x, 0.3), (0.2, 0.1)]), "node_values=label"),
    ],
)
def test_ignored_numbers_get_one_notice_whose_remedy_works(open_db, make, option):
    with warnings.catch_warnings(record=True, action="always") as caught:
        db = open_db()
        db.add_many([("far", make(9.1)), ("near", make(1.2))])
        db.add("farther", make(30.1))
        (notice,) = caught
        assert option in str(notice.message)
        db.rebuild(features=str(notice.message).split("features=")[1].strip("'"))
        assert db.search(make(1.1))[0].key == "near" and len(caught) == 1


def test_words_as_vertices_get_a_notice_unless_they_are_the_labels(open_db):
    words = nx.path_graph(["the", "quick", "fox"])
    with pytest.warns(graphdb.GraphDBWarning, match="node_label='name'"):
        open_db().add("words", words)
    open_db().add("numbers", nx.path_graph(3))
    open_db().add("labelled", named := Graph.from_networkx(words, node_label="name"))
    assert named.labels == ["the", "quick", "fox"]


def test_a_tu_pair_with_two_sets_of_attributes_gets_a_notice(tmp_path):
    files = {"A": "1,2\n2,1\n1,2\n", "graph_indicator": "1\n1\n", "edge_attributes": "0.5\n0.5\n0.7\n"}
    for part, text in files.items():
        (tmp_path / f"X_{part}.txt").write_text(text)
    with pytest.warns(graphdb.GraphDBWarning, match="other attributes, on 1 of its lines from line 3"):
        (record,) = graphdb.read(tmp_path)
    assert record.graph.edge_attrs == [{"attributes": [0.5]}]
