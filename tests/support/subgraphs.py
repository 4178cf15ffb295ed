"""Containment by networkx's matchers, and a check of a mapping edge by edge."""

from collections import Counter

from networkx.algorithms.isomorphism import DiGraphMatcher
from samples import as_networkx

from graphdb import Graph


def edges_serve(given, wanted, induced):
    """For two Counters of (label, whether directed). A wanted edge with no label takes any that is left."""
    labelled = Counter({kind: count for kind, count in wanted.items() if kind[0] is not None})
    same_way = {way for _, way in wanted} <= {way for _, way in given}
    enough = wanted.total() == given.total() if induced else wanted.total() <= given.total()
    return same_way and enough and labelled <= given


def vertex_serves(given, wanted, induced):
    return wanted["label"] in (None, given["label"]) and edges_serve(given["loops"], wanted["loops"], induced)


def contains(target, pattern, induced):
    matcher = DiGraphMatcher(
        as_networkx(target),
        as_networkx(pattern),
        node_match=lambda given, wanted: vertex_serves(given, wanted, induced),
        edge_match=lambda given, wanted: edges_serve(given["edges"], wanted["edges"], induced),
    )
    return matcher.subgraph_is_isomorphic() if induced else matcher.subgraph_is_monomorphic()


def assert_lies_at(target, pattern, vertices, induced):
    assert len(set(vertices)) == len(vertices) == pattern.num_nodes
    given, wanted, none = as_networkx(target), as_networkx(pattern), {"edges": Counter()}
    for u, image in enumerate(vertices):
        assert vertex_serves(given.nodes[image], wanted.nodes[u], induced)
        for v, other in enumerate(vertices):
            bundles = given.get_edge_data(image, other, none), wanted.get_edge_data(u, v, none)
            assert edges_serve(bundles[0]["edges"], bundles[1]["edges"], induced)


def part_of(graph, rng, blank=0.2):
    """Some of a graph's vertices and of the edges between them, with a share of the labels removed."""
    kept = rng.sample(range(graph.num_nodes), rng.randint(1, min(6, graph.num_nodes)))
    edges = [
        (kept.index(u), kept.index(v), None if rng.random() < blank else label)
        for u, v, label in graph.edges
        if u in kept and v in kept and rng.random() < 0.85
    ]
    labels = [None if rng.random() < blank else graph.labels[u] for u in kept]
    return Graph(labels, edges, directed=graph.directed)
