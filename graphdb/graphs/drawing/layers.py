"""Lay a graph out in layers: a tree from its root, or control flow by Sugiyama's method."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from graphdb.util.arrays import Array

#: A point of a picture. Its imaginary part grows downwards.
Point = complex
Arcs = list[tuple[int, int]]

_GAP, _BETWEEN_LAYERS, _ROOM_FOR_AN_EDGE_LABEL = 12.0, 38.0, 84.0
# Beyond these, layers are a tangle: arcs for a vertex, and layers that the arcs pass in all.
_MOST_ARCS, _MOST_BENDS = 2.5, 30_000
_ORDERING_SWEEPS, _PLACING_SWEEPS = 4, 4


class Placement(NamedTuple):
    points: Array  # complex[vertices]
    #: By an edge's number, the corners between its ends. Most edges have none.
    bends: dict[int, list[Point]]

    def moved(self, origin: Point, across: float = 1, down: float = 1) -> "Placement":
        """With `origin` at 0, and then stretched."""

        def move(point: Point) -> Point:
            return (point - origin).real * across + 1j * (point - origin).imag * down

        bends = {edge: list(map(move, corners)) for edge, corners in self.bends.items()}
        return Placement(move(self.points), bends)  # type: ignore[arg-type]


class RootedTree(NamedTuple):
    """A tree in which arcs may also join neighbouring siblings, as the statements of a syntax tree are."""

    depths: Array  # int64[vertices]
    #: float64[vertices]: leaves count from 0, and a parent is midway between its first and last child.
    places: Array

    @classmethod
    def of(cls, count: int, arcs: Arcs, *, directed: bool) -> "RootedTree | None":
        """None if the graph is no such tree, or has no branch. An undirected tree hangs from vertex 0."""
        roots = set(range(count)) - {v for _, v in arcs} if directed else {0}
        if len(roots) != 1 or count <= 3 or not (directed or len(arcs) == count - 1):
            return None
        successors = _successors(count, arcs if directed else arcs + [(v, u) for u, v in arcs])
        order, depths = [*roots], np.zeros(count, np.int64)
        children: dict[int, list[int]] = {order[0]: []}
        for u in order:  # the list grows as it is walked
            for v in successors[u]:
                if v not in children:
                    children[u].append(v)
                    children[v], depths[v] = [], depths[u] + 1
                    order.append(v)
        allowed = {pair for u, own in children.items() for pair in (*((u, v) for v in own), *pairwise(own))}
        if len(order) < count or depths.max() == count - 1 or (directed and not allowed.issuperset(arcs)):
            return None
        places, leaves, waiting = np.zeros(count), 0, order[:1]
        while waiting:
            u = waiting.pop()
            waiting += reversed(children[u])
            places[u], leaves = leaves, leaves + (not children[u])
        for u in reversed(order):
            if children[u]:
                places[u] = (places[children[u][0]] + places[children[u][-1]]) / 2
        return cls(depths, places)

    def from_the_top(self) -> Placement:
        return Placement(self.places + 1j * self.depths, {})

    def from_the_left(self, arcs: Arcs, boxes: Array) -> Placement:
        """A row for each leaf, so that long labels have room. `boxes` is complex: widths and heights."""
        widths = np.zeros(self.depths.max() + 1)
        np.maximum.at(widths, self.depths, boxes.real)
        rights = np.cumsum(widths + _GAP + _ROOM_FOR_AN_EDGE_LABEL)
        points = (rights - widths / 2)[self.depths] + 1j * self.places * (boxes.imag.max() + _GAP)
        bends = {}
        for edge, (u, v) in enumerate(arcs):
            if self.depths[u] != self.depths[v]:
                trunk = rights[min(self.depths[u], self.depths[v])] + _GAP
                bends[edge] = [complex(trunk, points[u].imag), complex(trunk, points[v].imag)]
        return Placement(points, bends)


def flow_layout(arcs: Arcs, boxes: Array) -> Placement | None:
    """Arcs point down, but for those that close a loop. None if there are too many for that to help."""
    count = len(boxes)
    if not 0 < len(set(arcs)) <= _MOST_ARCS * count:
        return None
    order = _reverse_postorder(count, arcs)
    layers = _layer_of_each(order, arcs)
    if sum(abs(layers[u] - layers[v]) for u, v in arcs) - len(arcs) > _MOST_BENDS:
        return None
    # An arc gets a bend in each layer that it passes. Bends are numbered after the vertices, and are
    # ordered and placed as those are.
    links: Arcs = []
    bends, first_places = {}, np.argsort(order).tolist()
    for edge, (u, v) in enumerate(arcs):
        top, bottom = (u, v) if layers[u] <= layers[v] else (v, u)
        passed = range(layers[top] + 1, layers[bottom])
        own = range(len(layers), len(layers) + len(passed))
        layers += passed
        first_places += [first_places[bottom]] * len(passed)
        links += pairwise((top, *own, bottom)) if u != v else ()
        if own:
            bends[edge] = own if top == u else own[::-1]
    widths = np.concatenate((boxes.real + _GAP, np.zeros(len(layers) - count))) + _GAP
    xs = _Layers(np.array(layers), np.array(first_places), links, widths).arranged()
    # Where links run far across, the layers are farther apart, so that the links pass between the boxes.
    tops, bottoms = np.array(links, np.int64).reshape(-1, 2).T
    spans = np.zeros(max(layers) + 1)
    np.maximum.at(spans, np.array(layers)[bottoms], np.abs(xs[tops] - xs[bottoms]))
    heights = boxes.imag.max() + np.clip(spans / 4, _BETWEEN_LAYERS, 5 * _BETWEEN_LAYERS)
    points = xs + 1j * np.cumsum(heights)[layers]
    return Placement(points[:count], {edge: points[own].tolist() for edge, own in bends.items()})


def _successors(count: int, arcs: Arcs) -> list[list[int]]:
    successors: list[list[int]] = [[] for _ in range(count)]
    for u, v in arcs:
        successors[u].append(v)
    return successors


def _reverse_postorder(count: int, arcs: Arcs) -> list[int]:
    """In this order, only an arc that closes a loop points back. The walk starts where no arc ends."""
    successors, entered = _successors(count, arcs), {v for u, v in arcs if u != v}
    seen, finished = set(), []
    for root in sorted(range(count), key=entered.__contains__):
        path = [] if root in seen else [root]
        seen.add(root)
        while path:
            if not successors[path[-1]]:
                finished.append(path.pop())
            elif (v := successors[path[-1]].pop()) not in seen:
                seen.add(v)
                path.append(v)
    return finished[::-1]


def _layer_of_each(order: list[int], arcs: Arcs) -> list[int]:
    """The longest path to each vertex. One that no arc enters is just above its highest successor."""
    place = {u: number for number, u in enumerate(order)}
    below = _successors(len(order), [(u, v) if place[u] < place[v] else (v, u) for u, v in arcs if u != v])
    layers = [0] * len(order)
    for u in order:
        for v in below[u]:
            layers[v] = max(layers[v], layers[u] + 1)
    return [layer or min((layers[v] - 1 for v in below[u]), default=0) for u, layer in enumerate(layers)]


class _Layers:
    """Where the vertices and bends of each layer go, from left to right."""

    def __init__(self, layers: Array, first_places: Array, links: Arcs, widths: Array) -> None:
        ends = np.array(links, np.int64).reshape(-1, 2)
        self._widths, self._xs = widths, np.zeros(len(layers))
        #: Each layer's members, in their first order, and the links from it down to the next.
        self._members = _grouped(np.lexsort((first_places, layers)), layers, layers.max())
        by_layer = _grouped(np.argsort(layers[ends[:, 0]]), layers[ends[:, 0]], layers.max())
        self._links = [ends[own] for own in by_layer]
        self._numbers = np.zeros(len(layers), np.int64)
        for members in self._members:
            self._numbers[members] = np.arange(len(members))
            self._place(members, np.zeros(len(members)))

    def arranged(self) -> Array:
        """float64: each goes to the mean of its neighbours in the layer before, going down and up in turn."""
        last = len(self._members) - 1
        for sweep in range(_ORDERING_SWEEPS + _PLACING_SWEEPS + 1):
            for layer in range(last - 1, -1, -1) if sweep % 2 else range(1, last + 1):
                own, others = self._links[layer].T if sweep % 2 else self._links[layer - 1].T[::-1]
                members, numbers = self._members[layer], self._numbers[own]
                counts = np.bincount(numbers, minlength=len(members))
                sums = np.bincount(numbers, self._xs[others], len(members))
                wanted = np.where(counts, sums / np.maximum(counts, 1), self._xs[members])
                order = np.lexsort((self._xs[members], wanted * (sweep < _ORDERING_SWEEPS)))
                self._place(members[order], wanted[order])
        return self._xs

    def _place(self, row: Array, wanted: Array) -> None:
        """Keep the order and the gaps: midway between making room to the right, and to the left."""
        packed = np.cumsum(self._widths[row]) - self._widths[row] / 2
        shifts = wanted - packed
        self._xs[row] = (
            packed + (np.maximum.accumulate(shifts) + np.minimum.accumulate(shifts[::-1])[::-1]) / 2
        )


def _grouped(order: Array, layers: Array, last: int) -> list[Array]:
    return np.split(order, np.searchsorted(layers[order], np.arange(1, last + 1)))
