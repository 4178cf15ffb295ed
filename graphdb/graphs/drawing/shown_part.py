"""The part of a graph that a diagram shows, and the choice of its layout."""

import functools
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from graphdb.graphs.drawing.layers import Placement, RootedTree, flow_layout
from graphdb.util.arrays import Array

_MOST_VERTICES, _MOST_EDGES = 2000, 6000
# Smaller undirected trees, such as chains of atoms, are clearer without a root.
_SMALLEST_UNDIRECTED_TREE = 28
_DOT = 20 + 20j


class ShownPart(NamedTuple):
    #: The graph's numbers of the vertices and of the edges.
    vertices: tuple[int, ...]
    edges: tuple[int, ...]
    #: The ends of those edges, as places in `vertices`.
    arcs: tuple[tuple[int, int], ...]
    directed: bool

    @classmethod
    def of(cls, graph: Any, marked: Iterable[int]) -> Self:
        """All of a Graph. A large one is cut to the part around its marks, or else its busiest vertex."""
        ends = [(u, v) for u, v in graph._edges[:, :2].tolist()]
        is_large = graph.num_nodes > _MOST_VERTICES
        vertices = sorted(_around(graph.num_nodes, ends, marked)) if is_large else range(graph.num_nodes)
        places = {u: place for place, u in enumerate(vertices)}
        edges = [edge for edge, (u, v) in enumerate(ends) if u in places and v in places]
        # Taken evenly, since files list the edges vertex by vertex.
        edges = edges[:: -(-len(edges) // _MOST_EDGES) or 1]
        arcs = tuple((places[ends[edge][0]], places[ends[edge][1]]) for edge in edges)
        return cls(tuple(vertices), tuple(edges), arcs, graph.directed)

    def _as_tree(self) -> RootedTree | None:
        if not self.directed and len(self.vertices) < _SMALLEST_UNDIRECTED_TREE:
            return None
        return RootedTree.of(len(self.vertices), list(self.arcs), directed=self.directed)

    def _by_stress(self) -> Array:
        from graphdb.graphs.drawing.stress import stress_layout

        return stress_layout(len(self.vertices), np.array(self.arcs, np.int64).reshape(-1, 2))

    def layout_of_boxes(self, boxes: Array) -> Placement:
        """No two of them touch. `boxes` is complex[vertices]: widths and heights."""
        from graphdb.graphs.drawing.stress import without_overlaps

        if tree := self._as_tree():
            return tree.from_the_left(list(self.arcs), boxes)
        layered = flow_layout(list(self.arcs), boxes) if self.directed else None
        return layered or Placement(without_overlaps(self._by_stress(), boxes), {})


# The query is drawn again beside each of its hits.
@functools.lru_cache(maxsize=4)
def layout_of_dots(part: ShownPart) -> tuple[Placement, bool]:
    """Also whether it has layers, which may be stretched at will."""
    if tree := part._as_tree():
        return tree.from_the_top(), True
    layered = flow_layout(list(part.arcs), np.full(len(part.vertices), _DOT)) if part.directed else None
    return (layered, True) if layered else (Placement(part._by_stress(), {}), False)


def _around(count: int, ends: list[tuple[int, int]], marked: Iterable[int]) -> list[int]:
    """The first vertices of a walk by breadth."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for u, v in ends:
        neighbours[u].append(v)
        neighbours[v].append(u)
    hubs = sorted(range(count), key=lambda u: -len(neighbours[u]))
    marked = list(marked)
    # Marks that are too many to show with their surroundings tell nothing about where to look.
    reached = marked if 2 * len(marked) <= _MOST_VERTICES else []
    seen, done, starts = set(reached), 0, iter(hubs)
    while len(reached) < _MOST_VERTICES:
        is_walking = done < len(reached)
        for v in neighbours[reached[done]] if is_walking else [next(starts)]:
            if v not in seen:
                seen.add(v)
                reached.append(v)
        done += is_walking
    return reached[:_MOST_VERTICES]
