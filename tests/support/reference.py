"""The features and metrics in plain Python, straight from docs/reference/features.md. Nothing is hashed."""

from collections import Counter, defaultdict


def _edges_from(graph, edge_labels):
    """For each vertex, (neighbour, (label, direction)) for each end of an edge."""
    around = defaultdict(list)
    for u, v, label in graph.edges:
        label = str(label) if edge_labels and label is not None else ""
        ways = ("loop", "loop") if u == v else ("out", "in") if graph.directed else ("both", "both")
        around[u].append((v, (label, ways[0])))
        around[v].append((u, (label, ways[1])))
    return around


def paths(graph, length=10, edge_labels=True):
    around = _edges_from(graph, edge_labels)
    labels = ["" if label is None else str(label) for label in graph.labels]
    if all(label is None for label in graph.labels):
        labels = [str(len(around[u])) for u in range(graph.num_nodes)]

    def step(u, v):
        return tuple(sorted(edge for other, edge in around[u] if other == v))

    def spelling(path):
        return tuple(labels[u] for u in path), tuple(map(step, path, path[1:]))

    features = Counter(("loops", labels[u], step(u, u)) for u in range(graph.num_nodes) if step(u, u))
    stack = [(u,) for u in range(graph.num_nodes)]
    while stack:
        path = stack.pop()
        if path[0] <= path[-1]:
            features[min(spelling(path), spelling(path[::-1]))] += 1
        if len(path) < length:
            stack += [(*path, v) for v in {v for v, _ in around[path[-1]]} if v not in path]
    return features


def wl(graph, rounds=3, edge_labels=True):
    around = _edges_from(graph, edge_labels)
    colours = [("" if label is None else str(label),) for label in graph.labels]
    features = Counter(colours)
    for _ in range(rounds):
        colours = [
            (colour, tuple(sorted((edge, colours[v]) for v, edge in around[u])))
            for u, colour in enumerate(colours)
        ]
        features.update(colours)
    return features


def wl_with_tokens(graph, attribute, rounds, edge_labels):
    around, features = _edges_from(graph, edge_labels), wl(graph, rounds, edge_labels)
    tokens = [own[attribute] for own in graph.node_attrs]
    for u, own in enumerate(tokens):
        features.update(("token", token) for token in own)
        features.update(("beside", edge, token) for v, edge in around[u] for token in tokens[v] if rounds)
    return features


def score(a, b, metric, weights=(1, 1)):
    if metric == "tanimoto":
        shared, size_a, size_b = len(a.keys() & b.keys()), len(a), len(b)
    else:
        shared, size_a, size_b = sum(min(a[f], b[f]) for f in a.keys() & b.keys()), a.total(), b.total()
    return shared and shared / (shared + weights[0] * (size_a - shared) + weights[1] * (size_b - shared))
