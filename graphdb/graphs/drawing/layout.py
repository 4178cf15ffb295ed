"""Where the vertices of a diagram go, and where its texts cover neither them nor one another."""

from collections.abc import Iterable
from itertools import islice

from graphdb.graphs.labels import Label

_MOST_VERTICES, _MOST_EDGES = 400, 2000

#: A point of the picture.
Point = complex

# Of a letter, in font sizes.
_WIDTH = 0.56


def tree_layout(
    count: int, arcs: list[tuple[int, int, Label]], size: tuple[int, int]
) -> dict[int, Point] | None:
    """The root at the top, and each vertex centred over its leaves. None unless the arcs form such a tree."""
    roots = set(range(count)) - {v for _, v, _ in arcs}
    if not 3 < count == len(arcs) + 1 <= _MOST_VERTICES or len(roots) != 1:
        return None
    children: dict[int, list[int]] = {}
    for u, v, _ in arcs:
        children.setdefault(u, []).append(v)
    depths, waiting = {}, [(roots.pop(), 0)]
    while waiting:
        u, depth = waiting.pop()
        depths[u] = depth
        waiting += [(v, depth + 1) for v in reversed(children.get(u, []))]
    leaves = [u for u in depths if u not in children]
    if len(depths) < count or len(leaves) == 1:
        return None
    places = {leaf: place / (len(leaves) - 1) for place, leaf in enumerate(leaves)}
    for u in reversed(depths):
        if u in children:
            places[u] = (places[children[u][0]] + places[children[u][-1]]) / 2
    row = (size[1] - 44) / max(depths.values())
    return {
        u: complex(30 + places[u] * (size[0] - 60), 18 + depth * row) for u, depth in sorted(depths.items())
    }


def spring_layout(
    count: int, edges: list[tuple[int, int, Label]], size: tuple[int, int]
) -> tuple[dict[int, Point], list[tuple[int, int, Label]]]:
    """Where the vertices that are shown go, and the edges that are shown."""
    import networkx as nx

    whole: nx.Graph[int] = nx.empty_graph(count)
    whole.add_edges_from(edge[:2] for edge in edges if edge[0] != edge[1])
    hubs = sorted(whole, key=lambda u: -len(whole[u]))
    seen: dict[int, None] = {}
    roots = []
    for hub in hubs:
        if hub not in seen and len(seen) < _MOST_VERTICES:
            roots.append(hub)
            reached = (v for _, v in nx.bfs_edges(whole, hub))
            seen |= dict.fromkeys([hub, *islice(reached, _MOST_VERTICES - len(seen) - 1)])
    shown = whole.subgraph(seen).copy()
    # Tied together, separate pieces sit side by side and do not drift to the corners.
    shown.add_edges_from(((roots[(i - 1) // 2], roots[i]) for i in range(1, len(roots))), weight=2)
    positions = nx.kamada_kawai_layout(shown) if len(shown) > 2 else nx.circular_layout(shown)
    points = _fitted({u: complex(*position) for u, position in positions.items()}, size)
    return points, [edge for edge in edges if edge[0] in seen and edge[1] in seen][:_MOST_EDGES]


def _fitted(points: dict[int, Point], size: tuple[int, int]) -> dict[int, Point]:
    """Turned so that the long side is level, and stretched to the picture less a margin."""
    if not points:
        return points
    middle = sum(points.values()) / len(points)
    spread = sum((point - middle) ** 2 for point in points.values())
    turn = (spread / abs(spread)) ** -0.5 if spread else 1
    turned = [(point - middle) * turn for point in points.values()]
    xs, ys = [point.real for point in turned], [point.imag for point in turned]
    spans = max(max(xs) - min(xs), 1e-6), max(max(ys) - min(ys), 1e-6)
    scales = (size[0] - 84) / spans[0], (size[1] - 56) / spans[1]
    across, down = (min(scale, 1.5 * min(scales)) for scale in scales)
    centre = (max(xs) + min(xs)) / 2, (max(ys) + min(ys)) / 2
    return {
        u: complex(size[0] / 2 + (x - centre[0]) * across, size[1] / 2 + (y - centre[1]) * down)
        for u, x, y in zip(points, xs, ys)
    }


class LabelRoom:
    def __init__(self, size: tuple[int, int], vertices: Iterable[Point], radius: float) -> None:
        self._size, self._radius = size, radius
        #: The middle of each box that is taken, and its half width and half height.
        self._taken = [(point, complex(0.8 * radius, 0.8 * radius)) for point in vertices]

    def beside(self, vertex: Point, letters: int, font_size: float) -> Point | None:
        """Take a free place below, above, right or left of a vertex."""
        across, down = self._radius + 2 + _WIDTH * font_size * letters / 2, self._radius + 0.6 * font_size
        places = (vertex + step for step in (1j * down, -1j * down, across, -across))
        return next((place for place in places if self.take(place, letters, font_size)), None)

    def take(self, middle: Point, letters: int, font_size: float) -> bool:
        """Take the place if it is free."""
        half = complex(_WIDTH * font_size * letters, font_size) / 2
        is_free = half.real <= middle.real <= self._size[0] - half.real and not any(
            abs((middle - other).real) < (half + own).real and abs((middle - other).imag) < (half + own).imag
            for other, own in self._taken
        )
        if is_free:
            self._taken.append((middle, half))
        return is_free
