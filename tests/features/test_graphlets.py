import random
from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pynauty
import pytest
from samples import chain, shuffled, wild

from graphdb import Graph, GraphBatch, GraphDBWarning
from graphdb.features.graphlets.ids import graphlet_ids
from graphdb.graphs import batch
from graphdb.sklearn import GraphHasher


def plain(g):
    g = nx.convert_node_labels_to_integers(g)
    return Graph([None] * len(g), g.edges)


def ids_of(graphs, size, samples=1, *, listed=1, beta=1.0):
    """Each graph's graphlet ids. `listed=0` forces the Markov chain."""
    hashed = batch.hashed(GraphBatch.from_graphs(graphs))
    order = np.concatenate([np.arange(graph.num_nodes) for graph in graphs])
    offsets, ids, _ = graphlet_ids(
        hashed, order, (0, len(graphs)), (size, size), samples, listed, beta, 1, False
    )
    return [own.tolist() for own in np.split(ids, offsets[1:-1])]


def canonical(graphs):
    return [id_ for (id_,) in ids_of(graphs, graphs[0].num_nodes)]


def same_partition(first, second):
    return len(set(first)) == len(set(second)) == len(set(zip(first, second)))


@pytest.mark.parametrize(("size", "classes"), [(4, 6), (5, 21), (6, 112), (7, 853)])
def test_the_connected_graphs_fall_into_the_known_classes(size, classes):
    rng = random.Random(size)
    graphs = [plain(g) for g in nx.graph_atlas_g() if len(g) == size and nx.is_connected(g)]
    ids = canonical(graphs)
    assert len(set(ids)) == classes
    for _ in range(5):
        assert canonical([shuffled(graph, rng) for graph in graphs]) == ids


def nauty_name(graph):
    around = {u: [] for u in range(graph.num_nodes)}
    for u, v, _ in graph.edges:
        around[u].append(v)
    kinds = sorted(set(graph.labels), key=str)
    cells = [{u for u in around if graph.labels[u] == kind} for kind in kinds]
    certificate = pynauty.certificate(pynauty.Graph(graph.num_nodes, graph.directed, around, cells))
    return tuple(kinds), tuple(map(len, cells)), certificate


@pytest.mark.parametrize("size", [8, 9])
@pytest.mark.parametrize("kind", ["plain", "labelled", "directed"])
def test_canonical_forms_agree_with_nauty(size, kind):
    rng = random.Random(size)
    shapes = [nx.gnm_random_graph(size, rng.randint(size - 1, 28), seed=rng) for _ in range(500)]
    # Refinement alone cannot tell regular graphs apart.
    shapes += [
        nx.random_regular_graph(d, size, seed=rng)
        for d in range(2, size)
        if d * size % 2 == 0
        for _ in range(60)
    ]
    graphs = []
    for shape in filter(nx.is_connected, shapes):
        labels = rng.choices("AAAAB", k=size) if kind == "labelled" else [None] * size
        edges = list(shape.edges)
        if kind == "directed":
            edges = (
                list(nx.eulerian_circuit(shape))
                if nx.is_eulerian(shape)
                else [rng.sample(e, 2) for e in edges]
            )
        graphs.append(Graph(labels, edges, directed=kind == "directed"))
    graphs += [shuffled(graph, rng) for graph in graphs]
    assert same_partition(canonical(graphs), list(map(nauty_name, graphs)))


def expected_shares(graph, size, beta):
    whole, weights = graph.to_networkx(), Counter()
    parts = [whole.subgraph(some) for some in combinations(whole, size)]
    parts = [part for part in parts if nx.is_connected(part)]
    for part, id_ in zip(parts, canonical([Graph.from_networkx(part) for part in parts])):
        weights[id_] += beta ** part.number_of_edges()
    return {id_: weight / weights.total() for id_, weight in weights.items()}


HOSTS = {
    "lollipop": nx.lollipop_graph(5, 5),
    "tree": nx.Graph([(0, 1), (0, 2), (0, 3), (0, 4), (4, 5), (5, 6), (6, 7), (6, 8), (8, 9)]),
    "two components": nx.disjoint_union(nx.wheel_graph(7), nx.path_graph(6)),
    "random": nx.gnm_random_graph(11, 18, seed=2),
}


@pytest.mark.parametrize("beta", [1.0, 0.5, 2.0])
@pytest.mark.parametrize("size", [4, 6])
@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.slow
def test_sampled_and_listed_frequencies_match_enumeration(host, size, beta):
    # With a label of its own on each vertex, every single subgraph is checked.
    graph = Graph(range(len(HOSTS[host])), HOSTS[host].edges)
    expected, samples = expected_shares(graph, size, beta), 100_000
    for listed, tolerance in ((0, 1.2 * (len(expected) / samples) ** 0.5), (1000, len(expected) / samples)):
        counts = Counter(ids_of([graph], size, samples, listed=listed, beta=beta)[0])
        assert counts.total() == samples
        assert set(counts) <= set(expected)
        assert sum(abs(counts[id_] / samples - share) for id_, share in expected.items()) / 2 < tolerance


def test_the_chain_reaches_every_part_of_a_large_graph(open_db):
    n = 20_000
    halves = chain("A" * n + "B" * n)
    counts = open_db(features="graphlets:4").fingerprint(halves).counts
    assert counts.sum() == 1000
    assert 430 < counts.max() < 570


def test_hubs_and_cliques_are_quick(open_db):
    db = open_db(features="graphlets:4-9")
    for shape in (nx.star_graph(50_000), nx.complete_graph(100)):
        assert db.fingerprint(plain(shape)).counts.tolist() == [1000] * 6


def test_small_graphs_are_counted_so_vertex_order_does_not_matter(open_db):
    rng, db = random.Random(1), open_db(features="graphlets:3-6")
    for graph in (wild(rng) for _ in range(200)):
        assert db.similarity(graph, shuffled(graph, rng)) == bool(graph.num_nodes)


def test_what_counts_in_a_graphlet(open_db):
    base = chain("CCCC", "-")
    others = {
        "vertex label": chain("CCCN", "-"),
        "edge label": chain("CCCC", "="),
        "direction": chain("CCCC", "-", directed=True),
        "loop": Graph("CCCC", [*base.edges, (0, 0, "-")]),
        "parallel edge": Graph("CCCC", [*base.edges, (0, 1, "-")]),
    }
    for options, ignored in [
        ("", None),
        (",node_labels=false", "vertex label"),
        (",edge_labels=no", "edge label"),
    ]:
        db = open_db(features=f"graphlets{options}")
        assert {name: db.similarity(base, other) for name, other in others.items()} == {
            name: float(name == ignored) for name in others
        }


def test_a_sample_too_small_for_the_variety_gets_a_warning(open_db):
    with pytest.warns(GraphDBWarning, match="node_labels=false"):
        open_db(features="graphlets").add_many([("k", Graph(range(40), combinations(range(40), 2)))])


@pytest.mark.parametrize(("samples", "tolerance"), [(5000, 0.001), (150, 0.1)], ids=["listed", "estimated"])
def test_scaled_counts_are_those_of_enumeration(samples, tolerance):
    g = nx.disjoint_union(nx.barabasi_albert_graph(14, 2, seed=1), nx.path_graph(2))
    for size in (4, 6):
        sets = [own for own in combinations(g, size) if nx.is_connected(g.subgraph(own))]
        shapes = Counter(tuple(np.poly(nx.to_numpy_array(g, own)).round()) for own in sets)
        hashers = (
            GraphHasher(f"graphlets:{size},samples={samples}", scale_counts=True, seed=seed)
            for seed in range(20)
        )
        rows = [hasher.fit_transform([g]) for hasher in hashers]
        total, largest = np.mean([(row.sum(), row.max()) for row in rows], axis=0)
        # The one more is the component that is too small.
        assert 150 < len(sets) < 5000 and total == pytest.approx(len(sets) + 1, rel=tolerance / 3)
        assert largest == pytest.approx(max(shapes.values()), rel=2 * tolerance)
