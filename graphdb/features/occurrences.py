"""Find each feature of a graph again, this time with the vertices that make it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from graphdb.features.kind import Recipe
from graphdb.features.views.view import spelt_view
from graphdb.graphs.graph import Graph


@dataclass
class Occurrences:
    """One feature of one graph."""

    spell: Callable[[], str]
    #: Its vertices, or under `wl` its rounds.
    size: int
    count: int = 0
    #: The vertices of all the places where it is, with repeats.
    vertices: list[int] = field(default_factory=list)


class Found(dict[Hashable, Occurrences]):
    """A graph's features, by a key that is equal for the same feature in another graph."""

    def add(self, key: Hashable, vertices: list[int], size: int, spell: Callable[[], str]) -> None:
        entry = self.get(key) or self.setdefault(key, Occurrences(spell, size))
        entry.count += 1
        entry.vertices += vertices


def occurrences(graph: Graph, recipe: Recipe) -> Found:
    (seen, spelt, originals), found = spelt_view(graph, recipe), Found()
    recipe.spec.definition.locate(seen, spelt, recipe, found)
    if seen is not graph:
        for entry in found.values():
            entry.vertices = [originals[u] for u in entry.vertices if originals[u] >= 0]
    return found
