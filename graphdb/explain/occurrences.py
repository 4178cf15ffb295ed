"""Find each feature of a graph again, this time with the vertices that make it."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, pairwise

import numpy as np

from graphdb.explain.spelling import Spelt, step_text
from graphdb.features.extract import graphlet_samples
from graphdb.features.wl import wl_ids
from graphdb.graphs import batch
from graphdb.graphs.graph import Graph
from graphdb.sketch.settings import Settings
from graphdb.sketch.sketcher import features_of

# A subtree is found in the sampled forests, and looked for again here only to be highlighted.
_MOST_MATCHES, _MOST_MATCH_STEPS = 8, 2000


@dataclass
class Occurrences:
    """One feature of one graph."""

    spell: Callable[[], str]
    #: Its vertices, or under `wl` its rounds.
    size: int
    count: int = 0
    #: The vertices of all the places where it is, with repeats.
    vertices: list[int] = field(default_factory=list)


class _Found(dict[Hashable, Occurrences]):
    def add(self, key: Hashable, vertices: list[int], size: int, spell: Callable[[], str]) -> None:
        entry = self.get(key) or self.setdefault(key, Occurrences(spell, size))
        entry.count += 1
        entry.vertices += vertices


def occurrences(graph: Graph, settings: Settings) -> dict[Hashable, Occurrences]:
    """By a key that is equal for the same feature in another graph."""
    options, found = settings.spec.options, _Found()
    spelt = Spelt(graph, node_labels=options.get("node_labels", True), edge_labels=options["edge_labels"])
    finders = {"paths": _paths, "wl": _wl, "graphlets": _graphlets, "subtrees": _subtrees}
    finders[settings.spec.kind](graph, spelt, settings, found)
    return found


def _paths(graph: Graph, spelt: Spelt, settings: Settings, found: _Found) -> None:
    _, cut_to = features_of(batch.hashed(batch.single(graph)), settings, with_counts=False)
    if all(label is None for label in graph.labels):
        degrees = np.bincount(graph._edges[:, :2].ravel(), minlength=graph.num_nodes)
        spelt.texts = list(map(str, degrees.tolist()))
    texts, steps = spelt.texts, spelt.steps

    def spelling(path: list[int]) -> tuple[object, ...]:
        return tuple(texts[u] for u in path), tuple(steps[u][v] for u, v in pairwise(path))

    def spell(path: list[int]) -> str:
        ways = (
            texts[way[0]] + "".join(step_text(steps[u][v]) + texts[v] for u, v in pairwise(way))
            for way in (path, path[::-1])
        )
        return min(ways, key=lambda text: (text.count("<"), text))

    waiting = [[u] for u in range(graph.num_nodes)]
    while waiting:
        path = waiting.pop()
        if path[0] <= path[-1]:
            found.add(min(spelling(path), spelling(path[::-1])), path, len(path), partial(spell, path))
        if len(path) < (cut_to[0] or settings.spec.size):
            waiting += [[*path, v] for v in steps[path[-1]] if v not in path]
    for u, loops in enumerate(spelt.loops):
        if loops:
            found.add((texts[u], loops), [u], 1, partial(spelt.with_loops, u))


def _wl(graph: Graph, spelt: Spelt, settings: Settings, found: _Found) -> None:
    def spell(u: int, rounds: int) -> str:
        return f"{spelt.surroundings(u, rounds)} [round {rounds}]"

    _, ids = wl_ids(
        batch.hashed(batch.single(graph)), settings.spec.size, settings.spec.options["edge_labels"]
    )
    for index, id_ in enumerate(ids.tolist()):
        rounds, u = divmod(index, graph.num_nodes)
        found.add(id_, [u], rounds, partial(spell, u, rounds))


def _graphlets(graph: Graph, spelt: Spelt, settings: Settings, found: _Found) -> None:
    hashed = batch.hashed(batch.single(graph))
    for _, ids, members in graphlet_samples(hashed, settings.spec, settings.seed, with_members=True):
        for id_, row in zip(ids.tolist(), members.tolist()):
            vertices = [u for u in row if u >= 0]
            found.add(id_, vertices, len(vertices), partial(spelt.subgraph, vertices))


def _subtrees(graph: Graph, spelt: Spelt, settings: Settings, found: _Found) -> None:
    patterns = settings.patterns
    assert patterns is not None
    features, _ = features_of(batch.hashed(batch.single(graph)), settings, with_counts=False)
    for number in np.flatnonzero(np.isin(patterns.ids, features.ids)).tolist():
        tree = Spelt(patterns.graph(number))
        vertices = [u for match in islice(_matches(tree, spelt), _MOST_MATCHES) for u in match]
        found.add(number, vertices, len(tree.texts), partial(tree.subgraph, range(len(tree.texts))))


def _matches(tree: Spelt, host: Spelt) -> Iterator[list[int]]:
    """Places for a pattern, in which each vertex follows its parent. The search gives up rather than hang."""
    waiting = [[u] for u, text in enumerate(host.texts) if text == tree.texts[0]]
    for _ in range(len(waiting) + _MOST_MATCH_STEPS):
        if not waiting:
            return
        match = waiting.pop()
        if len(match) == len(tree.texts):
            yield match
            continue
        child = len(match)
        parent = min(tree.steps[child])
        (edge,) = tree.steps[parent][child]
        around = host.steps[match[parent]].items()
        fitting = (
            v for v, step in around if edge in step and host.texts[v] == tree.texts[child] and v not in match
        )
        waiting += [[*match, v] for v in islice(fitting, 2 * len(tree.texts))]
