"""Edit distance by trying every mapping, and edits carried out."""

from collections import Counter
from itertools import permutations

from graphdb import Graph


def edge_multiset(graph, number=lambda u: u):
    """A Counter of (ends, whether directed, label)."""
    edges = Counter()
    for u, v, label in graph.edges:
        directed = graph.directed and u != v
        ends = (number(u), number(v))
        edges[ends if directed else tuple(sorted(ends)), directed, label] += 1
    return edges


def brute_force(a, b):
    n = max(a.num_nodes, b.num_nodes)
    own, other = (graph.labels + ["absent"] * (n - graph.num_nodes) for graph in (a, b))
    wanted, costs = edge_multiset(b), []
    for images in permutations(range(n)):
        given = edge_multiset(a, images.__getitem__)
        spare, missing = (
            Counter(edge[:2] for edge in edges.elements()) for edges in (given - wanted, wanted - given)
        )
        costs.append(sum(own[u] != other[v] for u, v in enumerate(images)) + (spare | missing).total())
    return min(costs)


def assert_edits_lead_to(a, b, found):
    """Make the edits one by one, each only if it can be made. The mapping must then give b."""
    labels, edges = dict(enumerate(a.labels)), edge_multiset(a)
    for edit in found.edits:
        if len(edit.vertices) == 2:
            assert set(edit.vertices) <= labels.keys()
            edges[edit.vertices, edit.directed, edit.old] -= edit.action != "insert"
            edges[edit.vertices, edit.directed, edit.new] += edit.action != "delete"
            assert edges[edit.vertices, edit.directed, edit.old] >= 0
            continue
        (u,) = edit.vertices
        assert u not in labels if edit.action == "insert" else labels.pop(u) == edit.old
        if edit.action == "delete":
            assert not any(u in ends for ends, _, _ in +edges)
        else:
            labels[u] = edit.new
    kept = {v: u for u, v in enumerate(found.mapping) if v is not None}
    inserted = [v for v in range(b.num_nodes) if v not in kept]
    numbers = kept | {v: a.num_nodes + i for i, v in enumerate(inserted)}
    assert labels == {numbers[v]: label for v, label in enumerate(b.labels)}
    assert +edges == edge_multiset(b, numbers.__getitem__)
    assert len(found.edits) == found.distance


def edited(graph, count, rng):
    """At most `count` edits away."""
    labels, edges = graph.labels, graph.edges
    for _ in range(count):
        action = rng.randrange(4)
        if action == 0 or not labels:
            labels.append("new")
        elif action == 1:
            labels[rng.randrange(len(labels))] = "changed"
        elif action == 2 and edges:
            edges.pop(rng.randrange(len(edges)))
        else:
            edges.append((rng.randrange(len(labels)), rng.randrange(len(labels)), None))
    return Graph(labels, edges, directed=graph.directed)
