"""A graph as an SVG diagram of dots and lines: where they go, and where their texts cover nothing."""

import math
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from statistics import median
from typing import Any

from graphdb.graphs.drawing.marks import Colour, Marks
from graphdb.graphs.labels import Label, label_text
from graphdb.util.escaping import escaped

_MOST_LABELLED_VERTICES, _MOST_LABELLED_EDGES = 60, 20
_MOST_LETTERS = 14

_MOST_VERTICES, _MOST_EDGES = 400, 2000

#: A point of the picture.
Point = complex

# Of a letter, in font sizes.
_WIDTH = 0.56


def diagram(graph: Any, size: tuple[int, int], marks: Marks) -> str:
    """Draw a Graph as SVG.

    A large Graph is cut to the part around its busiest vertex, and the picture says so.
    """
    width, height = size
    labels, names = graph.labels, graph.names
    tree = tree_layout(graph.num_nodes, graph.edges, size) if graph.directed else None
    points, edges = (tree, graph.edges) if tree else spring_layout(graph.num_nodes, graph.edges, size)
    lengths = [abs(points[u] - points[v]) for u, v, _ in edges if u != v]
    room = min(math.sqrt(width * height / max(1, len(points))), median(lengths or [width]))
    radius = max(2.5, min(12.0, 0.26 * room))
    parts = [f'<rect width="{width}" height="{height}" fill="white"/>']
    parts += _glow(marks, points, radius)
    middles: list[tuple[Point, Label]] = []
    parts += _edges(edges, points, radius, middles, directed=graph.directed)
    free, font_size, texts = LabelRoom(size, points.values(), radius), max(8, min(11, radius + 2)), []
    for u, point in points.items():
        name = names[u] if names else u
        text = label_text(labels[u]) or (str(name) if names else "")
        tip = f"{name}" if labels[u] is None else f"{name}: {labels[u]}"
        parts.append(
            f'<circle {_at(point, "c")} r="{radius:.1f}" fill="{_tint(labels[u])}" stroke="#555">'
            f"<title>{escaped(tip)}</title></circle>"
        )
        # Names that would run into each other are left to the tool tips.
        if text and len(points) <= _MOST_LABELLED_VERTICES:
            place = point if len(text) <= 2 else free.beside(point, min(len(text), _MOST_LETTERS), font_size)
            texts += [] if place is None else [_text(place, text, font_size)]
    for point, label in middles if len(edges) <= _MOST_LABELLED_EDGES else ():
        if label is not None and free.take(point, min(len(str(label)), _MOST_LETTERS), 9):
            texts.append(_text(point, str(label), 9))
    parts += texts
    if len(points) < graph.num_nodes or len(edges) < graph.num_edges:
        shown = (
            f"{len(points):,} of {graph.num_nodes:,} vertices, {len(edges):,} of {graph.num_edges:,} edges"
        )
        parts.append(_text(complex(width / 2, height - 7), shown, 10, most=80))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="sans-serif" text-anchor="middle">{"".join(parts)}</svg>'
    )


def _glow(marks: Marks, points: dict[int, Point], radius: float) -> Iterator[str]:
    def paint(colour: Colour) -> str:
        return "rgb({:.0f},{:.0f},{:.0f})".format(*colour)

    thick = f'stroke-width="{1.2 * radius:.1f}" stroke-linecap="round"'
    for (u, v), colour in marks.edges.items():
        if u in points and v in points:
            # A loop is drawn above its vertex.
            line = f"M{_xy(points[u])}L{_xy(points[v] - 1.5j * radius * (u == v))}"
            yield f'<path d="{line}" stroke="{paint(colour)}" {thick}/>'
    for u, colour in marks.vertices.items():
        if u in points:
            yield f'<circle {_at(points[u], "c")} r="{1.7 * radius:.1f}" fill="{paint(colour)}"/>'


def _edges(
    edges: list[tuple[int, int, Label]],
    points: dict[int, Point],
    radius: float,
    middles: list[tuple[Point, Label]],
    *,
    directed: bool,
) -> Iterator[str]:
    """Also adds the middle and the label of each edge to `middles`."""
    in_all, drawn = Counter(frozenset(edge[:2]) for edge in edges), Counter[frozenset[int]]()
    yield f'<g fill="none" stroke="#777" stroke-opacity="{1 if len(edges) < 200 else 0.45}">'
    for u, v, label in edges:
        pair, start, end = frozenset((u, v)), points[u], points[v]
        drawn[pair] += 1
        if u == v or start == end:
            ring = radius * (0.5 + 0.3 * drawn[pair])
            yield f'<circle {_at(start - 1j * radius, "c")} r="{ring:.1f}"/>'
            middles.append((start - 1j * (radius + ring), label))
            continue
        # Edges between the same two vertices fan out.
        side = 1j * (end - start) / abs(end - start) * (1 if u < v else -1)
        bend = (start + end) / 2 + side * 2.4 * radius * (drawn[pair] - (in_all[pair] + 1) / 2)
        heading = (end - bend) / abs(end - bend)
        tip = end - heading * radius
        yield f'<path d="M{_xy(start)}Q{_xy(bend)} {_xy(tip)}"/>'
        if directed:
            wings = (tip - heading * (3 + radius / 2) * complex(1, lean) for lean in (-0.4, 0.4))
            yield f'<polygon points="{" ".join(map(_xy, (tip, *wings)))}" fill="#777" stroke="none"/>'
        middles.append(((start + end + 2 * bend) / 4, label))
    yield "</g>"


def _tint(label: Label) -> str:
    """The same label has the same colour in every picture."""
    text = label_text(label)
    return "#e8e8e8" if text is None else f"hsl({zlib.crc32(text.encode('utf-8', 'replace')) % 360},60%,84%)"


def _xy(point: Point) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"


def _at(point: Point, prefix: str = "") -> str:
    return f'{prefix}x="{point.real:.1f}" {prefix}y="{point.imag:.1f}"'


def _text(point: Point, text: str, size: float, most: int = _MOST_LETTERS) -> str:
    style = f'font-size="{size:.0f}" dy="0.35em" fill="#222" pointer-events="none"'
    halo = ' stroke="white" stroke-width="2.5" paint-order="stroke"' if len(text) > 2 or size == 9 else ""
    return f"<text {_at(point)} {style}{halo}>{escaped(text, most)}</text>"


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
