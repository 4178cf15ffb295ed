"""A graph as an SVG diagram: of dots that fit a given size, or of boxes with all their labels."""

import math
import unicodedata
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, product
from statistics import median
from typing import Any

import numpy as np

from graphdb.graphs.drawing.layers import Placement, Point
from graphdb.graphs.drawing.marks import Colour, Drawing, Marks, Outline, ends_of
from graphdb.graphs.drawing.shown_part import ShownPart, layout_of_dots
from graphdb.graphs.labels import Label, label_text
from graphdb.util.arrays import Array
from graphdb.util.escaping import escaped, printable, shortened

# Among dots. Boxes all have their labels.
_MOST_LABELLED_VERTICES, _MOST_LABELLED_EDGES, _MOST_WITH_TIPS = 60, 20, 400
_MOST_LETTERS, _MOST_LETTERS_IN_A_BOX = 14, 32
# So few marks get a glow that shows even in a crowd.
_FEW_MARKS, _LEAST_GLOW = 24, 5.0
_BOX_FONT, _BOX_HEIGHT, _EDGE_FONT = 12, 22.0, 9
_MARGIN = 30 + 26j
# Of a letter, in font sizes.
_LETTER_WIDTH = 0.61


def dot_diagram(graph: Any, size: tuple[int, int], marks: Marks) -> str:
    """A Graph as SVG of this size. Labels that have no room are left to the tool tips."""
    part = ShownPart.of(graph, marks.vertices)
    count, (layout, has_layers) = len(part.vertices), layout_of_dots(part)
    layout = _fitted(layout, has_layers, size)
    points = layout.points.tolist()
    lengths = [abs(points[u] - points[v]) for u, v in part.arcs if u != v]
    room = min(math.sqrt(size[0] * size[1] / max(1, count)), median(lengths or [size[0]]))
    steps = np.diff(layout.points[np.lexsort((layout.points.real, layout.points.imag))])
    if has_layers and len(gaps := steps.real[steps.imag == 0]):
        room = min(room, 1.7 * float(np.quantile(gaps, 0.25)))
    radius = max(2.5 if count <= _MOST_LABELLED_VERTICES else 1.8, min(12.0, 0.26 * room))
    canvas = _Canvas(graph, part, layout, np.full(count, complex(radius, radius)), size)
    glow = max(1.7 * radius, _LEAST_GLOW * (len(marks.vertices) + len(marks.edges) <= _FEW_MARKS))
    canvas.draw_edge_marks(marks, 0.7 * glow)
    for u, point in zip(part.vertices, points):
        if u in marks.vertices:
            canvas.add(f'<circle {_at(point, "c")} r="{glow:.1f}" fill="{_paint(marks.vertices[u])}"/>')
    canvas.draw_edges(arrow=3 + radius / 2 if radius > 2 else 0)
    is_labelled, labels, names = count <= _MOST_LABELLED_VERTICES, graph.labels, graph.names
    canvas.add(f'<g stroke="#555" stroke-width="{1 if is_labelled else 0.4}">')
    for u, point in zip(part.vertices, points):
        # In a crowd, the labels' colours would drown the marks.
        fill = _tint(labels[u]) if is_labelled or not any(marks) else _paint(marks.vertices.get(u))
        tip = f"{names[u] if names else u}" + ("" if labels[u] is None else f": {labels[u]}")
        title = f"<title>{escaped(tip)}</title>" if count <= _MOST_WITH_TIPS else ""
        canvas.add(f'<circle {_at(point, "c")} r="{radius:.1f}" fill="{fill}">{title}</circle>')
    canvas.add("</g>")
    font = max(8, min(11, radius + 2))
    for text, point in zip(_texts(graph, part, _MOST_LETTERS), points) if is_labelled else ():
        if len(text) <= 2 and radius >= 4:
            canvas.add(_text(point, text, font, halo=False))
        else:
            canvas.write_beside(point, complex(radius, radius), text, font)
    if is_labelled:
        canvas.write_numbers(marks)
    if len(part.edges) <= _MOST_LABELLED_EDGES:
        canvas.write_edge_labels()
    return canvas.svg()


def box_diagram(graph: Any, marks: Marks) -> Drawing:
    """A Graph as large as it must be for each vertex to show its label."""
    part = ShownPart.of(graph, marks.vertices)
    if not part.vertices:
        return Drawing(dot_diagram(graph, (200, 100), marks), (200, 100), {}, {})
    texts = _texts(graph, part, _MOST_LETTERS_IN_A_BOX)
    boxes = np.array([max(_BOX_HEIGHT, _width(text, _BOX_FONT) + 12) for text in texts]) + 1j * _BOX_HEIGHT
    layout = part.layout_of_boxes(boxes)
    low, high = _corners(layout, boxes / 2)
    extent, layout = high - low + 2 * _MARGIN, layout.moved(low - _MARGIN)
    size = math.ceil(extent.real), math.ceil(extent.imag)
    canvas, labels, outlines = _Canvas(graph, part, layout, boxes / 2, size), graph.labels, {}
    canvas.draw_edge_marks(marks, 8)
    canvas.draw_edges(arrow=7)
    for u, text, point, box in zip(part.vertices, texts, layout.points.tolist(), boxes.tolist()):
        fill = _paint(marks.vertices.get(u)) if any(marks) else _tint(labels[u])
        shape = f'{_at(point - box / 2)} width="{box.real:.1f}" height="{box.imag:.1f}" rx="8"'
        canvas.add(f'<rect {shape} fill="{fill}" stroke="#555"/>{_text(point, text, _BOX_FONT, halo=False)}')
        outlines[u] = [point - box / 2, point + box / 2]
    canvas.write_numbers(marks)
    canvas.write_edge_labels()
    return Drawing(canvas.svg("monospace"), size, outlines, dict(zip(part.edges, canvas.routes)))


class _Canvas:
    """What the two kinds of diagram share: the edges, and texts that cover nothing."""

    def __init__(
        self, graph: Any, part: ShownPart, layout: Placement, halves: Array, size: tuple[int, int]
    ) -> None:
        """`halves` is complex: half the width and half the height of each vertex."""
        self._graph, self._part, self._size = graph, part, size
        self._points: list[Point] = layout.points.tolist()
        self._halves: list[Point] = halves.tolist()
        self._pieces = [f'<rect width="{size[0]}" height="{size[1]}" fill="white"/>']
        self._room: _LabelRoom | None = None
        self.add = self._pieces.append
        self.routes = list(self._routes(layout.bends))

    def _routes(self, bends: dict[int, list[Point]]) -> Iterator[Outline]:
        """Each edge's line, from the rim of one end to that of the other."""
        pairs = [ends_of(u, v) for u, v in self._part.arcs]
        in_all, drawn = Counter(pairs), Counter[tuple[int, int]]()
        for edge, ((u, v), pair) in enumerate(zip(self._part.arcs, pairs)):
            start, end, half = self._points[u], self._points[v], self._halves[u]
            corners = bends.get(edge, [])
            drawn[pair] += 1
            if start == end:
                height, right = half.imag * (1.4 + 0.5 * drawn[pair]), start + half.real / 2
                corners = [right - 1j * height, right + 1.5 * half.imag - 1j * height]
                corners.append(corners[-1].real + 1j * start.imag)
            elif in_all[pair] > 1 and not corners:  # Edges between the same two vertices fan out.
                side = 1j * (end - start) / abs(end - start) * (1 if u < v else -1)
                corners = [
                    (start + end) / 2 + side * 1.4 * half.imag * (drawn[pair] - (in_all[pair] + 1) / 2)
                ]
            first, last = (corners[0], corners[-1]) if corners else (end, start)
            yield [_on_rim(start, half, first), *corners, _on_rim(end, self._halves[v], last)]

    def draw_edge_marks(self, marks: Marks, thickness: float) -> None:
        lines, vertices = defaultdict(list), self._part.vertices
        for (u, v), route in zip(self._part.arcs, self.routes) if marks.edges else ():
            if colour := marks.edges.get(ends_of(vertices[u], vertices[v])):
                lines[_paint(colour)].append(_line(route))
        style = f'fill="none" stroke-width="{thickness:.1f}" stroke-linecap="round" stroke-linejoin="round"'
        self._pieces += (
            f'<path d="{"".join(own)}" stroke="{paint}" {style}/>' for paint, own in lines.items()
        )

    def draw_edges(self, arrow: float) -> None:
        """`arrow` is the length of the arrowheads."""
        is_crowded = len(self.routes) > self._size[0] * self._size[1] / 300
        style = f'fill="none" stroke="#777" stroke-width="{0.4 if is_crowded else 1}" stroke-linejoin="round"'
        self.add(f'<path d="{"".join(map(_line, self.routes))}" {style}/>')
        if self._part.directed and arrow:
            heads = []
            for *_, before, tip in self.routes:
                back = arrow * (before - tip) / (abs(before - tip) or 1)
                heads.append(_line([tip, tip + back * (1 + 0.4j), tip + back * (1 - 0.4j)]))
            self.add(f'<path d="{"".join(heads)}" fill="#777"/>')

    def write_edge_labels(self) -> None:
        edges = self._graph.edges
        for edge, (*_, before, tip) in zip(self._part.edges, self.routes):
            if text := _shown(label_text(edges[edge][2]) or "", _MOST_LETTERS):
                self._write([(before + tip) / 2], text, _EDGE_FONT)

    def write_numbers(self, marks: Marks) -> None:
        for u, point, half in zip(self._part.vertices, self._points, self._halves):
            if u in marks.numbers:
                self.write_beside(point, half, f"#{marks.numbers[u]}", _EDGE_FONT + 1)

    def write_beside(self, vertex: Point, half: Point, text: str, font: float) -> None:
        """Below, above, right or left of a vertex."""
        across, down = half.real + 1 + (_width(text, font) + font / 2) / 2, half.imag + 0.6 * font
        self._write([vertex + step for step in (1j * down, -1j * down, across, -across)], text, font)

    def _write(self, places: Iterable[Point], text: str, font: float) -> None:
        """At the first of the places that is free, if any is."""
        self._room = self._room or _LabelRoom(self._points, self._halves)
        half = complex(_width(text, font) + font / 2, font) / 2
        for place in places:
            if half.real <= place.real <= self._size[0] - half.real and self._room.take(place, half):
                self.add(_text(place, text, font))
                return

    def svg(self, font: str = "sans-serif") -> str:
        graph, (width, height) = self._graph, self._size
        vertices, edges = len(self._part.vertices), len(self._part.edges)
        if vertices < graph.num_nodes or edges < graph.num_edges:
            shown = f"{vertices:,} of {graph.num_nodes:,} vertices, {edges:,} of {graph.num_edges:,} edges"
            self.add(_text(complex(width / 2, height - 7), shown, max(10, width / 100)))
        frame = f'width="{width}" height="{height}" viewBox="0 0 {width} {height}"'
        style = f'font-family="{font}" text-anchor="middle"'
        return f'<svg xmlns="http://www.w3.org/2000/svg" {frame} {style}>{"".join(self._pieces)}</svg>'


class _LabelRoom:
    """The boxes that are taken, each as its middle and its half width and height, by cell of a grid."""

    _CELL = 64

    def __init__(self, middles: list[Point], halves: list[Point]) -> None:
        self._taken: dict[tuple[int, int], list[tuple[Point, Point]]] = defaultdict(list)
        for middle, half in zip(middles, halves):
            self._add(middle, half)

    def _cells(self, middle: Point, half: Point) -> Iterator[tuple[int, int]]:
        low, high = (middle - half) / self._CELL, (middle + half) / self._CELL
        return product(range(int(low.real), int(high.real) + 1), range(int(low.imag), int(high.imag) + 1))

    def _add(self, middle: Point, half: Point) -> None:
        for cell in self._cells(middle, half):
            self._taken[cell].append((middle, half))

    def take(self, middle: Point, half: Point) -> bool:
        """Take the place if it is free."""
        is_free = not any(
            abs((middle - other).real) < (half + own).real and abs((middle - other).imag) < (half + own).imag
            for cell in self._cells(middle, half)
            for other, own in self._taken[cell]
        )
        if is_free:
            self._add(middle, half)
        return is_free


def _corners(layout: Placement, halves: Array | Point = 0) -> tuple[Point, Point]:
    """The top left and the bottom right of all that a layout has."""
    bends = np.array(list(chain.from_iterable(layout.bends.values())), complex)
    points = np.concatenate((layout.points - halves, layout.points + halves, bends))
    return complex(points.real.min(), points.imag.min()), complex(points.real.max(), points.imag.max())


def _fitted(layout: Placement, has_layers: bool, size: tuple[int, int]) -> Placement:
    """Stretched to the picture less a margin, and in its middle."""
    if not len(layout.points):
        return layout
    low, high = _corners(layout)
    margin = _MARGIN if len(layout.points) <= _MOST_LABELLED_VERTICES else 8 + 12j
    room, span = complex(*size) - 2 * margin, high - low + 1e-6 + 1e-6j
    across, down = room.real / span.real, room.imag / span.imag
    if not has_layers:
        across, down = min(across, 1.5 * down), min(down, 1.5 * across)
    return layout.moved((low + high) / 2, across, down).moved(-complex(*size) / 2)


def _on_rim(middle: Point, half: Point, towards: Point) -> Point:
    """Of a dot if the halves are equal, and else of a box."""
    way = towards - middle
    is_round = half.real == half.imag
    reach = abs(way) / half.real if is_round else max(abs(way.real) / half.real, abs(way.imag) / half.imag)
    return middle + way / reach if reach > 1 else middle


def _texts(graph: Any, part: ShownPart, most: int) -> list[str]:
    labels, names = graph.labels, graph.names
    return [_shown(label_text(labels[u]) or (str(names[u]) if names else ""), most) for u in part.vertices]


def _shown(text: str, most: int) -> str:
    return shortened(printable(text[: most + 1]), most)


def _width(text: str, font: float) -> float:
    wide = 0 if text.isascii() else sum(unicodedata.east_asian_width(char) in "WF" for char in text)
    return _LETTER_WIDTH * font * (len(text) + wide)


def _paint(colour: Colour | None) -> str:
    return "white" if colour is None else "rgb({:.0f},{:.0f},{:.0f})".format(*colour)


def _tint(label: Label) -> str:
    """The same label has the same colour in every picture."""
    text = label_text(label)
    return "#e8e8e8" if text is None else f"hsl({zlib.crc32(text.encode('utf-8', 'replace')) % 360},60%,84%)"


def _line(points: Iterable[Point]) -> str:
    return "M" + " ".join([f"{point.real:.1f},{point.imag:.1f}" for point in points])


def _at(point: Point, prefix: str = "") -> str:
    return f'{prefix}x="{point.real:.1f}" {prefix}y="{point.imag:.1f}"'


def _text(point: Point, text: str, size: float, *, halo: bool = True) -> str:
    style = f'font-size="{size:.0f}" dy="0.35em" fill="#222" pointer-events="none"'
    style += ' stroke="white" stroke-width="2.5" paint-order="stroke"' * halo
    return f"<text {_at(point)} {style}>{escaped(text)}</text>" if text else ""
